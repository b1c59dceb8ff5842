"""The calculation behind each command."""

from collections.abc import Callable
from typing import Protocol

from etptcf_cli.calculations import fits
from etptcf_cli.calculations.calculation import Observer, Outcome, shared_fields
from etptcf_cli.calculations.diagrams import Binodal, CloudShadow, Critical, Spinodal
from etptcf_cli.calculations.flash import Flash
from etptcf_cli.calculations.problem import Problem
from etptcf_cli.calculations.solve_state import SolveState
from etptcf_cli.errors import describe
from etptcf_cli.records.job import Job
from etptcf_cli.records.outcomes import FitRecord, Record


class Runnable(Protocol):
    def run(self) -> Outcome[Record]: ...


class FitMayer:
    def __init__(self, job: Job, observer: Observer | None = None) -> None:
        self.problem, self.observer = Problem(job), observer
        fits.domain_of(self.problem)

    def run(self) -> Outcome[FitRecord]:
        shared = shared_fields(self.problem)
        try:
            fit = fits.new_fit(self.problem, self.observer)
        except KeyboardInterrupt as error:
            return Outcome(FitRecord(complete=False, error_estimate=None, warnings=(describe(error),), **shared), error)
        worst = float(fit.largest_error.max())
        poor = f"This fit is off by up to {100 * worst:.3g} %. More terms, or narrower ranges, would bring it closer."
        warnings = (*self.problem.doubts("temperature"), *[poor] * (worst > 0.05))
        return Outcome(FitRecord(complete=True, error_estimate=worst, fit=fit, warnings=warnings, **shared), None)


def _separation(job: Job, observer: Observer | None) -> Runnable:
    from etptcf_cli.calculations.separation.command import SeparationCommand  # which no other command has to wait for

    return SeparationCommand(job, observer)


CALCULATIONS: dict[str, Callable[[Job, Observer | None], Runnable]] = {
    "solve-state": SolveState,
    "critical": Critical,
    "cloud-shadow": CloudShadow,
    "binodal": Binodal,
    "flash": Flash,
    "spinodal": Spinodal,
    "fit-mayer": FitMayer,
    "separation": _separation,
}

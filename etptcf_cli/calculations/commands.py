"""The calculation behind each command."""

from collections.abc import Callable

from etptcf_cli.calculations.calculation import Calculation, Observer
from etptcf_cli.calculations.diagrams import Binodal, CloudShadow, Critical, Spinodal
from etptcf_cli.calculations.fit_mayer import FitMayer
from etptcf_cli.calculations.flash import Flash
from etptcf_cli.calculations.solve_state import SolveState
from etptcf_cli.records.job import Job
from etptcf_cli.records.outcomes import Record


def _separation(job: Job, observer: Observer | None) -> Calculation[Record]:
    from etptcf_cli.calculations.separation.command import SeparationCommand  # which no other command has to wait for

    return SeparationCommand(job, observer)


CALCULATIONS: dict[str, Callable[[Job, Observer | None], Calculation[Record]]] = {
    "solve-state": SolveState,
    "critical": Critical,
    "cloud-shadow": CloudShadow,
    "binodal": Binodal,
    "flash": Flash,
    "spinodal": Spinodal,
    "fit-mayer": FitMayer,
    "separation": _separation,
}

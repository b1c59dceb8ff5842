"""`fit-mayer`: a Yukawa fit of the Mayer functions, by itself."""

from typing import Any

from etptcf_cli.calculations import fits
from etptcf_cli.calculations.calculation import Calculation, Observer
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.config.job import Job
from etptcf_cli.output.result import FitRecord

_POOR = 0.05  # the usual fit is seven times closer than this
_HOW_TO_USE = "To use this fit, name its file as model.fit. Otherwise each run on the Yukawa kernel fits again."


class FitMayer(Calculation[FitRecord]):
    def __init__(self, job: Job, observer: Observer | None = None) -> None:
        super().__init__(Fluid(job), observer)
        fits.domain_of(self.fluid)

    def solve(self) -> None:
        self.fit = fits.new_fit(self.fluid, self.observer)

    def record(self, shared: dict[str, Any]) -> FitRecord:
        if not self.fit:
            return FitRecord(error_estimate=None, **shared)
        worst = float(self.fit.largest_error.max())
        poor = f"This fit is off by up to {100 * worst:.3g} %. More terms, or narrower ranges, would bring it closer."
        return FitRecord(error_estimate=worst, warnings=(poor,) * (worst > _POOR), notes=(_HOW_TO_USE,), **shared)

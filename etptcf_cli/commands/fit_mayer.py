"""Fit the paper's Yukawa terms to the Mayer functions.

Example: etptcf fit-mayer --set model.n_yukawa=4 -o fit.h5
"""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar, Unpack

from etptcf_cli.calculations import fits
from etptcf_cli.calculations.calculation import Calculation, Observer
from etptcf_cli.calculations.call import Options, call
from etptcf_cli.columns import require
from etptcf_cli.config.job import Job, Layer
from etptcf_cli.keys import RANGE, Config, Distribution, Temperature
from etptcf_cli.output.plots.fit_view import mayer_figure
from etptcf_cli.output.result import Result, Row, View
from etptcf_cli.output.screen import Item, listing
from etptcf_cli.output.tables import Json

_POOR = 0.05  # the usual fit is seven times closer than this
_HOW_TO_USE = "To use this fit, name its file as model.fit. Otherwise each run on the Yukawa kernel fits again."
_READ = ("distribution.", "material.", "output.", "confirm.", *RANGE)
_OF_THE_MODEL = ("model.theory", "model.kernel", "model.phi0_deg", "model.n_yukawa", "model.fit_criterion")


class FitResult(Result):
    command = "fit-mayer"

    @property
    def main_table(self) -> str:
        return "fit"

    def own_fields(self) -> Json:
        return (
            self.fit.to_json() if self.fit else {"n_yukawa": self.job.config.model.n_yukawa, "max_relative_error": None}
        )

    def listings(self) -> Iterator[Item]:
        if not self.fit:
            return
        rows = [
            {"site": site, "measure": measure, "largest": self.fit.largest_error[i, j], "rms": self.fit.rms_error[i, j]}
            for i, site in enumerate("AB")
            for j, measure in enumerate(("contact", "area"))
        ]
        title = f"Relative errors with N_Y = {self.fit.n_yukawa}, also between the fitted points"
        yield from listing(title, rows, digits=3)

    def advice(self, file: Path) -> Iterator[str]:
        if self.fit:
            yield f"Add to a command: --set model.fit={shlex.quote(str(file))}"

    def summary_rows(self) -> list[Row]:
        errors = self.own_fields()["max_relative_error"] or {}
        return [{f"{name}_error": value for name, value in errors.items()} | {"error_estimate": self.error_estimate}]

    def views(self) -> dict[str, View]:
        return {"auto": mayer_figure, "fit": mayer_figure}

    def check(self) -> None:
        super().check()
        require(self.fit or not self.complete, "its fit is missing")


class FitMayer(Calculation[FitResult]):
    result_type = FitResult
    reads = RANGE
    defaults: ClassVar[Layer] = {"distribution.kind": "beta", "model.theory": "paper"}

    def __init__(self, job: Job, observer: Observer | None = None) -> None:
        super().__init__(job, observer)
        if self.fluid.forces.is_calibrated:
            raise self.fluid.error('a Yukawa fit belongs to the paper\'s theory, but model.theory = "calibrated".')
        fits.domain_of(self.fluid)

    @classmethod
    def why_unused(cls, config: Config, key: str) -> str | None:
        return None if key.startswith(_READ) or key in _OF_THE_MODEL else "fit-mayer does not read it"

    def prepare(self) -> None:
        """It needs no fit but the one that it makes."""

    def solve(self) -> None:
        self.fluid.fit = fits.new_fit(self.fluid, self.observer)

    def record(self, shared: dict[str, Any]) -> FitResult:
        if not self.fluid.fit:
            return FitResult(**shared)
        worst = float(self.fluid.fit.largest_error.max())
        poor = f"This fit is off by up to {100 * worst:.3g} %. More terms, or narrower ranges, would bring it closer."
        warnings = (poor,) if worst > _POOR else ()
        return FitResult(error_estimate=worst, warnings=warnings, notes=(_HOW_TO_USE,), **shared)


COMMAND = FitMayer


def fit_mayer(
    distribution: Distribution | None = None, temperature: Temperature | None = None, **options: Unpack[Options]
) -> FitResult:
    """A Yukawa fit of both Mayer functions. Save it, and name the file as `Theory(fit=...)`."""
    return call(FitMayer, options, distribution=distribution, temperature=temperature)

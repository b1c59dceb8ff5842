"""The limit of local stability.

Example: etptcf spinodal --set distribution.d_sigma=0.2 --set temperature.report=0.15
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from etptcf_cli.calculations import remarks
from etptcf_cli.calculations.call import Options, call
from etptcf_cli.calculations.convergence import SolvedCurves
from etptcf_cli.calculations.curves import OverRange
from etptcf_cli.calculations.discretisation import Discretisation
from etptcf_cli.calculations.phase_result import PhaseResult, draw_spinodal
from etptcf_cli.keys import Distribution, Temperature
from etptcf_cli.output.plots.style import Axes, Pen, Quantity
from etptcf_cli.output.points import Points
from etptcf_cli.output.result import Row
from etptcf_cli.output.screen import STATE_COLUMNS, Item
from etptcf_cli.output.tables import Json
from etptcf_cli.phases.spinodal import find_spinodal


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SpinodalResult(PhaseResult):
    command = "spinodal"
    curve: Points
    points: Points
    """Those of the curve at the `report` temperatures."""

    def own_fields(self) -> Json:
        return {"points": self.points.states()}

    def listings(self) -> Iterator[Item]:
        return self.listing("Spinodal", self.points.states(), *STATE_COLUMNS)

    def summary_rows(self) -> list[Row]:
        """At the lowest `report` temperature. With an odd number of points, the densest is past the packing limit."""
        coldest = self.points.parent_density[self.points.temperature == self.points.temperature.min(initial=np.inf)]
        densities: Row = {}
        if len(coldest):
            densities = {"lowest_density": coldest[0], "highest_density": None if len(coldest) % 2 else coldest[-1]}
        return [densities | {"error_estimate": self.error_estimate}]

    def draw_curves(self, axes: Axes, quantity: Quantity, pen: Pen, is_alone: bool) -> None:
        draw_spinodal(axes, self.curve, quantity, pen)


class Spinodal(OverRange[SpinodalResult]):
    result_type = SpinodalResult

    def search(self, discretisation: Discretisation) -> SolvedCurves:
        found = find_spinodal(discretisation, *self.span, self.fluid.report, self.watch)
        return SolvedCurves(discretisation, {"spinodal": found.branches}, found.unsettled + found.unresolved)

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> SpinodalResult:
        curve = self.spinodal(solved)
        return SpinodalResult(
            curve=curve,
            points=self.reported(curve),
            notes=() if len(curve) else self.nothing_found(shared, "spinodal"),
            warnings=tuple(remarks.on_report(self.fluid)),
            **shared,
        )


COMMAND = Spinodal


def spinodal(
    distribution: Distribution, temperature: Temperature | None = None, **options: Unpack[Options]
) -> SpinodalResult:
    """The spinodal in the range of temperature."""
    return call(Spinodal, options, distribution=distribution, temperature=temperature)

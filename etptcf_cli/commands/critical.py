"""Every critical point in the temperature range.

Example: etptcf critical --set distribution.d_sigma=0.3
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Unpack

from etptcf_cli.calculations.call import Options, call
from etptcf_cli.calculations.convergence import SolvedCurves
from etptcf_cli.calculations.curves import OverRange
from etptcf_cli.calculations.discretisation import Discretisation
from etptcf_cli.calculations.phase_result import PhaseResult, draw_spinodal, hottest
from etptcf_cli.keys import RANGE, Distribution, Temperature
from etptcf_cli.output.plots.style import Axes, Pen, Quantity
from etptcf_cli.output.points import Points
from etptcf_cli.output.result import Row
from etptcf_cli.output.screen import STATE_COLUMNS, Item
from etptcf_cli.output.tables import Json
from etptcf_cli.phases.critical import find_critical_points
from etptcf_cli.phases.equilibrium import Equilibrium, Kind


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CriticalResult(PhaseResult):
    """Critical points, and the spinodal that they lie on."""

    command = "critical"
    critical_points: Points
    hidden_critical_points: Points
    spinodal: Points

    def own_fields(self) -> Json:
        return {
            "critical_points": self.critical_points.states(),
            "hidden_critical_points": self.hidden_critical_points.states(),
        }

    def listings(self) -> Iterator[Item]:
        hidden = self.hidden_critical_points.states()
        yield from self.listing("Critical points", self.critical_points.states(), *STATE_COLUMNS, digits=9)
        yield from self.listing("Hidden critical points (not stable)", hidden, *STATE_COLUMNS, digits=9)

    def in_words(self) -> Iterator[str]:
        points = self.critical_points
        for temperature, packing in zip(points.temperature, points.parent_packing_fraction, strict=True):
            yield f"There is a critical point at {self.spoken(temperature)} and {100 * packing:.3g} % by volume."

    def summary_rows(self) -> list[Row]:
        point = hottest(self.critical_points, "critical", "density", "pressure")
        return [point | {"error_estimate": self.error_estimate}]

    def draw_critical_points(self, axes: Axes, quantity: Quantity, pen: Pen) -> None:
        pen.points(axes, quantity, self.critical_points, "critical point", "o")
        pen.points(axes, quantity, self.hidden_critical_points, "hidden critical point", "o", filled=False)

    def draw_curves(self, axes: Axes, quantity: Quantity, pen: Pen, is_alone: bool) -> None:
        draw_spinodal(axes, self.spinodal, quantity, pen)
        self.draw_critical_points(axes, quantity, pen)


class Critical(OverRange[CriticalResult]):
    result_type = CriticalResult
    reads = RANGE

    def search(self, discretisation: Discretisation) -> SolvedCurves:
        found = find_critical_points(discretisation, *self.span, self.watch)
        curves = {"critical points": (found.points,), "spinodal": found.spinodal.branches}
        return SolvedCurves(
            discretisation,
            curves,
            found.spinodal.unsettled,
            found.spinodal.unresolved,
            self.is_borderline(found.near_misses),
        )

    def points_to_check(self, solved: SolvedCurves) -> list[Equilibrium]:
        return [point for point in solved.points if point.kind is Kind.CRITICAL]

    def answer(self, solved: SolvedCurves) -> list[Equilibrium]:
        return self.points_to_check(solved)

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> CriticalResult:
        tables = self.critical_tables(solved)
        what = "stable critical point" if len(tables["hidden_critical_points"]) else "critical point"
        notes = () if len(tables["critical_points"]) else self.nothing_found(shared, what)
        return CriticalResult(notes=notes, **tables, **shared)


COMMAND = Critical


def critical(
    distribution: Distribution, temperature: Temperature | None = None, **options: Unpack[Options]
) -> CriticalResult:
    """Every critical point in the range of temperature."""
    return call(Critical, options, distribution=distribution, temperature=temperature)

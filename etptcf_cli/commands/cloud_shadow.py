"""The cloud and shadow curves, tested for stability.

Example: etptcf cloud-shadow --set distribution.d_sigma=0.2 --plot
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from etptcf_cli.calculations import remarks
from etptcf_cli.calculations.call import Options, call
from etptcf_cli.calculations.convergence import SolvedCurves
from etptcf_cli.calculations.curves import OverRange
from etptcf_cli.calculations.discretisation import Discretisation, Discretiser
from etptcf_cli.calculations.phase_result import draw_spinodal, hottest, phases_of
from etptcf_cli.calculations.tabulate import tabulate, with_size_distributions
from etptcf_cli.columns import require
from etptcf_cli.commands.critical import CriticalResult
from etptcf_cli.errors import SolverError
from etptcf_cli.keys import Distribution, Temperature
from etptcf_cli.numerics.arrays import Index
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.style import DASHES, FAINT, Axes, Pen, Quantity
from etptcf_cli.output.points import Points
from etptcf_cli.output.result import Row
from etptcf_cli.output.screen import TEMPERATURE_COLUMNS, Item
from etptcf_cli.output.tables import Json
from etptcf_cli.phases.cloud import find_cloud_diagram
from etptcf_cli.phases.equilibrium import Equilibrium, Kind
from etptcf_cli.phases.stability import are_stable

_METASTABLE: dict[str, Any] = {"color": "#bbbbbb", "linewidth": 0.7}


def _unstable_runs(curve: Points) -> Iterator[Index]:
    """Each metastable stretch, with the stable points that it joins."""
    for run in curve.runs(~curve.stable):
        rows = np.arange(max(run[0] - 1, 0), min(run[-1] + 2, len(curve)))
        yield rows[curve.branch[rows] == curve.branch[run[0]]]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CloudShadowResult(CriticalResult):
    """Phase 0 of each point is the parent, and the others are its shadows."""

    command = "cloud-shadow"
    curve: Points
    points: Points
    """The stable points of the curve at the `report` temperatures."""
    three_phase_points: Points

    @property
    def main_table(self) -> str:
        return "curve"

    @property
    def ends(self) -> Points:
        """Both ends of each stable piece of the curve; their `kind` says why it ends there."""
        ends = [end for run in self.curve.runs(self.curve.stable) for end in sorted({run[0], run[-1]})]
        return self.curve[np.array(ends, dtype=np.intp)]

    @property
    def max_temperature(self) -> float | None:
        """The top of the stable curve, if it is in the range."""
        stable = self.curve[self.curve.stable]
        if not len(stable) or stable.kind[stable.temperature.argmax()] not in (Kind.TURNING, Kind.CRITICAL):
            return None
        return float(stable.temperature.max())

    def _top(self) -> Row:
        top = self.max_temperature
        if not self.laboratory:
            return {"max_temperature": top}
        return {"max_temperature": top, "max_temperature_k": top and self.laboratory.in_kelvin(np.array([top])).item()}

    def own_fields(self) -> Json:
        points, triple = self.points.states("cloud_"), self.three_phase_points.states("cloud_")
        parents, shadows = self.points.phase(0, "cloud_"), _shadows(self.points, 1, "shadow_")
        for point, parent, shadow in zip(points, parents, shadows, strict=True):
            point |= {key: value for key, value in parent.items() if "chain" in key or "magnetisation" in key} | shadow
        first, second = (_shadows(self.three_phase_points, phase) for phase in (1, 2))
        for point, *both in zip(triple, first, second, strict=True):
            point |= {"shadow_densities": [shadow["density"] for shadow in both], "shadows": both}
        ends = self.ends.states("cloud_")
        for end, kind in zip(ends, self.ends.kind.tolist(), strict=True):
            end["reason"] = kind or "not settled"
            del end["pressure"]
        return super().own_fields() | self._top() | {"three_phase_points": triple, "points": points, "ends": ends}

    def listings(self) -> Iterator[Item]:
        yield from super().listings()
        fields, cloud = self.own_fields(), (*TEMPERATURE_COLUMNS, "cloud_density", "cloud_packing_fraction")
        top = {key.removeprefix("max_"): value for key, value in self._top().items()}
        shadow = "shadow_mean_sigma", "pressure", "shadow_mean_dipole"
        if self.laboratory:
            shadow = "shadow_packing_fraction", "shadow_mean_diameter_nm", "shadow_mean_dipole"
        yield from self.listing("Top of the cloud curve", [top], *TEMPERATURE_COLUMNS, digits=9)
        yield from self.listing("Three-phase points", fields["three_phase_points"], *cloud, "shadow_densities")
        yield from self.listing("Cloud points", fields["points"], *cloud, "shadow_density", *shadow)
        yield from self.listing("Ends of the stable curve", fields["ends"], *cloud, "reason")

    def in_words(self) -> Iterator[str]:
        yield from super().in_words()
        if self.max_temperature:
            yield f"Above {self.spoken(self.max_temperature)} the fluid is one phase at any concentration."

    def summary_rows(self) -> list[Row]:
        points = hottest(self.critical_points, "critical", "density", "pressure")
        points |= hottest(self.three_phase_points, "three_phase")
        return [points | self._top() | {"error_estimate": self.error_estimate}]

    def phase_prefixes(self, table: Points) -> Sequence[str]:
        return {1: [""], 2: ["cloud_", "shadow_"], 3: ["cloud_", "shadow_1_", "shadow_2_"]}[table.density.shape[1]]

    def distinct_phases(self) -> Iterator[tuple[Points, range]]:
        yield from phases_of(self.points, first=1)
        yield from phases_of(self.three_phase_points, first=1)

    def draw_cloud_and_shadow(self, axes: Axes, quantity: Quantity, pen: Pen) -> None:
        curve, values = self.curve, quantity(self.curve)
        temperature = curve.temperature * pen.kelvin
        faint = "metastable" if self.complete else "metastable or not tested"
        for phase, name in enumerate(("cloud", "shadow")):
            for rows in _unstable_runs(curve):
                style.line(axes, values[rows, phase], temperature[rows], faint, linestyle=DASHES[phase], **_METASTABLE)
            look = pen.style(phase, phase, linewidth=1.7 if phase == 0 else 1.2)
            for rows in curve.runs(curve.stable):
                style.line(axes, values[rows, phase], temperature[rows], pen.label(name), **look)
        triple = self.three_phase_points
        for row, at in zip(quantity(triple), triple.temperature, strict=True):
            style.line(axes, row, [at * pen.kelvin] * 3, None, color=FAINT, linewidth=0.6)
        pen.points(axes, quantity, triple, "three-phase point", "^", filled=False)

    def draw_curves(self, axes: Axes, quantity: Quantity, pen: Pen, is_alone: bool) -> None:
        self.draw_cloud_and_shadow(axes, quantity, pen)
        if is_alone:
            draw_spinodal(axes, self.spinodal, quantity, pen)
        self.draw_critical_points(axes, quantity, pen)

    def check(self) -> None:
        super().check()
        phases = [table.density.shape[1] for table in (self.curve, self.points, self.three_phase_points)]
        require(phases == [2, 2, 3], "a table has too few phases")


def _shadows(points: Points, phase: int, prefix: str = "") -> list[Json]:
    return points.phase(phase, prefix, skip=["volume_fraction"])


def _check_densities(cloud: list[Equilibrium]) -> None:
    """The search works in logarithms, so it can reach a gas whose density no result can hold."""
    if not all(point.density for point in cloud):
        hottest = max(point.temperature for point in cloud if point.density < sys.float_info.min)
        raise SolverError(
            f"Up to about T* = {hottest:.3g} the cloud point is a gas with rho* under {sys.float_info.min:.0e}, which "
            "is too small for a floating-point number. Raise the lowest temperature."
        )


class CloudShadow(OverRange[CloudShadowResult]):
    result_type = CloudShadowResult

    @cached_property
    def discretiser(self) -> Discretiser:
        """In the calibrated theory, a shadow may hold the sizes that form chains and next to none of the others."""
        fluid, (smallest, largest) = self.fluid, self.fluid.bounds
        step = fluid.condensing_size(*self.span) if fluid.forces.is_calibrated and fluid.large_are_strong else 0
        return Discretiser(fluid, self.span[0], fluid.fit, step=step if smallest < step < largest else None)

    def search(self, discretisation: Discretisation) -> SolvedCurves:
        diagram = find_cloud_diagram(discretisation, *self.span, self.fluid.report, self.watch)
        _check_densities([point for branch in diagram.branches for point in branch])
        curves = {
            "cloud": diagram.branches,
            "spinodal": diagram.spinodal.branches,
            "critical points": (diagram.critical_points,),
            "three-phase points": (diagram.three_phase_points,),
        }
        warnings = (*remarks.on_left_out(diagram.beyond_packing), *diagram.spinodal.unresolved)
        return SolvedCurves(
            discretisation, curves, diagram.unsettled, warnings, self.is_borderline(diagram.near_misses)
        )

    def confirmed(self, solved: SolvedCurves) -> SolvedCurves | None:
        """The reported points must pass the stability test on the final nodes too."""
        cloud = (point for curve in solved.curves["cloud"] for point in curve if point.stable)
        reported = [p for p in cloud if np.isclose(p.temperature, self.fluid.report, rtol=1e-11, atol=0).any()]
        return solved if are_stable(solved.discretisation, reported).all() else None

    def answer(self, solved: SolvedCurves) -> list[Equilibrium]:
        return [point for curve in solved.curves.get("cloud", ()) for point in curve if point.stable]

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> CloudShadowResult:
        discretisation = solved.discretisation
        tables = self.critical_tables(solved)
        curve = self.points_of(solved, "cloud", phases=2)
        found = (point for group in solved.curves.get("three-phase points", ()) for point in group)
        by_density = [point.by_density(start=1) for point in found]
        notes: tuple[str, ...] = ()
        if not curve.stable.any() and not solved.warnings:
            notes = self.nothing_found(shared)
        elif not len(tables["critical_points"]):
            notes = ("No critical point lies on the stable curve in this range.",)
        reported = self.reported(curve[curve.stable & (curve.kind != Kind.CRITICAL)])
        triple = tabulate(discretisation, [tuple(by_density)], 3)
        return CloudShadowResult(
            curve=curve,
            points=with_size_distributions(discretisation, reported),
            three_phase_points=with_size_distributions(discretisation, triple),
            warnings=tuple(remarks.on_report(self.fluid)),
            notes=notes,
            **tables,
            **shared,
        )


COMMAND = CloudShadow


def cloud_shadow(
    distribution: Distribution, temperature: Temperature | None = None, **options: Unpack[Options]
) -> CloudShadowResult:
    """The cloud and shadow curves, tested for stability, with their critical and three-phase points."""
    return call(CloudShadow, options, distribution=distribution, temperature=temperature)

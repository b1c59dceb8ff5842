"""The calculations over a range of temperature: `critical`, `spinodal` and `cloud-shadow`."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from etptcf_cli.calculations import remarks
from etptcf_cli.calculations.curves import CurveCalculation
from etptcf_cli.calculations.discretisation import Discretisation
from etptcf_cli.calculations.solved import SolvedCurves
from etptcf_cli.calculations.tabulate import tabulate, with_size_distributions
from etptcf_cli.calculations.temperature_range import default_range
from etptcf_cli.errors import SolverError
from etptcf_cli.output.points import Points, TemperatureRange
from etptcf_cli.output.result import CloudShadowRecord, CriticalRecord, Record, SpinodalRecord
from etptcf_cli.phases.cloud.diagram import find_cloud_diagram
from etptcf_cli.phases.critical import find_critical_points
from etptcf_cli.phases.equilibrium import Equilibrium, Kind
from etptcf_cli.phases.spinodal import find_spinodal
from etptcf_cli.phases.stability import are_stable

R = TypeVar("R", bound=Record, covariant=True)

_MARGIN = 1e-4  # more than the relative error of a temperature on the discretisation of the search


class OverRange(CurveCalculation[R]):
    @cached_property
    def span(self) -> tuple[float, float]:
        self.fluid.temperature_range = self.fluid.range_with(self.default_range)
        return self.fluid.temperature_range

    def default_range(self) -> tuple[float, float]:
        return default_range(self.fluid)

    def record(self, shared: dict[str, Any]) -> R:
        result = super().record(shared | {"temperature_range": TemperatureRange(*self.span)})
        return replace(result, notes=(*remarks.on_liquid_range(self.fluid), *result.notes))

    def reported(self, curve: Points) -> Points:
        """The points at the `report` temperatures, by temperature and then density."""
        points = curve[np.isin(curve.temperature, self.fluid.report)]
        return points[np.lexsort((points.parent_density, points.temperature))]

    def is_borderline(self, outside: Iterable[float]) -> bool:
        return any(abs(temperature / edge - 1) < _MARGIN for temperature in outside for edge in self.span)

    def nothing_found(self, what: str, shared: dict[str, Any]) -> tuple[str, ...]:
        return tuple(remarks.on_no_transition(self.fluid, what)) if shared["complete"] else ()

    def critical_tables(self, solved: SolvedCurves) -> dict[str, Any]:
        points = self.points_of(solved, "critical points")
        return {
            "critical_points": points[points.stable],
            "hidden_critical_points": points[~points.stable],
            "spinodal": self.spinodal(solved),
        }

    def spinodal(self, solved: SolvedCurves) -> Points:
        """A spinodal is the limit of metastability, and is not itself a stable state."""
        return replace(table := self.points_of(solved, "spinodal"), stable=np.zeros(len(table), bool))


class Critical(OverRange[CriticalRecord]):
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

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> CriticalRecord:
        tables = self.critical_tables(solved)
        what = "stable critical point" if len(tables["hidden_critical_points"]) else "critical point"
        notes = () if len(tables["critical_points"]) else self.nothing_found(what, shared)
        return CriticalRecord(notes=notes, **tables, **shared)


class Spinodal(OverRange[SpinodalRecord]):
    def search(self, discretisation: Discretisation) -> SolvedCurves:
        found = find_spinodal(discretisation, *self.span, self.fluid.report, self.watch)
        return SolvedCurves(discretisation, {"spinodal": found.branches}, found.unsettled + found.unresolved)

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> SpinodalRecord:
        curve = self.spinodal(solved)
        return SpinodalRecord(
            curve=curve,
            points=self.reported(curve),
            notes=() if len(curve) else self.nothing_found("spinodal", shared),
            warnings=tuple(remarks.on_report(self.fluid)),
            **shared,
        )


def _check_densities(cloud: list[Equilibrium]) -> None:
    """The search works in logarithms, so it can reach a gas whose density no result can hold."""
    if not all(point.density for point in cloud):
        hottest = max(point.temperature for point in cloud if point.density < sys.float_info.min)
        raise SolverError(
            f"Up to about T* = {hottest:.3g} the cloud point is a gas with rho* under {sys.float_info.min:.0e}, which "
            "is too small for a floating-point number. Raise the lowest temperature."
        )


class CloudShadow(OverRange[CloudShadowRecord]):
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

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> CloudShadowRecord:
        discretisation, tables, curve = (
            solved.discretisation,
            self.critical_tables(solved),
            self.points_of(solved, "cloud", phases=2),
        )
        found = (point for group in solved.curves.get("three-phase points", ()) for point in group)
        by_density = [point.by_density(start=1) for point in found]
        notes: tuple[str, ...] = ()
        if not curve.stable.any() and not solved.warnings:
            notes = self.nothing_found("transition", shared)
        elif not len(tables["critical_points"]):
            notes = ("No critical point lies on the stable curve in this range.",)
        return CloudShadowRecord(
            curve=curve,
            points=with_size_distributions(
                discretisation, self.reported(curve[curve.stable & (curve.kind != Kind.CRITICAL)])
            ),
            three_phase_points=with_size_distributions(
                discretisation, tabulate(discretisation, [tuple(by_density)], 3)
            ),
            warnings=tuple(remarks.on_report(self.fluid)),
            notes=notes,
            **tables,
            **shared,
        )

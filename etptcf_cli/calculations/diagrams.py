"""The calculations over a range of temperature: `critical`, `spinodal`, `cloud-shadow` and `binodal`."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from etptcf_cli.calculations import remarks
from etptcf_cli.calculations.calculation import Observer
from etptcf_cli.calculations.curves import CurveCalculation
from etptcf_cli.calculations.discretisation import Discretisation
from etptcf_cli.calculations.solved import SolvedCurves
from etptcf_cli.calculations.tabulate import tabulate, with_size_distributions
from etptcf_cli.errors import SolverError
from etptcf_cli.phases.binodal import trace_binodal
from etptcf_cli.phases.cloud import find_cloud_diagram
from etptcf_cli.phases.critical import find_critical_points
from etptcf_cli.phases.equilibrium import Equilibrium, Kind
from etptcf_cli.phases.isotherms import highest_split
from etptcf_cli.phases.spinodal import find_spinodal
from etptcf_cli.phases.stability import are_stable
from etptcf_cli.records.config import MOST_COUPLING
from etptcf_cli.records.job import Job
from etptcf_cli.records.outcomes import BinodalRecord, CloudShadowRecord, CriticalRecord, Record, SpinodalRecord
from etptcf_cli.records.points import Points

R = TypeVar("R", bound=Record, covariant=True)

_MARGIN = 1e-4  # more than the relative error of a temperature on the discretisation of the search


class _OverRange(CurveCalculation[R]):
    def reported(self, curve: Points) -> Points:
        """The points at the `report` temperatures, by temperature and then density."""
        points = curve[np.isin(curve.temperature, self.problem.report)]
        return points[np.lexsort((points.parent_density, points.temperature))]

    def is_borderline(self, outside: Iterable[float]) -> bool:
        return any(abs(temperature / edge - 1) < _MARGIN for temperature in outside for edge in self.span)

    def nothing_found(self, what: str, shared: dict[str, Any]) -> tuple[str, ...]:
        return tuple(remarks.on_no_transition(self.problem, what)) if shared["complete"] else ()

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


class Critical(_OverRange[CriticalRecord]):
    def search(self, discretisation: Discretisation) -> SolvedCurves:
        found = find_critical_points(discretisation.mixture, *self.span, self.watch)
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


class Spinodal(_OverRange[SpinodalRecord]):
    def search(self, discretisation: Discretisation) -> SolvedCurves:
        found = find_spinodal(discretisation.mixture, *self.span, self.problem.report, self.watch)
        return SolvedCurves(discretisation, {"spinodal": found.branches}, found.unsettled + found.unresolved)

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> SpinodalRecord:
        curve = self.spinodal(solved)
        return SpinodalRecord(
            curve=curve,
            points=self.reported(curve),
            notes=() if len(curve) else self.nothing_found("spinodal", shared),
            warnings=tuple(remarks.on_report(self.problem)),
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


class CloudShadow(_OverRange[CloudShadowRecord]):
    def search(self, discretisation: Discretisation) -> SolvedCurves:
        diagram = find_cloud_diagram(discretisation.mixture, *self.span, self.problem.report, self.watch)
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
        reported = [p for p in cloud if np.isclose(p.temperature, self.problem.report, rtol=1e-11, atol=0).any()]
        return solved if are_stable(solved.discretisation.mixture, reported).all() else None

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
            warnings=tuple(remarks.on_report(self.problem)),
            notes=notes,
            **tables,
            **shared,
        )


class _CriticalDensity(Critical):
    """The critical points in a window of temperature that is not the config's."""

    def __init__(self, binodal: "Binodal", coldest: float, hottest: float) -> None:
        self._window = (coldest, hottest)
        super().__init__(binodal.problem.job, binodal.observer)
        self.fit = binodal.fit

    @property
    def span(self) -> tuple[float, float]:
        return self._window

    def search(self, discretisation: Discretisation) -> SolvedCurves:
        if not (top := highest_split(discretisation.mixture, *self.span, 1.3, local=True)):
            return SolvedCurves(discretisation)
        found = find_critical_points(discretisation.mixture, self.span[0], top, self.watch)
        stable = tuple(point for point in found.points if point.stable)
        return SolvedCurves(discretisation, {"critical points": (stable[-1:],)}, found.spinodal.unsettled)


class Binodal(_OverRange[BinodalRecord]):
    def __init__(self, job: Job, observer: Observer | None = None) -> None:
        super().__init__(job, observer)
        given = job.config.binodal
        wanted = given.density if isinstance(given.density, list) else [given.density] if given.density else []
        numbers = [value for value in wanted if not isinstance(value, str)]
        self.densities = self.problem.densities("binodal", numbers, given.volume_fraction)
        self.critical_indices = [index for index, value in enumerate(wanted) if value == "critical"]

    @property
    def given(self) -> Sequence[float]:
        return (*super().given, *self.densities)

    @cached_property
    def coarsest(self) -> Discretisation:
        """To pass through the critical point, the search needs enough nodes to have it at the converged density."""
        first = self.discretiser.first()
        return self.discretiser.after(first) or first if self.critical_indices and not self.discretiser.fixed else first

    def _critical_density(self) -> float:
        """That of the hottest stable critical point. The cold window is searched only if the hot one has none."""
        coldest = self.span[0]
        strongest = self.problem.strongest or coldest  # bare hard spheres are alike at any temperature
        middle = max(min(coldest, strongest / 20), strongest / MOST_COUPLING)
        windows = [(middle, 2 * strongest), (strongest / MOST_COUPLING, middle)]
        for window in [self.discretiser.fluid.limits] if self.fit else windows:
            if window[0] < window[1] and (found := _CriticalDensity(self, *window).converge().points):
                return found[0].density
        where = "inside the temperature range of the Yukawa fit" if self.fit else "at any temperature"
        raise self.problem.error(
            f'binodal.density = "critical", but this parent has no stable critical point {where}. '
            "Give a number instead, for example --set binodal.density=0.1."
        )

    def prepare(self) -> None:
        super().prepare()
        density = self._critical_density() if self.critical_indices else 0.0
        for index in self.critical_indices:
            self.densities.insert(index, density)

    def search(self, discretisation: Discretisation) -> SolvedCurves:
        curves = [
            trace_binodal(discretisation.mixture, rho, *self.span, self.problem.report, self.watch)
            for rho in self.densities
        ]
        return SolvedCurves(discretisation, {"binodal": tuple(curves)})

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> BinodalRecord:
        by_density = [tuple(point.by_density() for point in curve) for curve in solved.curves.get("binodal", ())]
        table = tabulate(solved.discretisation, by_density, given=self.given)
        points = table[np.isin(table.temperature, self.problem.report) & (table.kind == Kind.REGULAR)]
        split = table.phase_count > 1
        curve = table[
            split & (table.packing_fraction.max(axis=1) <= solved.discretisation.mixture.max_packing * (1 + 1e-9))
        ]
        return BinodalRecord(
            curve=curve,
            points=with_size_distributions(
                solved.discretisation, points[np.lexsort((points.temperature, points.branch))]
            ),
            warnings=tuple(remarks.on_report(self.problem)),
            notes=() if split.any() else self.nothing_found("transition at this density", shared),
            **shared,
        )

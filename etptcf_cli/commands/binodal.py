"""The coexisting phases of one parent density, as it cools.

Example: etptcf binodal --set distribution.d_sigma=0.2 --set binodal.density=0.1
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from etptcf_cli.calculations import remarks
from etptcf_cli.calculations.calculation import Observer
from etptcf_cli.calculations.call import Options, call
from etptcf_cli.calculations.convergence import SolvedCurves
from etptcf_cli.calculations.curves import OverRange
from etptcf_cli.calculations.discretisation import Discretisation
from etptcf_cli.calculations.phase_result import PhaseResult, hottest
from etptcf_cli.calculations.tabulate import tabulate, with_size_distributions
from etptcf_cli.calculations.temperature_range import default_range
from etptcf_cli.commands.critical import Critical
from etptcf_cli.config.job import Job
from etptcf_cli.keys import MOST_COUPLING, Binodal, Distribution, Temperature
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.style import Axes, Pen, Quantity
from etptcf_cli.output.points import Points
from etptcf_cli.output.result import Row
from etptcf_cli.output.screen import TEMPERATURE_COLUMNS, Item
from etptcf_cli.output.tables import Json
from etptcf_cli.phases.binodal import is_too_dense, trace_binodal
from etptcf_cli.phases.critical import find_critical_points
from etptcf_cli.phases.equilibrium import Equilibrium, Kind
from etptcf_cli.phases.isotherms import highest_split


def _strands(curve: Points) -> list[list[tuple[int, int]]]:
    """The (point, phase) of each phase as it is followed along a binodal. Phases come, go and change their order."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    positions = np.stack([np.log(curve.density + 1e-300), 10 * curve.mean_sigma], axis=-1)
    strands: list[list[tuple[int, int]]] = []
    for row, count in enumerate(curve.phase_count):
        # Two cloud points in a row enclose a stretch where the parent is stable.
        reentry = row > 0 and (np.count_nonzero(curve.volume_fraction[row - 1 : row + 1], axis=1) == 1).all()
        loose = [strand for strand in strands if strand[-1][0] == row - 1 and not reentry]
        matched: list[int] = []
        if loose:
            gaps = cdist([positions[strand[-1]] for strand in loose], positions[row, :count], "sqeuclidean")
            chosen, matched = (each.tolist() for each in linear_sum_assignment(gaps))
            for strand, phase in zip(chosen, matched, strict=True):
                loose[strand].append((row, phase))
        strands += [[(row, phase)] for phase in range(count) if phase not in matched]
    return strands


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BinodalResult(PhaseResult):
    command = "binodal"
    curve: Points
    points: Points
    """Those at the `report` temperatures."""

    @property
    def transitions(self) -> Points:
        """The points where a phase appears or vanishes."""
        return self.curve[self.curve.kind != Kind.REGULAR]

    def _transitions(self) -> list[Json]:
        points = zip(self.transitions.with_phases("parent_"), self.transitions.kind.tolist(), strict=True)
        return [point | {"kind": kind} for point, kind in points]

    def own_fields(self) -> Json:
        return {"points": self.points.with_phases("parent_"), "transitions": self._transitions()}

    def listings(self) -> Iterator[Item]:
        columns = *TEMPERATURE_COLUMNS, "parent_density", "parent_packing_fraction", "kind"
        yield from self.listing("Transitions", self._transitions(), *columns)
        yield from self.listing_of_phases(self.points)

    def _onset(self, branch: int) -> Points:
        """Where a parent begins to separate on cooling, unless that is outside the range."""
        first = self.curve[self.curve.branch == branch][:1]
        return first[(first.kind == Kind.CRITICAL) | (np.count_nonzero(first.volume_fraction, axis=1) == 1)]

    def in_words(self) -> Iterator[str]:
        for onset in filter(len, map(self._onset, np.unique(self.curve.branch))):
            at, packing = self.spoken(onset.temperature[0]), onset.parent_packing_fraction[0]
            yield f"At {100 * packing:.3g} % by volume, the first transition on cooling is at {at}."

    def _parent_of(self, branch: int, given: float | str) -> Row:
        """Of one that has no curve, only the number that was given is known."""
        if len(own := self.curve[self.curve.branch == branch]):
            return {"density": own.parent_density[0], "packing_fraction": own.parent_packing_fraction[0]}
        key = "packing_fraction" if self.job.config.binodal.volume_fraction else "density"
        return {key: None if isinstance(given, str) else given}

    def summary_rows(self) -> list[Row]:
        """With several parent densities, each has a row."""
        given = self.job.config.binodal.volume_fraction or self.job.config.binodal.density
        parents: list[Row] = [{}]
        if isinstance(given, list) and len(given) > 1:
            parents = [self._parent_of(branch, value) for branch, value in enumerate(given)]
        return [
            hottest(self._onset(branch), "onset") | {"error_estimate": self.error_estimate} | parent
            for branch, parent in enumerate(parents)
        ]

    def draw_binodal(self, axes: Axes, quantity: Quantity, pen: Pen, name: str | None = None) -> None:
        for number, curve in enumerate(self.curve.branches()):
            parent = f"ρ* = {curve.parent_density[0]:.4g}"
            if self.laboratory:
                parent = f"{100 * curve.parent_packing_fraction[0]:.3g} vol. %"
            label = name or pen.label(f"binodal of {parent}")
            for strand in _strands(curve):
                rows, phases = np.transpose(strand)
                x, y = quantity(curve)[rows, phases], curve.temperature[rows] * pen.kelvin
                style.line(axes, x, y, label, **pen.style(2 + number, 3 + number))

    def draw_curves(self, axes: Axes, quantity: Quantity, pen: Pen, is_alone: bool) -> None:
        self.draw_binodal(axes, quantity, pen)
        is_critical = self.transitions.kind == Kind.CRITICAL
        pen.points(axes, quantity, self.transitions[is_critical], "critical point", "o")
        pen.points(axes, quantity, self.transitions[~is_critical], "a phase appears or vanishes", "s", filled=False)


class _CriticalDensity(Critical):
    """The critical points in a window of temperature that is not the config's."""

    def __init__(self, binodal: "Binodals", coldest: float, hottest: float) -> None:
        self._window, self._fit_range = (coldest, hottest), binodal.span
        super().__init__(binodal.fluid.job, binodal.observer)
        self.fluid.fit = binodal.fluid.fit

    @cached_property
    def span(self) -> tuple[float, float]:
        self.fluid.temperature_range = self._fit_range
        return self._window

    def search(self, discretisation: Discretisation) -> SolvedCurves:
        if not (top := highest_split(discretisation, *self.span, 1.3, local=True)):
            return SolvedCurves(discretisation)
        found = find_critical_points(discretisation, self.span[0], top, self.watch)
        stable = tuple(point for point in found.points if point.stable)
        return SolvedCurves(discretisation, {"critical points": (stable[-1:],)}, found.spinodal.unsettled)


class Binodals(OverRange[BinodalResult]):
    result_type = BinodalResult
    reads = ("temperature.", "binodal.")

    def __init__(self, job: Job, observer: Observer | None = None) -> None:
        super().__init__(job, observer)
        self.densities = self._given_densities()
        self.critical_indices = [index for index, value in enumerate(self._wanted) if value == "critical"]

    @property
    def _wanted(self) -> Sequence[float | str]:
        density = self.fluid.config.binodal.density
        return density if isinstance(density, list) else [density] if density else []

    def _given_densities(self) -> list[float]:
        numbers = [value for value in self._wanted if not isinstance(value, str)]
        return self.fluid.densities("binodal", numbers, self.fluid.config.binodal.volume_fraction)

    def default_range(self) -> tuple[float, float]:
        densities = self._given_densities()
        return default_range(self.fluid, sorted({min(densities), max(densities)}) if densities else ())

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
        strongest = self.fluid.strongest or coldest  # bare hard spheres are alike at any temperature
        middle = max(min(coldest, strongest / 20), strongest / MOST_COUPLING)
        windows = [(middle, 2 * strongest), (strongest / MOST_COUPLING, middle)]
        for window in [self.discretiser.limits] if self.fluid.fit else windows:
            if window[0] < window[1] and (found := _CriticalDensity(self, *window).converge().points):
                return found[0].density
        where = "inside the temperature range of the Yukawa fit" if self.fluid.fit else "at any temperature"
        raise self.fluid.error(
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
            trace_binodal(discretisation, rho, *self.span, self.fluid.report, self.watch) for rho in self.densities
        ]
        too_dense = [point for curve in curves for point in curve if is_too_dense(discretisation, point)]
        warnings = tuple(self._on_left_out([point.temperature for point in too_dense]))
        left_out = {point for point in too_dense if point.temperature not in self.fluid.report}
        kept = tuple(tuple(point for point in curve if point not in left_out) for curve in curves)
        return SolvedCurves(discretisation, {"binodal": kept}, warnings=warnings)

    def _on_left_out(self, temperatures: Sequence[float]) -> Iterator[str]:
        if temperatures:
            yield (
                f"The binodal has a phase denser than numerics.max_packing at {self.fluid.spoken(max(temperatures))}. "
                "The theory knows no solids, so such points are out of scope, and are left out of the curve."
            )

    def refine(self, points: Sequence[Equilibrium], coarse: Discretisation, fine: Discretisation) -> list[Equilibrium]:
        """A `report` point is a flash, whose phases may be of any density."""
        return super().refine(points, coarse.with_room, fine.with_room)

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> BinodalResult:
        by_density = [tuple(point.by_density() for point in curve) for curve in solved.curves.get("binodal", ())]
        table = tabulate(solved.discretisation, by_density, given=self.given)
        points = table[np.isin(table.temperature, self.fluid.report) & (table.kind == Kind.REGULAR)]
        split = table.phase_count > 1
        too_dense = np.array([is_too_dense(solved.discretisation, point) for point in solved.points], bool)
        notes = tuple(
            f"At the top of the range, the parent of rho* = {curve[0].density:.4g} has separated already. "
            "Raise temperature.max to find its cloud point."
            for curve in by_density
            if curve and len(curve[0].ln_rho) > 1
        )
        if not split.any() and not solved.warnings:
            notes = self.nothing_found(shared, densities=self.densities)
        return BinodalResult(
            curve=table[split & ~too_dense],
            points=with_size_distributions(
                solved.discretisation, points[np.lexsort((points.temperature, points.branch))]
            ),
            warnings=tuple(remarks.on_report(self.fluid)),
            notes=notes,
            **shared,
        )


COMMAND = Binodals


def binodal(
    distribution: Distribution,
    temperature: Temperature | None = None,
    binodal: Binodal | None = None,
    **options: Unpack[Options],
) -> BinodalResult:
    """The coexisting phases of one or more parent densities; by default, of the critical one."""
    return call(Binodals, options, distribution=distribution, temperature=temperature, binodal=binodal)

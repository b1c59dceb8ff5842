"""`binodal`: the phases of a parent at fixed densities, over a range of temperature."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from etptcf_cli.calculations import remarks
from etptcf_cli.calculations.calculation import Observer
from etptcf_cli.calculations.discretisation import Discretisation
from etptcf_cli.calculations.solved import SolvedCurves
from etptcf_cli.calculations.tabulate import tabulate, with_size_distributions
from etptcf_cli.calculations.temperature_range import default_range
from etptcf_cli.commands.cloud_shadow import Critical, OverRange
from etptcf_cli.config.job import Job
from etptcf_cli.config.keys import MOST_COUPLING
from etptcf_cli.output.result import BinodalRecord
from etptcf_cli.phases.binodal import trace_binodal
from etptcf_cli.phases.critical import find_critical_points
from etptcf_cli.phases.equilibrium import Kind
from etptcf_cli.phases.isotherms import highest_split


class _CriticalDensity(Critical):
    """The critical points in a window of temperature that is not the config's."""

    def __init__(self, binodal: "Binodal", coldest: float, hottest: float) -> None:
        self._window, self._fit_range = (coldest, hottest), binodal.span
        super().__init__(binodal.fluid.job, binodal.observer)
        self.fit = binodal.fit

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


class Binodal(OverRange[BinodalRecord]):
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
        for window in [self.discretiser.limits] if self.fit else windows:
            if window[0] < window[1] and (found := _CriticalDensity(self, *window).converge().points):
                return found[0].density
        where = "inside the temperature range of the Yukawa fit" if self.fit else "at any temperature"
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
        return SolvedCurves(discretisation, {"binodal": tuple(curves)})

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> BinodalRecord:
        by_density = [tuple(point.by_density() for point in curve) for curve in solved.curves.get("binodal", ())]
        table = tabulate(solved.discretisation, by_density, given=self.given)
        points = table[np.isin(table.temperature, self.fluid.report) & (table.kind == Kind.REGULAR)]
        split = table.phase_count > 1
        curve = table[split & (table.packing_fraction.max(axis=1) <= solved.discretisation.max_packing * (1 + 1e-9))]
        return BinodalRecord(
            curve=curve,
            points=with_size_distributions(
                solved.discretisation, points[np.lexsort((points.temperature, points.branch))]
            ),
            warnings=tuple(remarks.on_report(self.fluid)),
            notes=() if split.any() else self.nothing_found("transition at this density", shared),
            **shared,
        )

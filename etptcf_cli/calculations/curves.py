"""The calculations whose answer is curves or states, converged together on one set of nodes."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from etptcf_cli.calculations import fits, remarks
from etptcf_cli.calculations.calculation import Calculation, GridStep, Observer, Stage
from etptcf_cli.calculations.convergence import Convergence, SolvedCurves
from etptcf_cli.calculations.discretisation import Discretiser
from etptcf_cli.calculations.tabulate import on_species, parent_nodes, tabulate
from etptcf_cli.calculations.temperature_range import default_range
from etptcf_cli.config.job import Job
from etptcf_cli.output.points import Points, TemperatureRange, joined
from etptcf_cli.output.result import Result
from etptcf_cli.phases.equilibrium import Equilibrium, Step

_MARGIN = 1e-4  # more than the relative error of a temperature on the discretisation of the search

R = TypeVar("R", bound=Result, covariant=True)


class CurveCalculation(Calculation[R], Convergence):
    is_homogeneous = False
    """Whether its answer is about single phases, and not about a phase boundary."""

    def __init__(self, job: Job, observer: Observer | None = None) -> None:
        Calculation.__init__(self, job, observer)
        Convergence.__init__(self, self.fluid.tolerance)
        span, _ = self.span, self.fluid.parent  # each of which may be refused
        self.check_fit(*span)
        self._traced: list[Step] = []

    @cached_property
    def span(self) -> tuple[float, float]:
        """The lowest and highest temperature."""
        return self.fluid.temperature_range

    @cached_property
    def discretiser(self) -> Discretiser:
        """It is first asked for after `prepare`, which may make the fit."""
        return Discretiser(self.fluid, self.span[0], self.fluid.fit)

    @property
    def given(self) -> Sequence[float]:
        return (*self.span, *self.fluid.report)

    def watch(self, step: Step) -> None:
        if not self.solved:
            self._traced.append(step)
        self.tell(step)

    def announce(self, words: str) -> None:
        self.tell(Stage(words))

    def so_far(self) -> SolvedCurves:
        """The last curves, or else the points that were traced, most of which have not been tested for stability."""
        if self.solved:
            return self.solved
        curves: dict[str, list[list[Equilibrium]]] = {}
        for step in self._traced:
            group = curves.setdefault(step.curve, [[]])
            if step.starts_curve and group[-1]:
                group.append([])
            group[-1].append(replace(step.point, stable=step.tested))
        return SolvedCurves(self.coarsest, {name: tuple(map(tuple, group)) for name, group in curves.items()})

    @abstractmethod
    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> R:
        """The result of some curves, of which any group may be missing."""

    def answer(self, solved: SolvedCurves) -> list[Equilibrium]:
        """The points that were asked for, without those that only lead to them."""
        return solved.points

    def on_field(self) -> Iterator[str]:
        return remarks.on_field(self.fluid.config)

    def points_of(self, solved: SolvedCurves, name: str, phases: int | None = None) -> Points:
        return tabulate(solved.discretisation, solved.curves.get(name, ()), phases, self.given)

    def solve(self) -> None:
        self.solved = self.converge()

    def record(self, shared: dict[str, Any]) -> R:
        solved, complete = self.so_far(), shared["complete"]
        discretisation = solved.discretisation
        distance = fits.distance_from_exact(discretisation, solved.points) if self.fluid.fit and complete else None
        parent = parent_nodes(discretisation)
        line = remarks.in_a_line(self.fluid, parent, self.is_homogeneous)
        own = {"error_estimate": self.error_estimate, "parent": parent, "theory_error": line}
        result = self.build(solved, shared | own | {"distance_from_exact": distance})
        warnings = (
            *result.warnings,
            *solved.warnings,
            *remarks.on_phases(discretisation, [point for point in solved.points if point.stable]),
            *remarks.on_approximations(discretisation, self.answer(solved)),
        )
        tables: dict[str, Any] = {
            name: on_species(discretisation, table) for name, table in vars(result).items() if isinstance(table, Points)
        }
        coldest = min((point.temperature for point in self.answer(solved)), default=self.span[0])
        answers = (*result.notes, *remarks.on_unchecked(self.fluid, coldest)) if complete else ()
        return replace(result, warnings=warnings, notes=(*self.fluid.notes, *answers, *self.on_field()), **tables)


class OverRange(CurveCalculation[R]):
    @cached_property
    def span(self) -> tuple[float, float]:
        self.fluid.temperature_range = self.fluid.range_with(self.default_range)
        return self.fluid.temperature_range

    def default_range(self) -> tuple[float, float]:
        return default_range(self.fluid)

    def record(self, shared: dict[str, Any]) -> R:
        result = super().record(shared | {"temperature_range": TemperatureRange(*self.span)})
        if not any(map(len, result.tables().values())):  # then the range is around no transition
            return result
        return replace(result, notes=(*remarks.on_liquid_range(self.fluid), *result.notes))

    def reported(self, curve: Points) -> Points:
        """The points at the `report` temperatures, by temperature and then density."""
        points = curve[np.isin(curve.temperature, self.fluid.report)]
        return points[np.lexsort((points.parent_density, points.temperature))]

    def is_borderline(self, outside: Iterable[float]) -> bool:
        return any(abs(temperature / edge - 1) < _MARGIN for temperature in outside for edge in self.span)

    def nothing_found(
        self, shared: dict[str, Any], feature: str | None = None, densities: Sequence[float] = ()
    ) -> tuple[str, ...]:
        return tuple(remarks.on_no_transition(self.fluid, feature, densities)) if shared["complete"] else ()

    def critical_tables(self, solved: SolvedCurves) -> dict[str, Any]:
        points = self.points_of(solved, "critical points")
        return {
            "critical_points": points[points.stable],
            "hidden_critical_points": points[~points.stable],
            "spinodal": self.spinodal(solved),
        }

    def spinodal(self, solved: SolvedCurves) -> Points:
        """A spinodal is the limit of metastability, and is not itself a stable state."""
        table = self.points_of(solved, "spinodal")
        return replace(table, stable=np.zeros(len(table), bool))


class _Block(NamedTuple):
    """Consecutive states of a grid, converged and tabulated."""

    solved: SolvedCurves
    error_estimate: float
    tables: dict[str, Any]


class AtStates(CurveCalculation[R]):
    """A grid is finished block by block. So memory stays bounded, and a signal finds nothing left to compute."""

    reads = ("state.",)
    block_size: int

    def __init__(self, job: Job, observer: Observer | None = None) -> None:
        super().__init__(job, observer)
        self.states = self.fluid.states
        """The temperatures and densities of the block at hand."""
        self.is_one_block = len(self.states[0]) <= self.block_size
        self._blocks: list[_Block] = []

    @cached_property
    def span(self) -> tuple[float, float]:
        return float(self.fluid.states[0].min()), float(self.fluid.states[0].max())

    @cached_property
    def given(self) -> Sequence[float]:
        return sorted({*np.concatenate(self.fluid.states).tolist()})

    def announce(self, words: str) -> None:
        if self.is_one_block:  # a longer grid counts its states
            super().announce(words)

    def on_field(self) -> Iterator[str]:
        return remarks.on_field(self.fluid.config, self.fluid.langevin_susceptibility(*self.fluid.states))

    def points_to_check(self, solved: SolvedCurves) -> list[Equilibrium]:
        return solved.points

    @abstractmethod
    def tabulate(self, solved: SolvedCurves) -> dict[str, Any]:
        """The tables of one block."""

    def _block(self, solved: SolvedCurves, error_estimate: float) -> _Block:
        return _Block(solved, error_estimate, self.tabulate(solved))

    def converge(self) -> SolvedCurves:
        temperature, density = self.fluid.states
        for start in range(0, len(density), self.block_size):
            self.states = temperature[start : start + self.block_size], density[start : start + self.block_size]
            discretisation = self._blocks[0].solved.discretisation if self._blocks else None
            block = self._block(self.converged(discretisation), self.error_estimate or 0)
            finer = block.solved.discretisation
            if discretisation and finer.nodes > discretisation.nodes:  # a result has one set of nodes
                self._blocks = [self._block(self.carried(b.solved, finer), b.error_estimate) for b in self._blocks]
            self._blocks.append(block)
            if not self.is_one_block:
                self.tell(GridStep(start + len(self.states[0]), len(density)))
        return self.accepted(self.so_far())

    def so_far(self) -> SolvedCurves:
        done = [block.solved for block in self._blocks]
        self.error_estimate = max((block.error_estimate for block in self._blocks), default=None)
        points = tuple(point for solved in done for point in solved.points)
        unsettled = tuple(sentence for solved in done for sentence in solved.unsettled)
        return SolvedCurves(done[0].discretisation if done else self.coarsest, {"states": (points,)}, unsettled)

    def tables(self, solved: SolvedCurves) -> dict[str, Any]:
        parts = [block.tables for block in self._blocks] or [self.tabulate(solved)]
        return {name: joined([part[name] for part in parts]) for name in parts[0]}

    def record(self, shared: dict[str, Any]) -> R:
        result = super().record(shared)
        notes = [*result.notes, *remarks.on_concentrations(self.fluid)]
        if not result.complete:
            notes.append(f"The file holds {len(self.so_far().points):,} states.")
        return replace(result, notes=tuple(notes))

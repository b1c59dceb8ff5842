"""What the calculations at the states under [state] share."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from etptcf_cli.calculations import accuracy, remarks
from etptcf_cli.calculations.calculation import GridStep, Observer
from etptcf_cli.calculations.convergence import SolvedCurves
from etptcf_cli.calculations.curves import CurveCalculation
from etptcf_cli.config.job import Job
from etptcf_cli.output.points import joined
from etptcf_cli.output.result import Result
from etptcf_cli.phases.equilibrium import Equilibrium

R = TypeVar("R", bound=Result, covariant=True)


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
        return accuracy.on_field(self.fluid, self.fluid.states)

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

"""The share as a surface over temperature and concentration."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from etptcf_cli.calculations.convergence import SAFETY, SolvedCurves, on_enough_nodes
from etptcf_cli.calculations.discretisation import Discretisation
from etptcf_cli.calculations.workers import count_states
from etptcf_cli.commands.separation.cuts import CutSample
from etptcf_cli.commands.separation.shares import (
    STRETCH,
    PhaseShares,
    SharesAtCut,
    share_change,
    spread_out,
    state_gaps,
)
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.phases.equilibrium import Equilibrium, phase_distance
from etptcf_cli.phases.flash.minimise import minimise
from etptcf_cli.phases.flash.search import flash_all, start_near

JUMP_WIDTH = 1e-3
"""In ln φ. A supernatant that is replaced by another phase within this width makes a jump."""

_STRIDES = 16, 4, 2  # along a row, between the states that are guessed together


class Position(NamedTuple):
    temperature: float
    ln_packing: float

    @property
    def state(self) -> tuple[float, float]:
        """T* and φ."""
        return self.temperature, math.exp(self.ln_packing)

    def towards(self, other: "Position", fraction: float = 0.5) -> "Position":
        return Position(*(a + fraction * (b - a) for a, b in zip(self, other, strict=True)))

    def width(self, other: "Position") -> float:
        """The way to another, in ln φ or what a change of temperature amounts to."""
        return STRETCH * abs(math.log(self.temperature / other.temperature)) + abs(self.ln_packing - other.ln_packing)


@dataclass(frozen=True, eq=False)
class MapState:
    position: Position
    point: Equilibrium
    """On the nodes of the map. The shares may be from more."""
    of_phases: PhaseShares
    error: float = 0.0

    @property
    def share(self) -> float:
        return self.of_phases.share

    @property
    def is_solved(self) -> bool:
        return self.point.stable


def concentrations(thinnest: float, densest: float, fractions: Array) -> Array:
    """ln φ at these fractions of the way along that coordinate."""
    ln_packing = np.linspace(math.log(thinnest), math.log(densest), 2000)
    coordinate = spread_out(ln_packing)
    return np.interp(coordinate[0] + np.ptp(coordinate) * fractions, coordinate, ln_packing)


def may_jump(a: MapState, b: MapState) -> bool:
    """Whether the supernatant of either state is most like a phase of the other's sediment."""
    gaps, own, other = phase_distance(a.point.ln_rho[:, None], b.point.ln_rho), a.of_phases, b.of_phases
    return bool(
        gaps[own.supernatant].argmin() != other.supernatant or gaps[:, other.supernatant].argmin() != own.supernatant
    )


def slope(a: MapState, b: MapState) -> float:
    """Of the share, for a unit of width."""
    return abs(b.share - a.share) / (a.position.width(b.position) + 1e-300)


class Plan(NamedTuple):
    """What a map is solved on. Each piece of work makes its own surface of it, so it may go to any process."""

    cut: CutSample
    nodes: int
    digits: float


class Surface:
    def __init__(self, plan: Plan) -> None:
        self.solver = SharesAtCut(plan.cut, plan.cut.sample.temperature_range[0], (np.empty(0),) * 2, None)
        self.discretisation = self.solver.discretiser.with_nodes(plan.nodes, plan.digits)
        self.failed: list[MapState] = []

    def _starts(self, positions: Sequence[Position], near: Sequence[MapState | None]) -> list[Equilibrium]:
        mixture, scale = self.discretisation, self.solver.cut.particles / self.solver.cut.sample.mean_volume
        return [
            start_near(mixture, temperature, scale * math.exp(ln_packing), state.point if state else None)
            for (temperature, ln_packing), state in zip(positions, near, strict=True)
        ]

    def _states(
        self, positions: Sequence[Position], points: Sequence[Equilibrium], on: Discretisation
    ) -> list[MapState]:
        return list(
            map(MapState, positions, points, self.solver.phase_shares(SolvedCurves(on, {"": (tuple(points),)})))
        )

    def at(self, positions: Sequence[Position], near: Sequence[MapState | None]) -> list[MapState]:
        """The stable phases, found from those of the states that are near."""
        starts = self._starts(positions, near)
        points = flash_all(self.discretisation, starts, self.solver.last_step, self.solver.slack)
        flashed = self._states(positions, points, self.discretisation)
        self.failed += [state for state in flashed if not state.is_solved]
        count_states(len(flashed))
        return flashed

    def followed(self, positions: Sequence[Position], near: Sequence[MapState]) -> list[MapState | None]:
        """The phases of the states that are near, with no test for others. None stands for those that are lost."""
        points = minimise(self.discretisation, dict(enumerate(self._starts(positions, near))), self.solver.rough_step)
        found = self._states([positions[index] for index in points], list(points.values()), self.discretisation)
        return list(map(dict(zip(points, found, strict=True)).get, range(len(positions))))

    def along(self, positions: Sequence[Position], seeds: Sequence[MapState]) -> list[MapState]:
        """A row of states. They are guessed from coarse to fine, so that most can follow one beside them."""
        known = [state for state in seeds if state.is_solved] or self.at(positions[:1], [None])
        if len(positions) > len(seeds):
            for stride in _STRIDES:
                wanted = [each for each in positions[::stride] if all(each != state.position for state in known)]
                known += filter(None, self.followed(wanted, [nearest(known, position) for position in wanted]))
        return self.at(positions, [nearest(known, position) for position in positions])

    def converged(self, states: Sequence[MapState], slopes: Sequence[float]) -> list[MapState]:
        """The states with their errors, each with its share from as many nodes as it needs.

        Where the share is steep, it may be off by the tolerance in its position rather than in its value. Beside a
        jump its slope is infinite. One that fails on more nodes has no known error, and so is not solved.
        """
        solver, final = copy(self.solver), list(states)
        solver.last_step = solver.rough_step
        pending = {row: state for row, state in enumerate(states) if state.is_solved and slopes[row] < math.inf}
        last = self.discretisation

        def moved_to(nodes: Discretisation) -> list[MapState]:
            nonlocal last
            known = list(pending.values())
            if nodes is not last:
                points = solver.refine([state.point for state in known], last, nodes)
                known = self._states([state.position for state in known], points, nodes)
            pending.update(zip(list(pending), known, strict=True))
            last = nodes
            return known

        def solved_on(coarse: Discretisation) -> tuple[None, float]:
            olds, news = moved_to(coarse), moved_to(solver.discretiser.finer(coarse))
            for row, old, new in zip(list(pending), olds, news, strict=True):
                if old.is_solved and new.is_solved:
                    change = share_change(np.array(old.share), np.array(new.share))
                    error = SAFETY * min(change, abs(new.share - old.share) / (slopes[row] + 1e-300))
                    final[row] = replace(states[row], of_phases=old.of_phases, error=error)
                else:
                    final[row] = replace(states[row], point=replace(states[row].point, stable=False))
                if final[row].error <= solver.tolerance:
                    del pending[row]
            return None, max((final[row].error for row in pending), default=0.0)

        if pending:
            on_enough_nodes(solver.discretiser, last, solved_on, [])
        return final


def nearest(states: Sequence[MapState], position: Position) -> MapState:
    gaps = state_gaps(np.array([state.position for state in states]), np.array(position))
    return states[int(gaps.argmin())]

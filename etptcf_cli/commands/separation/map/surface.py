"""The share as a surface over temperature and concentration, and where it passes given levels."""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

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
_NARROWEST = 1e-7  # a share that has not come to its level within this width jumps over it
_CLOSE_ENOUGH = 0.3  # of the tolerance, for the share at a crossing
_SECANTS_IN_A_ROW = 6  # the next step is to the middle, which bounds their number
_OFFSET = 0.3  # of a level, added to a share before its logarithm is taken, since it may be zero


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


Solve: TypeAlias = Callable[[Sequence[Position], Sequence[MapState]], Sequence[MapState | None]]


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


def _gap(a: MapState, b: MapState) -> float:
    return float(phase_distance(*(state.point.ln_rho[state.of_phases.supernatant] for state in (a, b))))


def slope(a: MapState, b: MapState) -> float:
    """Of the share, for a unit of width."""
    return abs(b.share - a.share) / (a.position.width(b.position) + 1e-300)


def _material(state: MapState) -> float:
    """In a unit volume of the supernatant."""
    volume = state.point.volume_fractions[state.of_phases.supernatant]
    return float((1 - state.share) * math.exp(state.position.ln_packing) / volume)


class Crossing(NamedTuple):
    """Where the share passes a level, and its slope there."""

    state: MapState
    slope: float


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
        jump its slope is infinite.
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
                if not (old.is_solved and new.is_solved) or final[row].error <= solver.tolerance:
                    del pending[row]
            return None, max((final[row].error for row in pending), default=0.0)

        if pending:
            on_enough_nodes(solver.discretiser, last, solved_on, [])
        return final

    def sides_of_jumps(self, pairs: Sequence[tuple[MapState, MapState]]) -> Iterator[list[tuple[Position, MapState]]]:
        """Positions on both sides of the jump between each pair, or its middle if there is none; each with a start.

        The supernatant that is poorer in material is followed until it vanishes.
        """
        brackets = [Bracket(min(pair, key=_material), max(reversed(pair), key=_material)) for pair in pairs]
        for (a, b), bracket in zip(pairs, narrowed(brackets, self.followed), strict=True):
            inside, outside = bracket.ends
            is_found = inside.position.width(outside.position) <= JUMP_WIDTH
            yield (
                [(each.position, each) for each in bracket.ends]
                if is_found
                else [(a.position.towards(b.position), inside)]
            )

    def crossings(self, edges: Sequence[tuple[MapState, MapState, float]]) -> list[Crossing | None]:
        """Where the share passes the level between the ends of each edge; None if it jumps, or a flash fails.

        Each is sought among the phases of its ends. It is tested for others unless it has as many as both of them, and
        sought again if that moves it.
        """
        accuracy = _CLOSE_ENOUGH * self.solver.tolerance
        found = [each.crossing for each in narrowed([Bracket(*edge, accuracy) for edge in edges], self.followed)]
        counts = [{len(state.point.ln_rho) for state in (a, b)} for a, b, _ in edges]
        doubtful = {
            row: each for row, each in enumerate(found) if each and counts[row] != {len(each.state.point.ln_rho)}
        }
        crossings = [each.state for each in doubtful.values()]
        for (row, crossing), state in zip(
            doubtful.items(), self.at([each.position for each in crossings], crossings), strict=True
        ):
            found[row] = crossing._replace(state=state) if abs(state.share / edges[row][2] - 1) < accuracy else None
        again = {row: Bracket(*edges[row], accuracy) for row, crossing in enumerate(found) if not crossing}
        self._to_one_side([each for each in again.values() if each.is_open and may_jump(*each.ends)])
        narrowed(list(again.values()), self.at)
        return [again[row].crossing if row in again else each for row, each in enumerate(found)]

    def _to_one_side(self, brackets: Sequence["Bracket"]) -> None:
        """Narrow each to the jump within it, or to one side of that. Bisection would take many more flashes."""
        sides = zip(brackets, self.sides_of_jumps([each.ends for each in brackets]), strict=True)
        wanted = [(bracket, *side) for bracket, own in sides for side in own]
        states = self.at([position for _, position, _ in wanted], [near for *_, near in wanted])
        for (bracket, *_), state in zip(wanted, states, strict=True):
            a, b = (each.position for each in bracket.ends)
            if state.is_solved and max(a.width(state.position), b.width(state.position)) < a.width(b):
                bracket.narrow(state)


class Bracket:
    """Two states between which the share passes a level. With no level, the supernatant of the first vanishes."""

    def __init__(self, a: MapState, b: MapState, level: float | None = None, accuracy: float = 0.0) -> None:
        self.ends, self.level, self._accuracy, self._steps = (a, b), level, accuracy, 0
        self.tried = a, b if level else a
        """The two states of the next secant."""

    @property
    def is_at_level(self) -> bool:
        return bool(self._steps and self.level and abs(self.tried[1].share / self.level - 1) < self._accuracy)

    @property
    def crossing(self) -> Crossing | None:
        return Crossing(self.tried[1], slope(*self.ends)) if self.is_at_level else None

    @property
    def is_open(self) -> bool:
        a, b = self.ends
        narrowest = JUMP_WIDTH if may_jump(a, b) else _NARROWEST if self.level else math.inf
        return not self.is_at_level and a.position.width(b.position) > narrowest

    def _miss(self, state: MapState) -> float:
        if self.level:
            return math.log((state.share / self.level + _OFFSET) / (1 + _OFFSET))
        return float(state.point.volume_fractions[state.of_phases.supernatant])

    def guess(self) -> tuple[Position, MapState]:
        """A position, and the state to start it from."""
        a, b = self.ends
        way = np.subtract(b.position, a.position)
        first, second = (float(np.subtract(each.position, a.position) @ way / (way @ way)) for each in self.tried)
        before, after = map(self._miss, self.tried)
        fraction = second - after * (second - first) / (after - before + 1e-300)
        if not (0 < fraction < 1 and (self._steps + 1) % _SECANTS_IN_A_ROW):
            fraction = 0.5
        elif not self.level:  # just short of the jump, and from there just past it
            margin = 0.3 * JUMP_WIDTH / a.position.width(b.position)
            fraction = 0.97 * fraction - margin if fraction > 2 * margin else 3 * margin
        near = max((a, b) if fraction < 0.5 else (b, a), key=lambda state: len(state.point.ln_rho))
        return a.position.towards(b.position, fraction), near if self.level else a

    def narrow(self, state: MapState) -> None:
        a, b = self.ends
        if level := self.level:
            is_like_a = (state.share > level) == (a.share > level)
            self.tried = min(self.tried, key=lambda each: abs(each.share - level)), state
        else:
            is_like_a = _gap(state, a) < _gap(state, b) and not may_jump(state, a)
            self.tried = a, state if is_like_a else a
        self.ends, self._steps = (state, b) if is_like_a else (a, state), self._steps + 1


def narrowed(brackets: list[Bracket], solve: Solve) -> list[Bracket]:
    """Narrow them all together, until each is closed or its state cannot be solved."""
    pending = brackets
    while pending := [bracket for bracket in pending if bracket.is_open]:
        positions, near = zip(*(bracket.guess() for bracket in pending), strict=True)
        solved = [
            (each, state)
            for each, state in zip(pending, solve(positions, near), strict=True)
            if state and state.is_solved
        ]
        for bracket, state in solved:
            bracket.narrow(state)
        pending = [bracket for bracket, _ in solved]
    return brackets


def nearest(states: Sequence[MapState], position: Position) -> MapState:
    gaps = state_gaps(np.array([state.position for state in states]), np.array(position))
    return states[int(gaps.argmin())]

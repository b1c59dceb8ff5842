"""Where the share passes a level, or jumps: one search between two states, and its polish on more nodes."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from etptcf_cli.commands.separation.convergence import converged_shares
from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.map.surface import (
    JUMP_WIDTH,
    MapState,
    Position,
    Surface,
    concentrations,
    may_jump,
    slope,
)
from etptcf_cli.errors import NotConvergedError
from etptcf_cli.model.field import Ramp
from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.phases.equilibrium import phase_distance

_THINNEST = 1e-15  # in density
_STATES = 65  # on an isotherm: a factor of 2 apart in a gas, and 0.04 in packing at the most
_HUMP_ROUNDS = 6  # each halves the steps around a hump or dip of the share that comes near to a level
_SLOPE_STEP = 1e-4  # in ln φ
_FLATTEST = 1e-4  # a smaller slope of ln share counts as this in the accuracy that is asked of the share
_FIRST_REACH, _MOST_STEPS = 0.1, 30  # of a step on more nodes, in ln φ or ln H; each may go twice as far as the last
_CLOSE_ENOUGH = 0.3  # of the tolerance, for the share at a crossing
_SECANTS_IN_A_ROW = 6  # the next step is to the middle, which bounds their number
_OFFSET = 0.3  # of a level, added to a share before its logarithm is taken, since it may be zero
Solve: TypeAlias = Callable[[Sequence[Position], Sequence[MapState]], Sequence[MapState | None]]


def _gap(a: MapState, b: MapState) -> float:
    return float(phase_distance(*(state.point.ln_rho[state.of_phases.supernatant] for state in (a, b))))


def _material(state: MapState) -> float:
    """In a unit volume of the supernatant."""
    volume = state.point.volume_fractions[state.of_phases.supernatant]
    return float((1 - state.share) * math.exp(state.position.ln_packing) / volume)


class Crossing(NamedTuple):
    """Where the share passes a level: a state on it, or where the share is steep, one on each side."""

    states: Sequence[MapState]
    slope: float

    @property
    def position(self) -> Position:
        return self.states[0].position.towards(self.states[-1].position)

    def passes(self, level: float, accuracy: float) -> bool:
        shares = [state.share / level - 1 for state in self.states]
        return all(state.is_solved for state in self.states) and min(shares) < accuracy and max(shares) > -accuracy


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
        if self.is_at_level:
            return Crossing(self.tried[1:], slope(*self.ends))
        return None if self.is_open or may_jump(*self.ends) else Crossing(self.ends, slope(*self.ends))

    @property
    def is_open(self) -> bool:
        a, b = self.ends
        return not self.is_at_level and a.position.width(b.position) > JUMP_WIDTH and bool(self.level or may_jump(a, b))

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


def sides_of_jumps(
    surface: Surface, pairs: Sequence[tuple[MapState, MapState]]
) -> Iterator[list[tuple[Position, MapState]]]:
    """Positions on both sides of the jump between each pair, or its middle if there is none; each with a start.

    The supernatant that is poorer in material is followed until it vanishes.
    """
    brackets = [Bracket(min(pair, key=_material), max(reversed(pair), key=_material)) for pair in pairs]
    for (a, b), bracket in zip(pairs, narrowed(brackets, surface.followed), strict=True):
        inside, outside = bracket.ends
        is_found = inside.position.width(outside.position) <= JUMP_WIDTH
        yield (
            [(each.position, each) for each in bracket.ends] if is_found else [(a.position.towards(b.position), inside)]
        )


def crossings_on(surface: Surface, edges: Sequence[tuple[MapState, MapState, float]]) -> list[Crossing | None]:
    """Where the share passes the level between the ends of each edge; None if it jumps, or a flash fails.

    Each is sought among the phases of its ends. It is tested for others unless it has as many as both of them, and
    sought again if that moves it.
    """
    accuracy = _CLOSE_ENOUGH * surface.solver.tolerance
    found = [each.crossing for each in narrowed([Bracket(*edge, accuracy) for edge in edges], surface.followed)]
    doubtful = {
        row: each
        for row, each in enumerate(found)
        if each and len({len(state.point.ln_rho) for state in (*edges[row][:2], *each.states)}) > 1
    }
    untested = [state for each in doubtful.values() for state in each.states]
    tested = dict(zip(untested, surface.at([state.position for state in untested], untested), strict=True))
    for row, each in doubtful.items():
        crossing = each._replace(states=[tested[state] for state in each.states])
        found[row] = crossing if crossing.passes(edges[row][2], accuracy) else None
    again = {row: Bracket(*edges[row], accuracy) for row, crossing in enumerate(found) if not crossing}
    _to_one_side(surface, [each for each in again.values() if each.is_open and may_jump(*each.ends)])
    narrowed(list(again.values()), surface.at)
    return [again[row].crossing if row in again else each for row, each in enumerate(found)]


def _to_one_side(surface: Surface, brackets: Sequence[Bracket]) -> None:
    """Narrow each to the jump within it, or to one side of that. Bisection would take many more flashes."""
    sides = zip(brackets, sides_of_jumps(surface, [each.ends for each in brackets]), strict=True)
    wanted = [(bracket, *side) for bracket, own in sides for side in own]
    states = surface.at([position for _, position, _ in wanted], [near for *_, near in wanted])
    for (bracket, *_), state in zip(wanted, states, strict=True):
        a, b = (each.position for each in bracket.ends)
        if state.is_solved and max(a.width(state.position), b.width(state.position)) < a.width(b):
            bracket.narrow(state)


class Crossings(NamedTuple):
    level: Array
    temperature: Array
    ln_packing: Array
    node_error: float = 0.0
    cut_error: float = 0.0


def with_extremes(surface: Surface, row: list[MapState], levels: Sequence[float]) -> list[MapState]:
    """More states where the share turns, since it may pass a level twice between two of them."""
    for _ in range(_HUMP_ROUNDS):
        wanted = []
        for a, b, c in zip(row, row[1:], row[2:], strict=False):
            rise, swing = b.share - a.share, abs(b.share - a.share) + abs(b.share - c.share)
            if rise * (b.share - c.share) > 0 and any(
                0 < (level - b.share) * np.sign(rise) < swing for level in levels
            ):
                wanted += [(a.position.towards(b.position), b), (b.position.towards(c.position), b)]
        if not wanted:
            break
        more = surface.at([position for position, _ in wanted], [near for _, near in wanted])
        row = sorted([*row, *(state for state in more if state.point.stable)], key=lambda state: state.position)
    return row


def find_crossings(sample: WholeSample, surface: Surface) -> Crossings:
    """They are found on the map's nodes, and then polished."""
    levels, densest = sample.config.separation.shares or [], sample.config.numerics.max_packing
    ln_packing = concentrations(_THINNEST * sample.mean_volume, densest, np.linspace(0, 1, _STATES)).tolist()
    edges = []
    for temperature in sample.report:
        flashed = surface.along([Position(temperature, x) for x in ln_packing], [])
        row = with_extremes(surface, [state for state in flashed if state.is_solved], levels)
        passed = ((a, b, level) for a, b in pairwise(row) for level in levels if (a.share > level) != (b.share > level))
        edges += [(edge, temperature) for edge in passed]
    crossings = crossings_on(surface, [edge for edge, _ in edges])
    found = [
        (level, at, each.position.ln_packing, math.copysign(each.slope / level, b.share - a.share))
        for ((a, b, level), at), each in zip(edges, crossings, strict=True)
        if each
    ]
    level, temperature_of, x, slope = np.reshape(sorted(found), (-1, 4)).T
    rough = Crossings(level, temperature_of, x)
    return polished(sample, rough, slope) if found else rough


def polished(sample: WholeSample, rough: Crossings, slope: Array, cut_at_least: float = 0) -> Crossings:
    """The crossings with the share converged as far as their place needs, for which `slope` is that of its logarithm.

    They move in ln φ, or in ln H if the sample is on a ramp. Newton's steps are kept between the nearest places on
    either side of the level, since a share may be 0 close by. A level that is not reached after all is left out.
    """
    ramp = sample.forces.field if isinstance(sample.forces.field, Ramp) else None
    span = sample.temperature_range if ramp else (min(sample.report), max(sample.report))
    x, end = (np.log(ramp.at(rough.temperature)[1]), np.log(ramp.strength)) if ramp else (rough.ln_packing.copy(), 0)
    rows, rises, errors = np.arange(len(x)), np.sign(slope), np.zeros((len(x), 2))
    flatness, lower, upper = np.clip(np.abs(slope), _FLATTEST, 1), np.full(len(x), -np.inf), np.full(len(x), np.inf)

    def places(x: Array, rows: Index) -> tuple[Array, Array]:
        return (ramp.control(np.exp(x)), rough.ln_packing[rows]) if ramp else (rough.temperature[rows], x)

    for reach in np.minimum(_FIRST_REACH * 2.0 ** np.arange(_MOST_STEPS), 1):
        control, ln_packing = places(np.append(x[rows], x[rows] - _SLOPE_STEP), np.tile(rows, 2))
        states = control, np.exp(ln_packing) / sample.mean_volume
        converged = converged_shares(sample, span, states, float(flatness[rows].min()), cut_at_least)
        if not converged.is_solved.all():
            break
        cut_at_least = converged.solver.cut.size or np.inf  # so that every step sees the same curve
        misses, beside = (converged.shares.reshape(2, -1) / rough.level[rows] - 1) * rises[rows]
        slopes = (misses - beside) / _SLOPE_STEP
        flatness[rows] = np.where(slopes > 0, np.clip(slopes, _FLATTEST, 1), flatness[rows])
        errors[rows] = np.outer(1 / flatness[rows], [converged.node_error, converged.cut_error])
        lower[rows[misses < 0]], upper[rows[misses > 0]] = x[rows[misses < 0]], x[rows[misses > 0]]
        ahead = x[rows] - np.clip(misses / np.maximum(slopes, 1e-300), -reach, reach)
        is_outside = (ahead <= lower[rows]) | (ahead >= upper[rows])
        ahead[is_outside] = (lower[rows[is_outside]] + upper[rows[is_outside]]) / 2
        goes_on = (np.abs(ahead - x[rows]) > sample.tolerance) & (ahead < end)
        x[rows], rows = ahead, rows[goes_on]
        if not len(rows):
            reached = np.flatnonzero(x < end)
            return Crossings(rough.level[reached], *places(x[reached], reached), *errors.max(axis=0).tolist())
    what = "The threshold field" if ramp else "Where the shares are reached at the report temperatures"
    raise NotConvergedError(f"{what} could not be solved.")

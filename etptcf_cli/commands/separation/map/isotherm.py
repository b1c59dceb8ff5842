"""One isotherm of the map: states wherever its share bends, and one on each side of every jump."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from etptcf_cli.commands.separation.map.strips import Row
from etptcf_cli.commands.separation.map.surface import JUMP_WIDTH, MapState, Position, Surface, may_jump, slope
from etptcf_cli.commands.separation.tables import FAINTEST, on_colour_scale
from etptcf_cli.phases.equilibrium import phase_distance

_BEND = 0.06  # the relative error of the share that a straight line between two states may have
_SHIFT, _FINEST = 0.015, 0.03  # in ln φ: how far off a steep part may be, and about a pixel of a map
_LEAST_JUMP = 0.02  # of the share; a smaller one cannot be seen
_BESIDE_A_JUMP = 0.03  # in ln φ: more nodes may move a jump this far


def is_jump(a: MapState, b: MapState) -> bool:
    is_step = a.position.width(b.position) <= JUMP_WIDTH and a.is_solved and b.is_solved
    return is_step and abs(a.share - b.share) > _LEAST_JUMP * max(a.share, b.share) + FAINTEST


def as_row(states: Sequence[MapState]) -> Row:
    x, shares = np.array([(state.position.ln_packing, state.share) for state in states]).T
    return Row(x, on_colour_scale(shares), np.array([is_jump(a, b) for a, b in pairwise(states)], bool))


def _is_rough(states: Sequence[MapState]) -> list[bool]:
    """Whether a straight line may be too far off between each state and the next, by the bends at its ends."""
    x, value, jumps = as_row(states)
    steps = np.diff(x)
    bends = np.abs(np.diff(np.diff(value) / steps)) / (steps[1:] + steps[:-1])
    bends = np.pad(np.where(jumps[1:] | jumps[:-1], np.inf, bends), 1, constant_values=np.inf)
    errors = np.minimum(np.minimum(bends[1:], bends[:-1]) * steps**2 / 4, np.abs(np.diff(value)) + steps)
    errors -= np.abs(np.diff(value)) / steps * _SHIFT
    has_onset = np.diff([state.share > 0 for state in states]) & (np.abs(np.diff(value)) > 1)
    return (((errors > _BEND) | has_onset) & (steps > _FINEST)).tolist()


def _gap(a: MapState, b: MapState) -> float:
    return float(phase_distance(*(state.point.ln_rho[state.of_phases.supernatant] for state in (a, b))))


def _volume(state: MapState) -> float:
    return float(state.point.volume_fractions[state.of_phases.supernatant])


class _Jump:
    """The supernatant that is poorer in material is followed until it vanishes."""

    def __init__(self, a: MapState, b: MapState) -> None:
        def material(state: MapState) -> float:
            return (1 - state.share) * math.exp(state.position.ln_packing) / _volume(state)

        self.inside, self.outside = sorted((a, b), key=material)
        self.middle, self._before = a.position.towards(b.position), self.inside

    @property
    def is_open(self) -> bool:
        return self.inside.position.width(self.outside.position) > JUMP_WIDTH and may_jump(self.inside, self.outside)

    def guess(self) -> Position:
        """Just short of where its volume would reach zero, and from there just past it; or else the middle."""
        before, here, there = (each.position.ln_packing for each in (self._before, self.inside, self.outside))
        fraction, margin = 0.5, 0.3 * JUMP_WIDTH / abs(there - here)
        drop = _volume(self._before) - _volume(self.inside)
        if drop > 0:
            root = _volume(self.inside) / drop * (here - before) / (there - here)
            if 0 < root < 1:
                fraction = 0.97 * root - margin if root > 2 * margin else 3 * margin
        return self.inside.position.towards(self.outside.position, fraction)

    def narrow(self, state: MapState) -> None:
        if _gap(state, self.inside) < _gap(state, self.outside) and not may_jump(state, self.inside):
            self._before, self.inside = self.inside, state
        else:
            self._before, self.outside = self.inside, state


def _sides_of_jumps(surface: Surface, pairs: Sequence[tuple[MapState, MapState]]) -> list[tuple[Position, MapState]]:
    """Positions on both sides of the jump between each pair, or its middle if there is none; each with a start."""
    jumps = pending = [_Jump(a, b) for a, b in pairs]
    while pending := [jump for jump in pending if jump.is_open]:
        found = surface.followed([jump.guess() for jump in pending], [jump.inside for jump in pending])
        pending = [jump for jump, state in zip(pending, found, strict=True) if state]
        for jump, state in zip(pending, filter(None, found), strict=True):
            jump.narrow(state)
    wanted = []
    for jump in jumps:
        is_found = jump.inside.position.width(jump.outside.position) <= JUMP_WIDTH
        sides = [(side.position, side) for side in (jump.inside, jump.outside)]
        wanted += sides if is_found else [(jump.middle, jump.inside)]
    return wanted


def solved_isotherm(surface: Surface, positions: Sequence[Position], seeds: Sequence[MapState]) -> list[MapState]:
    """The states at the positions, which rise in concentration, and at as many between them as the share needs."""
    states = surface.along(positions, seeds)
    while True:
        pairs = zip(pairwise(states), _is_rough(states), strict=True)
        jumping, wanted = [], list[tuple[Position, MapState]]()
        for (a, b), is_rough in pairs:
            if not (a.is_solved and b.is_solved) or a.position.width(b.position) <= JUMP_WIDTH:
                continue
            if may_jump(a, b):
                jumping.append((a, b))
            elif is_rough:
                wanted.append((a.position.towards(b.position), max(a, b, key=lambda state: len(state.point.ln_rho))))
        new = dict([*wanted, *_sides_of_jumps(surface, jumping)])
        if not (
            new := {position: near for position, near in new.items() if all(position != s.position for s in states)}
        ):
            return surface.converged(states, _slopes(states))
        states = sorted([*states, *surface.at(list(new), list(new.values()))], key=lambda state: state.position)


def _slopes(states: Sequence[MapState]) -> list[float]:
    """At each state, the steeper of those to its neighbours."""
    x, _, jumps = as_row(states)
    slopes = np.pad([slope(a, b) for a, b in pairwise(states)], 1)
    is_beside = (np.abs(x[:, None] - x[1:][jumps]) < _BESIDE_A_JUMP).any(axis=1)
    return np.where(is_beside, np.inf, np.maximum(slopes[1:], slopes[:-1])).tolist()

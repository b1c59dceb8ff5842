"""One isotherm of the map: states wherever its share bends, and one on each side of every jump."""

from collections.abc import Sequence
from itertools import chain, pairwise

import numpy as np

from etptcf_cli.commands.separation.map.strips import Row
from etptcf_cli.commands.separation.map.surface import (
    JUMP_WIDTH,
    MapState,
    Position,
    Surface,
    may_jump,
    slope,
)
from etptcf_cli.commands.separation.tables import FAINTEST, on_colour_scale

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
        new = dict([*wanted, *chain(*surface.sides_of_jumps(jumping))])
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

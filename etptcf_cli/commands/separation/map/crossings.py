"""Every crossing of a quality line with a `report` temperature."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.map.surface import MapState, Position, Surface, concentrations
from etptcf_cli.commands.separation.shares import converged_shares
from etptcf_cli.errors import NotConvergedError
from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.numerics.arrays import Array

_THINNEST = 1e-15  # in density
_STATES = 65  # on an isotherm: a factor of 2 apart in a gas, and 0.04 in packing at the most
_HUMP_ROUNDS = 6  # each halves the steps around a hump or dip of the share that comes near to a level
_SLOPE_STEP = 1e-4  # in ln φ
_FLATTEST = 1e-4  # a smaller slope of ln share counts as this in the accuracy that is asked of the share
_MOST_STEPS = 8


class Crossings(NamedTuple):
    level: Array
    temperature: Array
    ln_packing: Array
    node_error: float = 0.0
    cut_error: float = 0.0


def _with_extremes(surface: Surface, row: list[MapState], levels: Sequence[float]) -> list[MapState]:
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


def find_crossings(sample: WholeSample, fit: YukawaFit | None, surface: Surface) -> Crossings:
    """They are found on the map's nodes, and then solved with the share converged as far as their density needs."""
    levels, densest = sample.config.separation.shares or [], sample.config.numerics.max_packing
    ln_packing = concentrations(_THINNEST * sample.mean_volume, densest, np.linspace(0, 1, _STATES)).tolist()
    edges = []
    for temperature in sample.report:
        flashed = surface.along([Position(temperature, x) for x in ln_packing], [])
        row = _with_extremes(surface, [state for state in flashed if state.is_solved], levels)
        passed = ((a, b, level) for a, b in pairwise(row) for level in levels if (a.share > level) != (b.share > level))
        edges += [(edge, temperature) for edge in passed]
    passages = surface.passages([edge for edge, _ in edges])
    found = [
        (edge[2], at, p.crossing.position.ln_packing, p.slope / edge[2])
        for (edge, at), p in zip(edges, passages, strict=True)
        if p
    ]
    level, temperature_of, x, slope = np.reshape(sorted(found), (-1, 4)).T
    for _ in range(_MOST_STEPS if found else 0):  # Newton's method in ln φ
        tighter = float(np.clip(np.abs(slope).min(), _FLATTEST, 1))
        states = np.tile(temperature_of, 2), np.exp(np.append(x, x + _SLOPE_STEP)) / sample.mean_volume
        converged = converged_shares(sample, (min(sample.report), max(sample.report)), fit, states, tighter)
        here, beside = converged.shares.reshape(2, -1)
        if not (here + beside).all() or not (here - beside).all():
            break
        slope = (beside - here) / _SLOPE_STEP / level
        step = np.clip((1 - here / level) / slope, -1, 1)
        x = x + step
        flatness = float(np.clip(np.abs(slope).min(), _FLATTEST, 1))
        errors = converged.node_error / flatness, converged.cut_error / flatness
        if np.abs(step).max() < sample.tolerance and (errors[0] <= sample.tolerance or flatness >= tighter / 2):
            return Crossings(level, temperature_of, x, *errors)
    if found:
        raise NotConvergedError("Where the shares are reached at the report temperatures could not be solved.")
    return Crossings(level, temperature_of, x)

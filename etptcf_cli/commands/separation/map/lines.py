"""The lines of equal share: traced on the mesh, and solved exactly where they cross a `report` temperature."""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.map.mesh import CrossedEdge, Triangle, chained
from etptcf_cli.commands.separation.map.surface import MapState, Position, Surface, concentrations
from etptcf_cli.commands.separation.shares import converged_shares
from etptcf_cli.errors import NotConvergedError
from etptcf_cli.model.field import Ramp
from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.numerics.newton import Linearised, newton

_THINNEST = 1e-15  # in density
_STATES = 65  # on an isotherm: a factor of 2 apart in a gas, and 0.04 in packing at the most
_HUMP_ROUNDS = 6  # each halves the steps around a hump or dip of the share that comes near to a level
_SLOPE_STEP = 1e-4  # in ln φ
_FLATTEST = 1e-4  # a smaller slope of ln share counts as this in the accuracy that is asked of the share
_MOST_STEPS = 8
_LONGEST_GAP, _OFF_THE_LINE = 0.05, 0.002  # of the page: a crossing that is nearer to the others adds nothing


def _needed(points: Array) -> list[int]:
    """Of the points of a line on the page, those between which it is short and straight."""
    kept = [0]
    for index in range(1, len(points) - 1):
        *passed, following = points[kept[-1] + 1 : index + 2] - points[kept[-1]]
        length = np.hypot(*following)
        if (
            length > _LONGEST_GAP
            or np.abs(np.array(passed) @ [following[1], -following[0]]).max() > _OFF_THE_LINE * length
        ):
            kept.append(index)
    return [*kept, len(points) - 1]


def quality_lines(triangles: Sequence[Triangle], level: float, page: Array) -> Iterator[list[CrossedEdge]]:
    """The edges on which each line of a level is to be solved. The `page` is its extent in T and in ln φ."""
    states, pieces = {state.position: state for triangle in triangles for state in triangle}, []
    for triangle in triangles:
        edges = combinations(sorted(triangle, key=lambda state: state.position), 2)
        crossed = [
            CrossedEdge(a.position, b.position, level) for a, b in edges if (a.share > level) != (b.share > level)
        ]
        if crossed and all(state.is_solved for state in triangle):
            pieces.append((crossed[0], crossed[1]))
    for line in chained(pieces):
        yield [line[index] for index in _needed(np.array([each.expected(states) for each in line]) / page)]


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
    crossings = surface.crossings([edge for edge, _ in edges])
    found = [
        (edge[2], at, p.state.position.ln_packing, p.slope / edge[2])
        for (edge, at), p in zip(edges, crossings, strict=True)
        if p
    ]
    level, temperature_of, x, slope = np.reshape(sorted(found), (-1, 4)).T
    rough = Crossings(level, temperature_of, x)
    return polished(sample, rough, slope) if found else rough


def polished(sample: WholeSample, rough: Crossings, slope: Array, cut_at_least: float = 0) -> Crossings:
    """The crossings with the share converged as far as their place needs, for which `slope` is that of its logarithm.

    They move in ln φ, or in ln H if the sample is on a ramp.
    """
    flatness, errors = np.clip(np.abs(slope), _FLATTEST, 1), np.zeros((len(slope), 2))
    ramp = sample.forces.field if isinstance(sample.forces.field, Ramp) else None
    span = sample.temperature_range if ramp else (min(sample.report), max(sample.report))

    def places(x: Array, rows: Index) -> tuple[Array, Array]:
        return (ramp.control(np.exp(x)), rough.ln_packing[rows]) if ramp else (rough.temperature[rows], x)

    def equations(x: Array, rows: Index) -> Linearised:
        control, ln_packing = places(np.append(x, x + _SLOPE_STEP), np.tile(rows, 2))
        states = control, np.exp(ln_packing) / sample.mean_volume
        converged = converged_shares(sample, span, states, float(flatness[rows].min()), cut_at_least)
        here, beside = converged.shares.reshape(2, -1) / rough.level[rows]
        slopes = (beside - here) / _SLOPE_STEP
        flatness[rows] = np.clip(np.abs(slopes), _FLATTEST, 1)
        errors[rows] = np.outer(1 / flatness[rows], [converged.node_error, converged.cut_error])
        return Linearised(here[:, None] - 1, slopes[:, None, None], np.ones_like(x))

    start, end = (np.log(ramp.at(rough.temperature)[1]), np.log(ramp.strength)) if ramp else (rough.ln_packing, 0)
    roots = newton(equations, lambda x: x[:, 0] < end, start[:, None], sample.tolerance, _MOST_STEPS)
    if not roots.converged.all():
        raise NotConvergedError(
            f"{'The threshold field' if ramp else 'Where the shares are reached at the report temperatures'} could "
            "not be solved."
        )
    return Crossings(rough.level, *places(roots.x[:, 0], np.arange(len(slope))), *errors.max(axis=0).tolist())

"""Triangles between two rows of samples of a function, laid so that they follow its fronts and jumps.

A front that moves from one row to the next would be smeared by a regular mesh. Here the rows are joined by the cross
edges along which the function changes least, as in dynamic time warping.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask

V = TypeVar("V", bound=Hashable)

_SLANT = 0.5  # a cross edge that leans by 1 in x is as bad as one along which the value changes by this
_LONE_JUMP = 1.0  # the cost of a jump that has no partner in the other row, in squares of the value


class Row(NamedTuple):
    x: Array
    value: Array
    jumps: Mask
    """Whether the function jumps between each sample and the next."""


def cross_edges(first: Row, second: Row) -> list[tuple[int, int]]:
    """Pairs of indices from the rows' starts to their ends. Both advance at once only where two jumps are joined."""
    costs = (
        np.subtract.outer(first.value, second.value) ** 2 + (_SLANT * np.subtract.outer(first.x, second.x)) ** 2
    ).tolist()
    ours, theirs = ([0, *(row.jumps * np.sign(np.diff(row.value))).tolist()] for row in (first, second))
    best: dict[tuple[int, int], tuple[float, tuple[int, int]]] = {(0, 0): (0.0, (0, 0))}
    for i, j in np.ndindex(len(ours), len(theirs)):
        steps = {(i - 1, j): _LONE_JUMP * abs(ours[i]), (i, j - 1): _LONE_JUMP * abs(theirs[j])}
        if ours[i] and ours[i] == theirs[j]:
            steps[i - 1, j - 1] = 0
        if i or j:
            best[i, j] = min((best[at][0] + step + costs[i][j], at) for at, step in steps.items() if at in best)
    path = [(len(ours) - 1, len(theirs) - 1)]
    while path[-1] != (0, 0):
        path.append(best[path[-1]][1])
    return path[::-1]


def between(first: Row, second: Row, path: list[tuple[int, int]], fraction: float) -> tuple[Array, Array]:
    """x and the value where the cross edges cross a row at that fraction of the way from the first to the second."""
    i, j = np.transpose(path)
    return (
        (1 - fraction) * first.x[i] + fraction * second.x[j],
        (1 - fraction) * first.value[i] + fraction * second.value[j],
    )


def misses(x: Array, value: Array, line_x: Array, line_value: Array, shift: float) -> Array:
    """How far each value is from all that a broken line takes within `shift` of its x."""
    near = np.abs(x[:, None] - line_x) <= shift
    ends = np.interp(x[:, None] + [-shift, shift], line_x, line_value)
    taken = np.hstack([ends, np.where(near, line_value, ends[:, :1])])
    return np.maximum(np.maximum(taken.min(axis=1) - value, value - taken.max(axis=1)), 0)


def divided(triangles: Iterable[tuple[V, V, V]], on_edge: Mapping[frozenset[V], V]) -> Iterator[tuple[V, V, V]]:
    """The triangles, cut through each point that lies on one of their edges."""
    for a, b, c in triangles:
        for first, second, apex in ((a, b, c), (b, c, a), (c, a, b)):
            if (point := on_edge.get(frozenset((first, second)))) is not None:
                yield from divided([(first, point, apex), (point, second, apex)], on_edge)
                break
        else:
            yield a, b, c


def interpolated(corners: Array, values: Array, points: Array) -> Array:
    """At the points (P, 2), from triangles (T, 3, 2) with the values (T, 3). It is NaN outside them."""
    found = np.full(len(points), math.nan)
    for index, point in enumerate(points):
        x, y = np.moveaxis(corners - point, 2, 0)
        areas = np.roll(x, -1, axis=1) * np.roll(y, 1, axis=1) - np.roll(x, 1, axis=1) * np.roll(y, -1, axis=1)
        weights = areas / (areas.sum(axis=1, keepdims=True) + 1e-300)
        inside = np.flatnonzero((weights.min(axis=1) >= -1e-9) & areas.any(axis=1))
        if len(inside):
            found[index] = weights[inside[0]] @ values[inside[0]]
    return found

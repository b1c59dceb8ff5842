"""Strips of triangles between two isotherms, laid so that they follow the fronts and the jumps of the share.

A front that moves from one row to the next would be smeared by a regular mesh. Here the rows are joined by the cross
edges along which the function changes least, as in dynamic time warping.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from etptcf_cli.commands.separation.map.surface import JUMP_WIDTH, MapState, Position
from etptcf_cli.commands.separation.tables import FAINTEST, on_colour_scale
from etptcf_cli.numerics.arrays import Array, Mask

Triangle: TypeAlias = tuple[MapState, MapState, MapState]
# A strip that predicts an isotherm in its middle this well is four times as good once that isotherm halves it.
_MISS, _SHIFT = 0.25, 0.08  # in ln share, and in ln φ
_PEAK = 0.1  # in ln share: a higher peak could hide between the states of an isotherm
_LEAST_JUMP = 0.02  # of the share; a smaller one cannot be seen
_SLANT = 0.5  # a cross edge that leans by 1 in x is as bad as one along which the value changes by this
_LONE_JUMP = 1.0  # the cost of a jump that has no partner in the other row, in squares of the value


class Row(NamedTuple):
    x: Array
    value: Array
    jumps: Mask
    """Whether the function jumps between each sample and the next."""


def is_jump(a: MapState, b: MapState) -> bool:
    is_step = a.position.width(b.position) <= JUMP_WIDTH and a.is_solved and b.is_solved
    return is_step and abs(a.share - b.share) > _LEAST_JUMP * max(a.share, b.share) + FAINTEST


def as_row(states: Sequence[MapState]) -> Row:
    x, shares = np.array([(state.position.ln_packing, state.share) for state in states]).T
    return Row(x, on_colour_scale(shares), np.array([is_jump(a, b) for a, b in pairwise(states)], bool))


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


@dataclass(frozen=True, eq=False)
class Strip:
    """The part of the map between pieces of two isotherms."""

    cold: Sequence[MapState]
    hot: Sequence[MapState]
    inherited_path: list[tuple[int, int]] | None = None
    """A part of a strip keeps the cross edges of the whole."""

    @cached_property
    def _rows(self) -> tuple[Row, Row]:
        return as_row(self.cold), as_row(self.hot)

    @cached_property
    def _path(self) -> list[tuple[int, int]]:
        return self.inherited_path or cross_edges(*self._rows)

    @cached_property
    def cross_edges(self) -> list[tuple[MapState, MapState]]:
        return [(self.cold[i], self.hot[j]) for i, j in self._path]

    @property
    def span(self) -> tuple[float, float]:
        return self.cold[0].position.temperature, self.hot[0].position.temperature

    def interpolated_at(self, temperature: float) -> tuple[Array, Array]:
        """ln φ and the share on its colour scale, where the cross edges cross an isotherm."""
        coldest, hottest = self.span
        return between(*self._rows, self._path, (temperature - coldest) / (hottest - coldest))

    def positions(self, temperature: float, wanted: Iterable[float]) -> list[Position]:
        """Where to begin an isotherm across it: at its sides, at its peaks, and at the `wanted` ln φ between."""
        x, value = self.interpolated_at(temperature)
        peaks = x[1:-1][(value[1:-1] >= np.maximum(value[2:], value[:-2])) & (value[1:-1] > value.min() + _PEAK)]
        inner = [x[0]]
        for each in sorted({*wanted, *peaks.tolist()}):
            if inner[-1] + _SHIFT < each < x[-1] - _SHIFT:
                inner.append(each)
        return [Position(temperature, float(each)) for each in (*inner, x[-1])]

    def missed(self, isotherm: Sequence[MapState]) -> Array:
        """ln φ of the places where it predicts an isotherm badly."""
        predicted, (x, value, _) = self.interpolated_at(isotherm[0].position.temperature), as_row(isotherm)
        solved = np.array([state.is_solved for state in isotherm])
        own = x[solved & (misses(x, value, *predicted, _SHIFT) > _MISS)]
        others = predicted[0][(misses(*predicted, x, value, _SHIFT) > _MISS) & solved.all()]
        return np.append(own, others)

    def parts(self, doubtful: Mapping[float, Array], ends_of_jumps: bool = False) -> Iterator[tuple[bool, "Strip"]]:
        """It cut along cross edges, into parts that are in doubt and parts that are not.

        In doubt are the triangles around the `doubtful` ln φ at each temperature, and perhaps the ends of jumps.
        """
        steps = list(pairwise(self.cross_edges))
        in_doubt = np.array([is_jump(a, c) != is_jump(b, d) for (a, b), (c, d) in steps]) & ends_of_jumps
        for temperature, places in doubtful.items():
            x = self.interpolated_at(temperature)[0][:, None]
            in_doubt |= ((x[:-1] <= places + _SHIFT) & (places - _SHIFT <= x[1:])).any(axis=1)
        # A cut must not touch a jump, which may curve to either side of the cross edge.
        sides = {state for row in (self.cold, self.hot) for pair in pairwise(row) if is_jump(*pair) for state in pair}
        for order in (range(len(steps) - 1), range(len(steps) - 2, -1, -1)):
            for index in order:
                if sides.intersection(self.cross_edges[index + 1]):
                    in_doubt[index : index + 2] = in_doubt[index : index + 2].any()
        for doubt, run in groupby(range(len(steps)), in_doubt.tolist().__getitem__):
            first, *others = run
            yield doubt, self._part(first, first + len(others) + 1)

    def _part(self, first: int, last: int) -> "Strip":
        path = self._path[first : last + 1]
        (i, j), (m, n) = path[0], path[-1]
        return Strip(self.cold[i : m + 1], self.hot[j : n + 1], [(a - i, b - j) for a, b in path])

    def triangles(self) -> Iterator[Triangle]:
        """None lies across a jump."""
        for (a, b), (c, d) in pairwise(self.cross_edges):
            if not (is_jump(a, c) or is_jump(b, d)):
                yield from (each for each in ((a, c, b), (c, d, b)) if len(set(each)) == 3)

    def jumps(self) -> Iterator[tuple[Position, Position]]:
        """The middle of each jump on the one isotherm, and on the other. One that ends has its one place twice."""
        for (a, b), (c, d) in pairwise(self.cross_edges):
            ends = [one.position.towards(other.position) for one, other in ((a, c), (b, d)) if is_jump(one, other)]
            if ends:
                yield ends[0], ends[-1]

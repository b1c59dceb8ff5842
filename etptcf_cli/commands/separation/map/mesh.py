"""The map as strips between isotherms, and those as triangles on which the share is interpolated."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import TypeAlias

import numpy as np

from etptcf_cli.commands.separation.map import strips
from etptcf_cli.commands.separation.map.isotherm import as_row, is_jump
from etptcf_cli.commands.separation.map.surface import MapState, Position
from etptcf_cli.numerics.arrays import Array

Triangle: TypeAlias = tuple[MapState, MapState, MapState]
Edge: TypeAlias = frozenset[MapState]

# A strip that foretells an isotherm in its middle this well is four times as good once that isotherm halves it.
_MISS, _SHIFT = 0.25, 0.08  # in ln share, and in ln φ
_PEAK = 0.1  # in ln share: a higher peak could hide between the states of an isotherm


@dataclass(frozen=True, eq=False)
class Strip:
    """The part of the map between pieces of two isotherms."""

    cold: Sequence[MapState]
    hot: Sequence[MapState]
    inherited_path: list[tuple[int, int]] | None = None
    """A part of a strip keeps the rungs of the whole."""

    @cached_property
    def _rows(self) -> tuple[strips.Row, strips.Row]:
        return as_row(self.cold), as_row(self.hot)

    @cached_property
    def _path(self) -> list[tuple[int, int]]:
        return self.inherited_path or strips.rungs(*self._rows)

    @cached_property
    def rungs(self) -> list[tuple[MapState, MapState]]:
        return [(self.cold[i], self.hot[j]) for i, j in self._path]

    @property
    def span(self) -> tuple[float, float]:
        return self.cold[0].position.temperature, self.hot[0].position.temperature

    def foretold(self, temperature: float) -> tuple[Array, Array]:
        """ln φ and the share on its colour scale, where the rungs cross an isotherm."""
        coldest, hottest = self.span
        return strips.between(*self._rows, self._path, (temperature - coldest) / (hottest - coldest))

    def positions(self, temperature: float, wanted: Iterable[float]) -> list[Position]:
        """Where to begin an isotherm across it: at its sides, at its peaks, and at the `wanted` ln φ between."""
        x, value = self.foretold(temperature)
        peaks = x[1:-1][(value[1:-1] >= np.maximum(value[2:], value[:-2])) & (value[1:-1] > value.min() + _PEAK)]
        inner = [x[0]]
        for each in sorted({*wanted, *peaks.tolist()}):
            inner += [each] * bool(inner[-1] + _SHIFT < each < x[-1] - _SHIFT)
        return [Position(temperature, float(each)) for each in (*inner, x[-1])]

    def missed(self, isotherm: Sequence[MapState]) -> Array:
        """ln φ of the places where it foretells an isotherm badly."""
        foretold, (x, value, _) = self.foretold(isotherm[0].position.temperature), as_row(isotherm)
        solved = np.array([state.is_solved for state in isotherm])
        own = x[solved & (strips.misses(x, value, *foretold, _SHIFT) > _MISS)]
        others = foretold[0][(strips.misses(*foretold, x, value, _SHIFT) > _MISS) & solved.all()]
        return np.append(own, others)

    def parts(self, doubtful: Mapping[float, Array], ends_of_jumps: bool = False) -> Iterator[tuple[bool, "Strip"]]:
        """It cut along rungs, into parts that are in doubt and parts that are not.

        In doubt are the triangles around the `doubtful` ln φ at each temperature, and perhaps the ends of jumps.
        """
        steps = list(pairwise(self.rungs))
        in_doubt = np.array([is_jump(a, c) != is_jump(b, d) for (a, b), (c, d) in steps]) & ends_of_jumps
        for temperature, places in doubtful.items():
            x = self.foretold(temperature)[0][:, None]
            in_doubt |= ((x[:-1] <= places + _SHIFT) & (places - _SHIFT <= x[1:])).any(axis=1)
        # A cut must not touch a jump, which may curve to either side of the rung.
        sides = {state for row in (self.cold, self.hot) for pair in pairwise(row) if is_jump(*pair) for state in pair}
        for order in (range(len(steps) - 1), range(len(steps) - 2, -1, -1)):
            for index in order:
                if sides.intersection(self.rungs[index + 1]):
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
        for (a, b), (c, d) in pairwise(self.rungs):
            if not (is_jump(a, c) or is_jump(b, d)):
                yield from [(a, c, b)] * (a is not c) + [(c, d, b)] * (b is not d)

    def jumps(self) -> Iterator[tuple[Position, Position]]:
        """The middle of each jump on the one isotherm, and on the other. One that ends has its one place twice."""
        for (a, b), (c, d) in pairwise(self.rungs):
            ends = [one.position.towards(other.position) for one, other in ((a, c), (b, d)) if is_jump(one, other)]
            yield from [(ends[0], ends[-1])] if ends else ()

"""The map as strips between isotherms, each settled or in doubt, and those as triangles that carry the share."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from etptcf_cli.commands.separation.map import strips
from etptcf_cli.commands.separation.map.isotherm import as_row, is_jump
from etptcf_cli.commands.separation.map.surface import MapState, Position
from etptcf_cli.commands.separation.tables import MapMesh, on_colour_scale
from etptcf_cli.numerics.arrays import Array

V = TypeVar("V", Position, "CrossedEdge")
Triangle: TypeAlias = tuple[MapState, MapState, MapState]
Edge: TypeAlias = frozenset[MapState]

# A strip that predicts an isotherm in its middle this well is four times as good once that isotherm halves it.
_MISS, _SHIFT = 0.25, 0.08  # in ln share, and in ln φ
_PIXEL = np.array([1 / 180, 0.03])  # of the range of temperature, and in ln φ; a strip of two is not halved
_END_OF_A_JUMP = 8  # pixels, to within which it is sought; the colours around it are tested like all others
WRONG = 0.18
"""In ln share: a test state that is further from the map makes it add an isotherm there."""
_PEAK = 0.1  # in ln share: a higher peak could hide between the states of an isotherm


@dataclass(frozen=True, eq=False)
class Strip:
    """The part of the map between pieces of two isotherms."""

    cold: Sequence[MapState]
    hot: Sequence[MapState]
    inherited_path: list[tuple[int, int]] | None = None
    """A part of a strip keeps the cross edges of the whole."""

    @cached_property
    def _rows(self) -> tuple[strips.Row, strips.Row]:
        return as_row(self.cold), as_row(self.hot)

    @cached_property
    def _path(self) -> list[tuple[int, int]]:
        return self.inherited_path or strips.cross_edges(*self._rows)

    @cached_property
    def cross_edges(self) -> list[tuple[MapState, MapState]]:
        return [(self.cold[i], self.hot[j]) for i, j in self._path]

    @property
    def span(self) -> tuple[float, float]:
        return self.cold[0].position.temperature, self.hot[0].position.temperature

    def interpolated_at(self, temperature: float) -> tuple[Array, Array]:
        """ln φ and the share on its colour scale, where the cross edges cross an isotherm."""
        coldest, hottest = self.span
        return strips.between(*self._rows, self._path, (temperature - coldest) / (hottest - coldest))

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
        own = x[solved & (strips.misses(x, value, *predicted, _SHIFT) > _MISS)]
        others = predicted[0][(strips.misses(*predicted, x, value, _SHIFT) > _MISS) & solved.all()]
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


class CrossedEdge(NamedTuple):
    """An edge of the mesh that a quality line crosses."""

    first: Position
    second: Position
    level: float

    def expected(self, states: dict[Position, MapState]) -> Position:
        low, high, level = on_colour_scale(np.array([states[self.first].share, states[self.second].share, self.level]))
        return self.first.towards(self.second, float((level - low) / (high - low)))


def chained(pieces: Iterable[tuple[V, V]]) -> Iterator[list[V]]:
    """Lines, from their straight pieces in any order."""
    linked = defaultdict[V, set[V]](set)
    for a, b in pieces:
        linked[a] |= {b} - {a}
        linked[b] |= {a} - {b}
    seen: set[V] = set()
    for start in sorted(linked, key=lambda each: (len(linked[each]) == 2, each)):
        while linked[start] or start not in seen:
            line = [start]
            while linked[line[-1]]:
                following = min(linked[line[-1]])
                linked[line[-1]].remove(following)
                linked[following].remove(line[-1])
                line.append(following)
            seen.update(line)
            yield line


class Mesh:
    def __init__(self, span: tuple[float, float]) -> None:
        self._pixel = _PIXEL * [span[1] - span[0], 1]
        self.states: dict[Position, MapState] = {}
        self.settled: list[Strip] = []
        self.in_doubt: dict[Strip, tuple[float, tuple[float, ...]]] = {}
        """Each with the temperature of the isotherm that it is to get, and the ln φ which that must have."""
        self._on_sides: dict[Edge, MapState] = {}
        """The ends of later isotherms, and (next) the points of lines, by the edges that they lie on."""
        self._on_lines: dict[Edge, MapState] = {}

    def kept(self, states: Sequence[MapState]) -> list[MapState]:
        """Two strips that share a side both solve its middle."""
        return [self.states.setdefault(state.position, state) for state in states]

    def sort(self, strip: Strip, doubtful: dict[float, Array]) -> None:
        """Settle a strip, but for its parts around the `doubtful` ln φ at each temperature."""
        coldest, hottest = strip.span
        for in_doubt, part in strip.parts(doubtful, hottest - coldest > _END_OF_A_JUMP * self._pixel[0]):
            if in_doubt and hottest - coldest > 2 * self._pixel[0]:
                self.in_doubt[part] = (coldest + hottest) / 2, ()
            else:
                self.settled.append(part)

    def halve(self, strip: Strip, isotherm: Sequence[MapState]) -> None:
        """Part a strip in doubt by the isotherm that it asked for."""
        row = self.kept(isotherm)
        missed = {self.in_doubt.pop(strip)[0]: strip.missed(row)}
        for end in (0, -1):
            self._on_sides.setdefault(frozenset(strip.cross_edges[end]), row[end])
        self.sort(Strip(strip.cold, row), missed)
        self.sort(Strip(row, strip.hot), missed)

    def cut_at(self, crossing: CrossedEdge, state: MapState) -> None:
        """Make the point of a line a corner, so that the colours change at the line. Lower levels must come first."""
        low, high = sorted((self.states[crossing.first], self.states[crossing.second]), key=lambda each: each.share)
        while lower := self._on_lines.get(frozenset((low, high))):
            low = lower
        self._on_lines[frozenset((low, high))] = self.states[state.position] = state

    def triangles(self, of: Sequence[Strip]) -> list[Triangle]:
        whole = (triangle for strip in of for triangle in strip.triangles())
        return list(strips.divided(strips.divided(whole, self._on_sides), self._on_lines))

    def errors(self, positions: Sequence[Position], shares: Array) -> Array:
        """In ln share, of what the map shows at the positions, or within a pixel of them. It is NaN off the map."""
        triangles = [each for each in self.triangles(self.settled) if all(state.is_solved for state in each)]
        corners = np.reshape([[state.position for state in each] for each in triangles], (-1, 3, 2))
        values = on_colour_scale(np.reshape([[state.share for state in each] for each in triangles], (-1, 3)))
        errors = []
        for position, value in zip(positions, on_colour_scale(shares), strict=True):
            here = strips.interpolated(corners, values, np.array([position]))[0] - value
            if abs(here) > WRONG:
                around = position + self._pixel * np.array([[0, 1], [0, -1], [1, 0], [-1, 0]])
                near = np.append(strips.interpolated(corners, values, around) - value, here)
                here = 0 if np.nanmin(near) < 0 < np.nanmax(near) else np.nanmin(np.abs(near))
            errors.append(abs(here))
        return np.array(errors)

    def doubt(self, position: Position) -> None:
        """Ask for an isotherm through a place where the map is wrong."""
        temperature, x = position
        for strip in self.settled:
            coldest, hottest = strip.span
            if coldest <= temperature <= hottest and np.ptp(np.sign(strip.interpolated_at(temperature)[0] - x)):
                self.settled.remove(strip)
                for in_doubt, part in strip.parts({temperature: np.array([x])}):
                    if in_doubt:
                        margin = (hottest - coldest) / 16
                        self.in_doubt[part] = float(np.clip(temperature, coldest + margin, hottest - margin)), (x,)
                    else:
                        self.settled.append(part)
                return

    def table(self, positions: Sequence[Position]) -> MapMesh:
        """The triangles, by the rows of their corners in a table of these positions."""
        rows = {position: row for row, position in enumerate(positions)}
        settled, in_doubt = self.triangles(self.settled), self.triangles(list(self.in_doubt))
        corners = [[rows[state.position] for state in each] for each in (*settled, *in_doubt)]
        resolved = [all(state.is_solved for state in each) for each in settled] + [False] * len(in_doubt)
        return MapMesh(np.array(corners, int).reshape(-1, 3), np.array(resolved, bool))

    def jumps(self) -> Iterator[list[Position]]:
        return chained(piece for strip in (*self.settled, *self.in_doubt) for piece in strip.jumps())

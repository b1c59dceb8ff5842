"""The map as strips between isotherms, each settled or in doubt, and those as triangles that carry the share."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from etptcf_cli.commands.separation.map.strips import Strip, Triangle
from etptcf_cli.commands.separation.map.surface import MapState, Position
from etptcf_cli.commands.separation.tables import MapMesh, on_colour_scale
from etptcf_cli.numerics.arrays import Array

V = TypeVar("V", bound=Any)
Edge: TypeAlias = frozenset[MapState]

_PIXEL = np.array([1 / 180, 0.03])  # of the range of temperature, and in ln φ; a strip of two is not halved
_END_OF_A_JUMP = 8  # pixels, to within which it is sought; the colours around it are tested like all others
WRONG = 0.18
"""In ln share: a test state that is further from the map makes it add an isotherm there."""


_LONGEST_GAP, _OFF_THE_LINE = 0.05, 0.002  # of the page: a crossing that is nearer to the others adds nothing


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

    def cut_at(self, crossings: Mapping[CrossedEdge, Sequence[MapState]]) -> None:
        """Make the points of the lines corners, so that the colours change at the lines."""
        on_edges = defaultdict[tuple[Position, Position], set[Position]](set)
        for (first, second, _), states in crossings.items():
            on_edges[first, second] |= {state.position for state in self.kept(states)} - {first, second}
        for (first, second), inner in on_edges.items():
            for before, point in pairwise(self.states[each] for each in (first, *sorted(inner, key=first.width))):
                self._on_lines[frozenset((before, self.states[second]))] = point

    def triangles(self, of: Sequence[Strip]) -> list[Triangle]:
        whole = (triangle for strip in of for triangle in strip.triangles())
        return list(divided(divided(whole, self._on_sides), self._on_lines))

    def errors(self, positions: Sequence[Position], shares: Array) -> Array:
        """In ln share, of what the map shows at the positions, or within a pixel of them. It is NaN off the map."""
        triangles = [each for each in self.triangles(self.settled) if all(state.is_solved for state in each)]
        corners = np.reshape([[state.position for state in each] for each in triangles], (-1, 3, 2))
        values = on_colour_scale(np.reshape([[state.share for state in each] for each in triangles], (-1, 3)))
        errors = []
        for position, value in zip(positions, on_colour_scale(shares), strict=True):
            here = interpolated(corners, values, np.array([position]))[0] - value
            if abs(here) > WRONG:
                around = position + self._pixel * np.array([[0, 1], [0, -1], [1, 0], [-1, 0]])
                near = np.append(interpolated(corners, values, around) - value, here)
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

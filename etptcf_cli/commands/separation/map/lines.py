"""The lines of a map, traced on its mesh."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple, TypeVar

import numpy as np

from etptcf_cli.commands.separation.map.mesh import Triangle
from etptcf_cli.commands.separation.map.surface import MapState, Position
from etptcf_cli.commands.separation.tables import on_colour_scale
from etptcf_cli.numerics.arrays import Array

V = TypeVar("V", Position, "Crossing")

_LONGEST_GAP, _OFF_THE_LINE = 0.05, 0.002  # of the page: a crossing that is nearer to the others adds nothing


class Crossing(NamedTuple):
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


def quality_lines(triangles: Sequence[Triangle], level: float, page: Array) -> Iterator[list[Crossing]]:
    """The edges on which each line of a level is to be solved. The `page` is its extent in T and in ln φ."""
    states, pieces = {state.position: state for triangle in triangles for state in triangle}, []
    for triangle in triangles:
        edges = combinations(sorted(triangle, key=lambda state: state.position), 2)
        crossed = [Crossing(a.position, b.position, level) for a, b in edges if (a.share > level) != (b.share > level)]
        if crossed and all(state.is_solved for state in triangle):
            pieces.append((crossed[0], crossed[1]))
    for line in chained(pieces):
        yield [line[index] for index in _needed(np.array([each.expected(states) for each in line]) / page)]

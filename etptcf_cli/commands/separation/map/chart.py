"""What is known of a map at any moment: its states, and which strips between them are settled or in doubt."""

from collections.abc import Iterator, Sequence

import numpy as np

from etptcf_cli.commands.separation.map import strips
from etptcf_cli.commands.separation.map.lines import Crossing, chained
from etptcf_cli.commands.separation.map.mesh import Edge, Strip, Triangle
from etptcf_cli.commands.separation.map.surface import MapState, Position
from etptcf_cli.commands.separation.tables import MapMesh, on_colour_scale
from etptcf_cli.numerics.arrays import Array

_PIXEL = np.array([1 / 180, 0.03])  # of the range of temperature, and in ln φ; a strip of two is not halved
_END_OF_A_JUMP = 8  # pixels, to within which it is sought; the colours around it are tested like all others

WRONG = 0.18
"""In ln share: a test state that is further from the map makes it add an isotherm there."""


class Chart:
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
            self._on_sides.setdefault(frozenset(strip.rungs[end]), row[end])
        self.sort(Strip(strip.cold, row), missed)
        self.sort(Strip(row, strip.hot), missed)

    def cut_at(self, crossing: Crossing, state: MapState) -> None:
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
            if coldest <= temperature <= hottest and np.ptp(np.sign(strip.foretold(temperature)[0] - x)):
                self.settled.remove(strip)
                for in_doubt, part in strip.parts({temperature: np.array([x])}):
                    if in_doubt:
                        margin = (hottest - coldest) / 16
                        self.in_doubt[part] = float(np.clip(temperature, coldest + margin, hottest - margin)), (x,)
                    else:
                        self.settled.append(part)
                return

    def mesh(self, positions: Sequence[Position]) -> MapMesh:
        """The triangles, by the rows of their corners in a table of these positions."""
        rows = {position: row for row, position in enumerate(positions)}
        settled, in_doubt = self.triangles(self.settled), self.triangles(list(self.in_doubt))
        corners = [[rows[state.position] for state in each] for each in (*settled, *in_doubt)]
        resolved = [all(state.is_solved for state in each) for each in settled] + [False] * len(in_doubt)
        return MapMesh(np.array(corners, int).reshape(-1, 3), np.array(resolved, bool))

    def jumps(self) -> Iterator[list[Position]]:
        return chained(piece for strip in (*self.settled, *self.in_doubt) for piece in strip.jumps())

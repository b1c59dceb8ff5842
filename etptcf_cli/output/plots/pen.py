"""How each of the results in a figure is drawn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.plots.style import COLOURS, DASHES, MARKERS, line
from etptcf_cli.output.points import Points
from etptcf_cli.output.result import Record

Quantity: TypeAlias = Callable[[Points], Array]
"""What goes along the horizontal axis: (point, phase)."""


@dataclass(frozen=True)
class Pen:
    """How one result is drawn. Alone, its curves differ in colour; among others, it has one colour and marker."""

    name: str = ""
    index: int | None = None
    kelvin: float = 1.0

    def label(self, what: str) -> str:
        return what if self.index is None else f"{self.name}: {what}"

    def style(self, colour: int, dash: int, **more: Any) -> dict[str, Any]:
        if self.index is None:
            return {"color": COLOURS[colour % len(COLOURS)], "linestyle": DASHES[dash % len(DASHES)], **more}
        markers = {
            "marker": MARKERS[self.index % len(MARKERS)],
            "markevery": 0.12,
            "markersize": 3.5,
            "markerfacecolor": "white",
        }
        return {"color": COLOURS[self.index % len(COLOURS)], "linestyle": DASHES[dash % len(DASHES)], **markers, **more}

    def points(
        self, axes: Axes, quantity: Quantity, points: Points, what: str, marker: str, filled: bool = True
    ) -> None:
        """A symbol for each phase of each point."""
        rows, phases = np.nonzero(points.density)
        colour = COLOURS[(self.index or 0) % len(COLOURS)]
        face = colour if filled else "white"
        style = {
            "linestyle": "",
            "marker": marker,
            "color": colour,
            "markerfacecolor": face,
            "markersize": 6,
            "zorder": 5,
        }
        line(axes, quantity(points)[rows, phases], points.temperature[rows] * self.kelvin, what, **style)


Layers: TypeAlias = Sequence[tuple[Record, Pen]]
TEMPERATURE, DENSITY = "temperature T*", "density ρ*"


def in_laboratory_units(layers: Layers) -> bool:
    return all(result.laboratory for result, _ in layers)

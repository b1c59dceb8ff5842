"""How each of the results in a figure is drawn, and an axis of species where size does not tell them apart."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.plots.style import COLOURS, DASHES, MARKERS, Axes, line
from etptcf_cli.output.points import Points

if TYPE_CHECKING:
    from etptcf_cli.output.result import Result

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


R = TypeVar("R", bound="Result")
Layers: TypeAlias = Sequence[tuple[R, Pen]]
TEMPERATURE, DENSITY = "temperature T*", "density ρ*"


def temperature_label(layers: Layers[Result]) -> str:
    return "temperature T / K" if in_laboratory_units(layers) else TEMPERATURE


def in_laboratory_units(layers: Layers[Result]) -> bool:
    return all(result.laboratory for result, _ in layers)


_MOST_LABELS = 8


def are_by_species(layers: Layers[Result]) -> bool:
    """An overlay has such an axis only if all its results have the same species."""
    first = layers[0][0].parent
    if not first or first.dipole is None or not first.sizes_repeat:
        return False
    return all(
        each.parent
        and np.array_equal(each.parent.sigma, first.sigma)
        and np.array_equal(each.parent.dipole, first.dipole)  # type: ignore[arg-type]
        for each, _ in layers
    )


def spread_by_species(axes: Axes, result: Result, scale: Callable[[Array], Array] = np.asarray, unit: str = "") -> None:
    """Give each species a place of its own, in the curves that were drawn with a point for each."""
    assert result.parent and result.parent.dipole is not None
    positions = np.arange(len(result.parent.sigma))
    for curve in (each for each in axes.lines if each.get_gid()):  # and not a user's own
        curve.set_xdata(positions)
    labels = [
        f"{size:.3g}{unit}\n{dipole:.3g}"
        for size, dipole in zip(scale(result.parent.sigma), result.parent.dipole, strict=True)
    ]
    every = 1 + (len(positions) - 1) // _MOST_LABELS
    axes.set_xticks(positions[::every], labels[::every])
    axes.set(xlim=(-0.5, len(positions) - 0.5), xlabel="species: diameter, and dipole")

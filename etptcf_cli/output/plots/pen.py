"""How each of the results in a figure is drawn, and an axis of species where size does not tell them apart."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from etptcf_cli.config.laboratory import Laboratory
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.plots.style import COLOURS, DASHES, MARKERS, Axes, symbols
from etptcf_cli.output.points import Points

if TYPE_CHECKING:
    from etptcf_cli.output.result import Result

_MOST_LABELS = 8  # of species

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
        look = {"color": COLOURS[colour % len(COLOURS)], "linestyle": DASHES[dash % len(DASHES)]}
        if self.index is not None:
            look |= {"color": COLOURS[self.index % len(COLOURS)], "marker": MARKERS[self.index % len(MARKERS)]}
            look |= {"markevery": 0.12, "markersize": 3.5, "markerfacecolor": "white"}
        return look | more

    def points(
        self, axes: Axes, quantity: Quantity, points: Points, what: str, marker: str, filled: bool = True
    ) -> None:
        """A symbol for each phase of each point."""
        rows, phases = np.nonzero(points.density)
        x, y = quantity(points)[rows, phases], points.temperature[rows] * self.kelvin
        colour = COLOURS[(self.index or 0) % len(COLOURS)]
        symbols(axes, x, y, what, marker, colour, markerfacecolor=colour if filled else "white", markersize=6, zorder=5)


R = TypeVar("R", bound="Result")
Layers: TypeAlias = Sequence[tuple[R, Pen]]
TEMPERATURE, DENSITY = "temperature T*", "density ρ*"


def temperature_label(layers: Layers[Result]) -> str:
    return "temperature T / K" if in_laboratory_units(layers) else TEMPERATURE


def in_laboratory_units(layers: Layers[Result]) -> bool:
    return all(result.laboratory for result, _ in layers)


def spread_by_species(panels: Sequence[Axes], layers: Layers[Result], laboratory: Laboratory | None = None) -> None:
    """If sizes repeat, and all the results have the same species, give each of those a place of its own."""
    first, *others = (result.parent for result, _ in layers)
    if not first or first.dipole is None or not first.sizes_repeat:
        return
    species = [first.sigma, first.dipole]
    if not all(
        each and each.dipole is not None and np.array_equal([each.sigma, each.dipole], species) for each in others
    ):
        return
    sizes, unit = (laboratory.core_nm(first.sigma), " nm") if laboratory else (first.sigma, "")
    labels = [f"{size:.3g}{unit}\n{dipole:.3g}" for size, dipole in zip(sizes, first.dipole, strict=True)]
    positions, every = np.arange(len(sizes)), 1 + (len(sizes) - 1) // _MOST_LABELS
    for axes in panels:
        for curve in (each for each in axes.lines if each.get_gid()):  # and not a user's own
            curve.set_xdata(positions)
        axes.set_xticks(positions[::every], labels[::every])
        axes.set(xlim=(-0.5, len(positions) - 0.5), xlabel="species: diameter, and dipole")

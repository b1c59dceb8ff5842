"""The look of every figure, and of each result in it: fit for a journal column, and legible in grey."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from etptcf_cli.config.laboratory import Laboratory
from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.points import Points
from etptcf_cli.text import shorten

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure as Figure
    from matplotlib.lines import Line2D

    from etptcf_cli.output.result import Result
else:
    Axes = Figure = Line2D = Any  # for annotations, since matplotlib is imported only when a figure is drawn


# Okabe and Ito's colours, in an order that also runs from dark to light.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES: tuple[Any, ...] = ("-", (0, (5, 2)), (0, (1, 1.4)), (0, (6, 1.5, 1, 1.5)), (0, (3, 1, 1, 1, 1, 1)), (0, (9, 2)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
FAINT = "#999999"
AS_WRITTEN: dict[str, Any] = {"parse_math": False}
"""For text that may be a user's, in which a dollar sign is a dollar sign."""

_LETTERS_IN_AN_INCH, _LINE_INCHES = 11.5, 0.17  # of a title, with room for wide letters
_LONGEST_LABEL, _LONGEST_TITLE = 60, 300
_MOST_LABELS = 8  # of species
_LEAST_LOG_SPAN = 20  # an axis whose ends are within this factor reads better if it is linear
Quantity: TypeAlias = Callable[[Points], Array]
"""What goes along the horizontal axis: (point, phase)."""
_given_axes: ContextVar[Sequence[Axes]] = ContextVar("axes", default=())
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def styled() -> AbstractContextManager[None]:
    from etptcf_cli.output.plots.canvas import with_settings

    return with_settings()


def panels(count: int, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure one or two journal columns wide."""
    from etptcf_cli.output.plots.canvas import NotebookFigure

    figure = NotebookFigure(figsize=(4.6 if count == 1 else 7.2, 3.9), layout="constrained")
    own = list(figure.subplots(1, count, squeeze=False, **shared)[0])
    return figure, [*_given_axes.get(), *own[len(_given_axes.get()) :]][:count]


@contextmanager
def drawing_on(axes: Sequence[Axes]) -> Iterator[None]:
    """`panels` gives these axes in place of its first ones, and its own figure is then only scrap."""
    token = _given_axes.set(axes)
    try:
        yield
    finally:
        _given_axes.reset(token)


def _power_of_ten(value: float, position: int | None) -> str:
    mantissa, exponent = f"{value:.0e}".split("e")
    if 1e-2 <= value < 1e4:
        return f"{value:g}"
    return ("" if mantissa == "1" else f"{mantissa}×") + "10" + str(int(exponent)).translate(_SUPERSCRIPTS)


def _log_ticks(axis: Axis, span: float) -> None:
    """At least two have a number, for an axis whose ends differ by this factor."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 100 else (1,), numticks=7 if span > 1e5 else None))
    axis.set_minor_locator(NullLocator() if span > 1e5 else LogLocator(subs="auto"))
    axis.set_major_formatter(FuncFormatter(_power_of_ten))
    axis.set_minor_formatter(NullFormatter())


def logarithmic(axes: Axes, which: str, always: bool = False) -> None:
    """Make an axis logarithmic, once its data are drawn, if they span enough."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    span = float(axis.get_data_interval()[1]) / float(axis.get_minpos())
    if always or (axes.has_data() and span > _LEAST_LOG_SPAN):
        axes.set(**{f"{which}scale": "log"})
        _log_ticks(axis, span)


def limit(axes: Axes, which: str, low: float, high: float) -> None:
    """A user's own limits. A logarithmic axis cannot start at 0, and keeps its own start."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    if axis.get_scale() == "log":
        if high <= 0:
            raise InputError("A logarithmic axis must end above 0.")
        start = low if low > 0 else float(axis.get_view_interval()[0])
        if high > _LEAST_LOG_SPAN * start:
            low = start
            _log_ticks(axis, high / low)
        else:
            axes.set(**{f"{which}scale": "linear"})
    axes.set(**{f"{which}lim": (low, high)})
    for artist in (*axes.lines, *axes.texts):  # some may reach over the frame, and would now stand outside it
        artist.set_clip_on(True)


def take_labels(panels: Sequence[Axes]) -> dict[str, Line2D]:
    """The first curve with each label. They are taken off the curves."""
    entries: dict[str, Line2D] = {}
    for line in (line for axes in panels for line in axes.lines):
        if (label := line.get_gid()) is not None:
            entries.setdefault(label, line)
            line.set_gid(None)
    return entries


def legend(figure: Figure) -> None:
    """Finish a figure: one legend under the panels, with each label once, and fonts for all its text."""
    from etptcf_cli.output.plots.canvas import add_fallback_fonts

    entries = take_labels(figure.axes)
    if entries:
        widest = max(map(len, entries))
        columns = max(1, min(len(entries), int(figure.get_figwidth() * 16 / (widest + 10))))
        figure.set_figheight(figure.get_figheight() + _LINE_INCHES * (-(-len(entries) // columns) - 1))
        place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns}
        key = figure.legend(list(entries.values()), ["x"] * len(entries), **place)
        for text, label in zip(key.get_texts(), entries, strict=True):  # matplotlib would hide one that starts with _
            text.set(text=label, **AS_WRITTEN)
    add_fallback_fonts(figure)


def line(axes: Axes, x: Any, y: Any, label: str | None, **style: Any) -> None:
    """A curve with an entry in the legend. A curve of one point is drawn as a dot."""
    if len(x) == 1 and not style.get("marker"):
        style |= {"marker": ".", "markevery": None}
    if len(x):
        axes.plot(x, y, gid=label, **style)


def symbols(axes: Axes, x: Any, y: Any, label: str | None, marker: Any, colour: Any, **style: Any) -> None:
    line(axes, x, y, label, linestyle="", marker=marker, color=colour, **style)


def short(text: str, more: int = 0) -> str:
    """Users' text, cut to fit a legend."""
    return shorten(text, _LONGEST_LABEL + more)


def title(figure: Figure, parts: Iterable[str]) -> None:
    """As many lines as it needs, which break between its parts if they can. The figure grows to hold them."""
    width, lines = int(_LETTERS_IN_AN_INCH * figure.get_figwidth()), [""]
    for part in parts:
        for piece in textwrap.wrap(shorten(part, _LONGEST_TITLE), width):
            if lines[-1] and len(lines[-1] + piece) >= width:
                lines.append("")
            lines[-1] = f"{lines[-1]} {piece}".lstrip()
    figure.set_figheight(figure.get_figheight() + _LINE_INCHES * max(len(lines) - 2, 0))
    figure.suptitle("\n".join(lines), fontsize=9.5, **AS_WRITTEN)


def resize(figure: Figure, inches: tuple[float, float], shrink: float) -> None:
    """Its text and its symbols shrink by that factor."""
    from matplotlib.lines import Line2D
    from matplotlib.text import Text

    figure.set_size_inches(inches)
    for text in set(figure.findobj(Text)):
        text.set_fontsize(shrink * float(text.get_fontsize()))
    for each in set(figure.findobj(Line2D)):
        each.set(markersize=shrink * each.get_markersize(), linewidth=shrink * each.get_linewidth())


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
KELVIN, PACKING = "temperature T / K", "volume fraction of particles"


def temperature_label(layers: Layers[Result]) -> str:
    return KELVIN if in_laboratory_units(layers) else TEMPERATURE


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

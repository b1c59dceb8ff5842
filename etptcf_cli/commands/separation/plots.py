"""The figures of states: the sizes of their parts, and a bar for each input that is uncertain."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from etptcf_cli.commands.separation.tables import in_per_cent, input_in_words, span_in_words
from etptcf_cli.config.laboratory import Laboratory
from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.style import Axes, Figure, Layers, Pen, in_laboratory_units, spread_by_species
from etptcf_cli.output.units import unit_of
from etptcf_cli.text import wrapped

if TYPE_CHECKING:
    from etptcf_cli.commands.separation.result import SeparationResult

_MOST_STATES = 3  # whose sizes are drawn
_TITLE_LETTERS = {1: 66, 2: 50, 3: 32}  # in a line, for so many panels
_VISIBLE = 1e-4  # of a curve's peak; its tails below this are cropped
_PARTS = ("parent", "supernatant", "sediment")

_ROOM = 1.4  # times the longest bar, for the numbers beside it


def _draw_sizes(axes: Axes, result: SeparationResult, row: int | None, pen: Pen, laboratory: Laboratory | None) -> None:
    """Each part is scaled to its own material, since the sediment may be a trace."""
    material, kind = result.material, result.job.config.distribution.kind
    cores = material.core * (laboratory.core_diameter_nm if laboratory else 1)
    separated = np.zeros(len(cores)) if row is None else result.states.separated_by_size[row]
    share = 0 if row is None else result.states.separated_share[row]
    is_even = len(cores) > 1 and np.allclose(np.diff(cores), np.ptp(cores) / (len(cores) - 1))
    by_species = kind == "discrete" or not is_even
    for index, (part, amounts) in enumerate(zip(_PARTS, (1, 1 - separated, separated), strict=True)):
        heights = material.share * amounts
        if (index and not share) or not heights.any():
            continue
        look = pen.style(index, index, linewidth=1.4) if index else pen.style(0, 0, linewidth=2.2, alpha=0.45)
        if by_species:
            look |= {"marker": style.MARKERS[index], "markevery": 1, "linestyle": ""}
        elif kind == "measured":
            look["drawstyle"] = "steps-mid"
        width = 1 if by_species else cores[1] - cores[0]
        style.line(axes, cores, heights / heights.sum() / width, pen.label(part), **look)
    axes.set_xlabel("core diameter / nm" if laboratory else "core diameter")
    axes.set_ylabel("share of each part's material" + ("" if by_species else " per nm" if laboratory else " per unit"))
    axes.set_ylim(bottom=0)
    if not by_species:
        visible = [x[y > _VISIBLE * y.max()] for x, y in (np.transpose(line.get_xydata()) for line in axes.lines)]
        axes.set_xlim(min(map(min, visible)), max(map(max, visible)))


def _title(result: SeparationResult, row: int, panels: int) -> str:
    states, gap = result.states, "\n" if result.own_concentrations() else " "
    lines = f"{result.state_in_words(row)}:{gap}{in_per_cent(states.separated_share[row])} % separates".splitlines()
    if states.separated_share_range is not None:
        span = span_in_words(states.separated_share_range[row])
        has_room = panels < _MOST_STATES and states.share_by_input is None
        lines.append(f"({span} within {states.range_covers})" if has_room else f"range: {span}")
    if states.interval is not None:
        lines.append(f"count's interval: {span_in_words(states.interval[row])}")
    return "\n".join(wrapped(each, _TITLE_LETTERS[panels]) for each in lines)


def sediment_figure(layers: Layers[SeparationResult]) -> Figure:
    """The first few states of one result side by side, or the first of each of several results together."""
    count = max(min(len(layers[0][0].states), _MOST_STATES), 1) if len(layers) == 1 else 1
    figure, panels = style.panels(count)
    for result, pen in layers:
        laboratory, states = result.laboratory if in_laboratory_units(layers) else None, result.states
        for axes, row in zip(panels, np.linspace(0, len(states) - 1, count).astype(int).tolist(), strict=True):
            _draw_sizes(axes, result, row if len(states) else None, pen, laboratory)
            if len(states) and len(layers) == 1:
                axes.set_title(_title(result, row, count), size=8.5)
    spread_by_species(panels, layers, laboratory)
    return figure


def _bars(result: SeparationResult, row: int) -> Iterator[tuple[str, Array, float]]:
    """The name of each, its ends, and how far unchecked material takes it."""
    states, inputs = result.states, list((result.job.config.uncertain or {}).items())
    assert states.share_by_input is not None and states.most_by_input is not None
    for index in states.ranked_inputs(row):
        key, (low, high) = inputs[index]
        name = f"{input_in_words(key)}\n{low:g} to {high:g} {unit_of(key)}".strip()
        yield name, np.sort(states.share_by_input[row, index]), states.most_by_input[row, index].max()
    others = {"the theory's error": states.theory_range, "these together": states.separated_share_range}
    for name, ends in (others | {"the count of particles": states.interval}).items():
        if ends is not None:
            yield name, ends[row], ends[row, 1]


def sensitivity_figure(layers: Layers[SeparationResult]) -> Figure:
    """For the state with the widest range."""
    (result, _), *others = layers
    if others:
        raise InputError("The bars of the uncertain inputs are drawn for one result at a time.")
    row = result.states.least_sure
    bars, (figure, (axes,)) = list(_bars(result, row)), style.panels(1)
    for height, (_, ends, most) in enumerate(bars):
        look = {"linewidth": 9, "solid_capstyle": "butt", "color": style.COLOURS[1]}
        if most > ends[1]:
            style.line(axes, [100 * ends[1], 100 * most], [height] * 2, "unchecked by simulation", alpha=0.25, **look)
        style.line(axes, 100 * ends, [height] * 2, None, marker="|", markersize=9, **look)
        axes.annotate(
            span_in_words(ends), (100 * most, height), (5, 0), textcoords="offset points", va="center", size=8
        )
    best, span = 100 * result.states.separated_share[row], (len(bars) - 0.5, -0.5)
    style.line(axes, [best] * 2, span, "best guess", color="black", linewidth=0.9, linestyle=style.DASHES[1])
    axes.set_yticks(range(len(bars)), [name for name, *_ in bars])
    longest = 100 * max(most for *_, most in bars) or 1
    axes.set(xlim=(-0.02 * longest, _ROOM * longest), ylim=span, xlabel="separated share of the material / %")
    axes.xaxis.set_major_formatter(lambda share, _: f"{share:g}" if share <= 100 else "")
    axes.set_title(result.state_in_words(row), size=8.5)
    figure.set_size_inches(5.4, max(figure.get_figheight(), 1.6 + 0.4 * len(bars)))
    return figure

"""The sizes of the parent, the supernatant and the sediment."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from etptcf_cli.commands.separation.tables import in_per_cent, span_in_words
from etptcf_cli.config.laboratory import Laboratory
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.pen import Layers, Pen, in_laboratory_units, spread_by_species
from etptcf_cli.output.plots.style import Axes, Figure

if TYPE_CHECKING:
    from etptcf_cli.commands.separation.result import SeparationResult

_MOST_STATES = 3  # whose sizes are drawn
_TITLE_LETTERS = {1: 66, 2: 50, 3: 32}  # in a line, for so many panels
_VISIBLE = 1e-4  # of a curve's peak; its tails below this are cropped
_PARTS = ("parent", "supernatant", "sediment")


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
    return "\n".join(textwrap.fill(each, _TITLE_LETTERS[panels]) for each in lines)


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

"""The sizes of the parent, the supernatant and the sediment."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from etptcf_cli.commands.separation.tables import in_per_cent
from etptcf_cli.config.laboratory import Laboratory
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.pen import Layers, Pen, are_by_species, in_laboratory_units, spread_by_species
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
    by_species = (
        len(cores) < 2 or not np.allclose(np.diff(cores), np.ptp(cores) / (len(cores) - 1)) or kind == "discrete"
    )
    for index, (part, amounts) in enumerate(zip(_PARTS, (1, 1 - separated, separated), strict=True)):
        if (index and not share) or not (total := (heights := material.share * amounts).sum()):
            continue
        look = pen.style(index, index, linewidth=1.4 if index else 2.2, **({} if index else {"alpha": 0.45}))
        look |= (
            {"marker": style.MARKERS[index], "markevery": 1, "linestyle": ""}
            if by_species
            else {"drawstyle": "steps-mid"}
            if kind == "measured"
            else {}
        )
        style.line(axes, cores, heights / total / (1 if by_species else cores[1] - cores[0]), pen.label(part), **look)
    axes.set(
        xlabel="core diameter / nm" if laboratory else "core diameter",
        ylabel="share of each part's material" + ("" if by_species else " per nm" if laboratory else " per unit"),
    )
    axes.set_ylim(bottom=0)
    if not by_species:
        visible = [x[y > _VISIBLE * y.max()] for x, y in (np.transpose(line.get_xydata()) for line in axes.lines)]
        axes.set_xlim(min(map(min, visible)), max(map(max, visible)))


def sediment_figure(layers: Layers[SeparationResult]) -> Figure:
    """The first few states of one result side by side, or the first of each of several results together."""
    count = max(min(len(layers[0][0].states), _MOST_STATES), 1) if len(layers) == 1 else 1
    figure, panels = style.panels(count)
    for result, pen in layers:
        laboratory, states = result.laboratory if in_laboratory_units(layers) else None, result.states
        for axes, row in zip(panels, np.linspace(0, len(states) - 1, count).astype(int).tolist(), strict=True):
            _draw_sizes(axes, result, row if len(states) else None, pen, laboratory)
            if len(states) and len(layers) == 1:
                at = (
                    f"{states.temperature[row] * pen.kelvin:.4g} K"
                    if laboratory
                    else f"T* = {states.temperature[row]:.4g}"
                )
                gap = "\n" if result.own_concentrations() else " "
                share = in_per_cent(states.separated_share[row])
                title = f"{at}, {result.concentrations_in_words()[row]}:{gap}{share} % separates"
                if states.separated_share_range is not None:
                    low, high = map(in_per_cent, states.separated_share_range[row])
                    is_of_theory = count < 3 and states.share_by_input is None
                    title += (
                        f"\n({low} to {high} % within {states.range_covers})"
                        if is_of_theory
                        else f"\nrange: {low} to {high} %"
                    )
                if states.interval is not None:
                    low, high = map(in_per_cent, states.interval[row])
                    title += f"\ncount's interval: {low} to {high} %"
                title = "\n".join(textwrap.fill(each, _TITLE_LETTERS[count]) for each in title.splitlines())
                axes.set_title(title, size=8.5)
    for axes in panels if are_by_species(layers) else ():
        scale = np.vectorize(laboratory.core_nm) if laboratory else np.asarray
        spread_by_species(axes, layers[0][0], scale, " nm" if laboratory else "")
    return figure

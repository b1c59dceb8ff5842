"""A bar for each uncertain input, for the theory's error, and for all of them together."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from etptcf_cli.commands.separation.tables import in_per_cent, input_in_words
from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.pen import Layers
from etptcf_cli.output.plots.style import Figure
from etptcf_cli.output.units import unit_of

if TYPE_CHECKING:
    from etptcf_cli.commands.separation.result import SeparationResult

_ROOM = 1.4  # times the longest bar, for the numbers beside it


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
        words = " to ".join(dict.fromkeys(map(in_per_cent, ends))) + " %"
        if most > ends[1]:
            style.line(axes, [100 * ends[1], 100 * most], [height] * 2, "unchecked by simulation", alpha=0.25, **look)
        style.line(axes, 100 * ends, [height] * 2, None, marker="|", markersize=9, **look)
        axes.annotate(words, (100 * most, height), (5, 0), textcoords="offset points", va="center", size=8)
    best, span = 100 * result.states.separated_share[row], (len(bars) - 0.5, -0.5)
    style.line(axes, [best] * 2, span, "best guess", color="black", linewidth=0.9, linestyle=style.DASHES[1])
    axes.set_yticks(range(len(bars)), [name for name, *_ in bars])
    longest = 100 * max(most for *_, most in bars) or 1
    axes.set(xlim=(-0.02 * longest, _ROOM * longest), ylim=span, xlabel="separated share of the material / %")
    axes.set_xticks([tick for tick in axes.get_xticks() if 0 <= tick <= min(_ROOM * longest, 100)])
    axes.set_title(result.state_in_words(row), size=8.5)
    figure.set_size_inches(5.4, max(figure.get_figheight(), 1.6 + 0.4 * len(bars)))
    return figure

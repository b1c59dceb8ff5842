"""The summary of a sweep as a figure: its main numbers against the key that was varied first."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from etptcf_cli.batch.summary import Summary
from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.output.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 14
_ENDS = "_range_low", "_range_high"
_OF_A_STATE = {
    "temperature_k": "{:.4g} K",
    "temperature": "T* = {:.4g}",
    "packing_fraction": "φ = {:.3g}",
    "density": "ρ* = {:.4g}",
}


def _curves(summary: Summary) -> Iterator[tuple[list[str], Index, dict[str, Array]]]:
    """A curve for each state and each choice of the other keys: its words, its indices on the first, its columns."""
    run, columns = summary.rows()
    key, values = next(iter(summary.grid.axes.items()))
    place, choice = np.divmod(run, len(summary.grid) // len(values))
    curves = defaultdict(list)
    for row, own in enumerate(
        zip(choice.tolist(), (np.arange(len(run)) - np.searchsorted(run, run)).tolist(), strict=True)
    ):
        curves[own].append(row)
    for rows in curves.values():
        words = [
            f"{other} = {value}" for other, value in summary.grid.settings(int(run[rows[0]])).items() if other != key
        ]
        for pair in (
            (("temperature_k", "temperature"), ("packing_fraction", "density")) if len(run) > len(summary.grid) else ()
        ):
            # In one of its units a state is the same all along the curve.
            known = {name: columns[name][rows][~np.isnan(columns[name][rows])] for name in pair if name in columns}
            fixed = [(name, own[0]) for name, own in known.items() if len(own) and np.allclose(own, own[0], 1e-9, 0)]
            words += [_OF_A_STATE[name].format(value) for name, value in fixed[:1]]
        is_done = summary.status[run[rows]] == 0
        yield words, place[rows], {name: np.where(is_done, own[rows], np.nan) for name, own in columns.items()}


def _horizontal(panels: Sequence[Axes], summaries: Sequence[Summary]) -> list[Array]:
    """Where each sweep has the values of its first key. Words get a tick each."""
    axes: list[list[Any]] = [next(iter(summary.grid.axes.values())) for summary in summaries]
    if all(isinstance(value, int | float) for values in axes for value in values):
        return [np.array(values, float) for values in axes]
    words = list(dict.fromkeys(str(value) for values in axes for value in values))
    for panel in panels:
        panel.set_xticks(range(len(words)), [style.short(word) for word in words], **style.AS_WRITTEN)
    return [np.array([words.index(str(value)) for value in values], float) for values in axes]


def _draw_range(axes: Axes, x: Array, low: Array, high: Array, colour: str) -> None:
    axes.fill_between(x, low, high, color=colour, alpha=0.12, linewidth=0)
    axes.vlines(x, low, high, color=colour, alpha=0.35, linewidth=0.8)
    style.line(axes, [np.nan] * 2, [np.nan] * 2, "within the theory's error", color=colour, alpha=0.15, linewidth=7)


def draw(named: Sequence[tuple[str, Summary]], quantity: str | None = None) -> Figure:
    first, summaries = named[0][1], [summary for _, summary in named]
    if quantity and quantity not in first.quantities:
        raise InputError(f'This sweep has no column "{quantity}". It has: {", ".join(first.quantities) or "none"}.')
    key, number = next(iter(first.grid.axes)), 0
    if any(next(iter(summary.grid.axes)) != key for summary in summaries):
        raise InputError("These sweeps vary different keys first, so they cannot be overlaid.")
    found = [
        name for name, values in first.rows()[1].items() if name in first.quantities and not np.isnan(values).all()
    ]
    preferred = [name for name in found if f"{name}_k" not in found and not name.endswith(("error_estimate", *_ENDS))]
    names = [quantity] if quantity else (preferred or found or ["error_estimate"])[:2]
    with style.styled():
        figure, panels = style.panels(len(names))
        for (name, summary), x in zip(named, _horizontal(panels, summaries), strict=True):
            for words, positions, columns in _curves(summary):
                label = style.short(", ".join(filter(None, (name, *words))) or summary.command)
                pen = {
                    "color": style.COLOURS[number % 7],
                    "linestyle": style.DASHES[number % 6],
                    "marker": style.MARKERS[number % 7],
                }
                order = np.argsort(x[positions])
                for axes, column in zip(panels, names, strict=True):
                    y = columns.get(column, np.full(len(positions), np.nan))
                    style.line(
                        axes,
                        x[positions][order],
                        y[order],
                        label if number < _MOST_LABELS else None,
                        markersize=4,
                        **pen,
                    )
                    if column + _ENDS[0] in columns:
                        low, high = (columns[column + end][order] for end in _ENDS)
                        _draw_range(axes, x[positions][order], low, high, pen["color"])
                    axes.set(xlabel=key, ylabel=column.replace("_k", " / K").replace("_", " "))
                number += 1
        if not all(summary.complete for summary in summaries):
            figure.suptitle("INCOMPLETE: runs that did not finish are left out", fontsize=9.5)
        style.legend(figure)
    return figure

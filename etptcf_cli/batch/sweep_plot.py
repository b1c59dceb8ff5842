"""The summary of a sweep as a figure: its main numbers against the key that was varied first."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from etptcf_cli.batch.summary import SUSCEPTIBILITY, Summary, state_numbers
from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.config.laboratory import Laboratory
from etptcf_cli.errors import InputError
from etptcf_cli.keys import THEORIES
from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.figure import AS_IT_IS, Layout
from etptcf_cli.output.plots.style import Axes, Figure
from etptcf_cli.output.units import label_of, shared_scale, unit_of, words_of

_MOST_LABELS = 14
_ENDS = "_range_low", "_range_high"
_MAGNETISATION, _LANGEVIN = "relative_magnetisation", "langevin_magnetisation"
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
    state = state_numbers(run)
    for row, own in enumerate(zip(choice.tolist(), state.tolist(), strict=True)):
        curves[own].append(row)
    pairs = [("temperature_k", "temperature"), ("packing_fraction", "density")] if state.any() else []
    for rows in curves.values():
        words = [
            f"{words_of(other)} = {value} {unit_of(other)}".strip()
            for other, value in summary.grid.settings(int(run[rows[0]])).items()
            if other != key
        ]
        for pair in pairs:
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


def _draw_curve(axes: Axes, x: Array, columns: dict[str, Array], name: str, label: str | None, number: int) -> None:
    """With its range, or with Langevin's curve, if it has one."""
    colour = style.COLOURS[number % 7]
    pen = {"color": colour, "linestyle": style.DASHES[number % 6], "marker": style.MARKERS[number % 7]}
    style.line(axes, x, columns.get(name, np.full(len(x), np.nan)), label, markersize=4, **pen)
    if name + _ENDS[0] in columns:
        low, high = (columns[name + end] for end in _ENDS)
        axes.fill_between(x, low, high, color=colour, alpha=0.12, linewidth=0)
        axes.vlines(x, low, high, color=colour, alpha=0.35, linewidth=0.8)
        style.line(axes, [np.nan] * 2, [np.nan] * 2, "the range of the share", color=colour, alpha=0.15, linewidth=7)
    if name == _MAGNETISATION and _LANGEVIN in columns:
        look = {"color": colour, "linestyle": style.DASHES[2], "linewidth": 1.1}
        style.line(axes, x, columns[_LANGEVIN], "Langevin's curve, with no interactions", **look)


def _main_quantities(summary: Summary, key: str) -> list[str]:
    """Up to two. A sweep of the field has the magnetisation."""
    found = [
        name for name, values in summary.rows()[1].items() if name in summary.quantities and not np.isnan(values).all()
    ]
    if key.startswith("field.") and _MAGNETISATION in found:
        return [name for name in ("separated_share", _MAGNETISATION) if name in found]
    others = "error_estimate", _LANGEVIN, SUSCEPTIBILITY, *_ENDS
    preferred = [name for name in found if not ({f"{name}_k", f"{name}_mt"} & {*found} or name.endswith(others))]
    return (preferred or found or ["error_estimate"])[:2]


def _title(summaries: Sequence[Summary]) -> Iterator[str]:
    if not all(summary.complete for summary in summaries):
        yield "INCOMPLETE: runs that did not finish are left out;"
    if len(summaries) == 1 and (label := summaries[0].base.config.output.label):
        yield f"{label};"
    yield " and ".join(dict.fromkeys(THEORIES.get(summary.theory or "", "both theories") for summary in summaries))


def _units(summary: Summary) -> tuple[Laboratory | None, float | None]:
    """The laboratory and the mean volume, if all the runs share them."""
    if any(key.startswith(("distribution.", "material.")) for key in summary.grid.axes):
        return None, None
    sample = WholeSample(summary.base)
    return sample.laboratory, sample.mean_volume


def draw(named: Sequence[tuple[str, Summary]], quantity: str | None = None, layout: Layout = AS_IT_IS) -> Figure:
    first, summaries = named[0][1], [summary for _, summary in named]
    if quantity and quantity not in first.quantities:
        raise InputError(f'This sweep has no column "{quantity}". It has: {", ".join(first.quantities) or "none"}.')
    key, number = next(iter(first.grid.axes)), 0
    if any(next(iter(summary.grid.axes)) != key for summary in summaries):
        raise InputError("These sweeps vary different keys first, so they cannot be overlaid.")
    names = [quantity] if quantity else _main_quantities(first, key)
    units = list(map(_units, summaries)) if layout.overlays else []
    with style.styled():
        figure, panels = style.panels(len(names))
        for (name, summary), x in zip(named, _horizontal(panels, summaries), strict=True):
            for words, positions, columns in _curves(summary):
                label = style.short(", ".join(filter(None, (name, *words))) or summary.command)
                order = np.argsort(x[positions])
                in_order = {column: values[order] for column, values in columns.items()}
                for axes, column in zip(panels, names, strict=True):
                    _draw_curve(
                        axes, x[positions][order], in_order, column, label if number < _MOST_LABELS else None, number
                    )
                    axes.set(xlabel=label_of(key), ylabel=label_of(column), label=f"{key} {column}")
                number += 1
        return layout.finish(figure, _title(summaries), partial(shared_scale, units))

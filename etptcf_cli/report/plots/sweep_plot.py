"""The summary of a sweep as a figure: its main numbers against the key that was varied first."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from etptcf_cli.errors import InputError
from etptcf_cli.records.sweep import Summary
from etptcf_cli.report.plots import style

_MOST_LABELS = 14


def draw(named: Sequence[tuple[str, Summary]], quantity: str | None = None) -> Figure:
    first = named[0][1]
    if quantity and quantity not in first.quantities:
        raise InputError(f'This sweep has no column "{quantity}". It has: {", ".join(first.quantities) or "none"}.')
    found = [name for name, values in first.quantities.items() if not np.isnan(values).all()]
    preferred = [name for name in found if f"{name}_k" not in found and name != "error_estimate"]
    names = [quantity] if quantity else (preferred or found or ["error_estimate"])[:2]
    key, number = next(iter(first.grid.axes)), 0
    with style.styled():
        figure, panels = style.panels(len(names))
        for name, summary in named:
            if next(iter(summary.grid.axes)) != key:
                raise InputError("These sweeps vary different keys first, so they cannot be overlaid.")
            values = summary.grid.axes[key]
            x = (
                [float(value) for value in values]
                if all(isinstance(value, int | float) for value in values)
                else [style.plain(str(value)) for value in values]
            )
            order = np.arange(len(x)) if isinstance(x[0], str) else np.argsort(x)
            for rows in np.arange(len(summary.grid)).reshape(len(x), -1).T:
                others = [
                    f"{other} = {value}" for other, value in summary.grid.settings(rows[0]).items() if other != key
                ]
                label = style.plain(", ".join(filter(None, (name, *others))) or summary.command)
                pen = {
                    "color": style.COLOURS[number % 7],
                    "linestyle": style.DASHES[number % 6],
                    "marker": style.MARKERS[number % 7],
                }
                for axes, column in zip(panels, names, strict=True):
                    y = np.where(summary.status == 0, summary.quantities.get(column, np.nan), np.nan)[rows]
                    style.line(
                        axes,
                        np.array(x)[order],
                        y[order],
                        label if number < _MOST_LABELS else None,
                        markersize=4,
                        **pen,
                    )
                    axes.set(xlabel=key, ylabel=column.replace("_k", " / K").replace("_", " "))
                number += 1
        if not all(summary.complete for _, summary in named):
            figure.suptitle("INCOMPLETE: runs that did not finish are left out", fontsize=9.5)
        style.legend(figure)
    return figure

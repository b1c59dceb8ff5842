"""A user's own points, from a table with the product's column names, on any panel that has their quantities."""

from collections.abc import Callable, Sequence
from itertools import dropwhile
from pathlib import Path

import numpy as np

from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.style import Axes
from etptcf_cli.output.units import Scale
from etptcf_cli.sizes.cells import CellError, as_numbers, grid_of_text, is_comment
from etptcf_cli.text import read_bytes, shorten

_MOST_MEGABYTES = 1
_MARKER = {"markeredgecolor": "black", "markeredgewidth": 0.5, "zorder": 9, "clip_on": False, "in_layout": False}


def _make_room(axes: Axes, x: Array, y: Array) -> None:
    """The frame of a map is fixed, and would hide the points that lie off it."""
    x, y = np.broadcast_arrays(x, y)
    is_drawn = np.isfinite(x + y) & ((x > 0) | (axes.get_xscale() != "log"))
    for values, limits, set_limits in (x, axes.get_xlim(), axes.set_xlim), (y, axes.get_ylim(), axes.set_ylim):
        set_limits(values[is_drawn].min(initial=limits[0]), values[is_drawn].max(initial=limits[1]), auto=None)


class Overlay:
    def __init__(self, path: Path) -> None:
        self.name, grid = path.name, grid_of_text(str(path), read_bytes(path, "overlay", _MOST_MEGABYTES))
        rows = [(line, cells) for line, cells in enumerate(grid.rows, 1) if "".join(cells).strip()]
        rows = [(line, [cell.strip() for cell in cells]) for line, cells in rows if not is_comment(cells[0])]
        rows = list(dropwhile(lambda row: sum(map(bool, row[1])) < 2, rows))  # titles
        if len(rows) < 2:
            raise InputError(f"{path}: an overlay needs a row of column names, and rows of numbers under it.")
        (_, names), *self._rows = rows
        self._names = [name.lower().replace(" ", "_") for name in names]
        for line, cells in self._rows:
            if any(cells[len(names) :]):
                raise InputError(f"{path}, line {line}: this row has more cells than there are column names.")

    def _column(self, name: str) -> Array:
        """An empty cell is NaN, and so is a column that is not there."""
        values = np.full(len(self._rows), np.nan)
        if self._names.count(name) > 1:
            raise InputError(f'{self.name}: two columns are called "{name}".')
        if name not in self._names:
            return values
        place = self._names.index(name)
        rows = [(i, line, row[place]) for i, (line, row) in enumerate(self._rows) if any(row[place : place + 1])]
        cells = [cell[cell.startswith(("-", "−")) :] for *_, cell in rows]
        try:
            numbers = as_numbers(cells, "") if cells else np.empty((1, 0))
            if len(numbers) > 1 or any(cell[-1:].isalpha() or cell.endswith("%") for cell in cells[:1]):
                raise CellError(0, "is not a plain number.")
        except CellError as error:
            _, line, cell = rows[error.index]
            raise InputError(f'{self.name}, line {line}: {name} = "{shorten(cell)}" {error.complaint}') from None
        signs = [1 if row[2] == own else -1 for row, own in zip(rows, cells, strict=True)]
        values[[index for index, *_ in rows]] = numbers[0] * signs
        return values

    def along(self, axis: str, scale_of: Callable[[str], Scale]) -> tuple[Array, Array] | None:
        """The values and their bars (2, point) in the units of an axis, if some column is of its quantity."""
        wanted = scale_of(axis)
        names = [name for name in self._names if scale_of(name).quantity == wanted.quantity]
        if not names:
            return None
        name = min(names, key=lambda each: (each != axis, scale_of(each) != wanted, "volume_fraction" in each))
        values, error, own = self._column(name), self._column(f"{name}_error"), scale_of(name)
        ends = np.array([values - self._column(f"{name}_low"), self._column(f"{name}_high") - values])
        bars, factor = np.where(np.isnan(ends), error, ends), wanted.factor / own.factor
        if (bars < 0).any():
            raise InputError(f"{self.name}: an error of {name} is negative, or a value is outside its low and high.")
        return (values - own.offset) * factor + wanted.offset, np.nan_to_num(bars) * factor

    def draw(self, panels: Sequence[Axes], scale_of: Callable[[str], Scale], number: int) -> None:
        """The label of each panel names the columns along its two axes."""
        needs, is_drawn = [str(axes.get_label()).split() for axes in panels], False
        look = {"linestyle": "", "marker": style.MARKERS[(number + 3) % 7], "color": style.COLOURS[(number + 4) % 7]}
        for axes, names in zip(panels, needs, strict=True):
            found = [each for name in names if (each := self.along(name, scale_of))]
            if len(found) == 2 and np.isfinite(found[0][0] + found[1][0]).any():
                (x, x_bars), (y, y_bars), is_drawn = *found, True
                axes.errorbar(x, y, y_bars, x_bars, fmt="none", ecolor=look["color"], elinewidth=0.9, zorder=8)
                style.line(axes, x, y, style.short(self.name), **look | _MARKER)
                _make_room(axes, x, np.array([y - y_bars[0], y + y_bars[1]]))
        if not is_drawn:
            pairs = ", or ".join(dict.fromkeys(" and ".join(names) for names in needs if len(names) == 2))
            advice = f"It needs the columns {pairs}." if pairs else "It takes no overlay; a diagram, map or sweep does."
            raise InputError(f"{self.name} has no points for this figure. {advice}")

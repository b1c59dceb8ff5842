"""From columns of numbers to the diameters of the cores, and their number fractions."""

from collections.abc import Iterable, Sequence

import numpy as np

from etptcf_cli.keys import Distribution
from etptcf_cli.numerics.arrays import Array, Index, Mask
from etptcf_cli.sizes.questions import diameters_of
from etptcf_cli.sizes.rows import BATCH, Rows
from etptcf_cli.sizes.shape import Table
from etptcf_cli.sizes.size_table import Reading, Row, SizeTable

_LARGEST = 5  # rows that are remembered with their lines
_MOST_KEPT = 1_000_000  # rows; a longer table is merged as it is read, which bounds its memory
_POWERS = {"number": 0, "area": 2, "volume": 3, "intensity": 6}  # of the diameter, in a particle's weight
_ZERO = 1e-40  # a smaller size has no sixth power
_MOST_COUNTED = 1e6  # particles; a larger total of weights is a concentration
_MOST_NAMED = 6  # lines in a note


def named_lines(lines: Sequence[int]) -> str:
    more = f" and {len(lines) - _MOST_NAMED} more" if len(lines) > _MOST_NAMED else ""
    return f"{'lines' if len(lines) > 1 else 'line'} {', '.join(map(str, lines[:_MOST_NAMED]))}{more}"


def _merged(diameters: Array, amounts: Array) -> tuple[Array, Array]:
    """Sizes that agree to five digits as one, at their mean. That moves no moment by more than 1e-10."""
    diameters, amounts = diameters[amounts > 0], amounts[amounts > 0]
    which = np.unique(np.round(np.log(diameters) * 1e5), return_inverse=True)[1]
    merged = np.bincount(which, amounts).astype(float)
    return np.bincount(which, amounts * diameters) / merged, merged


def _edges(sizes: Array, position: str) -> Array:
    """The two edges of each bin, which reaches to its neighbour. An outermost one is as wide as the next."""
    distinct, which = np.unique(sizes, return_inverse=True)
    padded = np.pad(distinct, 1, "reflect", reflect_type="odd")
    edges = {"upper": padded[:-1], "lower": padded[1:], "middle": (padded[:-1] + padded[1:]) / 2}[position]
    return np.maximum([edges[which], edges[which + 1]], 0)


class Sizes:
    """The rows of a table, as they are added."""

    def __init__(self, table: Table, reading: Reading, given: Distribution, shell_nm: float | None) -> None:
        self.table, self.reading, self.keep = table, reading, given.keep
        self.label = " to ".join(map(table.label, reading.sizes))
        self.shell = 2 * (shell_nm or 0) / reading.nanometres if given.includes_shell else 0.0
        self.largest: list[Row] = []
        self.outside: list[int] = []
        self.rows = 0

    def _refuse(self, wrong: Mask, lines: Index, complaint: str) -> None:
        if wrong.any():
            raise self.table.error(complaint, int(lines[wrong.argmax()]))

    def _bins(self, rows: Rows) -> tuple[Index, Array, Array]:
        """The line of each bin, the size at its middle, and all that it holds."""
        (lines, sizes, weights), reading = rows, self.reading
        position, has_edges = reading.bin_position, len(sizes) > 1
        self._refuse(sizes[0] > sizes[-1], lines, "this bin ends below its start.")
        if not reading.cumulative and (position, reading.weights_per) == ("middle", "bin"):
            return lines, sizes.mean(axis=0), weights
        if self.rows or (len(set(sizes[0])) < 2 and not has_edges):
            raise self.table.error(f"bins that take their widths from each other need from 2 to {BATCH:,} rows.")
        if reading.cumulative:  # totals that rise are up to each size, and those that fall are down to it
            order = np.argsort(sizes[0], kind="stable")
            do_fall = weights[order[0]] > weights[order[-1]]
            order = order[::-1] if do_fall else order
            lines, sizes, weights = lines[order], sizes[:, order], np.diff(weights[order], prepend=0)
            self._refuse(
                weights < 0, lines, "the running total turns back here. If it is none, set cumulative = false."
            )
            if position == "middle":
                position = "lower" if do_fall else "upper"
        lower, upper = sizes if has_edges else _edges(sizes[0], position)
        if reading.weights_per == "log size":
            self._refuse((lower <= 0) & (weights > 0), lines, "this bin starts at 0, so it has no width in log size.")
            weights = weights * np.log(np.divide(upper, lower, out=np.ones(len(lower)), where=lower > 0))
        elif reading.weights_per == "size":
            weights = weights * (upper - lower)
        return lines, sizes[0] if position == "middle" and not has_edges else (lower + upper) / 2, weights

    def _cores(self, rows: Rows) -> tuple[Array, Array]:
        """The cores, and how many particles each stands for."""
        lines, values, weights = self._bins(rows)
        lines = np.full_like(lines, self.table.record_line) if self.table.record_line else lines
        diameters = diameters_of(values, self.reading.quantity)
        if self.keep:
            nanometres = diameters * self.reading.nanometres
            kept = (nanometres >= self.keep[0] * (1 - 1e-12)) & (nanometres <= self.keep[1] * (1 + 1e-12))
            self.outside += lines[~kept & (weights > 0)].tolist()
            lines, values, weights, diameters = lines[kept], values[kept], weights[kept], diameters[kept]
        present, offer = weights > 0, "Leave it out with distribution.keep = [min, max], in nm."
        self._refuse(present & (diameters < _ZERO), lines, f"the size in column {self.label} is zero. {offer}")
        bare = "this size is no more than the shell, which includes_shell takes off. Check distribution.unit."
        self._refuse(present & (diameters <= self.shell), lines, f"{bare} {offer}")
        cores, rest = np.maximum(diameters - self.shell, 0), np.flatnonzero(present)
        top = rest[np.argpartition(-cores[rest], min(_LARGEST, len(rest) - 1))[:_LARGEST]] if len(rest) else rest
        found = [Row(float(cores[row]), int(lines[row]), float(values[row])) for row in top]
        self.largest = sorted([*self.largest, *found], key=lambda row: (-row.core, row.line))[:_LARGEST]
        self.rows += len(cores)
        return cores, weights / np.where(present, diameters, 1) ** _POWERS[self.reading.weighting]

    def read(self, batches: Iterable[Rows]) -> SizeTable:
        parts: list[tuple[Array, Array]] = [(np.empty(0), np.empty(0))]
        for rows in batches:
            parts.append(self._cores(rows))
            if sum(len(cores) for cores, _ in parts) > _MOST_KEPT:
                parts = [_merged(*np.concatenate(parts, axis=1))]
        cores, amounts = np.concatenate(parts, axis=1)
        if self.outside and not amounts.any():
            raise self.table.error(
                f"distribution.keep, which is in nm, leaves out every row. These are in {self.reading.unit}."
            )
        if not amounts.any():
            raise self.table.error("every weight is zero." if self.rows else f"column {self.label} is empty.")
        is_counted = self.reading.weighting == "number" and self.reading.may_be_counts
        is_counted &= self.reading.weights is None or amounts.sum() < _MOST_COUNTED
        notes = []
        if self.keep:
            rows_left_out = f"{len(self.outside)} row{'' if len(self.outside) == 1 else 's'}"
            lines = f": {named_lines(sorted(set(self.outside)))}" if self.outside else ""
            notes = [
                f"distribution.keep left out {rows_left_out} outside {self.keep[0]:g} to {self.keep[1]:g} nm{lines}."
            ]
        count, fractions = round(amounts.sum()) if is_counted else None, amounts / amounts.max()
        fractions /= fractions.sum()
        return SizeTable(
            self.label, cores, fractions, self.rows, count, tuple(self.largest), self.reading, (*notes,), ()
        )

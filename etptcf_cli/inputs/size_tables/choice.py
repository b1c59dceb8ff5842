"""Which columns to read, and as what. A key wins over the file, and whatever the file decides is said."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from etptcf_cli.inputs.size_tables.headings import Heading
from etptcf_cli.inputs.size_tables.numbers import edges_of, roughly
from etptcf_cli.inputs.size_tables.table import OpenChoiceError, Table, listed
from etptcf_cli.inputs.size_tables.units import unit_named
from etptcf_cli.inputs.toml_source import shorten
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.records.config import Distribution
from etptcf_cli.records.size_table import Reading

T = TypeVar("T")

NO_WEIGHTS = "none"
"""The `weight_column` that says that each row is one particle."""

_EVEN = 0.1  # bins are of one width, or one ratio, to within the rounding of their centres
_FEWEST_BINS = 5  # even steps that tell of a histogram when no heading does
_LIST_OR_HISTOGRAM = (
    f'Set distribution.weight_column to its name or number, or to "{NO_WEIGHTS}" if each row is one particle.'
)


def _is_even(values: Array) -> bool:
    steps = np.diff(values)
    return len(steps) > 1 and bool(np.all(np.abs(steps - np.median(steps)) < _EVEN * np.abs(np.median(steps))))


def _are_bins(sizes: Array) -> bool:
    return _is_even(sizes) or (bool(np.all(sizes > 0)) and _is_even(np.log(sizes)))


def _is_sorted(values: Array) -> bool:
    return len(values) > 1 and bool(np.all(np.diff(values) > 0) or np.all(np.diff(values) < 0))


class Chooser:
    def __init__(self, table: Table, given: Distribution) -> None:
        self.table, self.given, self.layout, self.headings = table, given, table.layout, table.layout.headings
        named = any(heading.name for heading in self.headings)
        self.usable = [
            i for i, numeric in enumerate(self.layout.numeric) if numeric and (self.headings[i].name or not named)
        ]
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def _names(self, columns: Sequence[int]) -> str:
        return listed(
            [f'"{shorten(self.headings[i].name)}"' if self.headings[i].name else str(i + 1) for i in columns], False
        )

    def _values(self, column: int) -> Array:
        return roughly(self.layout.column(column))

    def _has_ranges(self, column: int) -> bool:
        return bool(edges_of(self.layout.sample[0][column]))

    def _find(self, key: str, wanted: str | int) -> int:
        columns = range(len(self.headings))
        matches = [i for i in columns if isinstance(wanted, str) and self.headings[i].name == wanted.strip()]
        matches = matches or [i for i in columns if isinstance(wanted, str) and self.headings[i].is_called(wanted)]
        matches = matches or [i for i in columns if str(i + 1) == str(wanted) and not self.table.wide]
        if len(matches) == 1:
            return matches[0]
        kind = "the families of columns of the record" if self.table.wide else "these, or to a column's number"
        raise self.table.error(
            f'distribution.{key} = "{shorten(str(wanted))}" matches {len(matches) or "no"} columns. '
            f"Set it to one of {kind}: {self._names(self.usable)}."
        )

    def _counts_rows(self, column: int) -> bool:
        """Rows may have been deleted, and pasted tables start again."""
        steps = np.diff(self._values(column))
        mostly_by_one = bool(2 * np.count_nonzero(steps == 1) > len(steps))
        return self.headings[column].may_count_rows and (
            mostly_by_one or ((len(steps) > 3 or not column) and bool(np.all(steps >= 1)))
        )

    def _only_sizes(self, taken: int | None) -> int:
        """The one column that could hold the sizes."""
        columns = [column for column in self.usable if column != taken]
        if len(columns) > 1:
            columns = [
                i
                for i in columns
                if not (
                    self.headings[i].may_be_weights
                    or self.headings[i].is_error
                    or (self.headings[i].name and self._counts_rows(i))
                )
            ]
        if len(columns) == 1 and self.headings[columns[0]].name and self._counts_rows(columns[0]):
            raise self.table.error(f"its only numbers, in column {self.layout.label(columns[0])}, count the rows.")
        if len(columns) != 1:
            raise OpenChoiceError(
                f"{self.table.name}: more than one column could hold the sizes. Set distribution.column to one of "
                "these, "
                f'or to a column\'s number: {self._names(self.usable)}. The edges of bins are a pair, as in ["from", '
                '"to"].'
            )
        return columns[0]

    def _unnamed_weights(self, sizes: Sequence[int]) -> int | None:
        """The weights of a histogram whose config names none. What may as well be a list is refused."""
        values, heading = self._values(sizes[0]), self.headings[sizes[0]]
        certain = bool(self.table.wide or len(sizes) > 1 or self._has_ranges(sizes[0]))
        asked = self.given.cumulative or self.given.weighting not in (None, "number")
        binned = certain or _are_bins(values) or (heading.is_bin and _is_sorted(values))
        others = [
            i
            for i in self.usable
            if i not in sizes and not (self._values(i) < 0).any() and not self.headings[i].is_error
        ]
        counters = [
            i for i in others if self._counts_rows(i) and not certain and not (binned and self.headings[i].is_count)
        ]
        others = [i for i in others if i not in counters and (certain or np.ptp(self._values(i)) > 0)]
        if binned:
            named = [
                i
                for i in others
                if self.headings[i].may_be_weights and (not counters or self.headings[i].is_plainly_weights)
            ]
        elif _is_sorted(values):  # a sorted list may have each particle's rank beside it
            named = [i for i in others if self.headings[i].may_be_weights and not _is_even(self._values(i))]
            named = [
                i for i in named if self.headings[i].is_plainly_weights or self.headings[i].may_count_rows or asked
            ]
        else:
            named = [i for i in others if self.headings[i].is_count]
        weighting = self.given.weighting or ("number" if self.table.wide else None)
        fitting = [i for i in named if self.headings[i].weighting == weighting] or named
        fitting = [i for i in fitting if self.headings[i].is_running_total == bool(self.given.cumulative)] or fitting
        if len(fitting) == 1 and (binned or _is_sorted(values)):
            self.warnings.append(
                f"Column {self.layout.label(fitting[0])} is taken as the weights of a histogram. "
                f'Set distribution.weight_column to confirm it, or to "{NO_WEIGHTS}" if each row is one particle.'
            )
            return fitting[0]
        if not named and (certain or (binned and (heading.is_bin or (len(values) >= _FEWEST_BINS and not counters)))):
            named = [i for i in others if certain or heading.is_bin or not self.headings[i].is_of_one_particle]
        if named:
            raise OpenChoiceError(
                f"{self.table.name} looks like a histogram, with its weights in {self._names(named)}. "
                f"{_LIST_OR_HISTOGRAM}"
            )
        if certain or self.given.cumulative:
            raise self.table.error("these bins need a column of weights, which distribution.weight_column names.")
        return None

    def _settled(self, key: str, stated: T | None, default: T, column: int, meaning: str) -> T:
        """The value of a key, which the heading of a column may state."""
        own: Any = getattr(self.given, key)
        says = f"The heading of column {self.layout.label(column)} says that it holds {meaning}"
        if own is None and stated not in (None, default):
            self.warnings.append(f"{says}, and it is read so. Set distribution.{key} to confirm or change that.")
        elif own is not None and stated not in (None, own):
            self.warnings.append(f"{says}, but distribution.{key} says otherwise, and is obeyed.")
        return own if own is not None else default if stated is None else stated

    def _unit(self, sizes: Sequence[int]) -> tuple[str, str]:
        """The unit, and who says so."""
        units = {unit.name for column in sizes if (unit := self.headings[column].unit)}
        if not units and (stated := unit_named(self.layout.stated_unit)):
            units = {stated.name}
        if own := unit_named(self.given.unit or ""):
            if units - {own.name}:
                self.warnings.append(
                    f"The file gives its sizes in {' and '.join(sorted(units))}, but distribution.unit = "
                    f'"{self.given.unit}" says otherwise, and is obeyed.'
                )
            return own.name, "key"
        if len(units) > 1:
            raise self.table.error("the two columns of edges have different units. Set distribution.unit.")
        return (units.pop(), "file") if units else ("nm", "default")

    def _quantity(self, column: int) -> str:
        heading, label = self.headings[column], self.layout.label(column)
        if not self.given.quantity and (
            heading.quantity == "volume" or (heading.is_plainly_weights and not heading.is_size)
        ):
            raise self.table.error(
                f"the heading of column {label} says that it holds no diameter, radius or area. Set "
                "distribution.column "
                "to the sizes, or distribution.quantity if these are they."
            )
        plural = {"radius": "radii"}.get(heading.quantity or "", f"{heading.quantity}s")
        return self._settled("quantity", heading.quantity, "diameter", column, plural)

    def _weights(self, column: int | None) -> tuple[str, bool]:
        """The weighting, and whether the weights are running totals."""
        if column is None:
            return self.given.weighting or "number", False
        if self.table.wide and self.table.wide.sizes_in_header and not self.given.weighting:
            raise OpenChoiceError(f"{self.table.name} does not say what its weights count. Set distribution.weighting.")
        heading: Heading = self.headings[column]
        return (
            self._settled("weighting", heading.weighting, "number", column, f"shares by {heading.weighting}"),
            self._settled("cumulative", heading.is_running_total or None, False, column, "running totals"),
        )

    def reading(self) -> Reading:
        wanted, weights = self.given.weight_column, None
        is_list = str(wanted).lower() == NO_WEIGHTS and not any(each.is_called(NO_WEIGHTS) for each in self.headings)
        if wanted and not is_list:
            weights = self._find("weight_column", wanted)
        names = self.given.column if isinstance(self.given.column, tuple) else (self.given.column,)
        sizes = tuple(self._find("column", name) if name else self._only_sizes(weights) for name in names)
        if weights in sizes or len(set(sizes)) < len(sizes):
            raise self.table.error("distribution.column and distribution.weight_column name the same column twice.")
        if not wanted:
            weights = self._unnamed_weights(sizes)
        ranges, heading = self._has_ranges(sizes[0]) and len(sizes) == 1, self.headings[sizes[0]]
        quantity, (weighting, cumulative), (unit, unit_from) = (
            self._quantity(sizes[0]),
            self._weights(weights),
            self._unit(sizes),
        )
        if weights is not None and len(sizes) == 1 and heading.is_edge and not (ranges or cumulative):
            self.warnings.append(
                f"Column {self.layout.label(sizes[0])} seems to hold an edge of each bin, which is half a bin from its "
                'middle. It is read as it stands. Give the middles, or both edges as column = ["from", "to"].'
            )
        if self.table.sheet and not self.given.sheet and len(self.table.sheets) > 1:
            self.notes.append(f'Read sheet "{shorten(self.table.sheet)}", the only one with numbers.')
        return Reading(sizes, weights, ranges, quantity, weighting, cumulative, unit, unit_from)

"""The role of each column: sizes, weights, an index, a label, or another measurement of each particle.

The numbers say whether the table may be a histogram. If so, it is read as a list of particles only when every other
column has one of the other roles. So a heading that is not understood leads to a refusal, never to a wrong reading.
"""

from collections.abc import Sequence

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.records.config import Distribution
from etptcf_cli.sizes import shapes
from etptcf_cli.sizes.numbers import ERROR_CELL, MAY_GROUP, edges_of, roughly, starts_with_number
from etptcf_cli.sizes.table import NO_WEIGHTS, OpenChoiceError, Table, listed
from etptcf_cli.text import shorten

_BASELINE = 0.2  # of the largest weight; an instrument's may dip this far below zero
_ALIKE = 2  # the factor within which two columns may be sizes of the same particles


class Roles:
    def __init__(self, table: Table, given: Distribution) -> None:
        self.table, self.given, self.layout, self.headings = table, given, table.layout, table.layout.headings
        self.has_header = any(heading.name for heading in self.headings)
        self.numeric = [i for i, numeric in enumerate(self.layout.numeric) if numeric]
        self.usable = [i for i in self.numeric if self.headings[i].name or not self.has_header]
        self.warnings: list[str] = []

    def _names(self, columns: Sequence[int]) -> str:
        return listed(
            [f'"{shorten(self.headings[i].name)}"' if self.headings[i].name else str(i + 1) for i in columns], False
        )

    def values(self, column: int) -> Array:
        cells = self.layout.column(column)
        if any(map(str.isdigit, cells)) and all(cell.isdigit() or MAY_GROUP.fullmatch(cell) for cell in cells):
            cells = [cell.replace(",", "").replace(".", "") for cell in cells]  # as counts, they would be grouped
        return roughly(cells, leading=True)

    def has_ranges(self, column: int) -> bool:
        return bool(edges_of(self.layout.sample[0][column]))

    def _open_choice(self, complaint: str) -> OpenChoiceError:
        return OpenChoiceError(str(self.table.error(complaint, self.layout.header_line)))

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

    def is_index(self, column: int) -> bool:
        """Whether a column numbers the rows. Under a heading that says so, less regular numbers will do."""
        values, heading = self.values(column), self.headings[column]
        steps = np.diff(values)
        if not heading.may_count_rows:
            return len(steps) > 1 and values[0] in (0, 1) and bool(np.all(steps == 1)) and not heading.is_size
        rises = (len(steps) > 3 or not column) and bool(np.all(steps >= 1)) and shapes.are_whole(values)
        return rises or shapes.counts_rows(values) or shapes.are_shuffled_row_numbers(values)

    def _only_sizes(self, taken: int | None) -> int:
        """The one column that could hold the sizes."""
        columns = [column for column in self.usable if column != taken]
        if len(columns) > 1:
            columns = [
                i
                for i in columns
                if not (self.headings[i].may_be_weights or self.headings[i].is_error)
                and not (self.headings[i].name and self.is_index(i))
            ]
        if len(columns) == 1 and self.headings[columns[0]].name and self.is_index(columns[0]):
            raise self.table.error(f"its only numbers, in column {self.layout.label(columns[0])}, count the rows.")
        if len(columns) != 1 or any(self._is_rival(i, columns[0]) for i in self.numeric if i not in (taken, *columns)):
            raise self._open_choice(
                "more than one column could hold the sizes. Set distribution.column to one of these, or to a column's "
                f"number: {self._names([i for i in self.numeric if i in self.usable or not self.is_index(i)])}. The "
                'edges of bins are a pair, as in ["from", "to"]. The weights of a histogram are its weight_column.'
            )
        return columns[0]

    def _is_rival(self, column: int, chosen: int) -> bool:
        """Whether the numbers of a column that its heading has ruled out look as much like sizes as those chosen."""
        own, sizes = self.values(column), self.values(chosen)
        if self.is_index(column) or self.headings[column].is_error:
            return False
        if not self.headings[column].name:
            is_labelled = column > 0 and column - 1 not in self.numeric and any(self.layout.column(column - 1))
            return not is_labelled and bool(1 / _ALIKE < np.median(own) / (np.median(sizes) or 1) < _ALIKE)
        is_in_order = shapes.is_sorted(own) or shapes.are_bins_in_any_order(own)
        return is_in_order and not self.headings[chosen].names_a_size and not shapes.are_bins(sizes)

    def _cannot_weigh(self, column: int, sizes: Array) -> bool:
        """Whether a column has another role than weights, even in a histogram."""
        values, heading = self.values(column), self.headings[column]
        is_whole_table = len(values) < self.layout.MOST_SAMPLED / 2
        return bool(
            heading.is_only_error
            or values.min() < -_BASELINE * values.max()
            or (np.ptp(values) == 0 and (is_whole_table or not shapes.are_bins(sizes)))
        )

    def _numbers_rows(self, column: int, sizes: int) -> bool:
        """Whether a column is an index. The counts of a small histogram can look like one."""
        values, heading = self.values(column), self.headings[column]
        is_strict = bool(np.all(np.diff(values) == 1))
        if shapes.is_sorted(self.values(sizes)) and column > sizes:
            are_bins = shapes.are_bins(self.values(sizes)) or self.headings[sizes].is_bin
            if are_bins and (heading.is_count or not is_strict or not heading.may_count_rows):
                return False
            return is_strict or shapes.are_shuffled_row_numbers(values) or heading.is_identifier
        return self.is_index(column) or heading.is_identifier

    def _describes_particles(self, column: int, sizes: Array, has_index: bool) -> bool:
        """Whether a column beside sizes that are in order is another measurement of each particle, or a label."""
        values, heading = self.values(column), self.headings[column]
        if heading.is_never_weights:
            return True
        are_bins = shapes.are_bins(sizes) or shapes.are_bins_in_any_order(sizes)
        if heading.may_describe_particles:
            is_short = len(values) < shapes.FEW_ROWS
            is_peaked = shapes.has_one_peak(values) and (len(values) > 3 or not has_index or heading.may_be_weights)
            is_binned = are_bins and (shapes.is_humped(values) or not (is_short or has_index))
            is_histogram = is_peaked or is_binned or shapes.add_up_to_all(values)
            return shapes.go_with_size(values, sizes) or not is_histogram
        if are_bins or len(values) < shapes.MANY_ROWS:
            return False
        is_rank, is_measured = shapes.is_even(values), shapes.go_with_size(values, sizes) or shapes.are_noise(values)
        return is_rank or (is_measured and not heading.is_plainly_weights)

    def _is_tally(self, column: int, sizes: Array) -> bool:
        """Whether a column beside sizes in no order may still say how many there are of each."""
        values, heading = self.values(column), self.headings[column]
        if heading.is_count or (heading.may_be_weights and heading.may_count_rows):
            return True
        if len(set(sizes)) < len(sizes) or heading.is_never_weights or heading.may_describe_particles:
            return False
        commonest_first = len(values) >= shapes.FEW_ROWS and shapes.are_whole(values) and all(np.diff(values) <= 0)
        return commonest_first or (shapes.add_up_to_all(values) and len(values) > 2)

    def _named_weights(self, columns: Sequence[int]) -> list[int]:
        """Those that their headings call weights, and of these the ones that agree with the keys."""
        named = [i for i in columns if self.headings[i].may_be_weights]
        weighting = self.given.weighting or ("number" if self.table.wide else None)
        named = [i for i in named if self.headings[i].weighting == weighting] or named
        return [i for i in named if self.headings[i].is_running_total == bool(self.given.cumulative)] or named

    def _unnamed_weights(self, sizes: Sequence[int]) -> int | None:
        """The weights of a histogram whose config names none. What may as well be a list is refused."""
        values, heading = self.values(sizes[0]), self.headings[sizes[0]]
        if any(map(ERROR_CELL.fullmatch, self.layout.column(sizes[0]))):
            return None  # that row is refused by name, whichever the table is
        certain = bool(self.table.wide or len(sizes) > 1 or self.has_ranges(sizes[0]))
        is_sorted, are_bins = shapes.is_sorted(values), certain or shapes.are_bins(values)
        are_bins = are_bins or (heading.is_bin and is_sorted)
        with_numbers = (
            i
            for i in range(len(self.headings))
            if i in self.numeric or (are_bins and all(map(starts_with_number, self.layout.column(i))))
        )
        others = [i for i in with_numbers if i not in sizes]
        if certain:
            unexplained = [i for i in others if not self.headings[i].is_error and not (self.values(i) < 0).any()]
        else:
            indices = [i for i in others if self._numbers_rows(i, sizes[0])]
            others = [i for i in others if i not in indices and not self._cannot_weigh(i, values)]
            has_shapes = any(self.headings[i].is_never_weights and not self.headings[i].is_size for i in others)
            if are_bins or ((is_sorted or shapes.are_bins_in_any_order(values)) and not has_shapes):
                unexplained = [
                    i
                    for i in others
                    if (heading.is_bin and not self.headings[i].is_never_weights)
                    or not self._describes_particles(i, values, bool(indices))
                ]
            else:  # only particles have an angle or a roundness
                unexplained = [i for i in others if self._is_tally(i, values)]

        named = self._named_weights(unexplained)
        if len(named) == 1 and (are_bins or is_sorted):
            own, is_asked = self.headings[named[0]], self.given.cumulative or self.given.weighting
            is_understood = len(unexplained) == 1 or own.weighting or heading.names_a_size or heading.is_bin or certain
            if is_understood and (are_bins or is_asked or own.is_plainly_weights or own.may_count_rows):
                self.warnings.append(
                    f"Column {self.layout.label(named[0])} is taken as the weights of a histogram. "
                    f'Set distribution.weight_column to confirm it, or to "{NO_WEIGHTS}" if each row is one particle.'
                )
                return named[0]
            named = []
        if unexplained:
            raise self._open_choice(self._list_or_histogram(sizes[0], named or unexplained))
        lacks_weights = any(
            each.is_plainly_weights and not any(self.layout.column(i)) for i, each in enumerate(self.headings)
        )
        if certain or self.given.cumulative or (lacks_weights and is_sorted):
            raise self.table.error("these bins need a column of weights, which distribution.weight_column names.")
        return None

    def _list_or_histogram(self, sizes: int, candidates: Sequence[int]) -> str:
        """The refusal, with the keys that the headings leave open after that one."""
        words = (
            f"this looks like a histogram, with its weights in {self._names(candidates)}. Set "
            f'distribution.weight_column to its name or number, or to "{NO_WEIGHTS}" if each row is one particle.'
        )
        if not (self.given.quantity or self.headings[sizes].names_a_size):
            words += " No heading says whether the sizes are diameters or radii: that is distribution.quantity."
        if not (self.given.weighting or all(self.headings[i].weighting for i in candidates)):
            words += " If the weights are not by number, set distribution.weighting too."
        return words

    def sizes_and_weights(self) -> tuple[tuple[int, ...], int | None]:
        """The column of sizes, or the two of the edges of bins; and that of the weights, if there is one."""
        wanted, weights = self.given.weight_column, None
        is_list = str(wanted).lower() == NO_WEIGHTS and not any(each.is_called(NO_WEIGHTS) for each in self.headings)
        if wanted and not is_list:
            weights = self._find("weight_column", wanted)
        names = self.given.column if isinstance(self.given.column, tuple) else (self.given.column,)
        sizes = tuple(self._find("column", name) if name else self._only_sizes(weights) for name in names)
        if weights in sizes or len(set(sizes)) < len(sizes):
            raise self.table.error("distribution.column and distribution.weight_column name the same column twice.")
        return sizes, weights if wanted else self._unnamed_weights(sizes)

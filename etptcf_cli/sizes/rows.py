"""The chosen columns as numbers. A row that is unlike the others is left out only if it plainly holds no particle."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array, Index, Mask
from etptcf_cli.sizes.cells import SPACES, CellError, Cells, as_numbers, is_comment, is_value, roughly
from etptcf_cli.sizes.headings import Heading, is_summary_label, unit_named
from etptcf_cli.sizes.shape import Table, has_values, is_closing, is_empty, is_rule, trimmed
from etptcf_cli.sizes.size_table import Reading
from etptcf_cli.text import shorten

_LAST_ROWS = 5  # among which a summary with no gap above it is sought
_OF_ROUNDED_ROWS = 2e-3, 0.02  # how far the mean and the spread may be from those of the rows as they are printed
_FEWEST, _MOST_TRIED = 3, 200  # rows above a summary, and rows that are tried as one
_CHANCE = {False: 2e-3, True: 0.02}  # that a particle has the digits of the mean; True if it has more than the others
_FAR_BELOW = 0.6  # of the smallest particle above; a spread mostly is

BATCH = 100_000
"""Rows that are read at once, which bounds the memory."""
_LOOKAHEAD = 30  # rows, which is more than the titles and the header of a next table take


def _rounding(value: float) -> float:
    """Half a unit in the last place."""
    return 0.5 * 10.0 ** -len(np.format_float_positional(value).partition(".")[2])


def _is_near(value: float, statistic: float, most_rounding: float, slack: float) -> bool:
    return abs(value - statistic) <= min(_rounding(value), most_rounding * statistic) + slack * statistic


def _is_summary(above: Array, rest: Array, is_apart: bool) -> bool:
    """Whether the first of the `rest` is a statistic of the rows above. If not apart, chance is ruled out."""
    value, mean = float(rest[0]), float(above.mean())
    is_mean = _is_near(value, mean, 0.05, _OF_ROUNDED_ROWS[0])
    is_spread = [
        any(_is_near(each, above.std(ddof=lost), 0.3, _OF_ROUNDED_ROWS[1]) for lost in (0, 1))
        for each in rest[:3].tolist()
    ]
    has_more_digits = _rounding(value) < min(map(_rounding, above[-_MOST_TRIED:]))
    is_exact = abs(value - mean) <= _rounding(value) * (1 + 1e-9) < _CHANCE[has_more_digits] * above.std()
    is_sum = abs(value - above.sum()) <= 1e-3 * value
    if is_apart:
        return is_mean or is_spread[0] or is_sum
    return (is_mean and any(is_spread[1:])) or (len(rest) == 1 and bool(is_sum or is_exact))


def first_unlabelled(values: Array, is_apart: Mask) -> int | None:
    """The first row that is plainly a summary, though it has no label. A gap sets one of the last rows apart."""
    rows = np.arange(len(values))
    is_last, is_small = rows >= len(values) - _LAST_ROWS, values < _FAR_BELOW * np.minimum.accumulate(values)[rows - 1]
    tried = rows[(rows >= _FEWEST) & (is_last | np.roll(is_small, -1))][-_MOST_TRIED:].tolist()
    is_apart = is_apart & (rows >= len(values) - _FEWEST)
    for row in tried:
        may_follow_extremes = row - 2 >= _FEWEST and is_small[(row + 1) % len(rows)]  # a least and a most
        ends = [row, row - 2] if may_follow_extremes else [row]
        if any(_is_summary(values[:end], values[row:], is_apart[row]) for end in ends):
            return row
    return None


class Rows(NamedTuple):
    lines: Index
    sizes: Array
    """(1, row), or (2, row) for the edges of bins."""
    weights: Array


def _letters(cells: Sequence[str]) -> str:
    return re.sub(r"[\s#]", "", "".join(cells)).casefold()


def _kind(cell: str) -> str:
    """Labels of particles, such as the names of images, are numbered. Those of summaries are not."""
    return "numbered" if re.search(r"\d", cell) else "word" if cell.strip() else "empty"


class RowReader:
    def __init__(self, table: Table, reading: Reading, is_chosen: bool) -> None:
        """A list might go on under another header, so it ends there only if it `is_chosen` by its place."""
        self.may_end = is_chosen or reading.weights is not None
        self.table, self.size, self.weights = table, reading.sizes[0], reading.weights
        self.wanted = [*reading.sizes, *([] if reading.weights is None else [reading.weights])]
        self.first, self.header = table.sample[0], set(map(_letters, table.header))
        self.left_out: dict[str, list[int]] = defaultdict(list)
        """The lines of each kind: "summary", "header", "text", "empty" and "table"."""
        self._rows: list[Cells] = []
        self._before = table.start

    def _refusal(self, index: int, complaint: str) -> InputError:
        text = self.table.grid.delimiter.join(trimmed(self._rows[index]))
        return self.table.error(f'"{shorten(text.expandtabs(1))}" {complaint}', self._before + index + 1)

    def _has_label(self, cell: str, column: int) -> bool:
        """Whether a cell left of the sizes has a word where the rows have none, or one that names a statistic."""
        is_new = _kind(cell) == "word" and _kind(self.first[column]) != "word"
        return is_new or (cell.strip() != self.first[column] and is_summary_label(cell))

    def _unusual(self, count: int) -> list[int]:
        """The indices of the rows that need a closer look."""
        rows, width = self._rows[:count], len(self._rows[0])
        found: set[int] = set()
        if len(set(map(len, rows))) > 1 or width < len(self.first):
            found = {index for index, cells in enumerate(rows) if len(trimmed(cells)) != len(trimmed(self.first))}
            self._rows[:count] = rows = [cells + [""] * (len(self.first) - len(cells)) for cells in rows]
        for column in {*self.wanted, *range(self.size)}:
            cells = list(map(itemgetter(column), rows))
            if not "0" <= min(cells) <= max(cells) < ":":  # else each starts with a digit
                odd = {cell for cell in set(cells) if not cell.lstrip()[:1].isdigit()}
                if column not in self.wanted:
                    odd = {cell for cell in odd if self._has_label(cell, column) or is_comment(cell)}
                found |= {index for index, cell in enumerate(cells) if cell in odd}
        return sorted(found)

    def _following(self, index: int) -> list[Cells]:
        return [cells for cells in self._rows[index + 1 : index + _LOOKAHEAD] if not is_empty(cells)]

    def _of_text(self, index: int) -> str:
        """A row with no numbers: the header again, a title above that, a footer, or the start of another table."""
        cells, following = self._rows[index], self._following(index)
        if _letters(cells) in self.header:
            return "header"
        texts = [cells, *takewhile(lambda row: not has_values(row), following)]
        if any(_letters(row) in self.header for row in texts):
            title, known = Heading((" ".join(cells),)), (*self.table.titles, *self.table.headings)
            for meaning in ("radius", "number", "volume", "intensity"):
                if title.hints_at(meaning) and not any(each.hints_at(meaning) for each in known):
                    raise self._refusal(index, "may give the next table another meaning than the first. Delete one.")
            return "text"
        is_apart, names = not index or is_empty(self._rows[index - 1]), trimmed(texts[-1])
        if len(texts) > len(following):
            if is_apart or len(trimmed(cells)) != len(trimmed(self.first)):
                return "text"
        elif any(len(trimmed(row)) > 1 for row in texts):
            has_sizes = any(Heading((name,)).is_size for row in texts for name in row)
            if self.may_end if has_sizes else is_apart or len(names) != len(trimmed(self.first)):
                return "table"
        raise self._refusal(index, "is text among the numbers, or another header. Delete it, or start it with #.")

    def _of_numbers(self, index: int) -> str:
        """A row with some number is "kept", or kept "apart" from the others, or is of a kind that is left out."""
        cells, following = self._rows[index], [row for row in self._following(index) if has_values(row)]
        own = [cells[column].strip() for column in self.wanted]
        columns = [column for column in range(self.size + 1) if self._has_label(cells[column], column)]
        follows_summary = self._before + index in self.left_out["summary"]
        if any(is_summary_label(cells[column]) or follows_summary for column in columns):
            return "summary"
        if is_closing(cells):
            steps = np.diff(roughly([row[self.size] for row in (*self._rows[:index][-2:], *following[:1])]))
            if not following or (self.weights is not None and not steps.prod() > 0):  # else the bins go on
                return "table" if following else "closed"
        count, delimiter = len(trimmed(cells)), self.table.grid.delimiter
        is_long = count > max([len(self.first), *map(len, self.table.header)])
        is_last_edge = self.weights is not None and count == self.size + 1 and not following
        if (is_long and delimiter == ",") or (delimiter == SPACES and count != len(self.first) and not is_last_edge):
            raise self._refusal(index, f"has {count} cells, where the table has {len(self.first)}.")
        if not any(own):
            return "empty"
        if self.weights is not None and not own[-1] and (not following or not index + self._before - self.table.start):
            cells[self.weights] = "0"  # this size only closes a bin
        elif self.weights is not None and not is_value(own[0]) and roughly(own[-1:])[0] == 0:
            return "closed"  # such as the "More" of a spreadsheet's histogram
        elif columns and is_value(own[0]) and columns[0] < self.size:
            if self.first[columns[0]] and not is_value(self.first[columns[0]]):  # among labels, it may be one more
                return "apart"
            raise self._refusal(
                index, "has a word where the other rows have none, and may be a summary. Delete it, or start it with #."
            )
        return "kept"

    def _kept(self, count: int) -> tuple[Index, list[int]]:
        """The indices of the rows that hold sizes, and of those among them that a gap sets apart."""
        is_kept, apart = np.ones(count, bool), []
        for index in self._unusual(count):
            cells = self._rows[index]
            if is_empty(cells) or is_comment(cells[0]):
                kind = "header" if self.header and _letters(cells) in self.header else "closed"
                apart += [index + 1] if is_empty(cells) else []
                if is_rule(cells) and index and is_kept[index - 1] and is_kept[index + 1 : index + 2].any():
                    self._check_under_rule(index + 1)
            else:
                kind = self._of_numbers(index) if has_values(cells) else self._of_text(index)
            is_kept[index] = kind in ("kept", "apart")
            apart += [index] if kind == "apart" else []
            self.left_out[kind].append(self._before + index + 1)
            if kind == "table":
                is_kept[index:] = False
                break
        return np.flatnonzero(is_kept), apart

    def _check_under_rule(self, index: int) -> None:
        cells = self._rows[index]
        if cells and is_value(cells[self.size]) and not any(map(is_summary_label, cells)):
            raise self._refusal(index, "is under a rule, and may be a summary. Delete the rule, or this row.")

    def _column(self, column: int, kept: Index) -> Array:
        rows = self._rows[: len(kept)] if kept[-1] == len(kept) - 1 else [self._rows[index] for index in kept]
        cells, beside = list(map(itemgetter(column), rows)), self.first[column + 1 : column + 2]
        if beside and beside[0] in self.table.headings[column].cells and unit_named(beside[0]):
            for index, row in zip(kept, rows, strict=True):
                if row[column + 1].strip() != beside[0]:
                    raise self._refusal(index, "has another unit than the first row.")
        try:
            return as_numbers(cells, self.table.mark())
        except CellError as error:
            complaint = (
                f'"{shorten(cells[error.index].strip())}" in column {self.table.label(column)} {error.complaint}'
            )
            raise self.table.error(complaint, self._before + int(kept[error.index]) + 1) from None

    def _check_for_summaries(self, rows: Rows, apart: Sequence[int]) -> None:
        """One may be of all the rows above it, or of those since the last header."""
        is_apart = np.isin(rows.lines - self._before - 1, apart)
        starts = np.searchsorted(rows.lines, self.left_out["header"]).tolist()
        for start, end in {(0, len(rows.lines)), *zip([0, *starts], [*starts, len(rows.lines)], strict=True)}:
            if (row := first_unlabelled(rows.sizes[0, start:end], is_apart[start:end])) is not None:
                raise self._refusal(
                    rows.lines[start + row] - self._before - 1,
                    "equals the mean, the spread or the sum of the rows above, so it may be a summary and no particle. "
                    "Delete such rows, or start each with #.",
                )

    def batches(self) -> Iterator[Rows]:
        source = self.table.rows()
        self._rows = list(islice(source, BATCH + _LOOKAHEAD))
        while self._rows and not self.left_out["table"]:
            count = BATCH if len(self._rows) == BATCH + _LOOKAHEAD else len(self._rows)
            kept, apart = self._kept(count)
            if len(kept):
                numbers = np.concatenate([self._column(column, kept) for column in self.wanted])
                if self.weights is not None:
                    yield Rows(self._before + kept + 1, numbers[:-1], numbers[-1])
                else:
                    rows = Rows(self._before + kept + 1, numbers, np.ones(len(kept)))
                    if count == len(self._rows) and self._before == self.table.start:
                        self._check_for_summaries(rows, apart)
                    yield rows
            self._rows, self._before = [*self._rows[count:], *islice(source, BATCH)], self._before + count

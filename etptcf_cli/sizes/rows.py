"""The chosen columns as numbers, without the rows that are no particles."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.records.size_table import Reading
from etptcf_cli.sizes import summaries
from etptcf_cli.sizes.headings import Heading, weighting_in
from etptcf_cli.sizes.lines import is_content, is_rule, with_commas_in_text
from etptcf_cli.sizes.numbers import (
    LARGEST,
    OTHER_MARK,
    NumberColumn,
    is_closing_row,
    is_failed_value,
    is_value,
    roughly,
    suffix_of,
)
from etptcf_cli.sizes.table import Table
from etptcf_cli.sizes.units import unit_named
from etptcf_cli.text import shorten

Following: TypeAlias = Sequence[tuple[int, list[str]]]
"""The line number and the cells of the next few rows."""

_LOOKAHEAD = 8  # rows, which is more than a summary has
_SHORT_BATCH = 4  # so few last rows after a gap may be a summary
_LAST_ROWS = 100
_NEXT_BIN = 4  # times the step before; a few empty bins may have been left out
_LETTER = re.compile(r"[^\W\deE_]")
_MOST_TITLES = 3  # rows between one table and the header of the next
_IMAGEJ_SUMMARY = "Mean", "SD"
_MISSING = {"", "-", "na", "n/a", "nan", "#n/a", "null", "none"}


class Rows(NamedTuple):
    lines: Index
    sizes: Array
    """(1, row), or (2, row) for the edges of bins."""
    weights: Array


def _letters(line: str) -> str:
    return re.sub(r'[\s,;|"#]', "", line).casefold()


def _is_numbered(label: str) -> bool:
    """Labels of particles, such as the names of images, are numbered. Those of summaries are not."""
    return bool(re.search(r"\d", label))


def _with_last_rows_apart(blocks: Iterable[str]) -> Iterator[tuple[str, bool]]:
    """Each block, and whether more follow. The last rows of a long table, where a summary would be, come apart."""
    held, is_long = next(blocks := iter(blocks)), False
    for block in blocks:
        yield held, True
        held, is_long = block, True
    if is_long and len(pieces := held.rsplit("\n", _LAST_ROWS)) > _LAST_ROWS:
        yield pieces[0], True
        held = "\n".join(pieces[1:])
    yield held, False


class RowReader:
    """It goes through the table block by block, and keeps count of what it leaves out."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self.table, self.reading, self.layout = table, reading, table.layout
        self.wanted = [*reading.sizes, *[reading.weights or 0] * (reading.weights is not None)]
        self._first = first = self.layout.sample[0]
        self._columns = [
            NumberColumn(
                self.layout.label(i),
                suffix_of(first[i]),
                self.layout.delimiter,
                lambda line, words: table.error(words, line),
            )
            for i in self.wanted
        ]
        after = reading.sizes[-1] + 1
        self._unit_column = (
            after
            if after < len(first) and first[after] in self.layout.headings[after - 1].below and unit_named(first[after])
            else None
        )
        self._header = set(map(_letters, self.layout.header))
        self._lines, self._before, self._label_column = list[str](), 0, cast(int | None, None)
        self.empty, self._has_more = 0, False
        self.headers: list[int] = []
        self.summaries: dict[int, float] = {}
        """The line of each labelled summary, with its value."""
        self.titles: list[int] = []
        self.odd: list[int] = []
        """Lines that are set apart from the others: by their text, by a gap, or by having no number of their own."""
        self.end: int | None = None
        """The line at which another table follows."""
        self._sizes: deque[str] = deque(maxlen=2)
        """Those of the last rows."""
        self._index = 0 if len(first) > 1 and 0 not in self.wanted and first[0] in ("0", "1") else None
        """The column that numbers the rows."""

    def _line(self, number: int) -> str:
        return self._lines[number - self._before - 1]

    def _refusal(self, number: int, complaint: str) -> InputError:
        return self.table.error(f'"{shorten(self._line(number).strip())}" {complaint}', number)

    def _padded(self, number: int, cells: list[str]) -> list[str]:
        """A row of the wrong length is taken only if its delimiters leave no doubt which cell is which."""
        width, filled = len(self._first), [cell.strip() for cell in cells]
        if any(filled[width:]) or self.layout.delimiter == " " or not any(map(is_value, filled)):
            raise self._refusal(number, f"has {len(cells)} cells, where the table has {width}.")
        return cells + [""] * width

    def _is_summary(self, number: int, cells: list[str]) -> bool:
        """Its label is not right of the sizes, where a spreadsheet may have a summary beside the particles."""
        size = self.wanted[0] + max(len(cells) - len(self._first), 0)
        texts = {
            i: cell for i, cell in enumerate(cells) if cell and not is_value(cell) and [cell] != self._first[i : i + 1]
        }
        new = [
            i
            for i in texts
            if i >= len(self._first) or len(cells) > len(self._first) or not self._first[i] or is_value(self._first[i])
        ]
        known = [i for i, cell in texts.items() if i <= size and summaries.is_summary_label(cell)]
        self._label_column = known[0] if known else self._label_column if self._label_column in new else None
        if self._label_column is None:
            has_own_label = any(
                i < size and _is_numbered(cell) != _is_numbered(self._first[i])
                for i, cell in texts.items()
                if i < len(self._first)
            )
            self.odd += [number] * (has_own_label or any(i < size or summaries.is_summary_label(texts[i]) for i in new))
            return False
        self.summaries[number] = float(roughly([*cells, *[""] * len(self._first)][size : size + 1])[0])
        return True

    def _is_header(self, number: int) -> bool:
        return _letters(self._line(number)) in self._header

    def _is_title(self, number: int, cells: list[str], following: Following) -> bool:
        """Whether it stands over a repeated header. One that gives that table another meaning is refused."""
        is_row = any(map(is_value, cells)) and len(cells) == len(self._first)
        if (
            is_row
            or any(map(is_failed_value, cells))
            or not any(self._is_header(line) for line, _ in following[:_MOST_TITLES])
        ):
            return False
        weighting = self.reading.weights is not None and weighting_in(self._line(number))
        is_of_radii = Heading(self._line(number)).quantity == "radius" != self.reading.quantity
        if is_of_radii or weighting not in (None, False, self.reading.weighting):
            raise self._refusal(number, "may give the next table another meaning than the first. Delete one of them.")
        return True

    def _goes_on(self, following: Following) -> bool:
        """Whether the next rows of numbers are the next bins of the same histogram."""
        rows = (cells for _, cells in following if any(is_value(cell.strip()) for cell in cells))
        sizes = [cells[self.wanted[0]] for cells in rows if len(cells) == len(self._first)][:2]
        if not sizes or len(self._sizes) < 2:
            return False
        steps = np.diff(roughly([*self._sizes, *sizes]))
        return all(0 < step / (steps[0] or np.inf) < _NEXT_BIN for step in steps[1:])

    def _starts_table(self, number: int, cells: list[str], following: Following) -> bool:
        """Whether a row of text is the header of another table. A list could go on under any, so it takes more."""
        if len({cell.lower() for cell in cells} - _MISSING) < 2 or any(map(is_failed_value, cells)) or not self._sizes:
            return False
        if self.reading.weights is not None:
            return not self._goes_on(following)
        own, headings = self.layout.headings[self.wanted[0]], [Heading(cell) for cell in cells]
        is_apart = number > self._before + 1 and not is_content(self._line(number - 1))
        has_sizes = any(heading.names_a_size or heading.is_called(own.name) for heading in headings)
        return (
            is_apart and not has_sizes and len(cells) > 1 and not (following and self._is_like_first(following[0][1]))
        )

    def _is_like_first(self, cells: list[str]) -> bool:
        return [is_value(cell.strip()) for cell in cells] == [is_value(cell) for cell in self._first]

    def _is_left_out(self, number: int, cells: list[str], following: Following) -> bool:
        """For a row with letters in it."""
        if self._is_header(number):
            self.headers.append(number)
            self._sizes.clear()
            return True
        has_values = any(map(is_value, cells))
        if has_values and self._is_summary(number, cells):
            return True
        if self._is_title(number, cells, following):
            self.titles.append(number)
            return True
        # Its title may be above it.
        for line, names in takewhile(
            lambda row: not any(is_value(cell.strip()) for cell in row[1]), [(number, cells), *following[:_MOST_TITLES]]
        ):
            if not any(map(is_failed_value, cells)) and self._starts_table(
                number, [name.strip() for name in names], [row for row in following if row[0] > line]
            ):
                self.end = number
                return True
        is_full = self.reading.weights is not None and len(cells) == len(self._first)
        # Such as the "More" of a spreadsheet's histogram.
        return is_full and not is_value(cells[self.wanted[0]]) and roughly([cells[self.wanted[-1]]])[0] == 0

    def _check_rule(self, number: int, following: Following) -> None:
        """A rule under the rows is followed by a summary, by another table, or by nothing."""
        for line, cells in following[:1] if self._sizes else ():
            if not _LETTER.search(self._line(line)) and self._is_like_first(cells):
                raise self._refusal(
                    line, f"is under the rule in line {number}, and may be a summary. Delete the rule, or this row."
                )

    def _check_number(self, number: int, cells: list[str], following: Following) -> None:
        """In a list whose rows are numbered, the last ones have no role if a word stands for their number."""
        if self._index is None or self.reading.weights is not None or re.search(r"\d", label := cells[self._index]):
            return
        self.odd.append(number)
        if label.strip() and not any(re.search(r"\d", row[self._index]) for _, row in following if row):
            raise self._refusal(
                number, "has a word in place of its number, and may be a summary. Delete it, or start it with #."
            )

    def _cells(self) -> tuple[list[int], list[list[str]]]:
        """The line numbers, and the cells of the wanted columns."""
        numbers, picked, rows = list[int](), list[list[str]](), list(self.layout.rows(self._lines, self._before))
        width = len(self._first)
        for index, (number, cells) in enumerate(rows):
            line, following = self._line(number), rows[index + 1 : index + 1 + _LOOKAHEAD]
            if len(cells) > width and self.layout.delimiter == ",":
                cells = with_commas_in_text(cells, width)
            if _LETTER.search(line):
                if self._is_left_out(number, [cell.strip() for cell in cells], following):
                    if self.end:
                        break
                    continue
            elif is_rule(line):
                self._check_rule(number, following)
                continue
            else:
                self._label_column = None
            if "1" in line and self._sizes and is_closing_row(cells):
                is_last = not following and not self._has_more
                if is_last or (self.reading.weights is not None and not self._goes_on(following)):
                    self.end = None if is_last else number
                    break
            cells = cells if len(cells) == width else self._padded(number, cells)
            if not "".join(own := [cells[column] for column in self.wanted]).strip():
                self.empty += 1
                continue
            if self._unit_column and (unit := cells[self._unit_column].strip()) != self._first[self._unit_column]:
                raise self.table.error(f'the unit "{shorten(unit)}" is not that of the first row.', number)
            self._check_number(number, cells, following)
            if len(following) < _SHORT_BATCH and not self._has_more and self._sizes and numbers:
                has_fewer = sum(bool(cell.strip()) for cell in cells) < sum(map(bool, self._first))
                self.odd += [number] * (has_fewer or (number > numbers[-1] + 1 and self._index is None))
            numbers.append(number)
            picked.append(own)
            self._sizes.append(own[0])
        return numbers, [[row[index] for row in picked] for index in range(len(self.wanted))]

    def _careful_block(self, text: str) -> tuple[Index, Array]:
        self._lines = text.split("\n")
        numbers, cells = self._cells()
        columns = [
            (column.ranges if self.reading.ranges and not index else column.values)(
                numbers, own, lambda line: self.layout.cells(self._line(line))
            )
            for index, (column, own) in enumerate(zip(self._columns, cells, strict=True))
        ]
        return np.array(numbers, dtype=np.intp), np.vstack(columns)

    def _plain_block(self, text: str) -> tuple[Index, Array] | None:
        """A block of nothing but regular rows, by numpy's quick reader; None if there is any doubt."""
        delimiter, rows, marks = (
            self.layout.delimiter,
            text.count("\n") + 1,
            {each.mark for each in self._columns} - {""},
        )
        other = OTHER_MARK[mark := min(marks, default=".")]
        if len(marks) > 1 or (mark in text and not marks) or self._unit_column or not text.strip():
            return None
        if any(sign in text for sign in '"#%/' + other.replace(delimiter, "")) or any(
            word in text for word in _IMAGEJ_SUMMARY
        ):
            return None
        if delimiter != " " and text.count(delimiter) != rows * (len(self._first) - 1):
            return None
        try:
            chosen = {"usecols": self.wanted, "delimiter": delimiter} if delimiter != " " else {}
            table = np.loadtxt(text.replace(mark, ".").split("\n"), comments=None, ndmin=2, **cast(Any, chosen))
        except ValueError:
            return None
        if not chosen:
            table = table[:, self.wanted] if table.shape[1] == len(self._first) else table[:0]
        is_sound = len(table) == rows and ((table >= 0) & (table < LARGEST)).all()
        return (self._before + 1 + np.arange(rows), table.T) if is_sound else None

    def _checked(self, parts: Sequence[tuple[Index, Array]]) -> Rows:
        lines, columns = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        if self.reading.weights is not None:
            return Rows(lines, columns[:-1], columns[-1])
        every = np.append(lines, np.array(list(self.summaries), dtype=np.intp))
        order = np.argsort(every, kind="stable")
        every, values, left_out = (
            every[order],
            np.append(columns[0], list(self.summaries.values()))[order],
            order >= len(lines),
        )
        # A summary may be of all the rows above it, or of those since the last header.
        odd, starts = np.isin(every, self.odd), np.searchsorted(every, self.headers).tolist()
        for start, end in {(0, len(every)), *zip([0, *starts], [*starts, len(every)], strict=True)}:
            if (row := summaries.first_unlabelled(values[start:end], left_out[start:end], odd[start:end])) is not None:
                raise self.table.error(
                    f"{values[start + row]:g} equals the mean, the spread or another statistic of the rows above, so "
                    "it may be a summary and no particle. Delete such rows, or start each with #.",
                    int(every[start + row]),
                )
        return Rows(lines, columns, np.ones(len(lines)))

    def chunks(self, most_rows: int) -> Iterator[Rows]:
        """All the rows, in parts of about so many."""
        parts: list[tuple[Index, Array]] = []
        for text, has_more in _with_last_rows_apart(self.table.blocks):
            self._has_more, is_middle = has_more, self._before and has_more
            parts.append((self._plain_block(text) if is_middle else None) or self._careful_block(text))
            self._before += text.count("\n") + 1
            if self.end:
                break
            if sum(len(lines) for lines, _ in parts) > most_rows:
                yield self._checked(parts)
                parts = []
        if parts:
            yield self._checked(parts)

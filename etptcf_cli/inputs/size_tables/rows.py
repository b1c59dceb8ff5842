"""The chosen columns as numbers, without the rows that are no particles."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from etptcf_cli.inputs.size_tables import summaries
from etptcf_cli.inputs.size_tables.numbers import LARGEST, OTHER_MARK, NumberColumn, is_value, roughly, suffix_of
from etptcf_cli.inputs.size_tables.table import Table
from etptcf_cli.inputs.size_tables.units import unit_named
from etptcf_cli.inputs.toml_source import shorten
from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.records.size_table import Reading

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
        self.empty = 0
        self.headers: list[int] = []
        self.summaries: dict[int, float] = {}
        """The line of each labelled summary, with its value."""
        self.odd: list[int] = []
        """Lines with text where the first row has none."""
        self.end: int | None = None
        """The line at which another table follows a histogram."""

    def _line(self, number: int) -> str:
        return self._lines[number - self._before - 1]

    def _padded(self, number: int, cells: list[str]) -> list[str]:
        """A row of the wrong length is taken only if its delimiters leave no doubt which cell is which."""
        width, filled = len(self._first), [cell.strip() for cell in cells]
        if any(filled[width:]) or self.layout.delimiter == " " or not any(map(is_value, filled)):
            row = shorten(self._line(number).strip())
            raise self.table.error(f'"{row}" has {len(cells)} cells, where the table has {width}.', number)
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
            self.odd += [number] * any(i < size or summaries.is_summary_label(texts[i]) for i in new)
            return False
        self.summaries[number] = float(roughly([*cells, *[""] * len(self._first)][size : size + 1])[0])
        return True

    def _is_left_out(self, number: int, cells: list[str], following: Sequence[tuple[int, list[str]]]) -> bool:
        """For a row with letters in it."""
        if _letters(self._line(number)) in self._header:
            self.headers.append(number)
            return True
        has_values = any(map(is_value, cells))
        if has_values and self._is_summary(number, cells):
            return True
        if (not has_values or len(cells) != len(self._first)) and any(
            _letters(self._line(line)) in self._header for line, _ in following
        ):
            return True  # the title of the next table
        if self.reading.weights is None:
            return False
        if not has_values and len({cell.lower() for cell in cells} - _MISSING) > 1 and number > self.layout.start + 2:
            self.end = number
            return True
        # Such as the "More" of a spreadsheet's histogram.
        return (
            len(cells) == len(self._first)
            and not is_value(cells[self.wanted[0]])
            and roughly([cells[self.wanted[-1]]])[0] == 0
        )

    def _cells(self) -> tuple[list[int], list[list[str]]]:
        """The line numbers, and the cells of the wanted columns."""
        numbers, picked, rows = list[int](), list[list[str]](), list(self.layout.rows(self._lines, self._before))
        for index, (number, cells) in enumerate(rows):
            if not _LETTER.search(self._line(number)):
                self._label_column = None
            elif self._is_left_out(
                number, [cell.strip() for cell in cells], rows[index + 1 : index + 1 + _MOST_TITLES]
            ):
                if self.end:
                    break
                continue
            cells = cells if len(cells) == len(self._first) else self._padded(number, cells)
            if (
                self.reading.weights is not None and numbers and (roughly(cells) == -1).all()
            ):  # as ZetaView ends a table
                self.end = number
                break
            if not "".join(own := [cells[column] for column in self.wanted]).strip():
                self.empty += 1
                continue
            if self._unit_column and (unit := cells[self._unit_column].strip()) != self._first[self._unit_column]:
                raise self.table.error(f'the unit "{shorten(unit)}" is not that of the first row.', number)
            numbers.append(number)
            picked.append(own)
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
                    f"{values[start + row]:g} and the rows beside it equal the mean or the spread of those above, so "
                    "they "
                    "are a summary and no particles. Delete them, or start each with #.",
                    int(every[start + row]),
                )
        return Rows(lines, columns, np.ones(len(lines)))

    def chunks(self, most_rows: int) -> Iterator[Rows]:
        """All the rows, in parts of about so many."""
        parts: list[tuple[Index, Array]] = []
        for text in self.table.blocks:
            parts.append((self._plain_block(text) if self._before else None) or self._careful_block(text))
            self._before += text.count("\n") + 1
            if self.end:
                break
            if sum(len(lines) for lines, _ in parts) > most_rows:
                yield self._checked(parts)
                parts = []
        if parts:
            yield self._checked(parts)

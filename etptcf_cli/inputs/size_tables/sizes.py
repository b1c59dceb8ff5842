"""Reading particle sizes from a list or a histogram."""

import itertools
import re
from operator import itemgetter
from typing import Any, cast

import numpy as np

from etptcf_cli.errors import InputError
from etptcf_cli.inputs.size_tables.layout import Layout, find_layout, is_number
from etptcf_cli.inputs.text import blocks
from etptcf_cli.inputs.toml_source import shorten
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.records.config import Distribution
from etptcf_cli.records.size_table import SizeTable

_LARGEST = 5  # rows that are remembered with their lines
_MOST_KEPT = 1_000_000  # rows; a longer table is merged as it is read, which bounds its memory
_SUMMARY_WORDS = "mean", "sd", "std", "stdev", "average", "median", "min", "max", "total", "sum"
_SUMMARIES = re.compile(rf"(?im)(?:^|[\s,;\"])({'|'.join(_SUMMARY_WORDS)}):?(?:$|[\s,;\"])")
_MAY_GROUP = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_OTHER_MARK = {",": ".", ".": ","}
_WORKBOOKS = (b"\xd0\xcf\x11\xe0", b"PK\x03\x04")


class _Reader:
    def __init__(self, name: str, lines: list[str], layout: Layout) -> None:
        self.name, self.lines, self.layout = name, lines, layout
        self.before, self.marks = 0, dict[int, str]()
        """How many lines came before the block at hand, and each column's decimal mark once it has shown one."""
        self.largest: list[tuple[float, int]] = []

    def line(self, number: int) -> str:
        return self.lines[number - self.before - 1]

    def error(self, line: int, complaint: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {complaint}")

    def label(self, column: int) -> str:
        return self.layout.names[column] or f"number {column + 1}"

    def find(self, key: str, wanted: str | int | None, taken: int | None = None) -> int:
        """The index of a column. With no name, there must be only one that could be meant."""
        names = self.layout.names
        usable = [i for i, numeric in enumerate(self.layout.numeric) if numeric and (names[i] or not any(names))]
        if wanted is None:
            matches = [column for column in usable if column != taken]
        elif isinstance(wanted, int) or (wanted.isdecimal() and wanted not in names):
            matches = [column for column in range(len(names)) if str(column + 1) == str(wanted)]
        else:
            matches = [column for column, name in enumerate(names) if name == wanted.strip()]
            matches = matches or [i for i, name in enumerate(names) if name.casefold() == wanted.strip().casefold()]
        if len(matches) == 1:
            return matches[0]
        listed = ", ".join(f'"{shorten(names[i])}"' if names[i] else str(i + 1) for i in usable[:40])
        if wanted is None:
            complaint = f"more than one column could hold the sizes. Set {key}"
        else:
            complaint = f'{key} = "{shorten(str(wanted))}" matches {len(matches) or "no"} columns. Set it'
        raise InputError(f"{self.name}: {complaint} to one of these, or to a column's number: {listed}.")

    def _padded(self, number: int, cells: list[str]) -> list[str]:
        """A row of the wrong length is taken only if its delimiters leave no doubt which cell is which."""
        width, filled = len(self.layout.names), [cell.strip() for cell in cells]
        if any(filled[width:]) or self.layout.delimiter == " " or not any(map(is_number, filled)):
            row = shorten(self.line(number).strip())
            raise self.error(number, f'"{row}" has {len(cells)} cells, where the table has {width}.')
        return cells + [""] * width

    def cells(self, columns: list[int]) -> tuple[list[int], list[list[str]], int]:
        """The line numbers, the cells of one or two columns, and how many rows had no value in them."""
        width, empty, pick = len(self.layout.names), 0, itemgetter(columns[0], columns[-1])
        numbers: list[int] = []
        picked: list[str] = []
        for number, cells in self.layout.rows(self.lines, self.before):
            first, last = pick(cells if len(cells) == width else self._padded(number, cells))
            if first.strip() or last.strip():
                numbers.append(number)
                picked += (first, last)
            else:
                empty += 1
        for number in numbers[-8:]:
            if (word := _SUMMARIES.search(self.line(number))) and not _SUMMARIES.search(self.line(numbers[0])):
                raise self.error(
                    number, f'this row, "{word[1]}", is a summary and not a particle. Delete it, or start it with #.'
                )
        return numbers, [picked[0::2], picked[1::2]], empty

    def _decimal_mark(self, numbers: list[int], cells: list[str], text: str) -> str:
        """The decimal mark of a column. A mark that could also be grouping thousands is refused."""
        if both := re.search(r"[.,]\d{3}[.,]\d", text):
            return _OTHER_MARK[both[0][0]]
        if "," in text and "." in text:
            rarer = min(",.", key=text.count)
            number, cell = next(pair for pair in zip(numbers, cells, strict=True) if rarer in pair[1])
            raise self.error(
                number, f'"{shorten(cell.strip())}" is ambiguous: this column has both decimal points and commas.'
            )
        mark = "," if "," in text else "."
        if mark in text and all(_MAY_GROUP.fullmatch(cell.strip()) for cell in cells if mark in cell):
            marked = [pair for pair in zip(numbers, cells, strict=True) if mark in pair[1]]
            (number, cell), other = marked[0], _OTHER_MARK[mark]
            row = self.layout.cells(self.line(number))
            other_is_decimal = any(other in each and is_number(each) for each in row)
            among_integers = len(marked) < 0.8 * len(cells) and self.layout.delimiter != other
            if other_is_decimal or among_integers:
                raise self.error(
                    number, f'"{cell.strip()}" is ambiguous: its mark may be decimal, or may group thousands.'
                )
        return mark

    def values(self, numbers: list[int], cells: list[str], column: int) -> Array:
        """The numbers in a column, none of which may be negative."""
        text = "\n".join(cells)
        mark = self._decimal_mark(numbers, cells, text)
        if mark in text and self.marks.setdefault(column, mark) != mark:
            raise self.error(numbers[0], "the rows from about here on have another decimal mark than those above.")
        if grouping := "".join(sign for sign in _OTHER_MARK[mark] + "'’ \u00a0\u202f" if sign in text):
            text = re.sub(rf"(?<=\d)[{grouping}](?=\d{{3}}(?!\d))", "", text)
        plain = text.replace(mark, ".").replace("−", "-").split("\n")[: len(cells)]

        def number_or_nan(cell: str) -> float:
            try:
                return np.nan if "_" in cell else float(cell)
            except ValueError:
                return np.nan

        values = np.fromiter(map(number_or_nan, plain), float, len(plain))
        for wrong, complaint in ((~(np.abs(values) < 1e100), "is not a number"), (values < 0, "is negative")):
            if wrong.any():
                row = int(wrong.argmax())
                raise self.error(
                    numbers[row], f'"{shorten(cells[row].strip())}" in column {self.label(column)} {complaint}.'
                )
        return values

    def plain_block(self, text: str, columns: list[int]) -> Array | None:
        """The columns of a block of nothing but regular rows, by numpy's quick reader; None if there is any doubt."""
        delimiter, rows, marks = self.layout.delimiter, text.count("\n") + 1, set(self.marks.values())
        other = _OTHER_MARK[mark := marks.pop() if marks else "."]
        if marks or any(sign in text for sign in '"#%/' + other.replace(delimiter, "")) or not text.strip():
            return None
        if (delimiter != " " and text.count(delimiter) != rows * (len(self.layout.names) - 1)) or (
            mark in text and not self.marks
        ):
            return None
        if any(word in text.lower() for word in _SUMMARY_WORDS):
            return None
        try:
            chosen = {"usecols": columns, "delimiter": delimiter} if delimiter != " " else {}
            table = np.loadtxt(text.replace(mark, ".").split("\n"), comments=None, ndmin=2, **cast(Any, chosen))
        except ValueError:
            return None
        if not chosen:
            table = table[:, columns] if table.shape[1] == len(self.layout.names) else table[:0]
        return (
            table.T
            if len(table) == rows and ((table >= 0) & (table < 1e100)).all() and table[:, 0].min() > 1e-100
            else None
        )

    def block(self, text: str, columns: list[int]) -> tuple[Array, Array, int]:
        """The sizes and amounts in the next block of the file, and how many of its rows had none."""
        table, numbers, empty = self.plain_block(text, columns) if self.before else None, list[int](), 0
        if table is None:
            self.lines = text.split("\n")
            numbers, cells, empty = self.cells(columns)
            table = np.array([self.values(numbers, *pair) for pair in zip(cells, columns, strict=False)])
            if (zero := (table[0] < 1e-100) & (table[-1] > 0 if len(table) > 1 else True)).any():
                raise self.error(numbers[int(zero.argmax())], f"the size in column {self.label(columns[0])} is zero.")
        if len(present := np.flatnonzero(table[-1] > 0)):
            rows = present[np.argpartition(-table[0, present], min(_LARGEST, len(present) - 1))[:_LARGEST]].tolist()
            found = [(float(table[0, row]), numbers[row] if numbers else self.before + row + 1) for row in rows]
            self.largest = sorted([*self.largest, *found], key=lambda row: (-row[0], row[1]))[:_LARGEST]
        self.before += text.count("\n") + 1
        return table[0], table[1] if len(table) > 1 else np.ones(table.shape[1]), empty


def _diameters(values: Array, distribution: Distribution) -> Array:
    return {"radius": 2 * values, "area": np.sqrt(4 * values / np.pi)}.get(distribution.quantity or "", values)


def _merged(diameters: Array, amounts: Array) -> tuple[Array, Array]:
    """Sizes that agree to five digits as one, at their mean. That moves no moment by more than 1e-10."""
    diameters, amounts = diameters[amounts > 0], amounts[amounts > 0]
    which = np.unique(np.round(np.log(diameters) * 1e5), return_inverse=True)[1]
    merged = np.bincount(which, amounts).astype(float)
    return np.bincount(which, amounts * diameters) / merged, merged


def read_size_table(data: bytes, distribution: Distribution) -> SizeTable:
    """The sizes that a measured distribution names, from the contents of its file."""
    name = distribution.file or "the size file"
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{name}: this is a binary workbook. Save the sheet as CSV or as text.")
    wanted = distribution.column if isinstance(distribution.column, str) else None
    text = blocks(data, name, wanted or "")[0]
    lines = (first := next(text)).split("\n")
    reader = _Reader(name, lines, find_layout(name, lines, wanted))
    weight = (
        reader.find("distribution.weight_column", distribution.weight_column) if distribution.weight_column else None
    )
    size = reader.find("distribution.column", distribution.column, weight)
    if size == weight:
        raise InputError(f"{name}: distribution.column and distribution.weight_column are the same column.")

    diameters: Array = np.empty(0)
    amounts, rows, empty = diameters, 0, 0
    for block in itertools.chain([first], text):
        values, weights, without = reader.block(block, [size] if weight is None else [size, weight])
        values = _diameters(values, distribution)
        if distribution.weighting == "volume":
            weights = weights / np.where(weights > 0, values, 1) ** 3
        diameters, amounts, rows, empty = (
            np.append(diameters, values),
            np.append(amounts, weights),
            rows + len(values),
            empty + without,
        )
        if len(diameters) > _MOST_KEPT:
            diameters, amounts = _merged(diameters, amounts)
    if not rows:
        raise InputError(f"{name}: column {reader.label(size)} is empty.")
    if not amounts.any():
        raise InputError(f"{name}: every weight is zero.")
    percentages = weight is not None and abs(amounts.sum() - 100) <= 1
    counted = distribution.weighting != "volume" and (amounts == amounts.round()).all() and not percentages
    count, amounts = int(amounts.sum()) if counted else None, amounts / amounts.max()
    largest = tuple((float(_diameters(np.array(value), distribution)), line) for value, line in reader.largest)
    return SizeTable(reader.label(size), diameters, amounts / amounts.sum(), rows, empty, count, largest)

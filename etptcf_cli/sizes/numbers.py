"""Cells as numbers: with either decimal mark, with grouped thousands, or as the range of a bin."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.text import shorten

_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’ \u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?")
EDGE = r"(?!0\d)\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"  # with a leading zero it is a label, such as ImageJ's 0012-0345
_RANGE = re.compile(rf"({EDGE})\s*(?:[-‐‑‒–—−~…]|--|to|\.{{2,3}})\s*({EDGE})|[(\[]({EDGE})(?:;|, |,)\s*({EDGE})[)\]]")
_SUFFIX = re.compile(r"(?<=\d)\s?(nm|[uµμ]m|Å|%)$")
_NO_VALUE = {"NaN", "nan", "inf", "n/a", "N/A", "NA"}
_LEADING = re.compile(r"[<>~]?(\d+(?:[.,]\d+)?)(?:$|[ ×x*±(])")
_GROUPING = re.compile(r"(?<=\d)['’ \u00a0\u202f](?=\d{3}(?!\d))")
MAY_GROUP = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
OTHER_MARK = {",": ".", ".": ","}
LARGEST = 1e100
NO_STORED_VALUE = "#FORMULA!"
"""What stands for a formula that was never calculated."""
ERROR_CELL = re.compile(r"#[¡¿]?[^\s#a-z!?]{2,12}[!?]|#(?:N/[A-Z]|NV|Н/Д|NAME|SAKNAS|PUUTTUU)\b!?|Err:\d{3}")
"""A spreadsheet's error in any language, such as #DIV/0! or #WERT!."""


def suffix_of(cell: str) -> str:
    """The unit after a number."""
    return match[1] if (match := _SUFFIX.search(cell)) else ""


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not re.search(r"\d[ '](?!\d{3}(\D|$))|[.,] |\..*\..*\..*[.,]", cell)


def edges_of(cell: str) -> list[str]:
    """The two ends of a range; nothing for any other cell."""
    match = _RANGE.fullmatch(_SUFFIX.sub("", cell.strip()))
    return [edge for edge in match.groups() if edge] if match else []


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a range, with or without a unit; or an error in the place of one."""
    return is_number(_SUFFIX.sub("", cell)) or bool(edges_of(cell) or ERROR_CELL.fullmatch(cell))


def is_failed_value(cell: str) -> bool:
    """Whether a cell stands where a number should: "n/a", an error, or a number in doubt, such as "<5" or "9.5?"."""
    return cell in _NO_VALUE or bool(
        ERROR_CELL.fullmatch(cell) or re.fullmatch(r"[<>~≈≤≥] ?[\d.,]+|\d[\d.,]* ?[*?]+", cell)
    )


def is_closing_row(cells: Sequence[str]) -> bool:
    """Whether a row is −1, with nothing but −1 or 0 beside it. Some instruments end a table so."""
    if not any(cell.lstrip().startswith(("-1", "−1")) for cell in cells):
        return False
    values = roughly([cell for cell in cells if cell.strip()])
    return bool(np.isin(values, (-1, 0)).all())


def _number_or_nan(cell: str) -> float:
    try:
        return np.nan if "_" in cell else float(cell)
    except ValueError:
        return np.nan


def starts_with_number(cell: str) -> bool:
    """Whether a cell is a number with something after it, such as "12 ± 1" or "3×10^8"."""
    return bool(_LEADING.match(cell))


def roughly(cells: Sequence[str], leading: bool = False) -> Array:
    """The cells as numbers or NaN, well enough to tell what kind of column they are.

    With `leading`, what follows a number is ignored.
    """

    def plain(cell: str) -> str:
        cell = (edges_of(cell) or [_SUFFIX.sub("", cell.strip())])[0]
        cell = match[1] if leading and not is_number(cell) and (match := _LEADING.match(cell)) else cell
        cell = _GROUPING.sub("", cell)
        if both := re.search(r"[.,]\d{3}[.,]\d", cell):
            cell = cell.replace(both[0][0], "")
        return cell.replace(",", ".").replace("−", "-")

    return np.fromiter((_number_or_nan(plain(cell)) for cell in cells), float)


class NumberColumn:
    """Reads one column, block by block. Its decimal mark must stay the same."""

    def __init__(self, label: str, suffix: str, delimiter: str, error: Callable[[int, str], InputError]) -> None:
        self.label, self.suffix, self._delimiter, self._error = label, suffix, delimiter, error
        self.mark = ""

    def _decimal_mark(self, lines: list[int], cells: list[str], text: str, row: Callable[[int], list[str]]) -> str:
        """A mark that could also be grouping thousands is refused."""
        if both := re.search(r"[.,]\d{3}[.,]\d", text):
            return OTHER_MARK[both[0][0]]
        if "," in text and "." in text:
            rarer = min(",.", key=text.count)
            line, cell = next(pair for pair in zip(lines, cells, strict=True) if rarer in pair[1])
            raise self._error(
                line, f'"{shorten(cell.strip())}" is ambiguous: this column has both decimal points and commas.'
            )
        mark = "," if "," in text else "."
        if mark in text and all(MAY_GROUP.fullmatch(cell.strip()) for cell in cells if mark in cell):
            marked = [pair for pair in zip(lines, cells, strict=True) if mark in pair[1]]
            (line, cell), other = marked[0], OTHER_MARK[mark]
            other_is_decimal = any(other in each and is_number(each) for each in row(line))
            as_decimals, has_mark = roughly(cells), np.array([mark in each for each in cells])
            has_larger = as_decimals[~has_mark].max(initial=0) > 2 * as_decimals[has_mark].max()
            among_integers = (len(marked) < 0.8 * len(cells) or has_larger) and self._delimiter != other
            if other_is_decimal or among_integers:
                raise self._error(
                    line,
                    f'"{cell.strip()}" is ambiguous: its mark may be decimal, or may group thousands. Save the table '
                    "without the grouping, or with as many decimals in every row.",
                )
        return mark

    def values(self, lines: list[int], cells: list[str], row: Callable[[int], list[str]]) -> Array:
        """The numbers in some cells, none of which may be negative. `row` gives all the cells of a line."""
        cells = [cell.strip().removesuffix(self.suffix) for cell in cells] if self.suffix else cells
        text = "\n".join(cells)
        mark = self._decimal_mark(lines, cells, text, row)
        if mark in text:
            if self.mark not in ("", mark):
                raise self._error(lines[0], "the rows from about here on have another decimal mark than those above.")
            self.mark = mark
        if grouping := "".join(sign for sign in OTHER_MARK[mark] + "'’ \u00a0\u202f" if sign in text):
            text = re.sub(rf"(?<=\d)[{grouping}](?=\d{{3}}(?!\d))", "", text)
        plain = text.replace(mark, ".").replace("−", "-").split("\n")[: len(cells)]
        values = np.fromiter(map(_number_or_nan, plain), float, len(plain))
        for wrong, complaint in ((~(np.abs(values) < LARGEST), "is not a number"), (values < 0, "is negative")):
            if wrong.any():
                raise self._refusal(lines[wrong.argmax()], cells[wrong.argmax()].strip(), complaint)
        return values

    def _refusal(self, line: int, cell: str, complaint: str) -> InputError:
        if cell == NO_STORED_VALUE:
            return self._error(
                line,
                f"this row has a formula with no stored value in column {self.label}. Open the workbook in a "
                "spreadsheet program, and save it again.",
            )
        if ERROR_CELL.fullmatch(cell):
            return self._error(line, f"this row has the error {cell} in column {self.label}. Mend it, or delete it.")
        return self._error(line, f'"{shorten(cell)}" in column {self.label} {complaint}.')

    def ranges(self, lines: list[int], cells: list[str], row: Callable[[int], list[str]]) -> Array:
        """The lower and upper edges (2, rows) of cells such as 8-10."""
        edges = list(map(edges_of, cells))
        for line, cell, pair in zip(lines, cells, edges, strict=True):
            if not pair or suffix_of(cell.strip()) not in ("", self.suffix):
                raise self._refusal(line, cell.strip(), "is not a range with two ends")
        return (
            self.values(np.repeat(lines, 2).tolist(), [edge for pair in edges for edge in pair], row).reshape(-1, 2).T
        )

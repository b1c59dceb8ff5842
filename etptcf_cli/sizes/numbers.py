"""Cells as numbers: with either decimal mark, with grouped thousands, or as the range of a bin."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from etptcf_cli.numerics.arrays import Array

EDGE = r"(?!0\d)\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"  # with a leading zero it is a label, such as ImageJ's 0012-0345
MAY_GROUP = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
NO_STORED_VALUE = "#FORMULA!"
"""What stands for a formula that was never calculated."""

_NUMBER = re.compile(r"[-+−]?(\d+(?:[.,'’ \u00a0\u202f]\d{3})*(?:[.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_RANGE = re.compile(rf"({EDGE})\s*(?:[-‐‑‒–—−~…]|--|to|\.{{2,3}})\s*({EDGE})|[(\[]({EDGE})(?:;|, |,)\s*({EDGE})[)\]]")
_SUFFIX = re.compile(r"(?<=\d)\s?(nm|[uµμ]m|Å|%)$")
_ERROR = re.compile(r"#[¡¿]?[^\s#a-z!?]{2,12}[!?]|#(?:N/[A-Z]|NV|Н/Д|NAME|SAKNAS|PUUTTUU)\b!?|Err:\d{3}")
_FAILED = re.compile(r"NaN|nan|inf|n/a|N/A|NA|[<>~≈≤≥] ?[\d.,]+|\d[\d.,]* ?([*?]+|[±×x].*)")
_OTHER_MARK = {",": ".", ".": ","}
_LARGEST = 1e100


class CellError(Exception):
    """What is wrong with the cell at an index of its column."""

    def __init__(self, index: int, complaint: str) -> None:
        self.index, self.complaint = index, complaint


def suffix_of(cell: str) -> str:
    """The unit after a number."""
    match = _SUFFIX.search(cell.strip())
    return match[1] if match else ""


def edges_of(cell: str) -> list[str]:
    """The two ends of a range; nothing for any other cell."""
    match = _RANGE.fullmatch(_SUFFIX.sub("", cell.strip()))
    return [edge for edge in match.groups() if edge] if match else []


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a range, or stands in the place of one, as "n/a", "<5" and "#DIV/0!" do."""
    cell = cell.strip()
    if _NUMBER.fullmatch(cell):
        return True
    return bool(
        _NUMBER.fullmatch(_SUFFIX.sub("", cell)) or edges_of(cell) or _ERROR.fullmatch(cell) or _FAILED.fullmatch(cell)
    )


def is_comment(start: str) -> bool:
    return bool(re.match(r'\s*"?(#|//|% ?[^\W\d])', start)) and not _ERROR.match(start.lstrip(' "'))


def _number_or_nan(cell: str) -> float:
    try:
        return np.nan if "_" in cell else float(cell)
    except ValueError:
        return np.nan


def roughly(cells: Sequence[str]) -> Array:
    """The cells as numbers or NaN, well enough to tell what kind of column they are."""
    with contextlib.suppress(ValueError):
        return np.array(cells, float)
    starts = ((edges_of(cell) or [_SUFFIX.sub("", cell.strip())])[0] if cell else "" for cell in cells)
    plain = [re.sub("[ ]*[±×x].*", "", cell) for cell in starts]
    try:
        return _numbers(plain, _decimal_mark(plain, ""))
    except CellError:
        return np.array([_number_or_nan(cell.replace(",", ".")) for cell in plain])


def _decimal_mark(cells: Sequence[str], known: str) -> str:
    """A mark that could also be grouping thousands is refused. `known` is one that the table shows to be decimal."""
    text = "\n".join(cells)
    if "," in text and "." in text:
        if both := re.search(r"[.,]\d{3}[.,]\d", text):
            return _OTHER_MARK[both[0][0]]
        rarer = min(",.", key=text.count)
        index = next(index for index, cell in enumerate(cells) if rarer in cell)
        raise CellError(index, "is ambiguous: this column has both decimal points and commas.")
    mark = "," if "," in text else "."
    is_plain = mark == known or mark not in text or (not known and text.count(mark) == len(cells))
    if not is_plain and all(MAY_GROUP.fullmatch(cell.strip()) for cell in cells if mark in cell):
        values, is_marked = _numbers(cells, mark), np.array([mark in cell for cell in cells])
        is_among_integers = is_marked.mean() < 0.8 or values[~is_marked].max(initial=0) > 2 * values[is_marked].max()
        if known or is_among_integers:
            raise CellError(
                int(is_marked.argmax()),
                "is ambiguous: its mark may be decimal, or may group thousands. Save the table without the grouping, "
                "or with as many decimals in every row.",
            )
    return mark


def _numbers(cells: Sequence[str], mark: str) -> Array:
    text = "\0".join(cells)
    if grouping := "".join(sign for sign in _OTHER_MARK[mark] + "'’ \u00a0\u202f" if sign in text):
        text = re.sub(rf"(?<=\d)[{grouping}](?=\d{{3}}(?!\d))", "", text)
    is_plain = mark == "." and not grouping and "−" not in text
    plain = cells if is_plain else text.replace(mark, ".").replace("−", "-").split("\0")
    if "_" not in text:  # which Python would take for a mark that groups digits
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, plain), float, len(plain))
    return np.array([_number_or_nan(cell) for cell in plain])


def plain_mark(cells: Sequence[str]) -> str:
    """The decimal mark that some cells show beyond doubt, if they show just one."""
    telling = [cell for cell in cells if _NUMBER.fullmatch(cell) and not MAY_GROUP.match(cell)]
    marks = {mark for cell in telling for mark in ",." if mark in cell}
    return marks.pop() if len(marks) == 1 else ""


def as_numbers(cells: Sequence[str], known_mark: str) -> Array:
    """One row of numbers, or two for the edges of ranges. None may be negative, and all have the first one's unit."""
    if suffix := suffix_of(cells[0]):
        cells = [cell.strip().removesuffix(suffix) for cell in cells]
    if edges_of(cells[0]):
        pairs = [edges_of(cell) if not suffix_of(cell) else [] for cell in cells]
        if not all(pairs):
            raise CellError(pairs.index([]), "is not a range with two ends.")
        return np.concatenate([as_numbers(edges, known_mark) for edges in zip(*pairs, strict=True)])
    values = _numbers(cells, _decimal_mark(cells, known_mark))
    wrong = ~(np.abs(values) < _LARGEST) | (values < 0)
    if wrong.any():
        index = int(wrong.argmax())
        cell = cells[index].strip()
        if cell == NO_STORED_VALUE:
            raise CellError(index, "is a formula with no stored value. Open the workbook, and save it again.")
        if _ERROR.fullmatch(cell):
            raise CellError(index, "is an error of the spreadsheet. Mend it, or delete the row.")
        raise CellError(index, "is negative." if values[index] < 0 else "is not a number.")
    return values[None]

"""A text file as rows of cells, and cells as numbers: with either decimal mark, in thousands, or as a range."""

import contextlib
import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain, dropwhile, groupby, islice
from typing import NamedTuple, TypeAlias

import numpy as np

from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.sizes.headings import unit_named
from etptcf_cli.text import decode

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

Cells: TypeAlias = list[str]

SPACES = " "
_JUDGED = 300_000  # letters at the start of a file, from which the delimiter is found
_DECIMAL_COMMA = re.compile(r"(?i)[^,]*|[-+]?\d+(,\d+|(?=e))(e[-+]?\d+)?(-\d+(,\d+)?(e[-+]?\d+)?)?")
_CELL = re.compile(rf'"[^"]*"|{EDGE} (?:[-–]|to) {EDGE}|{EDGE} (?:nm|[uµμ]m|Å|%)(?!\S)|\S+(?: [(\[][^)\]]*[)\]])?')
_SETTING = re.compile(r"[^\W\d][^,]*,[\d.]+")
_NOT_A_NUMBER = re.compile(r"[^0-9 \t\r\n.,eE+]")
_SWALLOWED_ROW = re.compile(r"\n[^\n]*\d[,;\t|][-+]?\d|\n[-+\d.,]+\n")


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


class Grid(NamedTuple):
    """The cells of a text file or of one sheet. A long file is split as its rows are asked for."""

    name: str
    rows: Iterator[Cells]
    delimiter: str


def _commas_part_cells(name: str, header: str, rows: list[str]) -> bool:
    """If every comma could be a decimal one, the header decides. A setting, such as "Voltage,200", is no header."""
    numbers = list(dropwhile(_SETTING.fullmatch, rows))
    if numbers and numbers != rows:
        header, rows = "", numbers
    if not all(_DECIMAL_COMMA.fullmatch(word) for row in rows for word in row.split()):
        return True
    name_before, comma, rest = header.partition(",")
    is_prose = rest.startswith(" ") and is_comment(header)
    if comma and not (name_before and unit_named(rest)) and not is_prose:
        return True
    if not header and all(len(row.split()) == 1 for row in rows):
        raise InputError(
            f"{name}: a row such as {rows[0]} may be two columns, or one number with a decimal comma. Add a header."
        )
    return False


def _has_number(line: str) -> bool:
    return not is_comment(line) and any(map(is_value, re.split(r'[\s,;|"]+', line)[:50]))


def _delimiter(name: str, lines: list[str]) -> str:
    """That of the longest run of lines with numbers."""
    lines = [line.strip(" ") for line in lines if line.strip(" \t,;")]
    runs = [list(run) for _, run in groupby(lines, _has_number)]
    longest = max(range(len(runs)), key=lambda index: len(runs[index]) * _has_number(runs[index][0]), default=0)
    rows = [re.sub('"[^"]*"', "x", line) for line in runs[longest]] if runs else []
    for sign in ";|\t,":
        marked = [row for row in rows if sign in row]
        if 2 * len(marked) <= len(rows):
            continue
        if sign == ",":
            return sign if _commas_part_cells(name, runs[longest - 1][-1] if longest else "", marked) else SPACES
        last = marked[len(marked) // 2 :]
        is_ragged = len({row.count(sign) for row in last}) > 1 or any(re.search(r"\d  +\d", row) for row in last)
        only_aligns = sign == "\t" and is_ragged and len({len(row.split()) for row in last}) == 1
        return SPACES if only_aligns else sign
    return SPACES


def _at_spaces(line: str) -> Cells:
    """A range, a unit in brackets and a quoted name stay whole. So does a name, if wider gaps part the names."""
    cells = line.split()
    if re.search(r"\S(\s\s|\t)", line.strip()) and not re.search(r"\d", line):
        return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]
    return [cell.strip('"') for cell in _CELL.findall(line)] if re.search(r'["(\[–mÅ%]| - | to ', line) else cells


def _with_commas_in_text(cells: Cells) -> Cells:
    """A comma after text belongs to it if a space follows, as in "Monday, March 2, 2026", unless all have one."""
    if all(cell.startswith(" ") for cell in cells[1:]):
        return cells
    joined = cells[:1]
    for cell in cells[1:]:
        if cell.startswith(" ") and cell.strip() and joined[-1].strip() and not is_value(joined[-1]):
            joined[-1] += "," + cell
        else:
            joined.append(cell)
    return joined


def _quoted(name: str, rows: Iterator[Cells]) -> Iterator[Cells]:
    """A quote that is never closed would swallow the rows after it."""
    number = 0
    try:
        for number, cells in enumerate(rows, 1):
            if any("\n" in cell and _SWALLOWED_ROW.search(cell) for cell in cells):
                raise InputError(f"{name}, line {number}: a quotation mark opens here, and takes in further rows.")
            yield cells
    except csv.Error as error:
        raise InputError(f"{name}, line {number + 1}: this cannot be split into cells ({error}).") from None


def _lines(text: str) -> Iterator[str]:
    """With any line ends. As UTF-8 a long table takes a quarter of the memory."""
    return io.TextIOWrapper(io.BytesIO(text.replace("\r\r\n", "\n").encode()), "utf-8")


def grid_of_text(name: str, data: bytes) -> Grid:
    text = decode(data, name).contents
    start = [line.rstrip("\n") for line in _lines(text[:_JUDGED])]
    delimiter = _delimiter(name, start[:-1] if len(text) > _JUDGED and start[1:] else start)
    if delimiter == SPACES:
        # Where all but the start is plain numbers, splitting at white space is the same, and twice as quick.
        lines, is_plain = _lines(text), not _NOT_A_NUMBER.search(text, _JUDGED // 2)
        first = map(_at_spaces, islice(lines, len(start)))
        return Grid(name, chain(first, map(str.split if is_plain else _at_spaces, lines)), delimiter)
    skips_spaces = f'{delimiter} "' in text
    cells = _quoted(name, csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=skips_spaces))
    return Grid(name, map(_with_commas_in_text, cells) if delimiter == "," and ", " in text else cells, delimiter)

"""Splitting a text file into rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, dropwhile, groupby, islice
from typing import NamedTuple, TypeAlias

from etptcf_cli.errors import InputError
from etptcf_cli.sizes.numbers import EDGE, is_comment, is_value
from etptcf_cli.sizes.units import unit_named
from etptcf_cli.text import decode

Cells: TypeAlias = list[str]

SPACES = " "
_JUDGED = 300_000  # letters at the start of a file, from which the delimiter is found
_DECIMAL_COMMA = re.compile(r"(?i)[^,]*|[-+]?\d+(,\d+|(?=e))(e[-+]?\d+)?(-\d+(,\d+)?(e[-+]?\d+)?)?")
_CELL = re.compile(rf'"[^"]*"|{EDGE} (?:[-–]|to) {EDGE}|{EDGE} (?:nm|[uµμ]m|Å|%)(?!\S)|\S+(?: [(\[][^)\]]*[)\]])?')
_SETTING = re.compile(r"[^\W\d][^,]*,[\d.]+")
_NOT_A_NUMBER = re.compile(r"[^0-9 \t\r\n.,eE+]")
_SWALLOWED_ROW = re.compile(r"\n[^\n]*\d[,;\t|][-+]?\d|\n[-+\d.,]+\n")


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

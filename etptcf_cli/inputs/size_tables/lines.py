"""Splitting the lines of a text file into cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from etptcf_cli.errors import InputError
from etptcf_cli.inputs.size_tables.numbers import EDGE, is_number, is_value

SPACES = " "
_COMMENTS = ("#", "//", "%", '"#')
_SPACED_RANGE = re.compile(rf"^(\s*{EDGE}) ([-–]) ({EDGE}\s)")


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    for line in lines:
        if delimiter == SPACES and ("-" in line or "–" in line):
            line = _SPACED_RANGE.sub(r"\1\2\3", line)
        if '"' in line:
            text = line.replace("\t", " ").strip() if delimiter == SPACES else line
            try:
                yield next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                yield [line]
        else:
            yield line.split(None if delimiter == SPACES else delimiter)


def cells_of(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(split([line], delimiter))]


def is_content(line: str) -> bool:
    """Whether a line is neither empty nor a comment. Spreadsheets write their errors, such as #N/A, with a # too."""
    text = line.lstrip()
    return bool(text.strip(',;"\t \u00a0')) and (
        not text.startswith(_COMMENTS) or bool(re.match(r"#[A-Z/0]+[!?]|#N/A", text))
    )


def _tabs_only_align(rows: list[str]) -> bool:
    """Whether some rows of numbers are really split by runs of white space, of which tabs are a part."""
    words = [row.split() for row in rows]
    if len(set(map(len, words))) > 1 or not all(is_number(word) for row in words for word in row):
        return False
    cells = [cells_of(row.strip(), "\t") for row in rows]
    return len(set(map(len, cells))) > 1 or not all(is_number(cell) for row in cells for cell in row if cell)


def choose_delimiter(name: str, content: list[str], preamble: list[str]) -> str:
    """The delimiter that yields the most numbers. Where a comma could be either, the header decides."""

    def numbers(delimiter: str) -> int:
        cells = (cell for line in content for cell in cells_of(line, delimiter))
        return sum(is_value(cell) and not (is_number(cell) and " " in cell and delimiter == ",") for cell in cells)

    with_digits = [line for line in content if re.search(r"\d", line)]
    for delimiter in (";", "|", "\t"):
        if 2 * sum(delimiter in line for line in with_digits) > len(with_digits):
            return SPACES if delimiter == "\t" and _tabs_only_align(with_digits[len(with_digits) // 2 :]) else delimiter
    rows = [line.strip() for line in with_digits if re.fullmatch(r"[-+\d,eE\s]+", line)]
    words = [word for row in rows for word in row.split()]
    decimal = [bool(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", word)) for word in words]
    if 2 * len(rows) <= len(with_digits) or not all(decimal) or not any("," in word for word in words):
        return "," if numbers(",") >= numbers(SPACES) and any("," in line for line in with_digits) else SPACES
    if len(words) > len(rows):
        return SPACES
    if preamble:
        return "," if len(cells_of(preamble[-1], ",")) == 2 and all("," in row for row in rows) else SPACES
    raise InputError(
        f"{name}: a row such as {rows[0]} may be two columns, or one number with a decimal comma. Add a header line."
    )

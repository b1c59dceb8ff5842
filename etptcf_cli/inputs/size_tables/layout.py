"""Finding the table in a text file: its delimiter, its header and its rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from etptcf_cli.errors import InputError

_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’ \u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?")
_UNIT = re.compile(r"[\[(]?\s*([nuµμm]?m|px|pixels?|Å|%|-|a\.?u\.?|counts?)?(\^?2|²)?\s*[\])]?", re.IGNORECASE)
_COMMENTS = ("#", "//", "%", '"#')
_SPACES = " "
_SAMPLE = 400


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not re.search(r"\d[ '](?!\d{3}(\D|$))|[.,] |\..*\..*\..*[.,]", cell)


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    for line in lines:
        if '"' in line:
            text = line.replace("\t", " ").strip() if delimiter == _SPACES else line
            try:
                yield next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                yield [line]
        else:
            yield line.split(None if delimiter == _SPACES else delimiter)


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(_split([line], delimiter))]


def _is_content(line: str) -> bool:
    """Whether a line is neither empty nor a comment. Spreadsheets write their errors, such as #N/A, with a # too."""
    text = line.lstrip()
    return bool(text.strip(',;"\t \u00a0')) and (
        not text.startswith(_COMMENTS) or bool(re.match(r"#[A-Z/0]+[!?]|#N/A", text))
    )


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]
    """One for each column; empty where there is none."""
    numeric: list[bool]
    """Which columns hold mostly numbers."""
    start: int
    """The index of the first line after the header."""

    def cells(self, line: str) -> list[str]:
        return _cells(line, self.delimiter)

    def rows(self, lines: list[str], before: int) -> Iterator[tuple[int, list[str]]]:
        """The line number and cells of each row, of lines that have so many `before` them."""
        numbers = [
            number
            for number in range(max(self.start - before, 0), len(lines))
            if lines[number][:1].isdigit() or _is_content(lines[number])
        ]
        bare = (lines[number].partition(" #")[0] if self.delimiter == _SPACES else lines[number] for number in numbers)
        return zip((before + number + 1 for number in numbers), _split(bare, self.delimiter), strict=True)


def _tabs_only_align(rows: list[str]) -> bool:
    """Whether some rows of numbers are really split by runs of white space, of which tabs are a part."""
    words = [row.split() for row in rows]
    if len(set(map(len, words))) > 1 or not all(is_number(word) for row in words for word in row):
        return False
    cells = [_cells(row.strip(), "\t") for row in rows]
    return len(set(map(len, cells))) > 1 or not all(is_number(cell) for row in cells for cell in row if cell)


def _choose_delimiter(name: str, content: list[str], preamble: list[str]) -> str:
    """The delimiter that yields the most numbers. Where a comma could be either, the header decides."""

    def numbers(delimiter: str) -> int:
        cells = (cell for line in content for cell in _cells(line, delimiter))
        return sum(is_number(cell) and (" " not in cell or delimiter != ",") for cell in cells)

    with_digits = [line for line in content if re.search(r"\d", line)]
    for delimiter in (";", "|", "\t"):
        if 2 * sum(delimiter in line for line in with_digits) > len(with_digits):
            return (
                _SPACES if delimiter == "\t" and _tabs_only_align(with_digits[len(with_digits) // 2 :]) else delimiter
            )
    rows = [line.strip() for line in with_digits if re.fullmatch(r"[-+\d,eE\s]+", line)]
    words = [word for row in rows for word in row.split()]
    decimal = [bool(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", word)) for word in words]
    if 2 * len(rows) <= len(with_digits) or not all(decimal) or not any("," in word for word in words):
        return "," if numbers(",") >= numbers(_SPACES) and any("," in line for line in with_digits) else _SPACES
    if len(words) > len(rows):
        return _SPACES
    if preamble:
        return "," if len(_cells(preamble[-1], ",")) == 2 and all("," in row for row in rows) else _SPACES
    raise InputError(
        f"{name}: a row such as {rows[0]} may be two columns, or one number with a decimal comma. Add a header line."
    )


def _header_names(line: str, delimiter: str, width: int, counted: bool) -> list[str] | None:
    """The names in a line, if there is one for each column. ImageJ leaves its row counter unnamed, or calls it #."""
    bare = re.sub(r"^ *(#+|//|%) *", "", line)
    readings = [_cells(bare, delimiter)]
    if delimiter == _SPACES:
        readings += [
            re.split(r"\s{2,}|\t", bare.strip()),
            re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", bare),
            [bare.strip()],
        ]
    elif delimiter == "\t":
        readings.append(bare.split())
    for names in readings:
        while len(names) > width and not names[-1]:
            names.pop()
        if len(names) == width - 1 and counted:
            return ["", *names]
        if len(names) == width:
            return [names[0].lstrip("# "), *names[1:]]
    return None


def find_layout(name: str, lines: list[str], wanted: str | None) -> Layout:
    """The layout of a table. A `wanted` column name tells the header from titles and comments."""
    content = list(islice(((index, line) for index, line in enumerate(lines) if _is_content(line)), _SAMPLE))
    first_digit = next((index for index, line in content if re.match(r'\s*"?[-+.]?\d', line)), 0)
    delimiter = _choose_delimiter(
        name, [line for _, line in content], [line for line in lines[:first_digit] if line.strip()]
    )
    rows = {
        index: _cells(line.partition(" #")[0] if delimiter == _SPACES else line, delimiter) for index, line in content
    }
    patterns = {index: tuple(map(is_number, cells)) for index, cells in rows.items()}
    counts = Counter(pattern for pattern in reversed(patterns.values()) if any(pattern))
    if not counts:
        raise InputError(f"{name}: there are no rows of numbers in it.")
    usual = counts.most_common(1)[0][0]
    first = next(index for index, pattern in patterns.items() if pattern == usual)
    data = [rows[index] for index, pattern in patterns.items() if pattern == usual]
    width = len(usual)
    numeric = [
        any(pattern[column] for index, pattern in patterns.items() if index >= first and column < len(pattern))
        for column in range(width)
    ]
    counted = width > 1 and all(cells[0].isdigit() for cells in data) and data[0][0] in ("0", "1")

    headers = []
    for index in range(first - 1, max(first - _SAMPLE, -1), -1):
        for size in {width, width - (not data[0][-1])}:
            names = _header_names(lines[index], delimiter, size, counted) if lines[index].strip() else None
            if names and any(names) and not any(map(is_number, names)) and not all(map(_UNIT.fullmatch, names)):
                headers.append((index, names + [""] * (width - size)))
    named = [header for header in headers if wanted and wanted.strip().casefold() in map(str.casefold, header[1])]
    headers.sort(key=lambda header: header[0] not in rows)
    if not headers:
        start = min(index for index, pattern in patterns.items() if any(pattern) and len(pattern) == width)
        return Layout(delimiter, [""] * width, numeric, start)
    index, names = (named or headers)[0]
    start = index + 2 if index + 1 in rows and all(map(_UNIT.fullmatch, rows[index + 1])) else index + 1
    return Layout(delimiter, names, numeric, start)

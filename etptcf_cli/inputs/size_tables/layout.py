"""Finding the table in a text file: its delimiter, its header and its rows."""

import re
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from etptcf_cli.errors import InputError
from etptcf_cli.inputs.size_tables.headings import Heading, is_unit
from etptcf_cli.inputs.size_tables.lines import SPACES, cells_of, choose_delimiter, is_content, split
from etptcf_cli.inputs.size_tables.numbers import edges_of, is_number, is_value, suffix_of
from etptcf_cli.inputs.size_tables.summaries import is_summary_label
from etptcf_cli.inputs.size_tables.units import unit_named

_NO_VALUE = {"NaN", "nan", "inf", "n/a", "#N/A", "#DIV/0!"}
_SAMPLE = 400  # rows that the layout is judged by
_STATED_UNIT = re.compile(
    r"(?i:\b(?:units?[\s:=,;\"]+|(?:size|diameter|radi|length|area)\w*\s+(?:are\s+)?in\s+))([^\s,;.\"]{1,12})"
)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    headings: list[Heading]
    numeric: list[bool]
    """Which columns hold mostly numbers."""
    start: int
    """The index of the first line after the header."""
    sample: list[list[str]]
    """The cells of the first rows that are like most."""
    header: tuple[str, ...] = ()
    """Its lines as they are written."""
    stated_unit: str = ""
    """What a title or comment says of the unit."""

    def label(self, column: int) -> str:
        return self.headings[column].name or f"number {column + 1}"

    def column(self, index: int) -> list[str]:
        return [cells[index] for cells in self.sample]

    def cells(self, line: str) -> list[str]:
        return cells_of(line, self.delimiter)

    def rows(self, lines: list[str], before: int) -> Iterator[tuple[int, list[str]]]:
        """The line number and cells of each row, of lines that have so many `before` them."""
        numbers = [
            number
            for number in range(max(self.start - before, 0), len(lines))
            if lines[number][:1].isdigit() or is_content(lines[number])
        ]
        bare = (lines[number].partition(" #")[0] if self.delimiter == SPACES else lines[number] for number in numbers)
        return zip((before + number + 1 for number in numbers), split(bare, self.delimiter), strict=True)


def _header_names(line: str, delimiter: str, width: int, counted: bool) -> list[str] | None:
    """The names in a line, if there is one for each column. ImageJ leaves its row counter unnamed, or calls it #."""
    bare = re.sub(r"^ *(#+|//|%) *", "", line)
    readings = [cells_of(bare, delimiter)]
    if delimiter == SPACES:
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
    # A whole line is one name only where no other reading fits.
    for names in sorted(readings, key=lambda names: len(names) == 1 and " " in names[0] and width > 1):
        if len(names) == width - 1 and counted:
            return ["", *names]
        if len(names) == width:
            return [names[0].lstrip("# "), *names[1:]]
    return None


def _says_more(names: list[str]) -> bool:
    """Whether a row of a header only adds to the names above it: "nm", "Volume", "%"."""
    if all(map(is_unit, names)) or any(unit_named(name) for name in names if name not in ("A", "m")):
        return True
    return all(is_unit(name) or (" " not in name and Heading(name).may_be_weights) for name in names)


def _header(candidates: dict[int, list[str]], content: Container[int], wanted: str | None) -> dict[int, list[str]]:
    """The row of names and those under it, of the lines above the numbers that have a cell for each column."""

    def rank(index: int) -> tuple[bool, ...]:
        names = candidates[index]
        is_wanted = bool(wanted) and any(Heading(name).is_called(wanted or "") for name in names)
        is_under_names = index - 1 in candidates and sum(map(bool, candidates[index - 1])) > 1 and _says_more(names)
        return not is_wanted, all(map(is_unit, names)), is_under_names, index not in content

    if not candidates:
        return {}
    top = min(sorted(candidates, reverse=True), key=rank)
    below = takewhile(
        lambda index: _says_more(candidates[index]),
        sorted(i for i in candidates if i > top),
    )
    return {index: candidates[index] for index in (top, *below)}


def _headings(header: list[list[str]], first_row: list[str]) -> list[Heading]:
    """A unit may also follow each number, in its cell or the next."""
    headings = []
    for column, (cell, following) in enumerate(zip(first_row, [*first_row[1:], ""], strict=True)):
        name, *below = [row[column] for row in header] or [""]
        own = suffix_of(cell) or (
            following if len(following) > 1 - (not following.isascii()) and unit_named(following) else ""
        )
        headings.append(Heading(name, tuple(filter(None, (*below, own if is_value(cell) else "")))))
    return headings


def find_layout(name: str, lines: list[str], wanted: str | None, delimiter: str | None = None) -> Layout:
    """The layout of a table. A `wanted` column name tells the header from titles and comments."""
    content = list(islice(((index, line) for index, line in enumerate(lines) if is_content(line)), _SAMPLE))
    first_digit = next((index for index, line in content if re.match(r'\s*"?[-+.]?\d', line)), 0)
    delimiter = delimiter or choose_delimiter(
        name, [line for _, line in content], [line for line in lines[:first_digit] if line.strip()]
    )
    rows = {
        index: cells_of(line.partition(" #")[0] if delimiter == SPACES else line, delimiter) for index, line in content
    }
    patterns = {index: tuple(map(is_value, cells)) for index, cells in rows.items()}
    particles = [patterns[index] for index, cells in rows.items() if not any(map(is_summary_label, cells))]
    counts = Counter(filter(any, reversed(particles))) or Counter(filter(any, reversed(patterns.values())))
    if not counts:
        raise InputError(f"{name}: there are no rows of numbers in it.")
    usual = counts.most_common(1)[0][0]
    first = next(index for index, pattern in patterns.items() if pattern == usual)
    first_table = takewhile(lambda index: index < first or any(patterns[index]), rows)
    data = [rows[index] for index in first_table if patterns[index] == usual]
    width = len(usual)
    numeric = [
        any(pattern[column] for index, pattern in patterns.items() if index >= first and column < len(pattern))
        for column in range(width)
    ]
    counted = width > 1 and all(cells[0].isdigit() for cells in data) and data[0][0] in ("0", "1")

    candidates = {}
    for index in range(max(first - _SAMPLE, 0), first):
        for size in sorted({width, width - (not data[0][-1] or bool(unit_named(data[0][-1])))}):
            names = _header_names(lines[index], delimiter, size, counted) if lines[index].strip() else None
            if (
                names
                and any(names)
                and not any(is_number(cell) or edges_of(cell) or cell in _NO_VALUE for cell in names)
            ):
                candidates[index] = names + [""] * (width - size)
    if header := _header(candidates, rows, wanted):
        start = max(header) + 1
    else:
        start = min(index for index, pattern in patterns.items() if any(pattern) and len(pattern) == width)
    stated = (unit for line in lines[:start] for unit in _STATED_UNIT.findall(line) if unit_named(unit))
    headings, written = _headings([*header.values()], data[0]), tuple(lines[index] for index in header)
    return Layout(delimiter, headings, numeric, start, data, written, next(stated, ""))

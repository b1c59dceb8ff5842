"""Finding the table in a text file: its header, its rows, and what stands above them."""

import re
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice, takewhile
from typing import ClassVar

from etptcf_cli.errors import InputError
from etptcf_cli.sizes.headings import Heading, is_unit
from etptcf_cli.sizes.lines import SPACES, cells_of, choose_delimiter, is_content, is_rule, split
from etptcf_cli.sizes.numbers import (
    ERROR_CELL,
    MAY_GROUP,
    edges_of,
    is_closing_row,
    is_failed_value,
    is_number,
    is_value,
    suffix_of,
)
from etptcf_cli.sizes.summaries import is_summary_label
from etptcf_cli.sizes.units import unit_named
from etptcf_cli.text import shorten

_NEAR_LINES = 3  # above the header, in which a title may still speak of the columns
_MOST_TRIED = 10  # lines that have the wanted names, as the header
_IN_NUMBERS = {",": "comma may mark decimals or thousands", SPACES: "space may group thousands"}
_FEWEST_ROWS = 2  # of numbers alone under a header, which make a table of it
_STATED_UNIT = re.compile(
    r"(?i:\b(?:units?[\s:=,;\"]+|(?:size|diameter|radi|length|area)\w*\s+(?:are\s+)?in\s+))([^\s,;.\"]{1,12})"
)


@dataclass(frozen=True)
class Layout:
    MOST_SAMPLED: ClassVar[int] = 400
    """The rows that a table is judged by."""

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
    header_line: int | None = None
    """The number of the header's first line, or else of the first row."""
    titles: dict[int, str] = field(default_factory=dict)
    """The text between the table before and the first row, but for the header, by the number of each line."""
    earlier: dict[int, list[str]] = field(default_factory=dict)
    """The names in the header of each table above this one, by the number of its line."""

    @property
    def remarks(self) -> dict[int, str]:
        """The titles that are next to the header, and so may be part of it. One with a value of its own is not."""
        near = [line for line in self.titles if line < (self.header_line or 0)][-_NEAR_LINES:]
        near += [line for line in self.titles if line > (self.header_line or 0)]
        return {line: self.titles[line] for line in near if not re.search(r"[:=,;\t]\s*[-+]?\d", self.titles[line])}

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
        if len(names) == width - 1 and counted and not Heading(names[0]).is_identifier:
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

    def is_units(index: int) -> bool:
        names = candidates[index]
        is_length = any(unit_named(name) for name in names if name not in ("A", "m"))
        return index - 1 in candidates and is_length and all(map(is_unit, names)) and any(candidates[index - 1])

    # What is under a row of units, up to the numbers, is a comment on each column.
    units = [i for i in candidates if is_units(i) and all(j in candidates for j in range(i, max(candidates)))]
    if units and not any(
        Heading(name).is_called(wanted or "?") for i in candidates if i > units[0] for name in candidates[i]
    ):
        more = takewhile(lambda i: i in candidates and _says_more(candidates[i]), range(units[0], max(candidates) + 1))
        last = max(more, default=units[0])
        candidates = {index: names for index, names in candidates.items() if index <= last}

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


def _is_text(cells: Sequence[str]) -> bool:
    return any(cells) and not any(is_value(cell) or is_failed_value(cell) for cell in cells)


def _are_numbered(rows: list[list[str]]) -> bool:
    firsts = [cells[0] for cells in rows]
    return firsts[:1] in (["0"], ["1"]) and all(map(str.isdigit, firsts)) and firsts[:1] != firsts[1:2]


def _rows_under(rows: dict[int, list[str]], header: int) -> list[int]:
    """The lines of the numbers between a line of text and the next."""
    return list(takewhile(lambda index: not _is_text(rows[index]), (index for index in rows if index > header)))


def _split_rows(name: str, content: dict[int, str], delimiter: str) -> dict[int, list[str]]:
    """The cells of each line. Rows that are longer than the names just above them must have a reason."""
    bare = {index: line.partition(" #")[0] if delimiter == SPACES else line for index, line in content.items()}
    rows = {index: cells_of(line, delimiter) for index, line in bare.items()}
    for index, names in list(rows.items()) if delimiter in _IN_NUMBERS else ():
        if len(names) < 2 or not _is_text(names):
            continue
        rows |= {i: cells_of(bare[i], delimiter, len(names)) for i in _rows_under(rows, index)}
        longer = [i for i in _rows_under(rows, index) if len(rows[i]) > len(names) and rows[i][-1]]
        # ImageJ and R leave the column of row numbers unnamed.
        is_numbered = longer[:1] == _rows_under(rows, index)[:1] and _are_numbered([rows[i] for i in longer])
        if longer and all(_may_be_split_number(rows[i], delimiter, names, is_numbered) for i in longer):
            raise InputError(
                f'{name}, line {longer[0] + 1}: "{shorten(bare[longer[0]].strip())}" has {len(rows[longer[0]])} cells '
                f"under a header of {len(names)}, so a {_IN_NUMBERS[delimiter]} as well as part the columns. Save the "
                "table with semicolons or tabs, or name every column."
            )
    return rows


def _may_be_split_number(cells: list[str], delimiter: str, names: list[str], is_numbered: bool) -> bool:
    """Whether two neighbours could be one number. In a table with decimal points, only thousands are split."""
    is_numbered = is_numbered and not (names[0] and Heading(names[0]).may_count_rows)
    points = [cell for cell in cells if "." in cell and is_number(cell)]
    has_points = delimiter == SPACES or any(is_numbered or not MAY_GROUP.fullmatch(cell) for cell in points)
    whole, rest = (r"[1-9]\d{0,2}", r"\d{3}([.,]\d+)?") if has_points else (r"-?\d+", r"\d+([eE][-+]?\d+)?")
    first = int(has_points and is_numbered)
    is_header = delimiter == "," or any(Heading(name).may_be_weights for name in names)
    pairs = zip(cells[first:], cells[first + 1 :], strict=False)
    return is_header and any(re.fullmatch(whole, a) and re.fullmatch(rest, b) for a, b in pairs)


def _tables(rows: dict[int, list[str]]) -> dict[int, int]:
    """The last line of each table of numbers, by the line of its header."""

    def is_numbers(cells: list[str]) -> bool:
        return cells[0].isdigit() or all(is_value(cell) for cell in cells if cell)

    under = {index: _rows_under(rows, index) for index, names in rows.items() if _is_text(names)}
    numbers = {index: [line for line in lines if is_numbers(rows[line])] for index, lines in under.items()}
    return {index: lines[-1] for index, lines in numbers.items() if len(lines) >= _FEWEST_ROWS}


def _settings(rows: dict[int, list[str]], wanted: str | None) -> list[int]:
    """The lines such as "Voltage, 200" above the first header that names a size."""

    def is_header(cells: list[str]) -> bool:
        return _is_text(cells) and any(Heading(c).names_a_size or Heading(c).is_called(wanted or "?") for c in cells)

    above = list(takewhile(lambda index: not is_header(rows[index]), rows))
    are_named = all(re.fullmatch(r"[^\W\d]\D*", rows[index][0]) for index in above if not _is_text(rows[index]))
    return above if are_named and len(above) < len(rows) - 1 else []


def _layout(name: str, lines: list[str], wanted: str | None, delimiter: str | None, top: int | None = None) -> Layout:
    """That of the table with the commonest kind of row, or of the one whose header is the line `top`."""
    numbered = ((i, line) for i, line in enumerate(lines) if i >= (top or 0) and is_content(line) and not is_rule(line))
    content = dict(islice(numbered, Layout.MOST_SAMPLED))
    first_digit = next((index for index, line in content.items() if re.match(r'\s*"?[-+.]?\d', line)), 0)
    delimiter = delimiter or choose_delimiter(
        name, [*content.values()], [line for line in lines[:first_digit] if line.strip() and not is_rule(line)]
    )
    rows = _split_rows(name, content, delimiter)
    patterns = {index: tuple(map(is_value, cells)) for index, cells in rows.items()}
    if top is not None:
        patterns = dict(takewhile(lambda row: row[0] <= first_digit or any(row[1]), patterns.items()))
    settings = _settings(rows, wanted)
    patterns = {i: pattern for i, pattern in patterns.items() if i not in settings}
    particles = [pattern for index, pattern in patterns.items() if not any(map(is_summary_label, rows[index]))]
    counts = Counter(filter(any, reversed(particles))) or Counter(filter(any, reversed(patterns.values())))
    if not counts:
        raise InputError(f"{name}: there are no rows of numbers in it.")
    usual = counts.most_common(1)[0][0]
    first = next(index for index, pattern in patterns.items() if pattern == usual)
    own = list(takewhile(lambda i: i <= first or (any(patterns[i]) and not is_closing_row(rows[i])), patterns))
    data, width = [rows[index] for index in own if patterns[index] == usual], len(usual)
    below = [pattern for index, pattern in patterns.items() if index >= first and not is_closing_row(rows[index])]
    numeric = [any(pattern[column] for pattern in below if column < len(pattern)) for column in range(width)]
    counted = width > 1 and _are_numbered(data)

    candidates = {}
    for index in range(max(first - Layout.MOST_SAMPLED, top or 0), first):
        if not lines[index].strip() or is_rule(lines[index]) or ERROR_CELL.match(lines[index].lstrip(' \t"')):
            continue
        for size in sorted({width, width - (not data[0][-1] or bool(unit_named(data[0][-1])))}):
            names = _header_names(lines[index], delimiter, size, counted) or []
            if any(names) and not any(is_number(each) or edges_of(each) or is_failed_value(each) for each in names):
                candidates[index] = names + [""] * (width - size)
    if header := _header(candidates, rows, wanted):
        start = max(header) + 1
        if any(unit_named(each) for each in header[start - 1]) and len(header) > 1:  # comments may follow the units
            while start in rows and _is_text(rows[start]) and start < first:
                start += 1
    else:
        start = min(index for index, pattern in patterns.items() if any(pattern) and len(pattern) == width)
        while start - 1 in rows and len(rows[start - 1]) == width and any(map(is_failed_value, rows[start - 1])):
            start -= 1
    head = min(header, default=start)
    above = {i: cells_of(line, delimiter) for i, line in enumerate(lines[:head]) if is_content(line)}
    earlier = _tables(above)
    since = max(earlier.values(), default=-1) + 1
    titles = {i + 1: lines[i] for i in range(since, start) if i not in header and re.search(r"[^\W\d]", lines[i])}
    stated = (unit for line in lines[:start] for unit in _STATED_UNIT.findall(line) if unit_named(unit))
    headings, written = _headings([*header.values()], data[0]), tuple(lines[index] for index in header)
    layout = Layout(delimiter, headings, numeric, start, data, written, next(stated, ""), head + 1, titles)
    return replace(layout, earlier={index + 1: above[index] for index in earlier})


def has_names(headings: Sequence[Heading], wanted: Sequence[str]) -> bool:
    return all(any(heading.is_called(name) for heading in headings) for name in wanted)


def find_layout(name: str, lines: list[str], wanted: Sequence[str], delimiter: str | None = None) -> Layout:
    """The layout of a table. The `wanted` names of columns tell its header from titles and from other tables."""
    first_name = wanted[0] if wanted else None
    headers = (
        index
        for index, line in enumerate(lines if wanted else ())
        if not line[:1].isdigit()
        and all(each.split()[0].casefold() in line.casefold() for each in wanted)
        and any(has_names([Heading(cell) for cell in cells_of(line, sign)], wanted) for sign in delimiter or ",;\t| ")
    )
    layout = _layout(name, lines, first_name, delimiter)
    is_found = has_names(layout.headings, wanted)
    for top in takewhile(lambda index: not is_found or index < layout.start, islice(headers, _MOST_TRIED)):
        with suppress(InputError):
            own = _layout(name, lines, first_name, delimiter, top)
            is_other = not is_found or (
                own.header_line == layout.header_line and own.sample != layout.sample[: len(own.sample)]
            )
            if is_other and own.header_line == top + 1 and has_names(own.headings, wanted):
                return own
    return layout

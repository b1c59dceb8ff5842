"""Splitting the lines of a text file into cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from etptcf_cli.errors import InputError
from etptcf_cli.sizes.numbers import EDGE, ERROR_CELL, is_number, is_value
from etptcf_cli.sizes.units import unit_named

SPACES = " "
_COMMENTS = ("#", "//", "%", '"#')
_RULE = re.compile(r'[-=_*~–—+|:,;"\s]+')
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


def cells_of(line: str, delimiter: str, width: int = 0) -> list[str]:
    """Given the `width` of the header, commas in the text of a cell stay there."""
    cells = next(split([line], delimiter))
    return [cell.strip() for cell in (with_commas_in_text(cells, width) if width and delimiter == "," else cells)]


def is_content(line: str) -> bool:
    """Whether a line is neither empty nor a comment. Spreadsheets write their errors, such as #N/A, with a # too."""
    text = line.lstrip()
    return bool(text.strip(',;"\t \u00a0')) and (
        not text.startswith(_COMMENTS) or bool(ERROR_CELL.match(text.lstrip('"')))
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
    bare = [re.sub(r'"[^"]*"', "", line) for line in content]
    commas = len(re.findall(r",(?! )", re.sub(r'"[^"]*"', "", "".join(preamble[-1:]))))
    if commas and 2 * sum(line.count(",") == commas for line in bare) > len(bare):
        return ","
    rows = [line.strip() for line in with_digits if re.fullmatch(r"[-+\d,eE\s]+", line)]
    words = [word for row in rows for word in row.split()]
    decimal = [bool(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", word)) for word in words]
    if 2 * len(rows) <= len(with_digits) or not all(decimal) or not any("," in word for word in words):
        # In "a.tif 9,5" either gives one number. Then a comma parts the cells only if it does so elsewhere too.
        only_in_numbers = not any(re.search(r"(?<!\d),|,(?!\d)", line) for line in bare)
        by_commas = numbers(",") - only_in_numbers >= numbers(SPACES)
        return "," if by_commas and any("," in line for line in with_digits) else SPACES
    if len(words) > len(rows):
        return SPACES
    if preamble:
        names = cells_of(preamble[-1], ",")
        return "," if len(names) == 2 and not unit_named(names[1]) and all("," in row for row in rows) else SPACES
    raise InputError(
        f"{name}: a row such as {rows[0]} may be two columns, or one number with a decimal comma. Add a header line."
    )


def is_rule(line: str) -> bool:
    """Whether a line is only drawn, with dashes or the like."""
    return bool(_RULE.fullmatch(line)) and bool(re.search(r"[-=_*~–—]{3}", line))


def with_commas_in_text(cells: list[str], width: int) -> list[str]:
    """The cells of a row that is too long because its text has commas, as "Monday, March 2, 2026" has.

    Such a comma has a space after it. They are joined only if that accounts for every cell too many.
    """
    joined = cells[:1]
    for cell in cells[1:]:
        if cell.startswith(" ") and cell.strip() and joined[-1].strip() and not is_value(joined[-1].strip()):
            joined[-1] += "," + cell
        else:
            joined.append(cell)
    return joined if len(cells) > width and len(joined) >= width and not any(joined[width:]) else cells

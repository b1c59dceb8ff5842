"""What a result shows on a screen or in a notebook: sentences, and tables of text."""

import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import Any, NamedTuple, TypeAlias

from etptcf_cli.output.points import OF_A_PHASE, Phases
from etptcf_cli.output.tables import Json, columns_of
from etptcf_cli.text import printable

TEMPERATURE_COLUMNS = "temperature", "temperature_k"
STATE_COLUMNS = *TEMPERATURE_COLUMNS, "density", "packing_fraction", "pressure"
PHASE_COLUMNS = [each.name for each in OF_A_PHASE if each.heading]
LABORATORY_DIGITS = 4
"""More would claim what no theory of a real sample knows."""
NOTEBOOK_ROWS = 20

HEADINGS = {each.name: each.heading for each in columns_of(Phases, every_unit=True) if each.heading}
HEADINGS |= {
    f"{whose}_{name}": (whose + ("\n" if "\n" in heading else " ") + heading).replace("fraction", "fr.")
    for whose in ("cloud", "parent", "shadow")
    for name, heading in HEADINGS.items()
}
HEADINGS |= {"shadow_densities": "shadows' rho*", "diameter_nm": "diameter / nm"}
_LONGEST_HEADING = 11  # letters; a longer name takes two lines


class TextColumn(NamedTuple):
    heading: str
    cells: list[str]
    is_words: bool


class Listing(NamedTuple):
    title: str
    columns: list[TextColumn]
    ruled: bool = False

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


Item: TypeAlias = str | Listing


def cell(value: Any, digits: int = 7) -> str:
    """Any value in words, of which no control character reaches the terminal."""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    if isinstance(value, list):
        return ", ".join(cell(entry, digits) for entry in value)
    return "-" if value is None else printable(str(value))


def _heading(key: str) -> str:
    if key in HEADINGS:
        return HEADINGS[key]
    if key.endswith(("_range_low", "_range_high")):
        return "range\nfrom" if key.endswith("_low") else "range\nto"
    return key if len(key) <= _LONGEST_HEADING or "\n" in key else re.sub("[ _]", "\n", key, count=1)


def listing(title: str, rows: Sequence[Json], keys: Iterable[str] = (), digits: int = 7) -> Iterator[Listing]:
    """A table of those keys that the rows have, or of all; nothing if there are no rows."""
    columns = []
    for key in keys or next(iter(rows), ()):
        values = [row.get(key) for row in rows]
        if any(value is not None for value in values):
            cells = [cell(row.get(key, ""), digits) for row in rows]
            columns.append(TextColumn(_heading(key), cells, any(isinstance(value, str) for value in values)))
    if columns:
        yield Listing(title, columns)


def as_html(item: Item) -> str:
    """All text is escaped."""
    if isinstance(item, str):
        return f"<p>{escape(item)}</p>" if item else ""
    head = "".join(f"<th>{escape(column.heading)}</th>" for column in item.columns)
    rows = ("".join(f"<td>{escape(each)}</td>" for each in row) for row in item.rows[:NOTEBOOK_ROWS])
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    more = as_html(f"These are the first {NOTEBOOK_ROWS} rows.") if len(item.rows) > NOTEBOOK_ROWS else ""
    return f"{as_html(item.title)}<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{more}"

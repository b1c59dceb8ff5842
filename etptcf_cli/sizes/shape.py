"""The shape of a table: its block of numbers, and the words above each of its columns.

Some exports have one measurement on each row, which is turned on its side into an ordinary histogram. Light-scattering
instruments write families of columns, such as Sizes[1] and Sizes[2]. Those for laser diffraction write the sizes in the
header itself.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import chain, dropwhile, groupby, islice, pairwise, takewhile
from typing import NamedTuple

import numpy as np

from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.sizes.cells import SPACES, Cells, Grid, is_comment, is_value, plain_mark, roughly, suffix_of
from etptcf_cli.sizes.headings import Heading, is_summary_label, unit_named
from etptcf_cli.text import shorten

_HEAD = 3000  # lines in which tables are sought, and by which they are judged
_IN_NUMBERS = {",": "comma may mark decimals or thousands", SPACES: "space may group thousands"}

MOST_TITLES = 50
"""Lines above the header."""
_FEWEST_CLASSES = 10  # rising numbers that make a header one of sizes
_SIZES_IN_HEADER = Heading(("Weights",))


def is_empty(cells: Sequence[str]) -> bool:
    """Whether a row has nothing but white space, or a rule that is drawn with dashes or the like."""
    return not any(map(str.strip, cells)) or is_rule(cells)


def is_rule(cells: Sequence[str]) -> bool:
    return bool(re.fullmatch(r"[-=_*~–—+|:\s]*[-=_*~–—]{3}[-=_*~–—+|:\s]*", "".join(cells)[:2000]))


def is_closing(cells: Sequence[str]) -> bool:
    """Whether a row is −1, with nothing but −1 or 0 beside it. Some instruments end a table so."""
    return any(cell.lstrip().startswith("-1") for cell in cells) and set(roughly(trimmed(cells))) <= {-1, 0}


def has_values(cells: Sequence[str]) -> bool:
    return any(map(is_value, cells)) and not is_comment(cells[0])


def trimmed(cells: Sequence[str]) -> Cells:
    """Without white space, and without the empty cells at its end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


@dataclass(eq=False)
class Table:
    grid: Grid
    head: list[Cells]
    """The first rows of the grid, which have been taken from it."""
    start: int
    """The index of the first row of numbers."""
    sample: list[Cells]
    """The first rows that are no summaries, all of one width."""
    below: list[Cells]
    """The rows among and after these that have text in place of a number."""
    headings: list[Heading]
    header: list[Cells] = field(default_factory=list)
    titles: list[Heading] = field(default_factory=list)
    """Each line of text between the table before and the header."""
    record_line: int | None = None
    """The one line that holds it all, in an export with a measurement on each row."""

    def __post_init__(self) -> None:
        self.values = cache(self._values)

    def cells(self, column: int) -> list[str]:
        return [cells[column] for cells in self.sample if cells[column]]

    def _values(self, column: int) -> Array:
        """Well enough to tell what kind of column it is."""
        return roughly(self.cells(column))

    def is_numeric(self, column: int) -> bool:
        return any(map(is_value, self.cells(column)[:1]))

    def mark(self) -> str:
        """The decimal mark, if the table leaves no doubt of it."""
        return plain_mark([cell for cells in self.sample[:50] for cell in cells[:50]])

    @cached_property
    def remarks(self) -> list[Heading]:
        """The titles, and the words beside the numbers or under the last of them. They may open a question."""
        last = takewhile(lambda cells: not has_values(cells), reversed(self.head))
        beside = (cell for cells in self.sample for cell in cells[:MOST_TITLES] if not is_value(cell))
        texts = dict.fromkeys([*(" ".join(cells) for cells in last), *beside])
        return [*self.titles, *(Heading((text,)) for text in islice(texts, MOST_TITLES))]

    def label(self, column: int) -> str:
        return self.headings[column].name or f"number {column + 1}"

    def has(self, names: Sequence[str]) -> bool:
        return all(any(heading.is_called(name) for heading in self.headings) for name in names)

    def rows(self) -> Iterator[Cells]:
        """Every row from the first one of numbers on. They can be read once."""
        return chain(self.head[self.start :], self.grid.rows)

    def error(self, complaint: str, line: int | None = None) -> InputError:
        return InputError(f"{self.grid.name}{f', line {self.record_line or line}' if line else ''}: {complaint}")


def _is_understood(cell: str) -> bool:
    heading = Heading((cell,))
    return bool(heading.quantity or heading.is_weights or heading.role or heading.is_total)


def _aligned(cells: Cells, sample: list[Cells], delimiter: str) -> Cells | None:
    """A line of text with a cell for each column, if it has that. ImageJ and R leave their row numbers unnamed."""
    width, names = len(sample[0]), [re.sub(r"^(#+|//|%(?= ))\s*", "", cells[0]), *cells[1:]]
    if delimiter == SPACES and not names[0] and len(names) > width:
        names.pop(0)
    if width == 1:
        return [(", " if delimiter == "," else " ").join(names).strip()]
    is_numbered = [row[0] for row in sample[:2]] in (["0", "1"], ["1", "2"], ["1"])
    is_named = Heading((names[0],)).role == "index" or names[0].lower() in ("", "n", "number")
    if len(names) == width - 1 and is_numbered and not is_named:
        return ["", *names]
    if len(names) == width or (len(names) < width and delimiter != SPACES):
        return names + [""] * (width - len(names))
    return None


def _header(above: list[Cells], sample: list[Cells], delimiter: str) -> tuple[list[Cells], list[Cells]]:
    """The rows of the header, as they are written and with a cell for each column. `above` ends in the nearest line.

    The header reaches up to an empty line. Above a row that names a size, it has only words that are understood.
    """
    written, rows, has_size, has_names = list[Cells](), list[Cells](), False, False
    for cells in takewhile(lambda cells: cells, reversed(above)):
        if is_rule(cells):
            continue
        if written and is_comment(cells[0]) and not is_comment(written[0][0]):
            break
        names = _aligned(cells, sample, delimiter)
        is_title = len(cells) == 1 and len(sample[0]) > 1
        if names and (has_size or (is_title and has_names)) and not all(map(_is_understood, names)):
            break
        if not names or (is_title and not _is_understood(cells[0]) and names[0]):
            if has_names:
                break
            names = [f"{' '.join(cells)} ?"] * len(sample[0])  # it may speak of any column
        else:
            has_names = True
        written.insert(0, cells)
        rows.insert(0, names)
        has_size |= any(Heading((name,)).is_size and not unit_named(name) for name in names)
    return written, rows


def _check_width(table: Table) -> None:
    """Rows that are longer than the names just above them may have been split inside their numbers."""
    delimiter, longest = table.grid.delimiter, max(map(trimmed, table.sample), key=len)
    above = dropwhile(is_empty, reversed(table.head[: table.start]))
    width = max((len(cells) for cells in takewhile(any, above) if not is_comment(cells[0])), default=0)
    if delimiter not in _IN_NUMBERS or not 1 < width < len(longest):
        return
    is_numbered = not table.headings[0].cells
    may_group = any(re.fullmatch(r"\d{3}([.,]\d+)?", cell) for cell in longest[2 if is_numbered else 1 :])
    has_points = any("." in cell and is_value(cell) for cells in table.sample for cell in cells)
    if may_group or (delimiter == "," and not has_points):
        raise table.error(
            f'"{shorten(delimiter.join(longest))}" has more cells than the header, so a {_IN_NUMBERS[delimiter]} as '
            "well as part the columns. Save the table with semicolons or tabs, or name every column.",
            table.start + 1,
        )


def _table(grid: Grid, head: list[Cells], block: list[int], since: int) -> Table:
    """`block` are the indices of a run of rows with numbers, and `since` is the first row after the run before."""
    rows = {index: trimmed(head[index]) for index in block}
    kinds = {index: tuple(map(is_value, cells)) for index, cells in rows.items()}
    particles = [index for index in block if not any(map(is_summary_label, rows[index][:3]))] or block
    usual = Counter(kinds[index] for index in reversed(particles)).most_common(1)[0][0]

    def has_text_for_a_number(index: int) -> bool:
        return any(
            cell and not cell[0].isdigit() and not is_number and should
            for cell, is_number, should in zip(rows[index], kinds[index], usual, strict=False)
        )

    start = next(index for index in block if not has_text_for_a_number(index))
    own = [index for index in particles if not has_text_for_a_number(index)]
    own = [own[0], *takewhile(lambda index: not is_closing(rows[index]), own[1:])]
    width = max(len(rows[index]) for index in own) if grid.delimiter not in _IN_NUMBERS else len(usual)
    above = [trimmed(cells) for cells in head[since:start]]
    while above and not above[-1]:
        above.pop()
    if grid.delimiter == "," and above:
        width = max(width, min(len(above[-1]), max(len(head[index]) for index in own)))
    sample = [(rows[index] + [""] * width)[:width] for index in own]
    written, header = _header(above, sample, grid.delimiter)
    headings = []
    for column, (cell, following) in enumerate(zip(sample[0], [*sample[0][1:], ""], strict=True)):
        unit = suffix_of(cell) or (
            following if is_value(cell) and following not in ("A", "m") and unit_named(following) else ""
        )
        headings.append(Heading(tuple(filter(None, [*(names[column] for names in header), unit]))))
    titles = [Heading((" ".join(cells),)) for cells in above if cells and cells not in written]
    below = [rows[index] for index in block if index > start and has_text_for_a_number(index)]
    return Table(grid, head, start, sample, below, headings, written, titles)


def _is_a_table(table: Table, longest: Table) -> bool:
    """The others are settings, such as "Voltage, 200", and the last rows of a table that text has set apart."""
    labels = {re.sub(r"\d", "", cells[0]) for cells in table.sample}
    are_settings = not table.is_numeric(0) and bool(table.sample[0][0]) and 2 * len(labels) > len(table.sample)
    has_sizes = any(heading.is_size for heading in table.headings) or any(row in longest.header for row in table.header)
    return has_sizes or (len(table.sample) > 1 and not are_settings)


def find_tables(grid: Grid, header_rows: int | None) -> list[Table]:
    """Each with a header of its own. With `header_rows`, only the one that begins after so many lines."""
    head = list(islice(grid.rows, _HEAD + (header_rows or 0)))
    filled = [index for index, cells in enumerate(head) if not is_empty(cells) and not is_comment(cells[0])]
    runs = groupby(filled, lambda index: index >= (header_rows or 0) and has_values(head[index]))
    blocks = [list(block) for is_numbers, block in runs if is_numbers]
    if not blocks:
        raise InputError(f"{grid.name}: there are no rows of numbers in it.")
    if header_rows is not None:
        last_row = max((index for index in filled if index < header_rows - 1 and has_values(head[index])), default=-1)
        found = [_table(grid, head, blocks[0], last_row + 1)]
    else:
        found = [
            _table(grid, head, block, before[-1] + 1) for before, block in zip([[-1], *blocks], blocks, strict=False)
        ]
    longest = max(found, key=lambda table: len(table.sample))
    tables: dict[tuple[Heading, ...], Table] = {}
    for table in found:
        is_continued = bool(tables) and len(table.header) < 2 and len(next(iter(table.header), ())) < 2
        if (table is longest or _is_a_table(table, longest)) and not (is_continued and not table.headings[0].is_size):
            tables.setdefault(tuple(table.headings), table)
    for table in tables.values():
        _check_width(table)
    return list(tables.values())


class WideHeader(NamedTuple):
    line: int
    names: Cells
    families: dict[Heading, list[int]]

    def name_of(self, cells: Cells) -> str:
        """The sample's name in a record."""
        named = [i for i, name in enumerate(self.names[: len(cells)]) if re.search("(?i)name|sample|label", name)]
        named.sort(key=lambda i: not re.search("(?i)sample.?name", self.names[i]))
        return next(filter(None, [*(cells[i] for i in named), *(cell for cell in cells if not is_value(cell))]), "")

    def on_its_side(self, grid: Grid, line: int, cells: Cells) -> Table:
        """A table with a column for each family."""
        last = max(members[-1] for members in self.families.values())
        if len(trimmed(cells)) > len(self.names) or len(cells) <= last:
            raise InputError(
                f"{grid.name}, line {line}: this record has {len(cells)} cells, where the header has {len(self.names)}."
            )
        columns = {heading: [cells[i].strip() for i in members] for heading, members in self.families.items()}
        if _SIZES_IN_HEADER in columns:
            columns = {Heading(("Sizes",)): [self.names[i] for i in self.families[_SIZES_IN_HEADER]]} | columns
        rows, header = [list(row) for row in zip(*columns.values(), strict=True)], [[each.text for each in columns]]
        return Table(Grid(grid.name, iter(()), "\t"), rows, 0, rows, [], list(columns), header, record_line=line)


def _families(names: Cells) -> dict[Heading, list[int]]:
    """Those that are as long as the family of sizes, if there is one and another."""
    families = defaultdict(list)
    for index, name in enumerate(names):
        if match := re.fullmatch(r"(.+?)\s*\[\d+\]\s*(.*)", name):
            families[Heading(tuple(filter(None, match.groups())))].append(index)
    length = max((len(members) for heading, members in families.items() if heading.hints_at("size")), default=0)
    alike = {heading: members for heading, members in families.items() if len(members) == length > 1}
    return alike if len(alike) > 1 else {}


def _size_classes(names: Cells, record: Cells) -> list[int]:
    """The longest run of rising numbers in a header that also has names, over values that do not rise."""
    rises = np.diff(roughly(names)) > 0
    ends = np.flatnonzero(np.diff(np.concatenate([[False], rises, [False]]))).reshape(-1, 2)
    run = max((range(start, end + 1) for start, end in ends), key=len, default=range(0))
    if len(run) < _FEWEST_CLASSES or len(record) <= run[-1] or all(map(is_value, names)):
        return []
    values = roughly(record[run.start : run.stop])
    return [] if np.isnan(values[:-1]).any() or all(a < b for a, b in pairwise(values)) else list(run)


def find_wide_header(start: list[Cells]) -> WideHeader | None:
    filled = [(line, trimmed(cells)) for line, cells in enumerate(start, 1) if any(cells)]
    for (line, names), (_, following) in pairwise([*filled, (0, [])]):
        if families := _families(names):
            return WideHeader(line, names, families)
        if len(names) > _FEWEST_CLASSES and any(map(is_value, names)):
            classes = _size_classes(names, following)
            return WideHeader(line, names, {_SIZES_IN_HEADER: classes}) if classes else None
    return None

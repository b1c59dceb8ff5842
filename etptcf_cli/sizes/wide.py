"""Exports with one measurement on each row. A record is turned on its side, into an ordinary histogram.

Light-scattering instruments write families of columns: Sizes[1], Sizes[2], … and the same for each weighting. Those
for laser diffraction write the sizes in the header itself.
"""

import re
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from etptcf_cli.errors import InputError
from etptcf_cli.sizes.cells import Cells, Grid, is_value, roughly
from etptcf_cli.sizes.headings import Heading
from etptcf_cli.sizes.shape import Table, trimmed

MOST_TITLES = 50
"""Lines above the header."""
_FEWEST_CLASSES = 10  # rising numbers that make a header one of sizes
_SIZES_IN_HEADER = Heading(("Weights",))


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

"""Exports with one measurement on each row. The chosen record is turned on its side, into an ordinary histogram.

Light-scattering instruments write families of columns: Sizes[1], Sizes[2], … and the same for each weighting. Those
for laser diffraction write the sizes in the header itself.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from etptcf_cli.sizes.headings import Heading
from etptcf_cli.sizes.layout import Layout
from etptcf_cli.sizes.lines import cells_of, is_content
from etptcf_cli.sizes.numbers import is_number, roughly

_MEMBER = re.compile(r"(.*?)\s*\[\d+\]\s*(.*)")
_MOST_TITLES = 50  # lines above the header
_FEWEST_CLASSES = 10  # rising numbers that make a header one of sizes


@dataclass(frozen=True)
class WideHeader:
    line: int
    delimiter: str
    names: list[str]
    families: dict[Heading, list[int]]
    sizes_in_header: bool = False

    def cells(self, line: str) -> list[str]:
        return cells_of(line, self.delimiter, len(self.names))

    def name_of(self, cells: Sequence[str]) -> str:
        """The sample's name in a record."""
        named = [i for i, name in enumerate(self.names) if re.search("(?i)name|sample|label", name)]
        named.sort(key=lambda i: not re.search("(?i)sample.?name", self.names[i]))
        texts = [cells[i] for i in named if i < len(cells)] + [cell for cell in cells if not is_number(cell)]
        return next(filter(None, texts), "")

    def on_its_side(self, cells: Sequence[str]) -> tuple[Layout, str]:
        """The layout and text of a table with a column for each family."""
        cells = [*cells, *[""] * len(self.names)]
        columns = {heading: [cells[i] for i in members] for heading, members in self.families.items()}
        if self.sizes_in_header:
            columns = {Heading("Sizes"): [self.names[i] for i in self.families[Heading("Weights")]]} | columns
        rows = [list(row) for row in zip(*columns.values(), strict=True)]
        layout = Layout("\t", list(columns), [any(column) for column in columns.values()], 0, rows)
        return layout, "\n".join("\t".join(row) for row in rows)


def _families(names: Sequence[str]) -> dict[Heading, list[int]]:
    """Those that are as long as the family of sizes, if there is one and another."""
    families = defaultdict(list)
    for index, name in enumerate(names):
        if match := _MEMBER.fullmatch(name):
            families[Heading(match[1], (match[2],) * bool(match[2]))].append(index)
    length = max((len(members) for heading, members in families.items() if heading.is_size), default=0)
    alike = {heading: members for heading, members in families.items() if len(members) == length > 1}
    return alike if any(heading.may_be_weights for heading in alike) else {}


def _size_classes(names: Sequence[str], record: Sequence[str]) -> list[int]:
    """The longest run of rising numbers in a header that also has names, over values that do not rise."""
    rises = np.diff(roughly(names)) > 0
    ends = np.flatnonzero(np.diff(np.concatenate([[False], rises, [False]]))).reshape(-1, 2)
    run = max((range(start, end + 1) for start, end in ends), key=len, default=range(0))
    if len(run) < _FEWEST_CLASSES or len(record) <= run[-1] or all(map(is_number, names)):
        return []
    values = roughly(record[run.start : run.stop])
    return [] if np.isnan(values[:-1]).any() or all(a < b for a, b in pairwise(values)) else list(run)


def find_wide_header(lines: Sequence[str]) -> WideHeader | None:
    content = list(islice(((index, line) for index, line in enumerate(lines) if is_content(line)), _MOST_TITLES))
    for (index, line), (_, following) in pairwise([*content, (0, "")]):
        delimiter = next((sign for sign in "\t;" if line.count(sign) > 2), ",")
        names = cells_of(line, delimiter)
        if "[1]" in line and (families := _families(names)):
            return WideHeader(index + 1, delimiter, names, families)
        if len(names) > _FEWEST_CLASSES and any(map(is_number, names)):
            classes = _size_classes(names, cells_of(following, delimiter, len(names)))
            return WideHeader(index + 1, delimiter, names, {Heading("Weights"): classes}, True) if classes else None
    return None

"""From a file or a list to its sizes: finding the table, asking what it means, and reading it."""

import contextlib
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import tomli_w
from msgspec import structs

from etptcf_cli.errors import InputError
from etptcf_cli.keys import Config, Distribution, as_tables
from etptcf_cli.sizes import workbook
from etptcf_cli.sizes.cells import Grid, grid_of_text
from etptcf_cli.sizes.columns import marks_of
from etptcf_cli.sizes.diameters import Sizes, named_lines
from etptcf_cli.sizes.headings import Heading
from etptcf_cli.sizes.questions import MOST_LISTED, NO_WEIGHTS, QUESTIONS, Interview
from etptcf_cli.sizes.rows import RowReader, Rows
from etptcf_cli.sizes.shape import MOST_TITLES, Table, find_tables, find_wide_header, has_values, trimmed
from etptcf_cli.sizes.size_table import SizeTable
from etptcf_cli.text import shorten

_SHOWN_ROWS, _SHOWN_COLUMNS, _CELL_WIDTH = 4, 8, 24
_WIDTH = 78  # of a comment

_MOST_ASKED = 8  # sheets or tables, whose questions are gathered while the choice between them is open
_OF_A_FILE = "column", "weight_column", "header_rows"
_LEFT_OUT = {
    "summary": "Left out rows of summary, such as a mean: {}.",
    "header": "The header comes again in {}; the tables are read as one.",
    "text": "Left out the text in {}.",
}


class Described(NamedTuple):
    """A choice that is a number, and what stands there."""

    number: int
    words: str


def _choice(value: Any) -> str:
    if isinstance(value, Described):
        return f"{value.number} ({shorten(value.words)})"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()


def as_toml(keys: Mapping[str, Any], questions: Mapping[str, Sequence[Any]]) -> str:
    """The whole [distribution] table. A config that still has a "?" is refused."""
    lines = tomli_w.dumps({"distribution": keys}).splitlines()
    for key in (key for key in QUESTIONS if key in questions):
        choices = [_choice(each) for each in questions[key][:MOST_LISTED]]
        more = f", and {len(questions[key]) - MOST_LISTED} more" if len(questions[key]) > MOST_LISTED else ""
        for comment in QUESTIONS[key].asks, f"Choices: {', '.join(choices)}{more}":
            lines += textwrap.wrap(comment, _WIDTH, initial_indent="# ", subsequent_indent="#   ")
        lines.append(f'{key} = "?"')
    return "\n".join(lines) + "\n"


def first_rows(table: Table) -> str:
    """As the reader sees them: the number of each column, its heading, and its first cells."""
    rows = [[f"column {i + 1}" for i in range(len(table.headings))], [each.text for each in table.headings]]
    rows = [
        [shorten(cell)[:_CELL_WIDTH] for cell in row[:_SHOWN_COLUMNS]] for row in (*rows, *table.sample[:_SHOWN_ROWS])
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    more = " | ..." if len(table.headings) > _SHOWN_COLUMNS else ""
    return "\n".join("  " + " | ".join(map(str.ljust, row, widths)).rstrip() + more for row in rows if any(row))


class OpenQuestionsError(InputError):
    """The file does not say all that its numbers mean."""

    @classmethod
    def of(cls, table: Table, keys: Mapping[str, Any], questions: Mapping[str, Sequence[Any]]) -> "OpenQuestionsError":
        names = ", ".join(f"distribution.{key}" for key in QUESTIONS if key in questions)
        return cls(
            f"{table.error(f'this table does not say all that it means. Open: {names}.', table.start + 1)}\n\n"
            f"{first_rows(table)}\n\n"
            f'Paste this into the config, and put your answer in place of each "?":\n\n{as_toml(keys, questions)}'
        )


class SizeFile:
    """The table that a measured distribution names. What was met on the way stays here, even if it is then refused.

    `shell_nm` is None without a material. Then the shell does not matter, and nor does the unit unless `needs_unit`.
    """

    def __init__(self, data: bytes, given: Distribution, shell_nm: float | None, needs_unit: bool = False) -> None:
        self.name, self.given, self.shell_nm = given.file or "distribution.sizes", given, shell_nm
        self.sheets: list[str] = []
        self.records: list[str] = []
        self.open: dict[str, Sequence[Any]] = {}
        self.others: list[int] = []
        """The first lines of the tables that are not read."""
        tables = (
            [self._listed()] if given.sizes else [each for grid in self._grids(data) for each in self._tables(grid)]
        )
        self.table = tables[0]
        self.interview = Interview(self.table, self.given, needs_unit or shell_nm is not None or bool(given.keep))
        self.reading = self.interview.reading()
        for other in tables[1:_MOST_ASKED]:
            with contextlib.suppress(InputError):
                interview = Interview(other, self.given, self.interview.needs_unit)
                interview.reading()
                for key, choices in interview.open.items():
                    self.open[key] = [*dict.fromkeys([*self.open.get(key, ()), *choices])]
        for key, choices in self.interview.open.items():
            self.open[key] = [*dict.fromkeys([*choices, *self.open.get(key, ())])]

    def _pick(self, key: str, names: list[str], likely: list[int]) -> list[int]:
        """A sheet or a record by its name or number. If none is given, all that are `likely`."""
        numbered, wanted = [Described(index + 1, name) for index, name in enumerate(names)], getattr(self.given, key)
        if wanted is None:
            if len(likely) > 1:
                self.open[key] = [numbered[index] for index in likely]
            return likely[:_MOST_ASKED]
        matches = [i for i, name in enumerate(names) if name == wanted]
        matches = matches or [
            i for i, name in enumerate(names) if isinstance(wanted, str) and Heading((name,)).is_called(wanted)
        ]
        matches = matches or [i for i in range(len(names)) if str(i + 1) == str(wanted)]
        matches = matches or [i for i, name in enumerate(names) if name == str(wanted)]
        if len(matches) != 1:
            choices = ", ".join(f"{number} ({shorten(name)})" for number, name in numbered[:MOST_LISTED])
            raise InputError(
                f'{self.name}: distribution.{key} = "{shorten(str(wanted))}" matches {len(matches) or "no"} {key}s. '
                f"Set it to the number or the name of one: {choices}."
            )
        return matches

    def _grids(self, data: bytes) -> list[Grid]:
        if not workbook.is_workbook(data):
            if self.given.sheet:
                raise InputError(f"{self.name}: this is text and not a workbook, so leave distribution.sheet out.")
            return [grid_of_text(self.name, data)]
        with workbook.opened(self.name, data) as book:
            self.sheets = book.titles
            filled = [] if self.given.sheet else [index for index in range(len(self.sheets)) if book.has_numbers(index)]
            return [book.grid(index) for index in self._pick("sheet", self.sheets, filled or [0])]

    def _tables(self, grid: Grid) -> list[Table]:
        """Those that could be meant, the likeliest first."""
        start = list(islice(grid.rows, MOST_TITLES))
        grid = grid._replace(rows=chain(start, grid.rows))
        if header := find_wide_header(start):
            rows = islice(enumerate(grid.rows, 1), header.line, None)
            records = [(line, cells) for line, cells in rows if has_values(cells) and trimmed(cells) != header.names]
            if not records:
                raise InputError(f"{grid.name}: there is no record under its header.")
            self.records = [header.name_of(cells) for _, cells in records]
            return [header.on_its_side(grid, *records[self._pick("record", self.records, [*range(len(records))])[0]])]
        if self.given.record:
            raise InputError(
                f"{grid.name}: it has no families of columns such as Sizes[1], so leave distribution.record out."
            )
        column, found = self.given.column, find_tables(grid, self.given.header_rows)
        keys = *(column if isinstance(column, tuple) else [column]), self.given.weight_column
        names = [key for key in keys if isinstance(key, str) and key.lower() != NO_WEIGHTS and not key.isdigit()]
        tables = [table for table in found if table.has(names)] or found
        if len(tables) > 1:
            self.open["header_rows"] = [
                Described(each.start, ", ".join(h.text for h in each.headings)) for each in tables
            ]
        self.others = [table.start + 1 for table in found if table.start < tables[0].start]
        return sorted(tables, key=lambda table: -len(table.sample))

    def _listed(self) -> Table:
        """The `sizes` and `weights` of a config, as a table whose lines are their entries."""
        given, weights = self.given, self.given.weights
        rows = [
            list(map(workbook.as_text, row)) for row in zip(given.sizes or (), *filter(None, [weights]), strict=False)
        ]
        is_whole = all(weight == round(weight) for weight in weights or ())
        names = ["sizes", "counts" if is_whole else "weights"][: len(rows[0])]
        self.given = structs.replace(given, column=1, weight_column=2 if weights else NO_WEIGHTS, header_rows=0)
        self.given = structs.replace(self.given, cumulative=bool(given.cumulative))
        return Table(Grid(self.name, iter(()), "\t"), rows, 0, rows, [], [Heading((name,)) for name in names])

    def keys(self) -> dict[str, Any]:
        """Those of [distribution] that were given."""
        keys = as_tables(Config(distribution=self.given))["distribution"]
        return {key: value for key, value in keys.items() if not (self.given.sizes and key in _OF_A_FILE)}

    def _notes(self, left_out: dict[str, list[int]]) -> Iterator[str]:
        reading, given = self.reading, self.given
        said = {
            f"the sizes are in {reading.unit}": reading.unit != "nm" and not given.unit,
            f"each is a {reading.quantity}".replace("a area", "an area"): reading.quantity != "diameter"
            and not given.quantity,
            f"the weights are by {reading.weighting}": reading.weighting != "number" and not given.weighting,
            "they are running totals": reading.cumulative and not given.cumulative,
            f"each size is the {reading.bin_position} edge of its bin": reading.bin_position != "middle"
            and not given.bin_position,
        }
        if reading.weights is not None and not given.weight_column:
            yield f"The table is read as a histogram, with its weights in column {self.table.label(reading.weights)}."
        if any(said.values()):
            yield f"As the file says, {', and '.join(words for words, holds in said.items() if holds)}."
        if len(self.sheets) > 1 and not given.sheet:
            yield "Only one sheet has numbers, and that was read."
        yield from (words.format(named_lines(left_out[kind])) for kind, words in _LEFT_OUT.items() if left_out[kind])

    def _warnings(self, left_out: dict[str, list[int]], sizes: SizeTable) -> Iterator[str]:
        yield from self.interview.warnings
        if empty := left_out["empty"]:
            yield f"{len(empty)} rows of the size table have no value in column {sizes.column}, and were left out."
        if others := [*self.others, *left_out["table"]]:
            yield f"Only the table from line {self.table.start + 1} on was read. There is another at line {others[0]}."
        for column in range(len(self.table.headings))[:MOST_LISTED]:
            if marks := [f'"{shorten(each)}"' for each in marks_of(self.table, column)]:
                yield (
                    f"Column {self.table.label(column)} sorts the rows into groups, such as {marks[0]} and {marks[1]}. "
                    "All were read, as one sample. Delete the rows that are not of it."
                )
        filled = sizes.diameters[sizes.fractions > 0]
        if self.reading.weights is not None and not left_out["header"] and 2 * len(np.unique(filled)) <= len(filled):
            yield "The table has each size more than once, as repeated measurements do. Their weights are added up."

    def read(self) -> SizeTable:
        if any(key != "includes_shell" or self.shell_nm for key in self.open):
            raise OpenQuestionsError.of(self.table, self.keys(), self.open)
        reader, given = RowReader(self.table, self.reading, self.given.header_rows is not None), self.given
        batches = reader.batches()
        if given.sizes:  # in which no entry is a summary
            weights = np.array(given.weights or np.ones(len(given.sizes)), float)
            batches = iter([Rows(1 + np.arange(len(weights)), np.array([given.sizes], float), weights)])
        sizes = Sizes(self.table, self.reading, given, self.shell_nm).read(batches)
        notes, warnings = (*self._notes(reader.left_out), *sizes.notes), (*self._warnings(reader.left_out, sizes),)
        return replace(sizes, notes=notes, warnings=warnings)


def read_size_table(data: bytes, given: Distribution, shell_nm: float | None = None) -> SizeTable:
    """`data` is that of its `file`, and empty if it lists its `sizes`."""
    return SizeFile(data, given, shell_nm).read()

"""From the bytes of a file to the lines of one table: the sheet, the record and the layout."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

from etptcf_cli.errors import InputError
from etptcf_cli.records.config import Distribution
from etptcf_cli.sizes import workbook
from etptcf_cli.sizes.headings import Heading
from etptcf_cli.sizes.layout import Layout, find_layout, has_names
from etptcf_cli.sizes.lines import cells_of, is_content
from etptcf_cli.sizes.wide import WideHeader, find_wide_header
from etptcf_cli.text import blocks, shorten

NO_WEIGHTS = "none"
"""The `weight_column` that says that each row is one particle."""

_QUOTED = re.compile(r'(?<![^,;\t|\n ])"(?:[^"]|""){0,2000}"(?![^,;\t|\n ])')
_HOLDS_A_ROW = re.compile(r"\n[^\n]*\d[,;\t|][-+]?\d|\n[-+\d.,]+\n")
_MOST_LISTED = 40


class OpenChoiceError(InputError):
    """The file holds several things that could be meant."""


def listed(names: Sequence[str], numbered: bool = True) -> str:
    entries = [f'{number} "{shorten(name)}"' if numbered else name for number, name in enumerate(names, 1)]
    return ", ".join(entries[:_MOST_LISTED]) + f" and {len(entries) - _MOST_LISTED} more" * (
        len(entries) > _MOST_LISTED
    )


def _with_whole_rows(text: str) -> str:
    """The text without line breaks in quoted cells. Empty lines after such a row keep the others' numbers."""

    def marked(cell: re.Match[str]) -> str:
        return cell[0] if _HOLDS_A_ROW.search(cell[0]) else cell[0].replace("\n", "\r")  # else the quotes are strays

    if '"' not in text or "\r" not in (text := _QUOTED.sub(marked, text)):
        return text
    return "\n".join(line.replace("\r", " ") + "\n" * line.count("\r") for line in text.split("\n"))


@dataclass
class Table:
    """`open` finds it in a file. What it met on the way stays here, even if it then fails."""

    name: str
    sheets: list[str] = field(default_factory=list)
    records: list[str] = field(default_factory=list)
    sheet: str | None = None
    record: int | None = None
    wide: WideHeader | None = None
    layout: Layout = field(default_factory=lambda: Layout("", [], [], 0, []))
    blocks: Iterable[str] = ()
    record_line: int | None = None

    def error(self, complaint: str, line: int | None = None) -> InputError:
        sheet = f', sheet "{shorten(self.sheet)}"' if self.sheet else ""
        return InputError(f"{self.name}{sheet}{f', line {self.record_line or line}' if line else ''}: {complaint}")

    def _pick(self, key: str, wanted: str | int | None, names: list[str], likely: list[int]) -> int:
        """A sheet or record by its name or number. If none is asked for, only one may be `likely`."""
        if wanted is None and len(likely) == 1:
            return likely[0]
        offer = f"Set distribution.{key} to the number or name of one: {listed(names)}."
        if wanted is None:
            raise OpenChoiceError(f"{self.name} has {len(names)} {key}s. {offer}")
        matches = [i for i, name in enumerate(names) if name == wanted]
        matches = matches or [
            i for i, name in enumerate(names) if isinstance(wanted, str) and Heading(name).is_called(wanted)
        ]
        matches = matches or [i for i in range(len(names)) if str(i + 1) == str(wanted)]
        matches = matches or [i for i, name in enumerate(names) if name == str(wanted)]
        if len(matches) != 1:
            raise self.error(
                f'distribution.{key} = "{shorten(str(wanted))}" matches {len(matches) or "no"} {key}s. {offer}'
            )
        return matches[0]

    def _open_sheet(self, data: bytes, given: Distribution) -> str:
        with workbook.opened(self.name, data) as book:
            self.sheets = book.titles
            filled = [] if given.sheet else [index for index in range(len(self.sheets)) if book.has_numbers(index)]
            if not (given.sheet or filled or len(self.sheets) == 1):
                raise self.error("there are no rows of numbers in it.")
            index = self._pick("sheet", given.sheet, self.sheets, filled or [0])
            self.sheet = self.sheets[index]
            return book.text(index)

    def _open_record(self, wide: WideHeader, lines: Iterator[str], given: Distribution) -> None:
        header = cells_of(wide.delimiter.join(wide.names), wide.delimiter)
        rows = ((number, line) for number, line in enumerate(lines, 1) if number > wide.line and is_content(line))
        records = [(number, line) for number, line in rows if cells_of(line, wide.delimiter) != header]
        if not records:
            raise self.error("there is no record under its header.")
        self.wide, self.records = wide, [wide.name_of(wide.cells(line)) for _, line in records]
        self.layout = wide.on_its_side(wide.cells(records[0][1]))[0]
        index = self._pick("record", given.record, self.records, list(range(len(records))))
        self.record, (self.record_line, line) = index + 1, records[index]
        cells = wide.cells(line)
        if any(cells[len(wide.names) :]) or len(cells) <= max(members[-1] for members in wide.families.values()):
            raise self.error(
                f"this record has {len(cells)} cells, where the header has {len(wide.names)}.", self.record_line
            )
        self.layout, text = wide.on_its_side(cells)
        self.blocks = [text]

    def check_earlier_tables(self, columns: Sequence[int]) -> None:
        """Refuse to pass over a table above this one that has the same columns among its own."""
        wanted = [self.layout.headings[column].name for column in columns]
        for line, names in self.layout.earlier.items():
            if all(wanted) and has_names([Heading(name) for name in names], wanted):
                raise self.error(
                    f"this table has a column {shorten(wanted[0])}, and so has the one at line "
                    f"{self.layout.header_line}, which is laid out differently. Give both one header, or delete one.",
                    line,
                )

    def open(self, data: bytes, given: Distribution) -> None:
        keys = (
            (*given.column, given.weight_column)
            if isinstance(given.column, tuple)
            else (given.column, given.weight_column)
        )
        wanted = [key for key in keys if isinstance(key, str) and key.lower() != NO_WEIGHTS and not key.isdigit()]
        if workbook.is_workbook(data):
            text = iter([self._open_sheet(data, given)])
        elif given.sheet:
            raise self.error("this is text and not a workbook, so distribution.sheet has no meaning. Leave it out.")
        else:
            text = map(_with_whole_rows, blocks(data, self.name, "".join(wanted[:1]))[0])
        lines = (first := next(text)).split("\n")
        if wide := find_wide_header(lines):
            self._open_record(wide, chain(lines, (line for block in text for line in block.split("\n"))), given)
        elif given.record:
            raise self.error(
                "it has no families of columns such as Sizes[1], Sizes[2], so distribution.record has no meaning."
            )
        else:
            self.layout, self.blocks = (
                find_layout(self.name, lines, wanted, "\t" if self.sheet else None),
                chain([first], text),
            )

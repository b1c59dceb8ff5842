"""One sheet of a workbook (.xlsx, .xls, .ods) as rows of cells.

Only the sheet that is read is expanded. An error, or a formula with no stored value, becomes text such as #DIV/0!. The
library that reads the XML formats would give an empty cell for both, so they are rewritten as text before it sees them.
"""

import contextlib
import io
import posixpath
import re
import struct
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from html import unescape
from itertools import takewhile
from typing import Any
from xml.etree import ElementTree

from etptcf_cli.errors import InputError
from etptcf_cli.keys import MOST_CELLS, MOST_MEGABYTES
from etptcf_cli.sizes.cells import MAY_GROUP, NO_STORED_VALUE, Grid, is_value
from etptcf_cli.text import shorten

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_NUMBER = r"\d[\d.,e+-]*"
_TEXT_NUMBER = re.compile(rb"<(?:\w+:)?[tp](?:\s[^>]*)?>\s*" + _NUMBER.encode() + rb"\s*<")
_FIRST_BYTES = 10_000_000  # of a sheet's XML, in which a table has begun if there is one


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def as_text(cell: Any) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return f"{text}0" if MAY_GROUP.fullmatch(text) else text  # so that its point is plainly decimal
    return " ".join(str(cell).split())


def _rows_of(data: bytes, title: str) -> list[list[Any]]:
    from python_calamine import CalamineWorkbook

    sheet = CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_name(title, load_merged_cells=False)
    return sheet.to_python(skip_empty_area=False)


class Workbook(ABC):
    titles: list[str]

    def __init__(self, name: str) -> None:
        self.name = name

    @abstractmethod
    def rows(self, index: int) -> Iterable[Iterable[Any]]: ...

    @abstractmethod
    def hidden_rows(self, index: int) -> Iterable[int]:
        """The numbers of those that the sheet hides or filters out."""

    def grid(self, index: int) -> Grid:
        name = f'{self.name}, sheet "{shorten(self.titles[index])}"'
        rows = [list(map(as_text, row)) for row in self.rows(index)]
        for number in takewhile(lambda number: number <= len(rows), self.hidden_rows(index)):
            if any(map(is_value, rows[number - 1])):
                raise InputError(
                    f"{name}, line {number}: this row is hidden or filtered out, and may or may not be meant to count. "
                    "Show all rows again, or copy those that count to a new sheet."
                )
        return Grid(name, iter(rows), "\t")

    def has_numbers(self, index: int) -> bool:
        return any(re.fullmatch(_NUMBER, as_text(cell)) for row in self.rows(index) for cell in row if cell != "")

    def _check_cells(self, index: int, cells: int) -> None:
        if cells > MOST_CELLS:
            raise InputError(
                f'{self.name}: sheet "{self.titles[index]}" spans more than the limit of {MOST_CELLS:,} cells. '
                "Save it as CSV."
            )


class _Zipped(Workbook):
    def __init__(self, name: str, archive: zipfile.ZipFile) -> None:
        super().__init__(name)
        self.archive = archive

    def _unpacked(self, parts: list[str]) -> dict[str, bytes]:
        """Python unpacks no more than the archive declares, so one that understates its size is found damaged."""
        size = sum(self.archive.getinfo(part).file_size for part in parts)
        if size > MOST_MEGABYTES * 10**6:
            raise InputError(
                f"{self.name}: this workbook unpacks to {size / 1e6:.0f} MB; the limit is {MOST_MEGABYTES} MB."
            )
        return {part: self._start(part, size + 1) for part in parts}

    def _start(self, part: str, size: int) -> bytes:
        with self.archive.open(part) as file:
            return file.read(size)

    @staticmethod
    def _packed(parts: Mapping[str, bytes]) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for part, contents in parts.items():
                archive.writestr(part, contents)
        return buffer.getvalue()


class _Xlsx(_Zipped):
    _CELL = re.compile(rb"<((?:\w+:)?)c(\s[^>]*)?(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
    _VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)")
    _OF_EVERY_SHEET = re.compile(r"(?i)(\.rels|\]\.xml|/(workbook|sharedStrings|styles)\.xml)$")

    def __init__(self, name: str, archive: zipfile.ZipFile) -> None:
        super().__init__(name, archive)
        self._shared = [part for part in archive.namelist() if self._OF_EVERY_SHEET.search(part)]
        self._book, links = self._unpacked(["xl/workbook.xml", "xl/_rels/workbook.xml.rels"]).values()
        parts = {
            link.attrib["Id"]: posixpath.normpath(posixpath.join("/xl", link.attrib["Target"]))[1:]
            for link in ElementTree.fromstring(links)
            if link.attrib["Type"].endswith("/worksheet")
        }
        sheets = {
            sheet.attrib["name"]: parts[value]
            for sheet in ElementTree.fromstring(self._book).iterfind("{*}sheets/{*}sheet")
            for key, value in sheet.attrib.items()
            if key.endswith("}id") and value in parts
        }
        spelt = {part.lower(): part for part in archive.namelist()}
        self.titles, self._parts = list(sheets), [spelt[part.lower()] for part in sheets.values()]

    @cached_property
    def _numbers_as_text(self) -> set[bytes]:
        """The indices of the shared strings that are numbers."""
        strings = self._unpacked([part for part in self._shared if "sharedstrings" in part.lower()])
        entries = re.split(rb"<(?:\w+:)?si\b", b"".join(strings.values()))[1:]
        return {b"%d" % index for index, entry in enumerate(entries) if _TEXT_NUMBER.search(entry)}

    def has_numbers(self, index: int) -> bool:
        for cell in self._CELL.finditer(self._start(self._parts[index], _FIRST_BYTES)):
            kind, value = re.search(rb'\bt="(\w+)"', cell[2] or b""), self._VALUE.search(cell[3])
            if kind and kind[1] == b"s":
                if value and value[1] in self._numbers_as_text:
                    return True
            elif (value and re.fullmatch(_NUMBER.encode(), value[1].lower())) or _TEXT_NUMBER.search(cell[3]):
                return True
        return False

    def _with_errors_as_text(self, cell: re.Match[bytes]) -> bytes:
        """A program that cannot calculate stores no value, or stores 0 and asks for a calculation on loading."""
        prefix, attributes, body = cell.groups(b"")
        if b't="e"' in attributes:
            match = self._VALUE.search(body)
            value = match[1] if match else b"#ERROR!"
        elif re.search(rb"<(?:\w+:)?f\b", body):
            match = self._VALUE.search(body)
            stored = match[1] if match else b""
            is_empty_text = b't="str"' in attributes and re.search(rb"<(?:\w+:)?v\b", body)
            if is_empty_text or (stored and not (stored == b"0" and b'fullCalcOnLoad="1"' in self._book)):
                return cell[0]
            value = NO_STORED_VALUE.encode()
        else:
            return cell[0]
        attributes = re.sub(rb'\st="\w+"', b"", attributes)
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (prefix, attributes, prefix, value, prefix, prefix)

    def hidden_rows(self, index: int) -> Iterator[int]:
        number = 0
        for tag in re.findall(rb"<(?:\w+:)?row\b[^>]*", self.archive.read(self._parts[index])):
            given = re.search(rb'\sr="(\d{1,9})"', tag)
            number = int(given[1]) if given else number + 1
            if re.search(rb'\s(hidden="(1|true)"|ht="0")', tag):
                yield number

    def rows(self, index: int) -> list[list[Any]]:
        own = self._parts[index]
        parts = self._unpacked([*self._shared, own])
        rows = columns = 0
        for match in re.finditer(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>', parts[own]):
            column = sum((letter - 64) * 26**place for place, letter in enumerate(match[1][:4][::-1]))
            rows, columns = max(rows, int(match[2][:18])), max(columns, column)
        self._check_cells(index, rows * columns)
        if re.search(rb't="e"|<(?:\w+:)?f\b', parts[own]):
            parts[own] = self._CELL.sub(self._with_errors_as_text, parts[own])
        return _rows_of(self._packed(parts), self.titles[index])


class _Ods(_Zipped):
    _ROW = re.compile(rb"<table:table-row\b([^>]*)(?:/>|>(.*?)</table:table-row>)", re.DOTALL)
    _CELL = re.compile(rb"<table:table-cell(\s[^>]*?)(?:/>|>(.*?)</table:table-cell>)", re.DOTALL)

    def __init__(self, name: str, archive: zipfile.ZipFile) -> None:
        super().__init__(name, archive)
        self._parts = self._unpacked(["mimetype", "META-INF/manifest.xml", "content.xml"])
        pieces = re.split(rb"(?s)(<table:table\s[^>]*?(?:/>|>.*?</table:table>))", self._parts["content.xml"])
        self._around, self._sheets = (pieces[0], pieces[-1]), pieces[1::2]
        self.titles = [unescape(re.findall(rb'table:name="([^"]*)"', sheet)[0].decode()) for sheet in self._sheets]

    def has_numbers(self, index: int) -> bool:
        return bool(re.search(rb'office:value="\d', self._sheets[index]) or _TEXT_NUMBER.search(self._sheets[index]))

    @staticmethod
    def _repeats(tag: bytes, what: bytes) -> int:
        match = re.search(what + rb'-repeated="(\d{1,18})"', tag)
        return int(match[1]) if match else 1

    def _with_errors_as_text(self, cell: re.Match[bytes]) -> bytes:
        attributes, body = cell.groups(b"")
        shown, is_formula = re.search(rb"<text:p>((?:#[^<#]|Err:)[^<]*)<", body), b"table:formula" in attributes
        if b'value-type="error"' in attributes or (is_formula and shown):
            value = shown[1] if shown else b"#ERROR!"
        elif is_formula and not re.search(rb"office:(?:\w+-)?value=", attributes) and b"<text:p" not in body:
            value = NO_STORED_VALUE.encode()
        else:
            return cell[0]
        tag = b'table:number-columns-repeated="%d" office:value-type="string"' % self._repeats(attributes, b"columns")
        return b"<table:table-cell %b><text:p>%b</text:p></table:table-cell>" % (tag, value)

    def hidden_rows(self, index: int) -> Iterator[int]:
        seen = 0
        for tag, _ in self._ROW.findall(self._sheets[index]):
            if re.search(rb'table:visibility="(collapse|filter)"', tag):
                yield seen + 1
            seen += self._repeats(tag, b"rows")

    def rows(self, index: int) -> list[list[Any]]:
        sheet = self._CELL.sub(self._with_errors_as_text, self._sheets[index])
        rows = columns = seen = 0
        for tag, row in self._ROW.findall(sheet):
            seen += self._repeats(tag, b"rows")
            last = row.rfind(b"office:value-type")
            if last >= 0:
                tags = re.findall(rb"<table:(?:covered-)?table-cell[^>]*", row[: row.find(b">", last)])
                rows, columns = seen, max(columns, sum(self._repeats(each, b"columns") for each in tags))
        self._check_cells(index, rows * columns)
        return _rows_of(self._packed(self._parts | {"content.xml": sheet.join(self._around)}), self.titles[index])


class _Xls(Workbook):
    _FORMULA, _EMPTY_TEXT = 6, 3  # the code of that record, and the first byte of that result

    def __init__(self, name: str, data: bytes) -> None:
        import xlrd

        super().__init__(name)
        self._book = xlrd.open_workbook(
            file_contents=data, on_demand=True, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.titles = self._book.sheet_names()

    @cached_property
    def _is_uncalculated(self) -> bool:
        """Whether there are formulas, and all are empty text, as a program that cannot calculate leaves them."""
        stream, position, results = self._book.mem, self._book.base, set()
        while position + 4 <= self._book.base + self._book.stream_len:
            code, length = struct.unpack_from("<HH", stream, position)
            if code == self._FORMULA:
                results.add(struct.unpack_from("<B5xH", stream, position + 10))
            position += 4 + length
        return results == {(self._EMPTY_TEXT, 0xFFFF)}

    def hidden_rows(self, index: int) -> list[int]:
        return sorted(row + 1 for row, look in self._book.sheet_by_index(index).rowinfo_map.items() if look.hidden)

    def rows(self, index: int) -> Iterator[list[Any]]:
        import xlrd

        def value(cell: Any) -> Any:
            match cell.ctype:
                case xlrd.XL_CELL_ERROR:
                    return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
                case xlrd.XL_CELL_TEXT if not cell.value and self._is_uncalculated:
                    return NO_STORED_VALUE
                case xlrd.XL_CELL_BOOLEAN:
                    return bool(cell.value)
                case xlrd.XL_CELL_DATE:
                    return f"date {cell.value:g}"
            return cell.value

        sheet = self._book.sheet_by_index(index)
        return ([*map(value, row), *[""] * (sheet.ncols - len(row))] for row in sheet.get_rows())


@contextlib.contextmanager
def opened(name: str, data: bytes) -> Iterator[Workbook]:
    from python_calamine import CalamineError
    from xlrd import XLRDError
    from xlrd.compdoc import CompDocError

    damage = (zipfile.BadZipFile, zlib.error, struct.error, SyntaxError, EOFError, RuntimeError, OSError, LookupError)
    try:
        if data.startswith(_COMPOUND_FILE):
            yield _Xls(name, data)
        else:
            archive = zipfile.ZipFile(io.BytesIO(data))
            parts = archive.namelist()
            if "xl/workbook.xml" not in parts and "content.xml" not in parts:
                kind = "In an .xlsb workbook an error cannot be told from an empty cell"
                kind = kind if "xl/workbook.bin" in parts else "This archive is no .xlsx or .ods workbook"
                raise InputError(f"{name}: it is not read. {kind}. Use Save As to make an .xlsx or a CSV file of it.")
            yield (_Xlsx if "xl/workbook.xml" in parts else _Ods)(name, archive)
    except OverflowError:
        raise InputError(
            f"{name}: a cell is formatted as a date or a time, but its number is out of range for that. Format the "
            "cells as numbers, or save the sheet as CSV."
        ) from None
    except (CalamineError, XLRDError, CompDocError, AssertionError, UnicodeError, *damage) as error:
        raise InputError(f"{name}: this workbook cannot be read ({error}). Save the sheet as CSV.") from None

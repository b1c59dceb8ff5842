"""The sheets of a workbook (.xlsx, .xls, .ods) as text, with a line for each row and tabs between its cells."""

import io
import re
import zipfile
import zlib
from typing import Any

from etptcf_cli.errors import InputError
from etptcf_cli.inputs.size_tables.numbers import MAY_GROUP
from etptcf_cli.records.config import MOST_MEGABYTES

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_CELLS = 10_000_000  # a sheet is held whole, the empty cells between its corners too
_XLSX_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ODS_ROW = re.compile(rb"<table:table-row\b([^>]*)(?:/>|>(.*?)</table:table-row>)", re.DOTALL)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def _repeats(tag: bytes, what: bytes) -> int:
    return int(match[1]) if (match := re.search(what + rb'-repeated="(\d{1,18})"', tag)) else 1


def _cells_spanned(xml: bytes) -> int:
    """The rows times the columns up to the furthest cells that hold something."""
    rows = columns = seen = 0
    for match in _XLSX_CELL.finditer(xml):
        column = sum((letter - 64) * 26**place for place, letter in enumerate(match[1][:4][::-1]))
        rows, columns = max(rows, int(match[2][:18])), max(columns, column)
    for sheet in xml.split(b"</table:table>") if not rows else ():
        seen = 0
        for tag, row in _ODS_ROW.findall(sheet):
            seen += _repeats(tag, b"rows")
            if (last := row.rfind(b"office:value-type")) >= 0:
                tags = re.findall(rb"<table:(?:covered-)?table-cell[^>]*", row[: row.find(b">", last)])
                rows, columns = max(rows, seen), max(columns, sum(_repeats(each, b"columns") for each in tags))
    return rows * columns


def _check_unpacked_size(name: str, data: bytes) -> None:
    """Python unpacks no more than the archive declares, so one that understates its size is found damaged."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".bin", ".rels"))]
        if (size := sum(part.file_size for part in parts)) > MOST_MEGABYTES * 10**6:
            raise InputError(f"{name}: this workbook unpacks to {size / 1e6:.0f} MB; the limit is {MOST_MEGABYTES} MB.")
        for part in parts:
            with archive.open(part) as file:
                if _cells_spanned(file.read(part.file_size + 1)) > _MOST_CELLS:
                    raise InputError(
                        f"{name}: a sheet spans more than the limit of {_MOST_CELLS:,} cells. Save it as CSV."
                    )


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" * bool(MAY_GROUP.fullmatch(text))  # so that its point is plainly decimal
    return " ".join(str(cell).replace('"', "'").split())


def sheets_of(name: str, data: bytes) -> dict[str, str]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        if data.startswith(_ZIP):
            _check_unpacked_size(name, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        sheets = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"{name}: this workbook cannot be read ({error}). Save the sheet as CSV.") from None
    return {title: "\n".join("\t".join(map(_as_text, row)) for row in rows) for title, rows in sheets.items()}

"""Size tables in .xlsx, .xls and .ods workbooks."""

import io
import zipfile

import openpyxl
import pytest
import xlwt
from helpers import mean_nm, read_sizes
from odf import opendocument, table, text

from etptcf_cli import InputError

ERROR, FORMULA = "#DIV/0!", "=2*A2"


def xlsx(sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def xls(sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                if value == ERROR:
                    sheet.row(i).set_cell_error(j, value)
                else:
                    sheet.write(i, j, xlwt.Formula(value[1:]) if value == FORMULA else value)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def ods(sheets, repeats=1):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(line := table.TableRow(numberrowsrepeated=repeats))
            for value in row:
                kind = {"valuetype": "string"} if isinstance(value, str) else {"valuetype": "float", "value": value}
                if value in (ERROR, FORMULA):
                    kind = {"formula": "of:=1/0"} | ({"valuetype": "float", "value": 0} if value == ERROR else {})
                line.addElement(cell := table.TableCell(numbercolumnsrepeated=repeats, **kind))
                if value != FORMULA:
                    cell.addElement(text.P(text=str(value)))
    book.write(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_workbooks(save):
    tem = [["Batch 7; washed"], [], ["", "no.", "d\n(nm)"], ["", 1, 9], ["", 2, 10.125], [], ["", 3, 11], ["", 4, 14]]
    sizes = read_sizes(save({"about": [["TEM"]], "tem": tem}), column="d (nm)")
    assert (sizes.diameters.tolist(), sizes.largest[0].line) == ([9, 10.125, 11, 14], 8)
    both = save({"dls": [["d"], [20], [22]], "tem": tem})
    assert mean_nm(both, sheet="DLS") == 21
    with pytest.raises(InputError, match=r"(?s)distribution.sheet.*dls.*tem"):
        read_sizes(both)


def test_a_workbook_that_would_fill_the_memory_is_refused():
    small = zipfile.ZipFile(io.BytesIO(xlsx({"s": [[1]]})))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for part in small.namelist():
            archive.writestr(part, small.read(part) + b" " * 101_000_000 * ("sheet2" in part))
    (book := openpyxl.Workbook()).active["A1"] = book.active["XFD1000000"] = 1
    book.save(corners := io.BytesIO())
    for data in (buffer.getvalue(), corners.getvalue(), ods({"s": [[1]]}, 10_000)):
        with pytest.raises(InputError, match="limit"):
            read_sizes(data)


@pytest.mark.parametrize("save", [xlsx, xls, ods])
@pytest.mark.parametrize(("cell", "words"), [(ERROR, "#DIV/0!"), (FORMULA, "no stored value")])
@pytest.mark.parametrize("row", [2, 3, 5])
def test_a_cell_with_no_value_is_named_by_its_row(save, cell, words, row):
    sizes = [9, 11, 10]
    sizes.insert(row - 2, cell)
    particles = [["d"], *([size] for size in sizes)]
    histogram = [["d", "count"], *([8 + 2 * i, count] for i, count in enumerate(sizes))]
    for rows in (particles, histogram):
        with pytest.raises(InputError, match=f"line {row}: .*{words}"):
            read_sizes(save({"s": rows}))
    beside = [["d", "ratio"], *([size, other] for size, other in zip([9, 12, 8, 11], sizes, strict=True))]
    assert mean_nm(save({"s": beside}), column="d") == 10


def test_a_column_of_formulas_is_not_passed_over_for_another():
    with pytest.raises(InputError, match=r"distribution\.column"):
        read_sizes(xlsx({"s": [["raw", "d (nm)"], [18, FORMULA], [23, FORMULA], [19, FORMULA]]}))


def test_a_sheet_that_is_not_used_cannot_cause_a_refusal():
    book = openpyxl.load_workbook(io.BytesIO(xlsx({"tem": [["d"], [9], [11]], "notes": [["by TEM"]]})))
    book["notes"]["XFD1000000"] = "stray"
    book.save(with_text := io.BytesIO())
    book["notes"]["B2"] = 1
    book.save(with_numbers := io.BytesIO())
    assert mean_nm(with_text.getvalue()) == mean_nm(with_numbers.getvalue(), sheet="tem") == 10

    with zipfile.ZipFile(io.BytesIO(ods({"tem": [["d"], [9], [11]], "big": [[1]]}))) as small:
        parts = {part: small.read(part) for part in small.namelist()}
    start, big = parts["content.xml"].split(b'"big"')
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for part, data in (parts | {"content.xml": start + b'"big"' + big.replace(b'ed="1"', b'ed="9000"')}).items():
            archive.writestr(part, data)
    assert mean_nm(buffer.getvalue(), sheet="tem") == 10
    with pytest.raises(InputError, match=r'"big".*limit'):
        read_sizes(buffer.getvalue(), sheet="big")


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_numbers_that_are_stored_as_text_make_a_sheet_one_to_choose_from(save):
    with pytest.raises(InputError, match=r"distribution\.sheet"):
        read_sizes(save({"tem": [["d"], ["9.5"], ["11.5"]], "settings": [["kV", 200]]}))


def test_rows_that_are_hidden_are_neither_read_nor_skipped():
    sizes = {"s": [["d"], [9], [30], [11]]}
    book = openpyxl.load_workbook(io.BytesIO(xlsx(sizes)))
    book["s"].row_dimensions[3].hidden = True
    book.save(as_xlsx := io.BytesIO())
    sheet = (book := xlwt.Workbook()).add_sheet("s")
    for row, (cell,) in enumerate(sizes["s"]):
        sheet.write(row, 0, cell)
    sheet.row(2).hidden = True
    book.save(as_xls := io.BytesIO())
    book = opendocument.load(io.BytesIO(ods(sizes)))
    book.getElementsByType(table.TableRow)[2].setAttribute("visibility", "filter")
    book.write(as_ods := io.BytesIO())
    for saved in (as_xlsx, as_xls, as_ods):
        with pytest.raises(InputError, match=r"line 3: .*hidden"):
            read_sizes(saved.getvalue())


def test_a_date_out_of_range_is_named():
    book = openpyxl.load_workbook(io.BytesIO(xlsx({"s": [["d", "time"], [9, 1e11], [11, 1]]})))
    book["s"]["B2"].number_format = "[h]:mm:ss"
    book.save(saved := io.BytesIO())
    with pytest.raises(InputError, match="formatted as a date"):
        read_sizes(saved.getvalue(), column="d")


def test_a_binary_workbook_is_refused_with_the_way_to_save_it():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.bin", b"")
    with pytest.raises(InputError, match=r"\.xlsb.*Save As"):
        read_sizes(buffer.getvalue())

"""Size tables as programs and people save them."""

import numpy as np
import pytest
from helpers import discrete
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import etptcf_cli as etptcf
from etptcf_cli import Distribution, InputError
from etptcf_cli.sizes import rows
from etptcf_cli.sizes.reader import read_size_table

SIZES = [9.5, 10.25, 12.125]
IMAGEJ = " ,Area,Angle,Length\n1,5.5,-37.5,9.5\n2,5.25,81.5,10.25\n3,6.5,12.5,12.125\n"


def read(contents, **keys):
    data = contents if isinstance(contents, bytes) else contents.encode()
    return read_size_table(data, Distribution(kind="measured", file="sizes.xls", **keys))


@pytest.mark.parametrize(
    "contents",
    [
        IMAGEJ,
        IMAGEJ.replace(",", ";"),
        IMAGEJ.replace(",", "\t"),
        IMAGEJ.replace(",", ", "),
        IMAGEJ.replace(",", "    "),
        "#" + IMAGEJ.replace(",", "    "),
        "#" + IMAGEJ,
        *(IMAGEJ.replace(",", delimiter).replace(".", ",") for delimiter in (";", "\t", "   ")),
        "sep=;\n" + IMAGEJ.replace(",", ";"),
        "Sample 12, 300 kV\n\n" + IMAGEJ,
        "Results;;;\n;;;\n" + IMAGEJ.replace(",", ";") + ";;;\n\n",
        "# a fit\n#  mean = 10.6 +/- 0.1\n\n" + IMAGEJ.replace("\n2,", "\n\n# moved the stage\n2,"),
        IMAGEJ.replace("\n", ",\n"),
        IMAGEJ.replace("\n", "\r\n").encode("utf-8-sig"),
        IMAGEJ.replace("\n", "\r").encode("utf-16"),
        ("Größe\n" + IMAGEJ).encode("cp1252"),
        "length\n9.5\n10.25\n12.125",
        "Length\n9,5\n10,25\n12,125",
        "Length\nnm\n9.5\n1.025E1\n+12.125\n",
        'Label,Length\n"my image, 1.tif","9,5"\nb,"10,25"\nc,"12,125"\n',
        "Label\tLength\nimage 1 2.tif\t9.5\nimage 1 3.tif\t10.25\nimage 1 4.tif\t12.125\n",
    ],
)
def test_layouts(contents):
    assert read(contents, column="Length").diameters.tolist() == SIZES


def test_a_lone_column_needs_no_name_and_any_column_has_a_number():
    assert read("9.5\n10.25\n12.125\n").diameters.tolist() == SIZES
    assert read("1 9.5\n2 10.25\n3 12.125\n", column=2).diameters.tolist() == SIZES
    assert read("Размер\n9.5\n10.25\n12.125\n".encode("cp1251"), quantity="diameter").diameters.tolist() == SIZES
    assert read("d;n\n1.015,5;1\n952,25;2\n", column="d", weight_column="none").diameters.tolist() == [1015.5, 952.25]


def test_histograms_quantities_and_weightings():
    histogram = "#[[Fit]]\n#   mu = 7 +/- 1\n\n#centre\tcount\terror\n0\t0\t0\n2\t1\t0.5\n4\t8\t0.5\n"
    keys = {"column": "centre", "weight_column": "count"}
    assert read(histogram, **keys).mean == pytest.approx(34 / 9)
    assert read(histogram, **keys, weighting="volume").mean == pytest.approx(3)
    assert read(histogram, **keys, quantity="radius").mean == pytest.approx(68 / 9)
    assert read(f"{np.pi}\n{4 * np.pi}", quantity="area").mean == pytest.approx(3)


@pytest.mark.parametrize(
    ("contents", "column", "message"),
    [
        (IMAGEJ, None, '(?s)distribution.column.*"Area", "Length"'),
        (IMAGEJ, "Feret", 'matches no columns.*"Length"'),
        (IMAGEJ.replace("9.5", "-9.5"), "Length", 'line 2: "-9.5" in column Length is negative'),
        (IMAGEJ.replace("10.25", "n/a"), "Length", 'line 3: "n/a" .* not a number'),
        (IMAGEJ.replace("9.5", "NaN"), "Length", "line 2"),
        ("d\nlost\n9.5\n10\n", "d", "(?s)quantity.*d lost"),
        ("d\n9.5\n#DIV/0!\n10\n", "d", "line 3"),
        ("9.5\n10\nlost\n11\n", None, "line 3"),
        (IMAGEJ.replace("10.25", "0"), "Length", "line 3.*zero"),
        (IMAGEJ.replace("10.25", "10,25"), "Length", "line 3.*5 cells"),
        (IMAGEJ + "Keskiarvo,5.7,18.8,10.6\n", "Length", "line 5.*summary"),
        ("9,5\n10,25\n", None, "two columns, or one number"),
        ("d;n\n9,5;1\n10.25;1\n11,5;1\n", "d", "line 3.*both decimal points and commas"),
        ("d\tn\n950\t1\n1,020\t1\n870\t1\n", "d", "line 3.*thousands"),
        ("d\tn\n950\t1\n1.020\t1\n870\t1\n", "d", "line 3.*thousands"),
        ('d,x\n"1,020",0.5\n"2,100",0.7\n', "d", "line 2.*thousands"),
        ("d\n", "d", "no rows"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "d", "workbook cannot be read"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(contents, column, message):
    with pytest.raises(InputError, match=message):
        read(contents, column=column, weight_column="none")


@settings(max_examples=600)
@given(st.lists(st.tuples(st.integers(0, 80), st.integers(0, 6), st.text(' ,;\t\n"#.-e019a', max_size=4)), max_size=4))
def test_a_damaged_table_is_read_or_explained(edits):
    text = IMAGEJ
    for place, removed, added in edits:
        text = text[:place] + added + text[place + removed :]
    try:
        table = read(text, column="Length")
    except InputError as error:
        assert str(error).startswith("sizes.xls")
    else:
        assert 0 < table.mean < np.inf


def test_a_long_table_solves_like_its_species(tmp_path):
    sizes = np.random.default_rng(2).lognormal(2, 0.06, 60)
    np.savetxt(tmp_path / "s.txt", np.tile(sizes, 50))
    span = etptcf.Temperature(min=0.15, max=0.18)
    measured = etptcf.critical(Distribution(kind="measured", file=str(tmp_path / "s.txt")), span)
    species = etptcf.critical(discrete(sizes / sizes.mean(), np.ones(60)), span)
    assert (measured.sample.rows, len(measured.critical_points)) == (3000, 1)
    assert len(measured.parent.sigma) < 30
    assert_allclose(measured.critical_points.density, species.critical_points.density, rtol=1e-8)


def test_an_outlier_is_warned_of(tmp_path):
    def warnings(*outliers):
        np.savetxt(tmp_path / "s.txt", [*np.linspace(9.5, 10.5, 300), *outliers])
        sample = Distribution(kind="measured", file=str(tmp_path / "s.txt"))
        return etptcf.cloud_shadow(sample, etptcf.Temperature(min=0.15, max=0.151)).warnings

    assert not warnings()
    assert "few largest particles" in warnings(13)[0]


@pytest.mark.parametrize("row", ["{1}", "{0},a.tif,{1}", "{0};{2}", " {0}  {1}"])
def test_a_long_table_is_read_in_blocks(row, monkeypatch):
    monkeypatch.setattr(rows, "BATCH", 300)
    sizes = np.random.default_rng(0).lognormal(2.3, 0.2, 4000).round(2)
    lines = [row.format("n", "d", "d"), *(row.format(n, d, str(d).replace(".", ",")) for n, d in enumerate(sizes, 1))]
    given = Distribution(kind="measured", column="d")
    table = read_size_table("\r\n".join(lines).encode(), given)
    assert table.rows == 4000
    assert [table.mean, table.spread] == pytest.approx([sizes.mean(), sizes.std()], rel=1e-10)
    lines[3000] = row.format(3000, -1, -1)
    with pytest.raises(InputError, match=r"line 3001: .* is negative"):
        read_size_table("\n".join(lines).encode(), given)


def test_the_like_rows_of_a_very_long_table_are_merged_without_moving_its_moments():
    sizes = np.random.default_rng(0).lognormal(2.3, 0.2, 4000).round(2)
    table = read_size_table(("".join(f"{size}\n" for size in sizes) * 300).encode(), Distribution(kind="measured"))
    assert (table.rows, len(table.diameters) < table.rows / 2) == (1_200_000, True)
    assert [table.mean, table.spread] == pytest.approx([sizes.mean(), sizes.std()], rel=1e-10)

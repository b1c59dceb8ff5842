"""The reader gives the right mean or a refusal that names the key, and never passes over what it cannot explain."""

from collections import Counter

import pytest
from checks.tables import verdict
from helpers import mean_nm, read_sizes

from etptcf_cli import InputError

SIZES, SHARES = (6, 8, 10, 12, 14, 16), (5, 20, 35, 25, 10, 5)
BY_NUMBER = 10.6
BY_VOLUME, BY_INTENSITY = (
    sum(w * d ** (1 - power) for d, w in zip(SIZES, SHARES, strict=True))
    / sum(w * d**-power for d, w in zip(SIZES, SHARES, strict=True))
    for power in (3, 6)
)


def bins(header, row="{d},{w}"):
    return header + "".join("\n" + row.format(d=d, w=w) for d, w in zip(SIZES, SHARES, strict=True))


FAMILIES = ",".join(f"{family}[{i}]" for family in ("Sizes", "Numbers") for i in (1, 2))
PERCENTILES = "Size,%Tile\n7,10\n10,50\n14,90\n\n"
NAMED = {"column": "Size", "weight_column": "%Chan", "weighting": "number"}


@pytest.mark.parametrize(
    ("contents", "keys", "mean"),
    [
        ("No,d\n1,9\n2,12\n3,9\n---,---\nMean,10", {}, 10),
        ("d\n=====\n9\n12\n9\n-----", {}, 10),
        ("| No | d |\n|---|---|\n| 1 | 9 |\n| 2 | 12 |\n| 3 | 9 |", {}, 10),
        (PERCENTILES + bins("Size,%Chan"), NAMED, BY_NUMBER),
        (
            "Size,%Tile" + "\n9,50" * 20 + "\n\n" + bins("Size,%Pass,%Chan", "{d},1,{w}"),
            NAMED | {"bin_position": "middle"},
            BY_NUMBER,
        ),
        ("Peak,Height" + "\n1,2" * 9 + "\n\nNo,d,Angle\n1,9,3\n2,12,1\n3,9,7\n\nLens,kV\nA,200", {"column": "d"}, 10),
        (f"Name,Date,PdI,{FAMILIES}\na,Friday, May 8, 2026 10:00,0.1,8,12,50,50", {}, 10),
        (f"Name,Date,PdI,{FAMILIES},Note,More\na,Freitag, 8. Mai 2026,0.1,8,12,50,50,,", {}, 10),
        ("Date,d\nMay 8, 2026,9.5\nMay 8, 2026,12\nMay 9, 2026,8.5", {}, 10),
        (
            bins("Size\tNumber\tArea", "{d}\t{w}\t3") + "\n-1.0E+0\t-1.0E+0\t0\n7\t1\t3\n9\t1\t3",
            {"column": 1},
            BY_NUMBER,
        ),
        ("d\n9\n12\n9\n-1", {}, 10),
        ("Radius\nnm\nsecond wash\n4.5\n6\n4.5", {"quantity": "radius"}, 10),
        (bins("Size\tVolume\nnm\t%", "{d}\t{w}"), {}, BY_VOLUME),
        (bins("Size;Count", "{d};{w} 000").replace("5 000\n8", "5000\n8"), {}, BY_NUMBER),
        (bins("Size,Intensity"), {"includes_shell": False}, BY_INTENSITY),
        ("Operator,AB\nVoltage,200\n\nLabel,d\na1,9\na2,12\na3,9", {}, 10),
        ("Area (Å²)\n7853.9816", {}, 10),
    ],
)
def test_what_is_plain_is_read(contents, keys, mean):
    assert mean_nm(contents, **keys) == pytest.approx(mean)


@pytest.mark.parametrize(
    ("contents", "keys", "message"),
    [
        (bins("X Number,Record 1: A"), {}, r"Open: .*distribution\.column"),
        ("d,,\n9,12,10\n11,8,13\n10,9,9", {}, r"Open: .*distribution\.column"),
        *((bins(f"Size,{name}"), {"column": 1}, "Open: .*weight_column") for name in ("", "Antal", "Mean", "std 2")),
        (bins("Size,Antal", "{d},{w} ± 1"), {}, "weight_column"),
        (bins("Size,Antal") + "\n18,-0.1", {"column": 1}, "weight_column"),
        (bins("Run,Size,Antal", "1,{d},{w}") + bins("", "2,{d},{w}"), {"column": "Size"}, "weight_column"),
        ("d,Antal\n10,35\n12,25\n8,20\n15,10\n6,5", {"column": "d"}, "weight_column"),
        (bins("xMean,yMean,cdf", "{d},{w},0.{d:02}"), {"column": 1}, "weight_column.*quantity.*weighting"),
        (bins("Size,Relative weight"), {}, r"Open: .*distribution\.weighting"),
        (bins("Size distribution by volume\nSize,%"), {}, r"Open: .*distribution\.weighting"),
        (bins("X Volume,Sample number two"), {"column": 1, "weight_column": 2}, r"distribution\.weighting"),
        (bins("By number\nSize,%") + bins("\nBy volume\nSize,%"), {}, "Open: .*header_rows"),
        ("Radius\nsecond wash\n4.5\n6", {}, r"Open: .*distribution\.quantity"),
        ("No. Angle Particle radius\n1 3 4.5\n2 9 6\n3 1 4.5", {"column": 3}, r"Open: .*distribution\.quantity"),
        (PERCENTILES + bins("Size,%Chan"), {}, r"Open: .*distribution\.cumulative"),
        ("d,n\n6,2\n8,9\n10,30\n12,41\n14,43", {"weight_column": "n"}, r"distribution\.cumulative"),
        ("No,d\n1,9,5\n2,10,5", {"column": "d"}, "line 2: .*comma"),
        ("d,Count\n8,5,20\n9,5,31", {"column": 1, "weight_column": 2}, "line 2: .*comma"),
        ("d Count\n8 1 200\n10 2 310", {"column": 1, "weight_column": 2}, "line 2: .*space"),
        ("d;Count\n6;420\n8;1,200\n10;2,310\n12;1,800\n14;1,100", {}, "line 3: .*thousands"),
        ("d\n9\n12\n9\n-----\n30", {}, "line 6: .*rule"),
        ("No,d\n1,9\n2,12\n3,8\nMediaani,9", {}, "line 5: .*summary"),
        ("d\n9.1\n12.3\n8.7\n10.03333", {}, "line 5: .*summary"),
        ("d\n9\n12\n8\n11\n40", {}, "line 6: .*summary"),
        ("d\n9\n#WERT!\n12", {}, "line 3: .*#WERT!"),
        ("d\n#ЗНАЧ!\n9\n12", {}, "line 2: .*error"),
        (bins("Size,Count", "{d},"), {}, "weight_column"),
        (bins("Size,Count").replace("\n8,", "\n#REF!,"), {}, "line 3: .*#REF!"),
        ("<5\n9\n12", {}, "line 1"),
        (bins("Size,Count").replace("12,25", "-1,-1"), {}, "line 5"),
        (bins("Size,Count").replace("\n12,", "\nnew page,see above\n12,"), {"header_rows": 1}, "line 5"),
        ("No,d\n1,9\n2,12\n\nNo,Angle,d\n1,4,9\n2,7,8\n3,1,8", {"column": "d"}, "Open: .*header_rows"),
    ],
)
def test_where_two_readings_fit_the_line_and_the_key_are_named(contents, keys, message):
    with pytest.raises(InputError, match=message):
        read_sizes(contents, **keys)


def test_the_tables_that_are_not_read_are_named():
    assert "There is another at line 2." in read_sizes(PERCENTILES + bins("Size,%Chan"), **NAMED).warnings[0]
    stacked = read_sizes(bins("Size,%Chan") + bins(""), **NAMED)
    assert (stacked.mean, "added up" in stacked.warnings[0]) == (pytest.approx(BY_NUMBER), True)


@pytest.mark.parametrize(
    ("heading", "count"),
    [("Count", 700), ("n", 700), ("Concentration (particles/ml)", None), ("Rel. number", None)],
)
def test_only_numbers_of_particles_are_counts(heading, count):
    assert read_sizes(f"d,{heading}\n8,200\n10,400\n12,100", weight_column=2).count == count


def test_a_summary_under_a_long_table_is_no_particle():
    rows = "".join(f"a{i},{9 + i % 3}\n" for i in range(3000))
    assert read_sizes(f"Label,d\n{rows}Total,30000\n").mean == pytest.approx(10)


def test_tables_in_random_layouts_are_read_or_refused_and_never_misread():
    counts = Counter(map(verdict, range(400)))
    assert {outcome for outcome, _ in counts} == {"read", "answered", "refused"}
    assert counts["refused", False] + counts["answered", False] <= 0.02 * counts["read", False]

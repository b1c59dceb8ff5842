"""Size tables that say what they hold: units, bins, totals, summaries, and records."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import mean_nm, read_sizes
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from etptcf_cli import InputError


def listing(heading, scale=1, power=1):
    return heading + "".join(f"\n{scale * size**power:.12g}" for size in (9.3, 12.1, 8.6))


MICRO = "d (µm)", "d [μm]", "d/um", "d, microns", "d in µm", "Length_um", "µm", "d\n[µm]", "d ㎛"


@pytest.mark.parametrize(
    "contents",
    [
        *(listing(heading, 1e-3) for heading in (*MICRO, "# Unit: um\nd", "Sizes in µm\nd", "Диаметр, мкм")),
        *(listing("d (µm)", 1e-3).encode(code) for code in ("cp1252", "utf-16")),
        *(listing(heading, 10) for heading in ("d (Å)", "d (\u212b)", "d [A]", "d Angstrom")),
        listing("Area equivalent diameter"),
        *(listing(heading, 0.5) for heading in ("Radius", "R (nm)", "Rayon")),
        *(listing(heading, np.pi / 4, 2) for heading in ("Area", "A (nm²)", "S [nm^2]", "Fläche", "A (sq nm)")),
        listing("Area (µm2)", 1e-6 * np.pi / 4, 2),
        listing("d (m)", 1e-9),
        "d\n93 Å\n121 Å\n86 Å",
        "d,unit\n0.0093,um\n0.0121,um\n0.0086,um",
    ],
)
def test_units_and_quantities(contents):
    assert mean_nm(contents) == pytest.approx(10)


def test_a_key_wins_over_the_file_with_a_warning():
    sizes = read_sizes(listing("Radius (um)"), unit="nm", quantity="diameter")
    assert sizes.mean * sizes.reading.nanometres == pytest.approx(10)
    assert [" says otherwise" in warning for warning in sizes.warnings] == [True, True]
    assert mean_nm("d,count\n8,1\n10,5\n12,4", column="d", weight_column="none") == 10


BINS = 395 / 35  # 5 of 9 nm, 20 of 11 and 10 of 13


@pytest.mark.parametrize(
    ("contents", "keys", "mean"),
    [
        ("Size,Count\n8-10,5\n10-12,20\n12-14,10", {}, BINS),
        ("Size;n\n8,0 – 10,0;5\n10,0 – 12,0;20\n12,0 – 14,0;10\nTotal;35", {}, BINS),
        ("Size Count\n8 - 10 5\n10 - 12 20\n12 - 14 10", {}, BINS),
        ('bin,count\n"(8, 10]",5\n"(10, 12]",20\n"(12, 14]",10', {}, BINS),
        ("Size\tAnzahl\n8 to 10 nm\t5\n10 to 12 nm\t20\n12 to 14 nm\t10", {}, BINS),
        ("from,to,n\n8,10,5\n10,12,20\n12,14,10", {"column": ("from", "to")}, BINS),
        ("Bin,Frequency\n10,5\n12,20\n14,10\nMore,0", {"bin_position": "upper"}, BINS),
        ("Size,Cumulative count\n8-10,5\n10-12,25\n12-14,35", {}, BINS),
        ("d,Undersize\n10,5\n12,25\n14,35", {}, BINS),
        ("d,Undersize\n14,35\n12,25\n10,5", {}, BINS),
        ("d,Oversize\n8,35\n10,30\n12,10", {}, BINS),
        ("d,w\n2,50\n10,100", {"weight_column": "w", "cumulative": True, "weighting": "number"}, 3.5),
        ("Diameter\tDiff.\num\tVolume\n\t%\n0.008\t8\n0.012\t27\n0.016\t64", {}, 12),
        ("Size (d.nm)\tIntensity (Percent)\n8\t64\n12\t729\n16\t4096", {"includes_shell": False}, 12),
        ("d,I\n8,64\n12,729\n16,4096", {"weight_column": "I", "includes_shell": True}, 8),
        (
            "Mode,11\nBin centre (nm),Concentration (particles / ml)\n9,5\n11,20\n13,10\n\nPercentile,Size\n0,9",
            {"header_rows": 2},
            BINS,
        ),
        ("Size / nm\tNumber\n9\t5\n11\t20\n13\t10\n-1\t-1\n10\t35", {"weight_column": "Number"}, BINS),
    ],
)
def test_histograms(contents, keys, mean):
    assert mean_nm(contents, **keys) == pytest.approx(mean)


IMAGEJ = " ,Label,Length\n1,,9.1\n2,,11.3\n3,,9.6\n4,Mean,10\n5,SD,1.153\n6,Min,9.1\n7,Max,11.3\n"


@pytest.mark.parametrize(
    "contents",
    [
        IMAGEJ,
        IMAGEJ + "\nSecond image\n" + IMAGEJ,
        IMAGEJ.replace(",", "  "),
        IMAGEJ.replace("SD", "Desv. típica"),
        IMAGEJ.replace(",,", ',"two\nlines",').replace("Label", '"The\nlabel"'),
        IMAGEJ.replace("Length", "Length\u00a0"),
        "Length,,\n9.1,Mean,10\n11.3,SD,1.153\n9.6,,",
        "Number,Length,Pixel count,Volume (nm3)\n1,9.1,50,394\n2,11.3,78,755\n4,9.6,56,463",
    ],
)
def test_rows_that_are_no_particles(contents):
    assert mean_nm(contents, column="Length") == pytest.approx(10)


def test_what_is_left_out_is_said():
    assert "rows of summary, such as a mean: lines 5, 6, 7, 8" in read_sizes(IMAGEJ).notes[0]
    assert "1 row outside 3 to 40 nm: line 3" in read_sizes("d\n9\n900\n11", keep=(3, 40)).notes[0]


WIDE = "Record\tSample Name\t" + "\t".join(
    f"{family}[{i}] ({unit})"
    for family, unit in (("Sizes", "d.nm"), ("Volumes", "%"), ("Numbers", "%"))
    for i in (1, 2)
)
WIDE += "\n7\ta\t10\t20\t50\t50\t75\t25\n8\tb\t10\t20\t20\t80\t50\t50\n"
CLASSES = "Sample Name," + ",".join(map(str, range(5, 16))) + "\na,0,0,0,0,1,2,1,0,0,0,0"


def test_records():
    assert mean_nm(WIDE, record="b", weighting="number", includes_shell=False) == 15
    assert mean_nm(WIDE, record=1, column="Sizes", weight_column="Volumes", includes_shell=False) == pytest.approx(
        100 / 9
    )
    assert mean_nm(WIDE, record=1, weighting="volume", includes_shell=True) == pytest.approx(100 / 9 - 4)
    assert mean_nm(CLASSES, weighting="number") == 10


@pytest.mark.parametrize(
    ("contents", "keys", "message"),
    [
        (listing("d", 1e-3), {}, "distribution.unit"),
        (listing("d (px)"), {}, "(?s)distribution.unit.*Pixels"),
        (listing("Volume (nm³)"), {}, "distribution.quantity"),
        ("d,unit\n9,nm\n0.011,um\n10,nm", {}, "line 3.*unit"),
        ("d (nm)\n9\n11\nd (um)\n0.01", {}, "header_rows"),
        ("d,Count\n9,5\n13,10\n11,20", {"column": "d"}, "weight_column"),
        ("d,Number %,Volume %\n9,25,10\n11,50,50\n13,25,40", {"column": "d"}, "weight_column"),
        ("6 1\n8 4\n10 9\n12 3\n14 1", {"column": 1}, "weight_column"),
        ("d,w\n8,10\n10,60\n12,95\n14,100", {"weight_column": "w"}, "distribution.cumulative"),
        ("d,Cum. %\n8,10\n10,60\n12,55\n14,100", {"weighting": "number"}, "line 4.*turns back"),
        ("d,n\n6-8,NaN\n8-10,6\n10-12,5", {"weight_column": "n"}, "line 2"),
        ("No.,d\n1,\n2,\n3,", {}, "count the rows"),
        ("d,n\n<8,1\n8-10,6\n10-12,5", {}, "line 2"),
        ("d\n9.1\n11.3\n9.6\n\n10\n1.15", {}, "line 6.*summary"),
        ("d\n9.1\n11.3\n9.6\n9.1\n11.3\n10\n0.94\n9.9\n10.4", {}, "line 7.*summary"),
        ("d\n9\n3\n11", {"includes_shell": True}, "line 3.*shell.*keep"),
        (WIDE, {}, r"(?s)distribution.record.*1 \(a\), 2 \(b\)"),
        (WIDE, {"record": 1, "column": "Sizes[1] (d.nm)"}, "families.*record"),
        (CLASSES, {}, "distribution.weighting"),
        (listing("d"), {"sheet": 1}, "not a workbook"),
    ],
)
def test_what_could_be_misread_is_refused(contents, keys, message):
    with pytest.raises(InputError, match=message):
        read_sizes(contents, **keys)


EDGES, COUNTS = np.arange(6, 20, 2), np.array([1, 4, 9, 5, 2, 1])
MIDDLES = EDGES[1:] - 1


@st.composite
def saved_samples(draw):
    """One sample, in any of the ways that it could be saved."""
    unit, scale = draw(st.sampled_from([("nm", 1), ("µm", 1e-3), ("um", 1e-3), ("Å", 10), ("m", 1e-9)]))
    form = draw(st.sampled_from(["list", "radii", "areas", "counts", "volumes", "ranges", "totals"]))
    delimiter, mark = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]))

    def cells(values):
        return [f"{value:.10g}".replace(".", mark) for value in values]

    each = scale * np.array(draw(st.permutations(MIDDLES.repeat(COUNTS).tolist())))
    edges = cells(scale * EDGES)
    name, sizes, *weights = {
        "list": ("Length", cells(each)),
        "radii": ("Radius", cells(each / 2)),
        "areas": ("Area", cells(np.pi / 4 * each**2)),
        "counts": ("Size", cells(scale * MIDDLES), ["Count", *cells(COUNTS)]),
        "volumes": ("Size", cells(scale * MIDDLES), ["Volume%", *cells(COUNTS * MIDDLES**3 / 300)]),
        "ranges": ("Size", list(map("-".join, pairwise(edges))), ["Frequency", *cells(COUNTS)]),
        "totals": ("Size", edges[1:], ["Undersize", *cells(COUNTS.cumsum())]),
    }[form]
    unit += "²" * (form == "areas")
    heading = draw(st.sampled_from([f"{name} ({unit})", f"{name}[{unit}]", f"{name}/{unit}"]))
    columns = [[heading, *sizes], *weights]
    if not weights and draw(st.booleans()):
        columns.insert(0, ["No.", *map(str, range(1, len(sizes) + 1))])
    lines = [delimiter.join(row) for row in zip(*columns[:: draw(st.sampled_from([1, -1]))], strict=True)]
    lines = draw(st.sampled_from([[], ["Sample B", ""], ["# by TEM"]])) + lines
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    assume((unit, encoding) != ("Å²", "cp1252"))  # those bytes are valid UTF-8 too, so the reader asks for the unit
    return draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines).encode(encoding)


@settings(max_examples=500)
@given(saved_samples())
def test_one_sample_is_the_same_however_it_is_saved(data):
    sizes = read_sizes(data)
    cores = sizes.diameters * sizes.reading.nanometres
    moments = [sizes.fractions @ cores**power for power in (1, 3, 6)]
    assert moments == pytest.approx([COUNTS @ MIDDLES**power / COUNTS.sum() for power in (1, 3, 6)], rel=1e-7)

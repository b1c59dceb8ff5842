"""What a table does not say is asked, all at once, and the answers give the right mean."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import mean_nm, read_sizes, run, run_json

from etptcf_cli import Distribution, InputError
from etptcf_cli.sizes.reader import read_size_table

EDGES, HELD = np.array([6, 8, 11, 15, 20]), np.array([1.5, 4.5, 3, 1])
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2
OF_BINS = HELD @ MIDDLES / HELD.sum()
PARTICLES = "\n9.1\n11.3\n8.7\n10.6\n10.3"
SCATTERING = (
    "Result,Size (d.nm),Intensity (%)\nPeak 1,13,90\nPeak 2,200,10\n\nSize (d.nm),Number (%)\n12,25\n14,50\n16,25"
)


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def asked(contents, **keys):
    """The keys that are open, by the table to paste."""
    with pytest.raises(InputError, match="Paste this") as refusal:
        read_sizes(contents, **keys)
    pasted = tomllib.loads(str(refusal.value)[str(refusal.value).index("[distribution]") :])
    return {key for key, value in pasted["distribution"].items() if value == "?"}


@pytest.mark.parametrize(
    ("contents", "answers", "mean"),
    [
        ("Straal (nm)" + PARTICLES, {"quantity": "radius"}, 20),
        ("d/2 (nm)" + PARTICLES, {"quantity": "radius"}, 20),
        (
            ("d (µm)" + PARTICLES.replace("\n", "e-3\n")[3:] + "e-3").encode("cp850"),
            {"quantity": "diameter", "unit": "um"},
            10,
        ),
        ("d\n91\n113\n96", {"unit": "angstrom"}, 10),
        ("Size (r.nm)" + PARTICLES, {"includes_shell": True}, 16),
        ("# Diameters including the oleic acid shell\nDiameter (nm)" + PARTICLES, {"includes_shell": True}, 6),
        ("Size (nm)" + PARTICLES + "\n\nAll values are radii", {"quantity": "radius"}, 20),
        ("Size (nm)" + PARTICLES + "\n# hydrodynamic", {"includes_shell": True}, 6),
        ("Name,Length (nm)" + PARTICLES.replace("\n", "\nRadius,"), {"quantity": "radius"}, 20),
        ("Unit,Length" + PARTICLES.replace("\n", "\nangstrom,"), {"unit": "angstrom"}, 1),
        ("30" + PARTICLES, {"header_rows": 1}, 10),
        (table("Size,Number", EDGES, [*HELD, ""]), {"bin_position": "lower"}, OF_BINS),
        (table("Size,Number,Number below", EDGES, [0, *HELD], [0, *HELD.cumsum()]), {"bin_position": "upper"}, OF_BINS),
        (table("Size,Count", [*EDGES, "More"], [0, 3, 9, 6, 2, 0]), {"bin_position": "upper"}, OF_BINS),
        (table("Size,Frequency (%)", [8, 12, 16], [8, 27, 64]), {"weighting": "volume", "includes_shell": False}, 12),
        (SCATTERING, {"header_rows": 5, "includes_shell": True}, 10),
    ],
)
def test_one_round_of_answers_is_enough(contents, answers, mean):
    assert asked(contents) == answers.keys()
    assert mean_nm(contents, **answers) == pytest.approx(mean)


@pytest.mark.parametrize(("per", "widths"), [("size", np.diff(EDGES)), ("log size", np.diff(np.log(EDGES)))])
def test_a_density_is_multiplied_by_the_width_of_its_bin(per, widths):
    contents = table("from,to,density", EDGES[:-1], EDGES[1:], HELD / widths)
    keys = {"column": (1, 2), "weight_column": 3, "weighting": "number"}
    assert asked(contents, **keys) == {"weights_per"}
    assert mean_nm(contents, **keys, weights_per=per) == pytest.approx(OF_BINS)


def test_shares_in_a_list_are_asked_about_and_counts_are_not():
    keys = {"kind": "measured", "sizes": [8, 20]}
    assert read_size_table(b"", Distribution(**keys, weights=[95, 5]), 0).mean == pytest.approx(8.6)
    with pytest.raises(InputError, match=r"distribution\.weighting"):
        read_size_table(b"", Distribution(**keys, weights=[0.95, 0.05]), 0)


def test_the_table_to_paste_works_once_it_is_answered_and_not_before(folder):
    Path("s.csv").write_text(table("x,y", [8, 12, 16], [0.8, 2.7, 6.4]))
    rest = (
        "[material]\nname = 'magnetite'\nshell_thickness_nm = 2\n[state]\ntemperature_c = 20\nvolume_fraction = 0.01\n"
    )
    Path("c.toml").write_text("[distribution]\nkind = 'measured'\nfile = 's.csv'\n" + rest)
    refusal = run("solve-state", "c.toml", status=2).stderr
    assert re.search(r"8 +\| 0.8", refusal)
    Path("c.toml").write_text(pasted := refusal[refusal.index("[distribution]") :] + rest)
    assert 'is still "?"' in run("solve-state", "c.toml", status=2).stderr
    truth = {
        "column": '"x"',
        "weight_column": '"y"',
        "quantity": '"diameter"',
        "weighting": '"volume"',
        "unit": '"nm"',
        "bin_position": '"middle"',
    }
    Path("c.toml").write_text(re.sub(r'(\w+) = "\?"', lambda key: f"{key[1]} = {truth.get(key[1], 'false')}", pasted))
    assert run_json("solve-state", "c.toml")["material"]["core_diameter_nm"] == pytest.approx(12)


@pytest.mark.slow
def test_a_very_wide_table_is_described_on_a_screen_or_two(folder):
    values = np.random.default_rng(0).lognormal(2.3, 0.2, (100, 2000))
    np.savetxt("s.csv", values, "%.3f", ",", header=",".join(f"run {i}" for i in range(2000)), comments="")
    done = run("sizes", "s.csv")
    assert len((done.stdout + done.stderr).splitlines()) < 100
    keys = "--set=distribution.column=1500", "--set=distribution.quantity=diameter"
    assert run_json("sizes", "s.csv", *keys)["mean_diameter_nm"] == pytest.approx(values[:, 1499].mean(), rel=1e-4)


def test_distinct_counts_under_the_word_number_are_no_row_numbers():
    sizes = read_sizes("Number,Size (nm)\n2,6\n8,8\n13,10\n14,12\n7,14")
    assert sizes.mean == pytest.approx(472 / 44)


def test_a_first_block_is_read_though_its_heading_is_not_understood():
    block = "Label,Doorsnede (nm)\n" + "".join(f"image 1.tif,{size}\n" for size in (9.5, 11.5, 8.5, 10.7))
    sizes = read_sizes(f"{block}\nSecond image\n{block}image 2.tif,13.1", quantity="diameter")
    assert sizes.rows == 9


@pytest.mark.parametrize(
    ("heading", "marks", "is_warned"),
    [
        ("Sample", ["S1"] * 3 + ["S2"] * 3, True),
        ("Included", ["TRUE"] * 5 + ["FALSE"], True),
        ("Comment", [""] * 5 + ["aggregate"], True),
        ("Label", ["grid1.tif"] * 3 + ["grid2.tif"] * 3, False),
        ("Sample", ["S1"] * 6, False),
    ],
)
def test_rows_that_are_marked_as_unlike_are_not_pooled_in_silence(heading, marks, is_warned):
    sizes = read_sizes(table(f"Diameter (nm),{heading}", [9.1, 11.3, 8.7, 10.6, 10.3, 14.2], marks))
    assert sizes.rows == 6
    assert any(f"Column {heading} sorts the rows" in each for each in sizes.warnings) == is_warned

"""`etptcf sizes`, and the keys of a size table through the installed command."""

from pathlib import Path

import numpy as np
import pytest
from helpers import run, run_json

REST = "[material]\nsaturation_magnetisation_ka_per_m = 480\nshell_thickness_nm = 0\n"
REST += "[state]\ntemperature_k = 300\nvolume_fraction = 1e-6\n"


def test_a_table_is_described_and_its_keys_can_be_pasted(folder):
    sizes = np.random.default_rng(0).lognormal(np.log(10), 0.1, 4000)
    np.savetxt("s.csv", sizes / 2000, header="Radius (um)", comments="")
    fields = run_json("sizes", "s.csv", "--plot")
    assert Path(fields["plot"]).exists()
    assert fields["lognormal"]["width"] == pytest.approx(0.1, rel=0.03)
    assert fields["median_by_volume_nm"] == pytest.approx(10 * np.exp(0.03), rel=0.01)
    assert fields["largest"][0]["line"] == sizes.argmax() + 2
    printed = run("sizes", "s.csv").stdout
    Path("c.toml").write_text(printed[printed.index("[distribution]") :] + REST)
    solved = run_json("solve-state", "c.toml")
    assert (solved["material"]["core_diameter_nm"], solved["warnings"]) == (pytest.approx(sizes.mean()), [])
    assert run_json("sizes", solved["file"])["sample"] == fields["sample"] == solved["sample"]


def test_an_open_choice_lists_the_columns(folder):
    Path("s.csv").write_text("Major,Minor\n10,9\n12,10\n11,8\n")
    fields = run_json("sizes", "s.csv")
    assert ([column["name"] for column in fields["columns"]], fields["sample"]) == (["Major", "Minor"], None)
    assert run_json("sizes", "s.csv", "--set", "distribution.column=Minor")["mean_diameter_nm"] == pytest.approx(9)


def test_an_outlier_is_named_and_keep_can_be_swept(folder):
    Path("s.csv").write_text("d\n9\n500\n10\n12\n")
    Path("c.toml").write_text("[distribution]\nkind = 'measured'\nfile = 's.csv'\n" + REST)
    assert all(words in run("flash", "c.toml", status=2).stderr for words in ("500 (line 3)", "distribution.keep"))
    runs = run_json("sweep", "flash", "c.toml", "--vary", "distribution.keep=[0,11],[0,40]")["runs"]
    assert [each["sample"]["rows"] for each in runs] == [2, 3]

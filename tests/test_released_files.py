"""Files that earlier releases wrote, each with the JSON that its release showed of it."""

import json
import shutil

import pytest
from helpers import DATA, assert_close, run, run_json
from numpy.testing import assert_allclose

import etptcf_cli as etptcf

RELEASED = sorted(path.stem for path in DATA.glob("*-*.json"))


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_file_opens_whole(name, folder):
    shutil.copy(DATA / f"{name}.h5", folder)
    assert_close(run_json("show", f"{name}.h5"), json.loads((DATA / f"{name}.json").read_text()), 1e-14)
    for command in ("show", "export", "plot"):
        run(command, f"{name}.h5")


@pytest.mark.parametrize("release", ["555e006", "7f60ed5", "5db9338"])
def test_a_cut_lognormal_keeps_its_cut_its_median_and_its_lack_of_a_shell(release):
    stored = etptcf.load(path := DATA / f"{release}-cut-lognormal.h5")
    again = etptcf.run("flash", path)
    assert_allclose(again.points.density, stored.points.density, rtol=1e-7)
    assert (again.laboratory.core_diameter_nm, again.laboratory.shell_thickness_nm) == (18, 0)
    inside = stored.size_distribution(stored.points, stored.parent.size)
    assert_allclose(inside, stored.points.size_distribution, rtol=1e-6)
    assert not stored.size_distribution(stored.points, [0.84, 1.3]).any()


def test_a_stored_sweep_over_the_former_mean_repeats_its_numbers(folder):
    stored, again = (run_json(*command, DATA / "5db9338-sweep.h5") for command in (["show"], ["sweep", "separation"]))
    shares = [[each["summary"]["separated_share"] for each in fields["runs"]] for fields in (stored, again)]
    assert_allclose(*shares, rtol=1e-3)
    assert max(shares[0]) > 0.1


def test_a_stored_run_keeps_the_range_that_was_its_default():
    assert not len(etptcf.run("critical", DATA / "5db9338-critical.h5").critical_points)


def test_new_csv_columns_come_after_the_released_ones(folder):
    shutil.copy(DATA / "5db9338-separation.h5", "old.h5")
    run("separation", "old.h5", "-o", "new.h5")
    old, new = (run("export", name, "-o", "-").stdout.splitlines()[0] for name in ("old.h5", "new.h5"))
    assert new.startswith(old + ",")

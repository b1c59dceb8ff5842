"""`etptcf separation`, as a user runs it."""

import signal
from pathlib import Path

import pytest
from helpers import run, run_json, start

import etptcf_cli as etptcf

NO_MAP = "[distribution]\nkind = 'lognormal'\nwidth = 0.2\n[state]\ntemperature_k = 293\nvolume_fraction = 0.1\n"
NO_MAP += "[model]\ntheory = 'paper'\n"
NO_MAP += "[material]\nsaturation_magnetisation_ka_per_m = 480\nmedian_diameter_nm = 10\nshell_thickness_nm = 2\n"


@pytest.mark.slow
def test_the_sample_config_runs_and_is_stored_drawn_and_exported(folder):
    run("init", "--sample")
    quick = "--set", "numerics.tolerance=0.01", "--set", "separation.shares=0.005", "--set=model.theory=paper"
    fields = run_json("separation", "etptcf.toml", *quick, "--plot", "-o", "r.h5")
    assert Path(fields.pop("plot")).exists()
    assert Path(fields.pop("plot_of_sizes")).exists()
    assert Path(fields.pop("plot_of_sensitivity")).exists()
    assert run_json("show", "r.h5") == fields
    assert run("show", "r.h5").stdout.startswith("May separate: about 1.3 %")
    for _ in range(2):  # the second time, the tables are known as ours
        assert run("export", "r.h5").stdout.split() == ["r.csv", "r-map.csv", "r-lines.csv", "r-sizes.csv"]
    run("plot", "r.h5", "-o", "m.svg")
    assert all(text in Path("m.svg").read_text() for text in ("temperature T / K", "0.5 %", "your states"))


def test_a_sweep_over_the_cut_and_its_repeat(folder):
    Path("m.toml").write_text(NO_MAP)
    runs = run_json("sweep", "separation", "m.toml", "--vary", "distribution.sigma_max=1.5,inf", "-o", "s.h5")["runs"]
    assert [entry["summary"]["separated_share"] > 0 for entry in runs] == [False, True]
    assert run_json("separation", runs[1]["file"])["states"] == runs[1]["states"]
    assert etptcf.load(runs[1]["file"]).map is None


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("separation.shares=[0.1, 10]", "a number from 1e-6 to 0.999999"),
        ("distribution.kind=schulz", "is for kind"),
        ("distribution.sigma_min=0.0001", "or 0 for no cut"),
        ("state.volume_fraction=10", "above numerics.max_packing"),
        ("model.kernel=yukawa", "no largest size"),
    ],
)
def test_bad_input(setting, words, folder):
    Path("m.toml").write_text(NO_MAP)
    assert words in run("separation", "m.toml", "--set", setting, status=2).stderr


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_signal_keeps_the_finished_states_of_a_grid(jobs, folder):
    Path("m.toml").write_text(NO_MAP)
    grid = "--set", f"state.temperature_k={list(range(280, 380))}", "--set", "state.volume_fraction=[0.01, 0.1, 0.2]"
    with start("separation", "m.toml", *grid, "--jobs", jobs, "-o", "r.h5") as process:
        while "states done" not in (line := process.stderr.readline()):
            assert line
        process.send_signal(signal.SIGINT)
        process.communicate()
    assert process.returncode == 130
    assert int(line.split()[3].split("/")[0]) <= len(etptcf.load("r.h5").states) < 300


def test_the_answer_comes_before_the_map_and_a_signal_keeps_both_so_far(folder):
    Path("m.toml").write_text(NO_MAP.replace("0.2", "0.1").replace("= 10", "= 20") + "[temperature]\n")
    with start("separation", "m.toml", "--jobs", "1", "-o", "r.h5") as process:
        while "may separate" not in (line := process.stderr.readline()):
            assert "map" not in line
        while "states done" not in line or int(line.split()[-1]) < 45:
            line = process.stderr.readline()
            assert line
            assert "left" not in line
        process.send_signal(signal.SIGTERM)
        process.communicate()
    result = etptcf.load("r.h5")
    assert (process.returncode, result.complete, len(result.states)) == (143, False, 1)
    assert len(result.mesh.corners)
    run("plot", "r.h5")

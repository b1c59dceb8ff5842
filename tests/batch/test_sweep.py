"""Sweeps through the installed command, on local processes and on a real Dask cluster."""

import csv
import json
import math
import os
import shutil
import signal
import sys
from pathlib import Path

import psutil
import pytest
from helpers import beta, run, run_json, start

import etptcf_cli as etptcf
from etptcf_cli.batch import summary_file, sweep_plot
from etptcf_cli.batch.grid import parse_grid
from etptcf_cli.calculations.pool import LocalPool, cores

LONG = "sweep", "critical", "c.toml", "--vary", "distribution.d_sigma=0.02:0.3:8", "--json"


def until_done(process, runs):
    for _ in range(runs):
        assert process.stderr.readline().endswith("done\n")


def test_grids():
    grid = parse_grid(["distribution.d_sigma=0.05:0.5:10", "model.bonds=[1,2],[2,2]", "model.kernel=exact"])
    assert len(grid) == 20
    assert grid.settings(5) == {"distribution.d_sigma": 0.15, "model.bonds": [2, 2], "model.kernel": "exact"}
    open_ended = parse_grid(["distribution.keep=[0,11],[0,inf]", "distribution.sigma_max=2,inf"])
    assert open_ended.settings(3) == {"distribution.keep": [0, "inf"], "distribution.sigma_max": "inf"}
    assert parse_grid(open_ended.arguments()) == open_ended
    for wrong in (
        "model.phi0_deg=1:2",
        "model.phi0_deg=1:2:0",
        "model.phi0_deg=nan",
        "model.phi0_deg=",
        "model.phi=1",
        "model",
    ):
        with pytest.raises(etptcf.InputError):
            parse_grid([wrong])


def test_a_sweep_over_the_range_of_an_input_replaces_its_own_table(folder):
    arguments = (
        "sweep",
        "critical",
        "c.toml",
        "--vary",
        "uncertain.distribution.d_sigma=[0.1,0.3],[0.1,0.4]",
        "--jobs=1",
    )
    assert run_json(*arguments)["csv"] == run_json(*arguments)["csv"]


def test_a_failed_run_stops_nothing_and_only_it_runs_again(folder):
    arguments = (
        "sweep",
        "critical",
        "c.toml",
        "--vary",
        "distribution.d_sigma=0.1,5,0.3",
        "--vary",
        "numerics.nodes=auto,3",
        "--jobs=1",
    )
    first = run_json(*arguments, "--plot", status=3)
    assert [entry["status"] for entry in first["runs"]] == [0, 3, 2, 2, 0, 3]
    assert "below 1.96467" in first["runs"][2]["reason"]
    assert first["runs"][4]["critical_points"][0]["temperature"] == pytest.approx(0.1714776603)
    rows = list(csv.DictReader(Path(first["csv"]).read_text().splitlines()))
    assert float(rows[0]["critical_temperature"]) == pytest.approx(0.1628120064)
    assert "0.162812" in run("show", first["file"]).stdout
    run("plot", first["file"], "--quantity", "critical_pressure", "--format", "pdf")

    Path(first["runs"][4]["file"]).write_bytes(b"damaged")
    second = run_json(*arguments, status=3)
    assert [entry["reused"] for entry in second["runs"]] == [True, False, False, False, False, False]
    assert second["runs"][0] == first["runs"][0] | {"reused": True}
    assert etptcf.load(second["runs"][4]["file"]).complete
    assert len(run_json("sweep", "critical", first["file"], "--jobs=1", status=3)["runs"]) == 6


def test_a_changed_input_file_is_computed_again(folder):
    state = "[state]\ntemperature = 0.2\ndensity = 0.1\n"
    Path("m.toml").write_text(f'[distribution]\nkind = "measured"\nfile = "s.txt"\n{state}')
    means = []
    for sizes in ("9\n10\n", "9\n10\n", "9\n11\n"):
        Path("s.txt").write_text(sizes)
        (entry,) = run_json("sweep", "solve-state", "m.toml", "--vary", "model.phi0_deg=9")["runs"]
        means.append((entry["sample"]["mean_diameter"], entry["reused"]))
    assert means == [(9.5, False), (9.5, True), (10, False)]


@pytest.mark.parametrize("kind", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(kind, folder):
    with start(*LONG, "--jobs", "2", start_new_session=True) as process:
        until_done(process, 2)
        workers = psutil.Process(process.pid).children()
        (os.killpg if kind in (signal.SIGINT, signal.SIGHUP) else os.kill)(process.pid, kind)
        out, messages = process.communicate(timeout=60)  # which waits for the workers too, since they share the pipes
    assert workers
    assert "Traceback" not in messages
    if kind != signal.SIGKILL:
        assert process.returncode == 128 + kind
        assert not run_json("show", json.loads(out)["file"])["complete"]
    assert 2 <= sum(entry["reused"] for entry in json.loads(run(*LONG, "-j", 1).stdout)["runs"]) < 8


@pytest.mark.slow
def test_a_killed_worker_costs_no_run(folder):
    with start(*LONG, "--jobs", "2") as process:
        until_done(process, 2)
        children = (child.as_dict(["pid", "cmdline"]) for child in psutil.Process(process.pid).children())
        worker = next(psutil.Process(each["pid"]) for each in children if "spawn_main" in str(each["cmdline"]))
        assert worker.environ()["OPENBLAS_NUM_THREADS"] == "1"
        worker.kill()
        out, _ = process.communicate()
    assert (process.returncode, json.loads(out)["complete"]) == (0, True)


def test_each_warning_is_shown_once_with_its_runs(folder):
    grid = "--vary", "model.phi0_deg=8,9,10", "--vary", "temperature.report=0.15,0.3"
    grid += "--set", "temperature.max=0.2"
    done = run("sweep", "spinodal", "c.toml", *grid, "-o", "s.h5", "--quiet")
    (warning,) = run_json("show", "s.h5")["warnings"]
    assert warning.startswith("In 3 of 6 runs: These report temperatures are outside")
    assert done.stderr == f"warning: {warning}\n"
    assert run("sweep", "spinodal", "s.h5", "--quiet", "--json").stderr == done.stderr  # of runs that are reused
    cells = [row["warnings"] for row in csv.DictReader(Path("s.csv").read_text().splitlines())]
    assert cells == 3 * ["", warning.removeprefix("In 3 of 6 runs: ")]
    assert " ".join(done.stdout.split()).count("These report") == 3


@pytest.mark.parametrize("axis", ["temperature.min=0.001,0.002", "distribution.d_sigma=5,6"])
def test_a_sweep_with_no_valid_run_is_bad_input(axis, folder):
    run("sweep", "critical", "c.toml", "--vary", axis, status=2)


def test_a_reason_that_many_runs_share_is_shown_once(folder):
    screen = run("sweep", "flash", "--vary", "distribution.d_sigma=0.1,0.2,0.3", "--jobs", "1", status=2).stdout
    assert screen.count("state.temperature") == 1
    assert "distribution.d_sigma=0.1, and 2 more" in screen


def test_a_huge_whole_number_is_one_bad_run(folder):
    fields = run_json("sweep", "solve-state", "c.toml", "--vary", f"model.phi0_deg=9,{10**24}", "--plot", status=3)
    assert [entry["status"] for entry in fields["runs"]] == [0, 2]


def test_a_pool_on_windows_stays_within_its_limit(monkeypatch):
    sizes = []
    monkeypatch.setattr("loky.ProcessPoolExecutor", lambda jobs, **_: sizes.append(jobs))
    monkeypatch.setattr(sys, "platform", "win32")
    LocalPool(128)
    assert sizes == [61]


def test_results_of_other_code_of_the_same_version_are_not_reused(folder):
    arguments = "sweep", "solve-state", "c.toml", "--vary", "model.phi0_deg=9"
    shutil.copytree(Path(etptcf.__file__).parent, "other/etptcf_cli")
    with Path("other/etptcf_cli/model/hard_spheres.py").open("a") as source:
        source.write("# corrected\n")
    other = os.environ | {"PYTHONPATH": str(folder / "other")}
    assert [run_json(*arguments, env=env)["runs"][0]["reused"] for env in (other, other, None)] == [False, True, False]


@pytest.mark.parametrize(
    ("command", "densities", "column"),
    [
        ("separation", [0.1, 0.2], "separated_share"),
        ("flash", [0.1], "pressure"),
        ("solve-state", [0.1, 0.2], "energy"),
    ],
)
def test_every_state_has_a_row(command, densities, column, folder):
    Path("c.toml").write_text(f"[distribution]\nd_sigma = 0.2\n[state]\ntemperature = 0.15\ndensity = {densities}\n")
    arguments = "sweep", command, "c.toml", "--vary", "model.phi0_deg=9,10", "-o", "s.h5"
    runs = run_json(*arguments)["runs"]
    expected = [state[column] for each in runs for state in each["states"]]
    assert len(set(expected)) == 2 * len(densities)
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert [float(row[column]) for row in rows] == expected
    assert [float(row["density"]) for row in rows] == 2 * densities
    assert [row[column] for each in run_json("show", "s.h5")["runs"] for row in each["rows"]] == expected
    assert runs[0]["summary"][column] == expected[0]
    screen = run(*arguments).stdout
    assert all(f"{value:.6g}" in screen for value in expected)
    (axes,) = sweep_plot.draw([("", summary_file.load(Path("s.h5")))], column).axes
    assert sorted(y for line in axes.lines for y in line.get_ydata() if math.isfinite(y)) == sorted(expected)
    tables = {"distribution": beta(0.2), "state": etptcf.State(temperature=0.15, density=densities)}
    frame = etptcf.sweep(command, {"model.phi0_deg": [9, 10]}, **tables).to_pandas()
    assert frame[column].tolist() == pytest.approx(expected)


def test_every_binodal_has_a_row(folder):
    grid = "--vary", "model.phi0_deg=9", "--set", "binodal.density=[0.02, 0.2]", "--set", "temperature.min=0.15"
    (entry,) = run_json("sweep", "binodal", "c.toml", *grid)["runs"]
    onsets = [(point["parent_density"], point["temperature"]) for point in entry["transitions"]]
    assert [(row["density"], row["onset_temperature"]) for row in entry["rows"]] == onsets


def test_a_binodal_keeps_its_row_and_has_no_onset_unless_its_cloud_point_is_in_the_range():
    """The first parent stays one phase, and the last has only the onset of a third."""
    tables = {
        "temperature": etptcf.Temperature(min=0.13, max=0.15),
        "binodal": etptcf.Binodal(density=[1e-20, 0.45, 0.3]),
    }
    runs = etptcf.sweep(etptcf.binodal, {"distribution.d_sigma": [0.55]}, distribution=beta(0.2), **tables)
    frame, result = runs.to_pandas(), runs[0].result
    assert frame.density.tolist() == [1e-20, 0.45, 0.3]
    assert result.transitions.phase_count[[0, -1]].tolist() == [2, 3]
    assert frame.onset_temperature.isna().tolist() == [True, False, True]
    assert frame.onset_temperature[1] == result.transitions.temperature[0]
    assert ["0.3 has separated already" in note for note in result.notes] == [True]


def test_a_spinodal_that_ends_at_the_packing_limit_has_no_highest_density():
    tables = {"distribution": beta(0.2), "temperature": etptcf.Temperature(min=0.13, max=0.14, report=[0.13])}
    frame = etptcf.sweep(etptcf.spinodal, {"numerics.max_packing": [0.1, 0.55]}, **tables).to_pandas()
    assert frame.lowest_density[0] == pytest.approx(frame.lowest_density[1])
    assert frame.highest_density.isna().tolist() == [True, False]


def test_a_sweep_shows_the_range_of_each_share(folder):
    Path("state.toml").write_text("[distribution]\nd_sigma = 0.2\n[state]\ntemperature = 0.15\ndensity = 0.1\n")
    arguments = "sweep", "separation", "state.toml", "--vary", "model.phi0_deg=9,10", "-o", "s.h5"
    measured, unmeasured = (each["states"][0]["separated_share_range"] for each in run_json(*arguments)["runs"])
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert [row["separated_share_range_high"] for row in rows] == [repr(measured[1]), ""]
    assert unmeasured is None
    assert f"{measured[1]:.4g}" in run(*arguments).stdout
    (axes,) = sweep_plot.draw([("", summary_file.load(Path("s.h5")))], "separated_share").axes
    assert axes.collections[1].get_segments()[0].tolist() == [[9, measured[0]], [9, measured[1]]]


def test_a_containers_quota_limits_the_cores(monkeypatch, tmp_path):
    (quota := tmp_path / "cpu.max").write_text("100000 100000\n")
    real_open, exists = open, os.path.exists

    def redirected(path):
        return quota if path == "/sys/fs/cgroup/cpu.max" else path

    monkeypatch.setattr("builtins.open", lambda path, *rest, **keys: real_open(redirected(path), *rest, **keys))
    monkeypatch.setattr(os.path, "exists", lambda path: exists(redirected(path)))
    assert cores() == 1

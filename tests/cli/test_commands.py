"""The installed command: its output, its files and its plots."""

import contextlib
import csv
import os
import pty
import shutil
import subprocess
import sys
import termios
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from helpers import DATA, ETPTCF, assert_close, run, run_json

import etptcf_cli as etptcf
from etptcf_cli.cli import arguments
from etptcf_cli.commands import NAMES
from etptcf_cli.output.plots.figure import draw

COMMANDS = ["solve-state", "critical", "cloud-shadow", "binodal", "flash", "spinodal", "fit-mayer"]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_run_is_stored_shown_exported_and_repeated(command, folder):
    fields = run_json(command, "c.toml", "--plot")
    file = Path(fields["file"])
    assert (fields["command"], fields["complete"], file.parent.name) == (command, True, "runs")
    assert Path(fields.pop("plot")).read_bytes().startswith(b"\x89PNG")
    assert run_json("show", file) == fields
    assert str(file) in run("show", file).stdout
    main = run("export", file).stdout.splitlines()[0]
    assert list(csv.DictReader(Path(main).read_text().splitlines()))
    (folder / "c.toml").unlink()
    assert run_json(command, file, "--output", "again.h5") == fields | {"file": "again.h5"}


def test_init_and_the_main_job(folder):
    run("init")
    done = run("cloud-shadow", "etptcf.toml")
    assert "0.167564223" in done.stdout
    assert all(word in done.stderr for word in ("T*", "densities", "step", "iterations", "residual"))
    assert "\x1b" not in done.stdout + done.stderr
    assert len(done.stderr.splitlines()) < 10  # of some 200 points
    assert not run("critical", "etptcf.toml", "--quiet").stderr
    assert "exists already" in run("init", status=2).stderr


def test_progress_is_live_on_a_terminal(folder):
    shown = on_a_terminal("critical", "c.toml", columns=100)
    assert b"\x1b[" in shown
    assert b"residual" in shown


def test_help_does_not_import_the_numerical_code():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "etptcf_cli", "--help"], capture_output=True, text=True
    )
    assert "cloud-shadow" in done.stdout
    assert "numpy" not in done.stderr


def test_bad_input_and_an_unmet_tolerance(folder):
    done = run("critical", "c.toml", "--set", "distribution.dsigma=0.1", "--json", status=2)
    assert (done.stdout, "distribution.d_sigma?" in done.stderr) == ("", True)
    assert "cannot be read" in run("critical", "absent.toml", status=2).stderr
    assert "max_packing" in run("flash", "c.toml", "--set", "state.density=1.5", status=2).stderr
    assert not (folder / "runs").exists()
    fields = run_json("cloud-shadow", "c.toml", "--set", "numerics.nodes=6", status=3)
    assert not fields["complete"]
    assert len(etptcf.load(fields["file"]).curve) > 20


def test_an_isotherm_is_a_list_of_states(folder):
    fields = run_json(
        "solve-state", "c.toml", "--set", "state.density=[0.3, 0.1]", "--set", "model.bonds=[1, 3]", "--plot"
    )
    assert [
        (state["density"], state["chain_length_a"], len(state["bond_fractions_b"])) for state in fields["states"]
    ] == [(0.3, None, 4), (0.1, None, 4)]


def test_h5py_and_xarray_read_a_result_unaided(diagram, tmp_path):
    path = diagram.save(tmp_path / "r.h5")
    with h5py.File(path) as file:
        assert (file.attrs["format_version"], file.attrs["command"], file.attrs["complete"]) == (2, "cloud-shadow", 1)
        assert file["curve/density"].attrs["units"] == "sigma0^-3"
    with xarray.open_datatree(path, engine="h5netcdf") as tree:
        curve = tree["curve"]
        assert curve["fraction"].dims == ("point", "phase", "sigma")
        np.testing.assert_allclose((curve["fraction"] * curve["sigma"]).sum("sigma"), diagram.curve.mean_sigma)


def test_a_file_of_format_1_opens_whole(folder):
    old = DATA / "format-1.h5"
    stored = run_json("show", old)
    assert stored["sample"]["rows"] == 4
    assert etptcf.load(old).fit.n_yukawa == 4
    repeated = run_json("cloud-shadow", old)
    for name in "points", "critical_points":  # which have no value for what that release did not store
        stored[name] = [{key: value for key, value in each.items() if value is not None} for each in stored[name]]
    assert_close(repeated, {key: stored[key] for key in ("points", "critical_points", "material")}, 1e-7)
    run("plot", old, "--output", "old.png")


def test_other_files_get_a_clear_message(diagram, folder):
    whole = diagram.save("r.h5")
    Path("cut.h5").write_bytes(whole.read_bytes()[:3000])
    Path("empty.h5").touch()
    shutil.copy(whole, "newer.h5")
    with h5py.File("newer.h5", "r+") as newer, h5py.File("foreign.h5", "w") as foreign:
        newer.attrs["format_version"] = 3
        foreign["x"] = [1, 2]
    for name, words in (
        ("cut", "truncated"),
        ("empty", "not an HDF5"),
        ("newer", "Upgrade"),
        ("foreign", "not written by etptcf"),
    ):
        for command in ("show", "critical"):
            assert words in run(command, f"{name}.h5", status=2).stderr
    for precious in ("foreign.h5", "c.toml"):
        assert "not replaced" in run("critical", "c.toml", "--output", precious, status=2).stderr


def test_views_formats_and_overlays(diagram, fit_file, folder):
    diagram.save("a.h5")
    run("binodal", "c.toml", "--output", "b.h5")
    for view, labels in (
        ("diagram", ("temperature T*", "density ρ*", "binodal")),
        ("chains", ("site B",)),
        ("sizes", ("parent",)),
    ):
        run("plot", "a.h5", "b.h5", "--view", view, "--output", "p.svg")
        assert all(label in Path("p.svg").read_text() for label in labels)
    run("plot", fit_file, "--output", "fit.pdf")
    assert Path("fit.pdf").read_bytes().startswith(b"%PDF")
    assert 'no view "fit"' in run("plot", "a.h5", "--view", "fit", status=2).stderr
    assert ".png, .pdf or .svg" in run("plot", "a.h5", "--output", "a.h5", status=2).stderr
    assert [axes.get_xscale() for axes in diagram.plot().axes] == ["linear", "log"]


def test_users_text_stays_text(folder):
    name, label = "=[bold]$x_$", r"_[/red] $\frac{$"
    shutil.copy("c.toml", f"{name}.toml")
    assert f"{name}-critical" in run("critical", f"{name}.toml", "--set", f"output.label={label}").stdout
    (file,) = Path("runs").iterdir()
    run("plot", file, file, "--label", label, "--label", name, "--output", "p.svg")
    assert all(text in Path("p.svg").read_text() for text in (label, name))
    done = run("sweep", "solve-state", "c.toml", "--vary", "output.label==1+1,[bold]x", "--output", "s.h5")
    run("sweep", "solve-state", "c.toml", "--vary", r"output.label=a,$\frac{$", "--plot")
    assert "[bold]x" in done.stdout
    assert [row["output.label"] for row in csv.DictReader(Path("s.csv").read_text().splitlines())] == [
        "'=1+1",
        "[bold]x",
    ]


def test_a_config_from_windows_gives_the_same_file(folder):
    Path("w").mkdir()
    Path("w/c.toml").write_bytes(
        Path("c.toml").read_text().upper().replace("0.2", '"0.2"').replace("\n", "\r\n").encode("utf-16")
    )
    assert run_json("solve-state", "w/c.toml") == run_json("solve-state", "c.toml")


def test_limits_on_files_and_sweeps_are_refused_at_once(folder):
    with open("big.csv", "wb") as file:
        file.truncate(100_000_001)
    measured = "--set", "distribution.kind=measured", "--set", "distribution.file=big.csv"
    assert "limit of 100 MB" in run("critical", "c.toml", *measured, status=2).stderr
    for grid in (["distribution.d_sigma=0:1:1e12"], ["distribution.d_sigma=0:1:400", "model.phi0_deg=1:40:400"]):
        assert (
            "limit is 100,000"
            in run("sweep", "critical", "c.toml", *(f"--vary={axis}" for axis in grid), status=2).stderr
        )


def test_letters_that_the_usual_font_lacks(diagram, folder):
    """Matplotlib's own STIX fonts have Hiragana's "no". A letter that no font has is a warning."""
    title = draw([("の", diagram)]).texts[0]
    assert len(title.get_fontfamily()) > 1
    done = run("plot", diagram.save("r.h5"), "--label", "磁性流体\U0002f9f4")
    assert "No installed font has the letters" in done.stderr


def test_a_quick_question_needs_no_config(folder):
    fields = run_json("critical", "--set", "distribution.d_sigma=0.2")
    assert fields["critical_points"][0]["temperature"] == pytest.approx(0.167564223)
    assert run_json("critical", fields["file"])["critical_points"] == fields["critical_points"]
    assert len(run_json("sweep", "critical", "--vary", "distribution.d_sigma=0,0.1", "-j", 1)["runs"]) == 2
    assert "needs a CONFIG" in run("critical", status=2).stderr


def test_help_groups_every_command_and_gives_it_an_example():
    listed = run("--help").stdout
    assert "Phase diagrams:" in listed
    for name in (*NAMES, *arguments.OTHER_COMMANDS):
        assert f"\n  {name} " in listed
        assert f"Example:\n    etptcf {name} " in run(name, "--help").stdout
    assert "[OPTIONS] [CONFIG]\n" in run("flash", "--help").stdout


@pytest.mark.parametrize(("typed", "offered"), [("cl", "cloud-shadow"), ("flash --pl", "--plot")])
def test_completion(typed, offered):
    asked = {
        "_ETPTCF_COMPLETE": "complete_bash",
        "COMP_WORDS": f"etptcf {typed}",
        "COMP_CWORD": str(len(typed.split())),
    }
    assert subprocess.run([ETPTCF], env=os.environ | asked, capture_output=True, text=True).stdout.split() == [offered]


def on_a_terminal(*arguments, columns=80):
    """What the command writes to a terminal that is its standard error."""
    master, slave = pty.openpty()
    termios.tcsetwinsize(slave, (24, columns))
    process = subprocess.Popen(
        [ETPTCF, *arguments], stdout=subprocess.DEVNULL, stderr=slave, env=os.environ | {"TERM": "xterm"}
    )
    os.close(slave)
    shown = b""
    with contextlib.suppress(OSError), os.fdopen(master, "rb", buffering=0) as terminal:
        while part := terminal.read(4096):
            shown += part
    assert process.wait() == 0
    return shown


def test_a_warning_wraps_between_words(folder):
    arguments = "critical", "c.toml", "--quiet", "--set", "model.fit_criterion=absolute", "--set", "state.density=0.2"
    lines = on_a_terminal(*arguments, columns=40).decode().splitlines()
    assert max(map(len, lines)) <= 40
    assert " ".join(lines).split() == run(*arguments).stderr.split() != []


def test_a_fit_says_how_it_is_used(folder):
    assert "--set model.fit=f.h5" in run("fit-mayer", "c.toml", "--set", "model.n_yukawa=2", "-o", "f.h5").stdout

"""A file that etptcf did not write is never replaced, and its own always may be."""

import os
import shutil
from pathlib import Path

import h5py
import pytest
from helpers import DATA, run, run_json
from matplotlib.figure import Figure

import etptcf_cli as etptcf

SIZES = "d\n9\n10\n11\n"
MEASURED = '[distribution]\nkind = "measured"\nfile = "sizes.csv"\n[state]\ntemperature = 0.15\ndensity = 0.1\n'
SWEEP = "sweep", "solve-state", "m.toml", "--vary", "model.phi0_deg=9"


@pytest.fixture
def sample(folder):
    Path("sizes.csv").write_text(SIZES)
    Path("m.toml").write_text(MEASURED)


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(name, *arguments, words="--force"):
    """The command names the file, computes nothing, and leaves the folder as it was."""
    before = snapshot()
    (message,) = run(*arguments, status=2).stderr.splitlines()
    assert name in message
    assert words in message
    assert snapshot() == before


@pytest.mark.parametrize("force", [(), ("--force",)])
def test_inputs_are_spared_even_by_force(force, sample):
    os.link("sizes.csv", "linked.csv")
    for name, arguments in (
        ("sizes.csv", (*SWEEP, "-o", "sizes.h5")),
        ("linked.csv", (*SWEEP, "-o", "linked.h5")),
        ("m.toml", ("critical", "m.toml", "-o", "m.toml")),
    ):
        assert_refused(name, *arguments, *force, words="an input")
    run("solve-state", "m.toml", "-o", "sizes.h5")
    assert_refused("sizes.h5", "flash", "sizes.h5", "-o", "sizes.h5", *force, words="an input")
    assert_refused("sizes.csv", "export", "sizes.h5", *force, words="an input")
    Path("sizes.csv").write_text(SIZES + "12\n")
    assert_refused("sizes.csv", "export", "sizes.h5", *force, words="an input")
    run("solve-state", "sizes.h5", "-o", "sizes.h5", *force)


def test_a_table_is_checked_before_any_is_written(diagram, folder):
    diagram.save("a.h5")
    Path("a-sizes.csv").write_text(SIZES)
    assert_refused("a-sizes.csv", "export", "a.h5")
    tables = run("export", "a.h5", "--force").stdout
    assert run("export", "a.h5").stdout == tables
    Path("a.csv").write_text(Path("a.csv").read_text() + "my note\n")
    assert_refused("a.csv", "export", "a.h5")


@pytest.mark.parametrize("form", ["png", "pdf", "svg"])
def test_pictures(form, diagram, folder):
    diagram.save("tem.h5")
    Figure().savefig(f"tem.{form}")
    assert_refused(f"tem.{form}", "plot", "tem.h5", "--format", form)
    run("plot", "tem.h5", "--format", form, "--force")
    run("plot", "tem.h5", "--format", form)
    assert b"etptcf" in Path(f"tem.{form}").read_bytes()


def test_a_plot_is_checked_before_the_computing(sample):
    Path("tem.png").write_bytes(b"\x89PNG a micrograph")
    assert_refused("tem.png", "cloud-shadow", "c.toml", "-o", "tem.h5", "--plot")
    assert_refused("tem.png", *SWEEP, "-o", "tem.h5", "--plot")
    Path("tem.png").write_bytes(b"")
    for _ in range(2):
        run(*SWEEP, "-o", "tem.h5", "--plot")


def test_an_hdf5_file_that_cannot_be_opened(diagram, folder):
    with h5py.File("data.h5", "w") as file:
        file["x"] = range(5000)
    os.truncate("data.h5", 3000)
    assert_refused("data.h5", "solve-state", "c.toml", "-o", "data.h5")
    with pytest.raises(etptcf.InputError, match="force=True"):
        diagram.save("data.h5")
    assert etptcf.load(diagram.save("data.h5", force=True)).complete
    shutil.copy(DATA / "format-1.h5", "old.h5")
    run("solve-state", "c.toml", "-o", "old.h5")


def test_a_run_of_a_sweep_steps_aside(sample):
    taken = Path(run_json(*SWEEP)["runs"][0]["file"])
    taken.write_text("mine")
    first, second = (run_json(*SWEEP)["runs"][0] for _ in range(2))
    assert (taken.read_text(), first["reused"], second["reused"]) == ("mine", False, True)


@pytest.mark.parametrize("name", ["figure-13.png", "claims.csv", "exact.json", "results/three-phases-flash-exact.h5"])
def test_reproduce(name, folder):
    Path("paper/results").mkdir(parents=True)
    Path("paper", name).write_text('{"mine": 1}')
    assert_refused(name, "reproduce", "-o", "paper")


def test_a_link_is_followed_and_its_target_checked(folder):
    Path("notes.txt").write_text("mine")
    Path("r.h5").symlink_to("notes.txt")
    assert_refused("notes.txt", "solve-state", "c.toml", "-o", "r.h5")

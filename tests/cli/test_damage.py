"""Seeded abuse of the command line and of result files. The answer is a result or a clear error, never a traceback."""

import contextlib
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import DATA, EQUAL, beta, run
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import etptcf_cli as etptcf
from etptcf_cli.batch import summary_file
from etptcf_cli.batch.sweep import Sweep
from etptcf_cli.calculations.calculation import Stage
from etptcf_cli.cli import stored
from etptcf_cli.commands import NAMES, calculation_of
from etptcf_cli.config.reader import job_of, read_overrides, read_source
from etptcf_cli.config.values import known_keys
from etptcf_cli.output import result_file
from etptcf_cli.output.plots.figure import Layout

SHARED_FOLDER = [HealthCheck.function_scoped_fixture]
WORDS = [
    "",
    "nan",
    "inf",
    "-0.0",
    "1e400",
    str(10**24),
    "9" * 400,
    "[]",
    "[[1]]",
    "{a=1}",
    "true",
    "1979-05-27",
    '"',
    "\\",
]
VALUES = st.sampled_from(WORDS) | st.floats().map(str) | st.integers().map(str) | st.text(max_size=6)
KEYS = st.sampled_from(sorted(known_keys()))


@settings(max_examples=400, suppress_health_check=SHARED_FOLDER)
@given(st.lists(st.tuples(KEYS, VALUES), max_size=2), st.sampled_from(sorted(NAMES)))
def test_any_override_gives_a_calculation_or_an_input_error(folder, pairs, command):
    with contextlib.suppress(etptcf.InputError):
        job = job_of(
            read_source(Path("c.toml")),
            read_overrides(f"{key}={value}" for key, value in pairs),
            defaults=calculation_of(command).defaults,
        )
        assert calculation_of(command)(job, None).fluid.job is job


@settings(max_examples=300, suppress_health_check=SHARED_FOLDER)
@given(KEYS, st.lists(VALUES | st.just("1"), min_size=1, max_size=3), st.sampled_from(",:"))
def test_any_grid_gives_a_summary_or_an_input_error(folder, key, values, mark):
    try:
        sweep = Sweep.of("critical", Path("c.toml"), [f"{key}={mark.join(values)}"], [])
    except etptcf.InputError:
        return
    Path("s.h5").write_bytes(summary_file.to_bytes(sweep.summary))
    assert len(summary_file.load(Path("s.h5")).grid) == len(sweep.grid)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A file of each layout."""
    home, grid = tmp_path_factory.mktemp("results"), etptcf.State(temperature=[0.15, 0.2], density=0.1)
    shutil.copy(DATA / "format-1.h5", home / "cloud.h5")
    etptcf.solve_state(beta(0.2), grid).save(home / "states.h5")
    etptcf.flash(beta(0.2), grid).save(home / "flash.h5")
    etptcf.separation(EQUAL, grid, etptcf.Temperature(min=0.14, report=[0.15])).save(home / "separation.h5")
    etptcf.binodal(EQUAL, binodal=etptcf.Binodal(density=0.1)).save(home / "binodal.h5")
    (home / "c.toml").write_text("[distribution]\nd_sigma = 0.1\n")
    run("sweep", "critical", "c.toml", "--vary", "model.phi0_deg=9,100", "-o", "sweep.h5", "-j", 1, cwd=home, status=3)
    return sorted(home.glob("*.h5"))


def use(path, drawn=True):
    """What `show`, `export` and `plot` do."""
    stored.show(path, False)
    stored.show(path, True)
    stored.export(path, Path("-"), False)
    if drawn:
        stored.plot([path], Path("p.svg"), "auto", "svg", None, None, Layout(), True)


def damage(file, choose):
    names = []
    file.visit(names.append)
    item = file[choose(["/", *names])]
    if item.attrs.keys() - {"DIMENSION_LIST", "REFERENCE_LIST"} and (
        isinstance(item, h5py.Group) and choose([1, 1, 0])
    ):
        key, value = choose(sorted(item.attrs)), choose([None, "x", np.nan, -1, 0, [1, 2]])
        del item.attrs[key]
        item.attrs.update({} if value is None else {key: value})
    elif (name := item.name) != "/":
        old = item[...] if isinstance(item, h5py.Dataset) else np.ones(2)
        del file[name]
        new = choose([None, old[1:], old[..., None], np.full(old.shape, np.nan), np.zeros(old.shape, int), "x"])
        file.update({} if new is None else {name: new})


@settings(max_examples=150, suppress_health_check=SHARED_FOLDER)
@given(st.randoms(use_true_random=True))
def test_a_damaged_file_is_used_or_refused(results, folder, random):
    shutil.copy(random.choice(results), "d.h5")
    with h5py.File("d.h5", "r+") as file:
        damage(file, random.choice)
    with contextlib.suppress(etptcf.InputError):
        use(Path("d.h5"), drawn=random.random() < 0.15)


@pytest.mark.parametrize("command", sorted(NAMES))
@pytest.mark.parametrize("steps", [1, 30])
def test_an_incomplete_file_can_be_shown_plotted_and_exported(command, steps, folder):
    left = iter(range(steps - 1))

    def interrupt(step):
        is_news = not isinstance(step, Stage) or step.states
        if is_news and next(left, None) is None:
            raise KeyboardInterrupt

    settings = {"binodal.density": 0.1, "model.phi0_deg": 9.5, "state.density": list(np.linspace(0.01, 0.3, 31))}
    result, _ = calculation_of(command)(
        job_of(read_source(Path("c.toml")), settings, defaults=calculation_of(command).defaults), interrupt
    ).run()
    path = result_file.save(replace(result, complete=False), Path("i.h5"))
    if result.parent or result.fit:
        use(path)
    else:
        with pytest.raises(etptcf.InputError, match="holds no table"):
            use(path)


def test_a_result_without_its_parent_is_damaged(diagram, folder):
    with h5py.File(diagram.save("r.h5"), "r+") as file:
        del file["parent"]
    for command in ("export", "show", "plot"):
        assert "damaged (its parent is missing)" in run(command, "r.h5", status=2).stderr


def test_a_file_that_is_open_elsewhere_loads(diagram, folder):
    with h5py.File(diagram.save("r.h5")):
        assert etptcf.load("r.h5").to_json() == diagram.to_json()


def test_every_array_says_what_it_is(results, fit_file):
    for path in {*results, fit_file} - {results[0].with_name("cloud.h5")}:  # which release 0.1 wrote
        with h5py.File(path) as file:
            file.visit((names := []).append)
            arrays = [file[name] for name in names if isinstance(file[name], h5py.Dataset)]
            assert [array.name for array in arrays if not {"units", "long_name"} <= array.attrs.keys()] == []

"""A setting is obeyed or refused, also when a result file or a summary stands in for the config."""

import shutil
from pathlib import Path

import h5py
import pytest
from helpers import run, run_json

from etptcf_cli.config.reader import job_of, read_overrides, read_source

MAGNETITE = "[material]\nsaturation_magnetisation_ka_per_m = 480\nmean_diameter_nm = 17\nshell_thickness_nm = 0\n"


def with_fit(fit_file, *lines):
    shutil.copy(fit_file, "fit.h5")
    Path("f.toml").write_text(Path("c.toml").read_text() + "\n".join(["[model]", 'fit = "fit.h5"', *lines]))


def as_of_release_0_1(path):
    with h5py.File(path, "r+") as file:
        del file.attrs["settings"]
        file.attrs["format_version"] = 1
        for name in [name for name in file.get("inputs", ()) if name.startswith("other")]:
            del file["inputs"][name]


def without_files(fields):
    return [{key: value for key, value in entry.items() if key != "reused"} for entry in fields["runs"]]


@pytest.mark.parametrize(
    "arguments",
    [
        ("f.toml", "--vary", "model.kernel=exact,yukawa"),
        ("c.toml", "--vary", "distribution.kind=monodisperse,beta", "--set", "model.phi0_deg=12"),
        ("c.toml", "--vary", "distribution.file=a.txt,b.txt", "--set", "distribution.kind=measured"),
    ],
)
def test_a_summary_repeats_its_sweep_with_the_inputs_gone(arguments, fit_file, folder, tmp_path_factory, monkeypatch):
    with_fit(fit_file)
    Path("a.txt").write_text("9\n10\n")
    Path("b.txt").write_text("9\n11\n")
    first = run_json("sweep", "solve-state", *arguments, "-o", "s.h5")
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    shutil.move(folder / "s.h5", "s.h5")
    shutil.rmtree(folder)
    assert without_files(run_json("sweep", "solve-state", "s.h5", "-o", "s.h5")) == without_files(first)
    as_of_release_0_1("s.h5")
    assert "from its config" in run("sweep", "solve-state", "s.h5", status=2).stderr


def test_a_summary_of_release_0_1_repeats_if_it_can(folder):
    first = run_json("sweep", "solve-state", "c.toml", "--vary", "distribution.d_sigma=0.1,0.2", "-o", "s.h5")
    as_of_release_0_1("s.h5")
    again = run_json("sweep", "solve-state", "s.h5")
    assert [each["rows"] for each in again["runs"]] == [each["rows"] for each in first["runs"]]


def test_set_on_a_result_selects_the_fit(fit_file, folder):
    run("solve-state", "c.toml", "-o", "exact.h5")
    for setting, terms in (("model.n_yukawa=2", 2), (f"model.fit={fit_file}", 6)):
        assert run_json("solve-state", "exact.h5", "--set", setting)["yukawa_fit"]["n_yukawa"] == terms


def test_set_on_a_result_does_what_it_would_on_the_config(fit_file, folder):
    with_fit(fit_file, MAGNETITE)
    first = ["model.kernel=exact", "distribution.kind=monodisperse", "state.temperature_k=300"]
    run("solve-state", "f.toml", *(f"--set={setting}" for setting in first), "-o", "r.h5")
    second = read_overrides(["model.kernel=yukawa", "distribution.kind=beta", "state.temperature=0.16"])
    expected = job_of(read_source(Path("f.toml")), second)
    Path("fit.h5").unlink()
    job = job_of(read_source(Path("r.h5")), second)
    assert (job.config, job.inputs) == (expected.config, expected.inputs)


def test_an_old_file_keeps_an_exact_kernel_that_was_given(folder):
    run("solve-state", "c.toml", "--set", "model.kernel=exact", "--set", "model.n_yukawa=4", "-o", "r.h5")
    as_of_release_0_1("r.h5")
    assert (
        job_of(
            read_source(Path("r.h5")),
        ).config.model.kernel
        == "exact"
    )


def test_a_setting_with_no_effect_is_named(fit_file, folder):
    with_fit(fit_file, 'kernel = "exact"')
    warnings = run_json("solve-state", "f.toml", "--set", "model.n_yukawa=3", "--set", "temperature.min=0.1")[
        "warnings"
    ]
    assert [warning.split()[0] for warning in warnings] == ["model.n_yukawa", "temperature.min", "model.fit"]

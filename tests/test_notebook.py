"""Results in a notebook: as frames, as HTML and on a user's axes; and sweeps from Python."""

import multiprocessing
import os
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import EQUAL, PAPER, ROOT, beta, discrete, run_json
from matplotlib.figure import Figure

import etptcf_cli as etptcf
from etptcf_cli import Distribution, Material, State, Temperature

STATES = State(temperature=[0.15, 0.2], density=0.1)


@pytest.fixture(scope="module")
def diagram():
    return etptcf.cloud_shadow(beta(0.2), Temperature(report=[0.15]))


def test_datasets_have_units_and_coordinates(diagram):
    curve, points = diagram.to_xarray(), diagram.to_xarray("points")
    assert curve.density.attrs["units"] == "sigma0^-3"
    assert np.array_equal(curve.temperature, diagram.curve.temperature)
    assert np.allclose((points.fraction * points.sigma).sum("sigma"), points.mean_sigma)
    assert "energy" in etptcf.solve_state(EQUAL, STATES).to_xarray()
    twins = Distribution(kind="discrete", sigma=[1, 1], fraction=[1, 1], dipole_factor=[0, 1])
    assert etptcf.flash(twins, STATES).to_xarray().fraction.dims == ("point", "phase", "species")
    with pytest.raises(etptcf.InputError, match="three_phase_points"):
        diagram.to_xarray("cusps")


def test_frames_leave_an_absent_phase_empty():
    frame = etptcf.flash(beta(0.2), STATES).points.to_pandas()
    assert frame.phase_2_density.isna().tolist() == [False, True]
    assert frame.attrs["units"]["phase_2_density"] == "sigma0^-3"
    shares = etptcf.separation(beta(0.2), STATES)
    assert shares.states.to_pandas().sediment_density.isna().tolist() == [False, True]
    assert shares.to_xarray().separated_by_size.core.size == 200


def test_html_has_the_answer_and_keeps_text_as_text(diagram, tmp_path):
    assert diagram._repr_html_().startswith("<p>There is a critical point at T* = 0.167564 ")
    assert "<td>0.15</td>" in diagram._repr_html_()
    (tmp_path / "s.csv").write_text("<img src=x>\n9\n10\n")
    page = etptcf.flash(
        Distribution(kind="measured", file=str(tmp_path / "s.csv"), quantity="diameter"), STATES
    )._repr_html_()
    assert "&lt;img src=x&gt;" in page


def test_plots_go_on_a_users_axes(diagram):
    figure = Figure(figsize=(9, 3))
    first, second, third = figure.subplots(1, 3)
    assert diagram.plot(ax=first) is figure
    assert "cloud" in [text.get_text() for text in first.get_legend().get_texts()]
    assert not second.lines
    diagram.plot("chains", ax=[second, third])
    assert (third.get_xlabel(), figure.get_size_inches().tolist()) == ("chain length on site B", [9, 3])


def test_progress_is_shown_only_if_asked_for(capsys):
    etptcf.critical(EQUAL)
    assert not capsys.readouterr().err
    etptcf.critical(EQUAL, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_sweep_keeps_a_refused_run_in_its_place(jobs):
    runs = etptcf.sweep(etptcf.critical, {"distribution.d_sigma": np.array([0, 5, 0.2])}, jobs=jobs)
    assert [run.status for run in runs] == [0, 2, 0]
    assert runs.to_pandas().critical_temperature[[0, 2]].tolist() == pytest.approx([0.15817096, 0.16756422])
    assert runs[2].result.plot().axes


def test_the_legend_of_a_sweep_names_a_key_as_its_axis_would():
    figure = etptcf.sweep("critical", {"model.phi0_deg": [9, 10], "distribution.d_sigma": [0, 0.1]}).plot()
    assert figure.axes[0].get_xlabel() == "band angle φ₀ / °"
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["spread Dσ = 0", "spread Dσ = 0.1"]


def test_a_result_in_laboratory_units_shows_four_digits_and_keeps_all():
    material = Material(saturation_magnetisation_ka_per_m=480, mean_diameter_nm=18.123456, shell_thickness_nm=0)
    result = etptcf.flash(
        discrete([1, 1.1], [9, 1]), State(temperature_k=293.15678, volume_fraction=0.0123456), material=material
    )
    assert "293.2" in result._repr_html_()
    assert "293.15" not in result._repr_html_()
    assert result.to_xarray().temperature_k[0] == pytest.approx(293.15678, rel=1e-12)


def test_a_log_axis_that_a_user_sets_has_readable_ticks(diagram):
    figure = diagram.plot()
    figure.axes[0].set_yscale("log")
    figure._repr_png_()
    ticks = [tick for tick in figure.axes[0].get_yticklabels(which="both") if "$" in tick.get_text()]
    assert ticks
    assert all(tick.get_parse_math() for tick in ticks)


def test_a_command_in_a_notebook_cell_draws_without_its_back_end(folder):
    inherited = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    assert Path(run_json("critical", "c.toml", "--plot", env=inherited)["plot"]).exists()
    assert run_json("critical", "c.toml", "--plot", env=os.environ | {"MPLBACKEND": "inline"})["plot"]


def test_the_notebook_extra_has_what_xarray_needs_for_a_result_file():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert any(name.startswith("h5netcdf") for name in extras["notebook"])


def test_a_sweep_shows_its_bar_and_spares_other_processes(capsys):
    other = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(60,))
    other.start()
    runs = etptcf.sweep(
        "solve-state", {"model.phi0_deg": [9, 10]}, jobs=2, progress=True, distribution=EQUAL, state=STATES
    )
    assert other.is_alive()
    other.kill()
    assert "2/2" in capsys.readouterr().err
    assert [run.result.job.config.model.phi0_deg for run in runs] == [9, 10]


MAGNETITE = Material(saturation_magnetisation_ka_per_m=480, mean_diameter_nm=18, shell_thickness_nm=1.5)
WARM_AND_COLD = State(temperature_k=[260, 400], volume_fraction=0.05)


@pytest.mark.parametrize(("command", "table"), [(etptcf.flash, "points"), (etptcf.separation, "states")])
def test_json_csv_pandas_and_xarray_agree_on_every_quantity_of_a_phase(command, table):
    result = command(beta(0.2), WARM_AND_COLD, model=PAPER, material=MAGNETITE)
    states, frame, dataset = result.to_json()["states"], getattr(result, table).to_pandas(), result.to_xarray()
    in_csv, prefixes = result.csv_tables()[table], getattr(result, table).phase_prefixes
    assert (
        frame.temperature_k.tolist() == in_csv["temperature_k"] == dataset.temperature_k.values.tolist() == [260, 400]
    )
    phases = states[0].get("phases") or [states[0]["supernatant"], states[0]["sediment"]]
    assert {"mean_diameter_nm", "mean_dipole", "chain_length_a"} < phases[0].keys()
    for index, (prefix, phase) in enumerate(zip(prefixes, phases, strict=True)):
        for name, value in phase.items():
            assert value == frame[prefix + name][0] == in_csv[prefix + name][0] == dataset[name][0, index]
    assert in_csv[prefixes[1] + "mean_diameter_nm"][1] is None
    assert np.isnan([frame[prefixes[1] + "mean_diameter_nm"][1], dataset.mean_diameter_nm[1, 1]]).all()


def test_a_gas_too_thin_for_a_float_is_still_a_phase():
    spheres = Distribution(kind="monodisperse", dipole_factor=0)
    result = etptcf.flash(
        spheres, State(temperature=0.002, density=0.1), attraction=etptcf.Attraction(depth=0.28, range=0.1)
    )
    frame = result.points.to_pandas()
    assert frame.phase_1_density[0] == 0
    assert frame.phase_1_volume_fraction[0] + frame.phase_2_volume_fraction[0] == pytest.approx(1)


@pytest.mark.parametrize("rows", [[True, False], np.array([False, True]), slice(1, None), [1, 0, -1], [], 1])
def test_every_table_selects_as_numpy_does(rows):
    shares, state = (
        command(EQUAL, WARM_AND_COLD, model=PAPER, material=MAGNETITE)
        for command in (etptcf.separation, etptcf.solve_state)
    )
    expected = np.atleast_1d(np.array([260, 400])[rows]).tolist()
    assert shares.states[rows].to_pandas().temperature_k.tolist() == expected
    assert state.points[rows].to_pandas().temperature_k.tolist() == expected
    assert len(state.thermodynamics[rows]) == len(expected)


def test_python_warns_at_the_users_own_line(tmp_path):
    span = Temperature(min=0.15, max=0.2, report=[0.3])
    with pytest.warns(etptcf.EtptcfWarning, match="outside the temperature range") as caught:
        path = etptcf.spinodal(EQUAL, span).save(tmp_path / "r.h5")
        etptcf.load(path)
        etptcf.run("spinodal", path)
        runs = etptcf.sweep("spinodal", {"model.phi0_deg": [9, 10]}, distribution=EQUAL, temperature=span)
    assert [each.filename for each in caught] == 4 * [__file__]
    assert runs.to_pandas().warnings.str.contains("outside").all()

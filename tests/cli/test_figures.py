"""A figure for a report: a user's own points, its limits and its size; and a sweep's figure from Python."""

import numpy as np
import pytest
from helpers import EQUAL, run
from matplotlib.image import imread

import etptcf_cli as etptcf
from etptcf_cli.output.plots import figure
from etptcf_cli.output.plots.figure import Layout

CORES = etptcf.Material(name="magnetite", mean_diameter_nm=20, shell_thickness_nm=1)


@pytest.fixture(scope="module")
def sample():
    return etptcf.spinodal(EQUAL, etptcf.Temperature(min_k=250, max_k=350), material=CORES)


@pytest.fixture(scope="module")
def curve():
    state = etptcf.State(temperature_k=300, volume_fraction=[0.001, 0.01])
    return etptcf.sweep(
        "solve-state", {"field.strength_mt": [0, 5, 50]}, distribution=EQUAL, material=CORES, state=state
    )


def overlaid(result, path, contents):
    """The points, and the ends of their vertical bars."""
    path.write_bytes(contents)
    axes = figure.draw([("", result)], layout=Layout([path])).axes[0]
    return axes.lines[-1].get_xydata(), np.array(axes.containers[0].lines[2][1].get_segments())[..., 1]


@pytest.mark.parametrize(
    "contents",
    [
        b"My points,,\nPacking fraction,temperature_k,temperature_k_error\n0.05,263.15,2\n",
        "Temperature_C;volume_fraction;temperature_c_error\r\n−10;0,05;2\r\n".encode("utf-8-sig"),
        (
            "# mine\ntemperature_k\ttemperature_k_low\ttemperature_k_high\tpacking_fraction\n"
            + "263.15\t261.15\t265.15\t0.05"
        ).encode("utf-16"),
    ],
)
def test_points_in_any_unit_and_layout(sample, tmp_path, contents):
    points, bars = overlaid(sample, tmp_path / "mine.csv", contents)
    assert [*points[0], *bars[0]] == pytest.approx([0.05, 263.15, 261.15, 265.15])


def test_reduced_points_on_a_laboratory_figure(sample, tmp_path):
    points, _ = overlaid(sample, tmp_path / "mine.csv", b"parent_density,temperature\n0.3,0.11\n")
    assert points[0] == pytest.approx([0.3 * np.pi / 6, 0.11 * sample.laboratory.kelvin])


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        (b"x,y\n1,2\n", "It needs the columns packing_fraction and temperature_k"),
        (b"density,temperature_k\n0.1,300\n0.2,warm\n", "line 3"),
        (b"density,temperature_k,temperature_k_error\n0.1,300,-1\n", "negative"),
        (b"density,temperature_k\n0.1,300\n0,2,310\n", "more cells"),
        (b"density,temperature_k\n", "rows of numbers"),
    ],
)
def test_an_overlay_that_is_refused(sample, tmp_path, contents, words):
    with pytest.raises(etptcf.InputError, match=words):
        overlaid(sample, tmp_path / "mine.csv", contents)


def test_limits_and_size(sample, folder):
    linear, log = figure.draw([("", sample)], layout=Layout(xlim=(0, 0.2), ylim=(260, 300))).axes
    assert (linear.get_xlim(), log.get_xlim()[1], log.get_ylim()) == ((0, 0.2), 0.2, (260, 300))
    sample.save("r.h5")
    run("plot", "r.h5", "--size", "5,3", "--ylim", "260,300")
    assert imread("r.png").shape[:2] == (600, 1000)
    assert "the least and then the greatest" in run("plot", "r.h5", "--xlim", "1,0", status=2).stderr


def test_a_sweep_of_the_field_is_the_magnetisation_curve(curve):
    (axes,) = curve.plot().axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("field / mT", "relative magnetisation M/M_sat")
    alpha = 480e3 * np.pi / 6 * 20e-9**3 * np.array([5e-3, 50e-3]) / (1.380649e-23 * 300)
    theory, langevin = (line.get_ydata() for line in axes.lines[:2])
    assert langevin == pytest.approx([0, *1 / np.tanh(alpha) - 1 / alpha])
    assert (theory[1:] > langevin[1:]).all()


def test_a_sweep_is_saved_loaded_and_a_dataset(curve, folder):
    loaded = etptcf.load(curve.save("sweep.h5"))
    assert loaded.to_json() == curve.to_json()
    assert [each.settings for each in loaded] == [each.settings for each in curve]
    dataset = loaded.to_xarray()
    assert dict(dataset.sizes) == {"field.strength_mt": 3, "state": 2}
    assert dataset["field.strength_mt"].units == "mT"
    assert dataset.pressure[2, 1] == curve[2].result.points.pressure[1]
    (folder / "mine.csv").write_text("field_ka_per_m,relative_magnetisation\n8,0.5\n")
    assert run("plot", "sweep.h5", "--overlay", "mine.csv").stdout.strip() == "sweep-overlay.png"


def test_a_magnetisation_curve_says_how_low_its_susceptibility_is(curve, tmp_path):
    """χ_L = μ₀ M_s φ_core m/(3kT), of the denser state."""
    moment = 480e3 * np.pi / 6 * 20e-9**3
    langevins = 4e-7 * np.pi * 480e3 * 0.01 * (20 / 22) ** 3 * moment / (3 * 1.380649e-23 * 300)
    assert curve.to_pandas().langevin_susceptibility.max() == pytest.approx(langevins)
    assert langevins < 0.8
    assert "too low" not in " ".join(curve.to_json()["notes"])

    state = etptcf.State(temperature_k=300, volume_fraction=[0.001, 0.03])
    dense = etptcf.sweep("solve-state", {"field.strength_mt": [0, 5]}, distribution=EQUAL, material=CORES, state=state)
    note = etptcf.load(dense.save(tmp_path / "sweep.h5")).to_json()["notes"][-1]
    assert f"reaches {3 * langevins:.2g}." in note
    assert "about 15 % too low" in note


@pytest.mark.parametrize("nodes", [16, 40])
def test_the_sizes_of_a_count_are_drawn_as_its_histogram_on_any_nodes(nodes):
    counted = np.random.default_rng(0).normal(20, 1, 20_000).clip(16, 24)
    sizes, state = etptcf.Distribution(kind="measured", sizes=counted), etptcf.State(temperature_k=900, density=0.1)
    material = etptcf.Material(name="magnetite", shell_thickness_nm=1)
    (axes,) = etptcf.flash(sizes, state, material=material, numerics=etptcf.Numerics(nodes=nodes)).plot().axes
    x, y = axes.lines[0].get_xydata().T
    assert axes.get_ylabel() == "size distribution F"
    assert y[1:-1:2] == pytest.approx(np.histogram(counted, x[::2], density=True)[0], abs=0.03)


def test_the_sizes_of_many_states_keep_both_phases_of_each_that_is_drawn():
    states = etptcf.State(temperature=0.15, density=np.linspace(0.03, 0.17, 8))
    _, *phases = etptcf.flash(etptcf.Distribution(d_sigma=0.2), states).plot("sizes").axes[0].lines
    means = np.array([np.trapezoid(x * y, x) for x, y in (each.get_xydata().T for each in phases)])
    assert (means > 1).tolist() == [False, True] * 4


def test_a_figure_and_a_warning_name_the_cut_as_it_was_given():
    sizes = etptcf.Distribution(kind="lognormal", width=0.1, max_diameter_nm=22)
    state, paper = etptcf.State(temperature_k=430, volume_fraction=0.001), etptcf.Theory(theory="paper")
    result = etptcf.flash(sizes, state, material=CORES, model=paper)
    assert "width 0.1, up to 22 nm," in result.plot().get_suptitle().replace("\n", " ")
    assert "at max_diameter_nm = 22." in result.warnings[0]


def test_the_isotherms_of_a_real_sample_are_in_its_units():
    states = etptcf.State(temperature_k=[280, 300], volume_fraction=[0.01, 0.1])
    figure = etptcf.solve_state(EQUAL, states, material=CORES).plot()
    assert figure.axes[0].lines[0].get_xdata() == pytest.approx([0.01, 0.1])
    assert {"280 K", "300 K"} <= {text.get_text() for text in figure.legends[0].get_texts()}


def test_an_option_of_the_other_kind_of_file_is_refused(sample, curve, folder):
    for stored, option in (sample, "--quantity=pressure"), (curve, "--view=chains"):
        assert "--view is for the result" in run("plot", str(stored.save("r.h5")), option, status=2).stderr

"""The keys in which a data sheet speaks."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import etptcf_cli as etptcf
from etptcf_cli import Attraction, Distribution, Material, Separation, State
from etptcf_cli.commands import calculation_of
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.config.reader import job_of, read_overrides, read_source

SHEET = """
[distribution]
kind = "lognormal"
width = 0.25
[material]
name = "magnetite"
median_diameter_nm = 10
shell_thickness_nm = 2
[state]
temperature_k = 293
core_volume_fraction = 0.04
"""
SHELLS = sum(math.comb(3, k) * 4 ** (3 - k) * 10**k * math.exp((0.25 * k) ** 2 / 2) for k in range(4))
SHELLS /= 1000 * math.exp(0.75**2 / 2)


def fluid(*settings, text=SHEET):
    Path("sheet.toml").write_text(text)
    job = job_of(
        read_source(Path("sheet.toml")), read_overrides(settings), defaults=calculation_of("separation").defaults
    )
    return Fluid(job)


def shares(*settings):
    return etptcf.separation(*settings[:2], separation=Separation(range=False), material=settings[2])


@pytest.mark.parametrize(
    ("setting", "cores"),
    [
        ("core_volume_fraction=0.04", 0.04),
        ("magnetisation_mt=44", 44e-3 / (4e-7 * math.pi) / 480e3),
        ("magnetisation_gauss=440", 440 / (4 * math.pi) / 480),
        ("magnetisation_ka_per_m=24", 0.05),
        ("concentration_mg_per_ml=51.8", 0.01),
        ("iron_mg_per_ml=25", 0.025 / (0.7236 * 5.18)),
        ("mass_fraction=0.18", 0.18 / 5.18 / (0.18 / 5.18 + 0.82 / 0.8)),
    ],
)
def test_each_concentration_replaces_the_others_and_comes_back_as_it_was_given(setting, cores, folder):
    Path("sheet.toml").write_text(
        SHEET.replace("core_volume_fraction = 0.04", setting).replace(
            "[state]", "carrier_density_g_per_ml = 0.8\n[state]"
        )
        + "[separation]\nrange = false\n"
    )
    result = etptcf.run("separation", "sheet.toml")
    (state,), (key, value) = result.to_json()["states"], setting.split("=")
    assert_allclose([state["core_volume_fraction"], state["packing_fraction"]], [cores, cores * SHELLS], rtol=1e-4)
    assert_allclose(state[key], float(value), rtol=1e-10)
    given = fluid(
        f"state.{setting}", "material.carrier_density_g_per_ml=0.8", text=SHEET.replace("core_volume", "volume")
    )
    assert given.config.state.volume_fraction is None


def test_the_answer_and_the_plots_speak_the_sheets_language():
    result = etptcf.separation(
        Distribution(kind="lognormal", geometric_sd=math.exp(0.25)),
        State(temperature_k=293, magnetisation_mt=24.13),
        material=Material(name="Fe3O4", median_diameter_nm=10, shell_thickness_nm=2),
        attraction=Attraction(depth_k=0, range_nm=2),
    )
    assert (
        result.notes[1]
        == "That is at 293 K and a saturation magnetisation of 24.13 mT (9.8 % by volume with the shells)."
    )
    assert any("For magnetite" in note and "480 kA/m" in note and "density" not in note for note in result.notes)
    figure = result.plot()
    assert "24.13 mT (9.8 vol. %)" in figure.axes[0].get_title()
    title = figure.get_suptitle().replace("\n", " ")
    assert title.startswith("magnetite 480 kA/m, median 10 nm by number, lognormal, geometric SD 1.28403, shell 2 nm")


@pytest.mark.parametrize(
    ("settings", "magnetisation"),
    [
        (["material.name=Cobalt Ferrite"], 425),
        (["material.name=CO"], 1400),
        (["material.name=γ-Fe₂O₃"], 380),
        (["material.saturation_magnetisation_ka_per_m=400"], 400),
        (["material.saturation_magnetisation_t=0.5"], 397.887),
        (["material.saturation_magnetisation_emu_per_g=70"], 70 * 5.18),
        (["material.saturation_magnetisation_emu_per_g=70", "material.core_density_g_per_ml=5"], 350),
    ],
)
def test_a_key_that_is_given_wins_over_the_name(settings, magnetisation, folder):
    assert_allclose(fluid(*settings).laboratory.saturation_magnetisation_ka_per_m, magnetisation, rtol=1e-5)


def test_cuts_in_nm_are_core_diameters(folder):
    cut = fluid("distribution.min_diameter_nm=4", "distribution.max_diameter_nm=25", "distribution.weighting=volume")
    assert_allclose(np.array(cut.parent.bounds) * cut.laboratory.core_diameter_nm, [4, 25])
    assert_allclose(cut.states[1] * cut.mean_core_volume, 0.04)


DISCRETE = SHEET.replace('"lognormal"\nwidth = 0.25', '"discrete"\nfraction = [9, 1]').replace("median", "mean")
UNNAMED = SHEET.replace('name = "magnetite"', "saturation_magnetisation_ka_per_m = 480")


@pytest.mark.parametrize(
    ("text", "setting", "message"),
    [
        (UNNAMED, "state.concentration_mg_per_ml=50", "needs material.core_density_g_per_ml"),
        (UNNAMED, "material.saturation_magnetisation_emu_per_g=70", "needs material.core_density_g_per_ml"),
        (SHEET, "state.mass_fraction=0.1", "needs material.carrier_density_g_per_ml"),
        (SHEET.replace("magnetite", "cobalt"), "state.iron_mg_per_ml=5", "iron oxide"),
        (SHEET, "state.mass_fraction=18", "not in per cent"),
        (SHEET, "material.name=nickel", "is not known"),
        (SHEET, "distribution.geometric_sd=0.25", "its logarithm is the width"),
        (SHEET + "iron_mg_per_ml = 44", "output.label=x", "say the same thing"),
        (SHEET + "magnetisation_mt = 22", "state.volume_fraction=0.1", "core_volume_fraction, which may stand"),
        (SHEET + "magnetisation_mt = [11, 22]", "output.label=x", "each must be one number"),
        (UNNAMED + "magnetisation_mt = 22", "output.label=x", "Leave one of the three out"),
        (SHEET + "[attraction]\nhamaker = 20", "output.label=x", "first guess for attraction.depth_k"),
        (SHEET, "material.saturation_magnetization_t=1", r"mean material.saturation_magnetisation_t\?"),
        (SHEET, "state.magnetisation=44", "magnetisation_mt or state.magnetisation_gauss or"),
        (SHEET, "material.density=5", "core_density_g_per_ml or"),
        (SHEET.replace("shell_thickness_nm = 2", ""), "output.label=x", "needs material.shell_thickness_nm"),
        (SHEET.replace('kind = "lognormal"\nwidth = 0.25', ""), "output.label=x", "Most samples are lognormal"),
        (DISCRETE, "distribution.sigma=[8, 20]", "cores of 80 to 200 nm.*sizes = "),
        (DISCRETE, "distribution.sigma=[0.008, 0.02]", "cores of 0.08 to 0.2 nm.*sizes = "),
        (SHEET, "state.weight_fraction=0.1", r"The keys of \[state\] are"),
        (SHEET, "material.hydrodynamic_diameter_nm=20", r"The keys of \[material\] are"),
    ],
)
def test_what_cannot_be_converted_names_the_way(text, setting, message, folder):
    with pytest.raises(etptcf.InputError, match=message):
        fluid(setting, text=text)


def test_too_much_is_refused_in_its_own_unit(folder):
    with pytest.raises(etptcf.InputError, match=r"magnetisation_mt = 200 .* at most 13\d"):
        _ = fluid("state.magnetisation_mt=200", "distribution.max_diameter_nm=30").states


@pytest.mark.parametrize(
    ("amount", "cores"), [("core_volume_fraction = 0.05", 0.05), ("concentration_mg_per_ml = 259", 0.05)]
)
def test_an_amount_and_a_magnetisation_give_that_of_the_cores(amount, cores, folder):
    sample = fluid(text=SHEET.replace("core_volume_fraction = 0.04", f"{amount}\nmagnetisation_mt = 22"))
    assert_allclose(sample.laboratory.saturation_magnetisation_ka_per_m, 22e-3 / (4e-7 * math.pi) / 1e3 / cores)
    assert "give the cores a saturation magnetisation of 350 kA/m" in sample.notes[0]
    assert not any("480" in note for note in sample.notes)


def test_either_of_a_pair_can_be_set_again(folder):
    sample = fluid("state.magnetisation_ka_per_m=16", text=SHEET + "magnetisation_mt = 22")
    assert_allclose(sample.laboratory.saturation_magnetisation_ka_per_m, 400)


def test_sizes_from_an_array_are_read_as_those_of_a_file(folder):
    sizes, counts = pd.Series([8.0, 10, 13, 21]), np.array([30, 50, 39, 2])
    Path("sizes.csv").write_text("diameter,count\n" + "".join(f"{a},{b}\n" for a, b in zip(sizes, counts, strict=True)))
    rest = State(temperature_k=293, iron_mg_per_ml=25), Material(name="magnetite", shell_thickness_nm=1)
    filed = shares(Distribution(kind="measured", file="sizes.csv", weight_column="count"), *rest)
    for given in (
        {"sizes": sizes, "weights": counts},
        {"sizes": np.repeat(sizes / 2e3, counts), "unit": "um", "quantity": "radius"},
    ):
        listed = shares(Distribution(kind="measured", **given), *rest)
        assert_allclose(listed.states.separated_share, filed.states.separated_share, rtol=1e-6)
        assert listed.states.interval is not None
    again = etptcf.run(etptcf.separation, listed.save("listed.h5"))
    assert again.states.separated_share == listed.states.separated_share > 0


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sizes": pd.Series([9, None, 11])}, "entry 2 of distribution.sizes is nan"),
        ({"sizes": [9, 0, 11]}, "is zero"),
        ({"sizes": [9, 10], "weights": [1]}, "equally many"),
        ({"sizes": [9e-9, 1e-8]}, "Open: distribution.unit"),
        ({"sizes": [9, 10], "weighting": "volume"}, "need distribution.weights"),
        ({"sizes": [9, 10], "file": "x.csv"}, "say the same thing"),
        ({"sizes": []}, "empty list"),
    ],
)
def test_bad_arrays(given, message):
    with pytest.raises(etptcf.InputError, match=message):
        shares(
            Distribution(kind="measured", **given),
            State(temperature_k=293, density=0.1),
            Material(name="cobalt", shell_thickness_nm=1),
        )

"""Temperatures in each unit, and the refusal of values that look like another unit."""

import pytest
from helpers import run, run_json
from numpy.testing import assert_allclose

IN_KELVIN = (
    "[distribution]\nkind = 'monodisperse'\n[state]\ntemperature_k = 300\nvolume_fraction = 0.01\n"
    "[material]\nsaturation_magnetisation_ka_per_m = 480\nmean_diameter_nm = 10\nshell_thickness_nm = 2\n"
)


@pytest.fixture(autouse=True)
def config(folder):
    (folder / "m.toml").write_text(IN_KELVIN)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("material.saturation_magnetisation_ka_per_m=0.6", "material.saturation_magnetisation_t"),
        ("material.saturation_magnetisation_ka_per_m=92", "material.saturation_magnetisation_emu_per_g"),
        ("material.saturation_magnetisation_ka_per_m=6000", "gauss, that is 477.5 kA/m"),
        ("material.saturation_magnetisation_t=0.044", "state.magnetisation_mt = 44"),
        ("material.mean_diameter_nm=0.2", "micrometres, it is 200 nm"),
        ("material.shell_thickness_nm=20", "angstrom, it is 2 nm"),
        ("state.temperature_k=25", "state.temperature_c"),
        ("state.temperature_c=293", "state.temperature_k"),
        ("state.temperature=25", "4,168 K"),
        ("model.phi0_deg=0.35", "20.1 degrees"),
    ],
)
def test_a_value_in_another_unit_is_refused_until_it_is_confirmed(setting, words):
    key, refusal = setting.split("=")[0], run("solve-state", "m.toml", "--set", setting, status=2).stderr
    assert words in refusal
    assert f'unusual = ["{key}"] under [confirm]' in refusal
    assert not run_json("solve-state", "m.toml", "--set", setting, "--set", f"confirm.unusual={key}")["warnings"]


def test_all_that_is_unusual_is_named_at_once_and_one_confirmation_covers_one_key():
    settings = "--set=state.temperature_k=77", "--set=material.shell_thickness_nm=15"
    assert (
        '["material.shell_thickness_nm", "state.temperature_k"]' in run("flash", "m.toml", *settings, status=2).stderr
    )
    assert "angstrom" in run("flash", "m.toml", *settings, "--set=confirm.unusual=state.temperature_k", status=2).stderr


def test_kelvin_as_a_reduced_temperature_is_refused_unless_the_forces_are_as_large():
    assert "state.temperature_k" in run("flash", "c.toml", "--set=state.temperature=293", status=2).stderr
    run("flash", "c.toml", "--set=state.temperature=293", "--set=attraction.depth=100", "--set=attraction.range=0.5")


def test_a_width_that_is_a_factor_is_refused():
    settings = "--set=distribution.kind=lognormal", "--set=distribution.width=1.3"
    assert "geometric_sd" in run("separation", "m.toml", *settings, status=2).stderr


def test_celsius_is_kelvin_less_273_15():
    assert run_json("flash", "m.toml", "--set=state.temperature_c=0")["temperature_k"] == 273.15
    span = "--set=temperature.min_c=-20", "--set=temperature.max_c=80", "--set=temperature.report_c=0"
    fields = run_json("spinodal", "m.toml", "--set=material.mean_diameter_nm=24", *span)
    assert_allclose(fields["temperature_range"], [t / fields["material"]["kelvin_per_unit"] for t in (253.15, 353.15)])
    assert {point["temperature_k"] for point in fields["points"]} == {273.15}

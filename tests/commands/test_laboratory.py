"""Laboratory units and the non-magnetic shell."""

import numpy as np
import pytest
from helpers import EQUAL, PAPER, beta, discrete
from numpy.testing import assert_allclose
from scipy import constants

import etptcf_cli as etptcf
from etptcf_cli import Material, State, Temperature


def magnetite(core=None, shell=1.47):
    return Material(saturation_magnetisation_ka_per_m=480, mean_diameter_nm=core, shell_thickness_nm=shell)


def test_the_coupling_of_magnetite():
    state = etptcf.solve_state(EQUAL, State(temperature_k=300, volume_fraction=0.05), material=magnetite(20)).to_json()
    assert round(1 / state["temperature"], 1) == 8.1
    assert state["temperature_k"] == 300
    assert_allclose(
        [state["packing_fraction"], state["density"] * np.pi / 6, state["mean_diameter_nm"]], [0.05, 0.05, 20]
    )


def test_the_dipole_follows_the_core_and_the_hard_sphere_includes_the_shell():
    """The dilute, hot fluid's energy in SI units, from Keesom's leading term for each pair."""
    cores, kelvin, share = np.array([8e-9, 14e-9]), 1e8, 1e-8
    parent = discrete([0.8, 1.4], [1, 1])
    result = etptcf.solve_state(parent, State(temperature_k=kelvin, volume_fraction=share), material=magnetite(10, 2))
    moment, sphere = 480e3 * np.pi / 6 * cores**3, cores + 4e-9
    density = share / (np.pi / 6 * np.mean(sphere**3))
    pair = constants.mu_0 / (4 * np.pi) * np.outer(moment, moment)
    energy = (
        -density * 4 * np.pi / 9 * np.mean(pair**2 / (np.add.outer(sphere, sphere) / 2) ** 3) / (constants.k * kelvin)
    )
    assert_allclose(result.thermodynamics.energy * result.laboratory.kelvin * constants.k, energy, rtol=1e-6)
    assert_allclose(result.parent.sigma, sphere / 14e-9)


def test_kelvin_and_reduced_temperatures_agree(diagram):
    kelvin = etptcf.solve_state(
        beta(0.2), etptcf.State(temperature_k=300, density=0.1), material=magnetite(17, 0)
    ).laboratory.kelvin
    span = Temperature(min_k=0.13 * kelvin, max_k=0.2 * kelvin, report_k=[0.15 * kelvin])
    result = etptcf.cloud_shadow(beta(0.2), span, model=PAPER, material=magnetite(17, 0))
    assert_allclose(result.points.density, diagram.points.density[2:4], rtol=1e-8)
    assert_allclose(result.to_json()["max_temperature_k"], diagram.max_temperature * kelvin)


def test_ordinary_particles_are_told_how_far_off_they_are():
    result = etptcf.cloud_shadow(EQUAL, Temperature(min_k=270, max_k=330), material=magnetite(10))
    words = " ".join(result.notes)
    assert "No transition in this range" in words
    assert "coupling of 0.64 to 0.782" in words
    assert "about 8.7" in words  # 1/T_c
    assert "van der Waals" in words


def test_a_measured_table_sets_the_mean_diameter(tmp_path):
    (tmp_path / "s.txt").write_text("19\n21\n")
    sample, state = (
        etptcf.Distribution(kind="measured", file=str(tmp_path / "s.txt")),
        State(temperature_k=300, density=0.1),
    )
    assert etptcf.solve_state(sample, state, material=magnetite()).laboratory.sigma0_nm == pytest.approx(22.94)
    with pytest.raises(etptcf.InputError, match="sets the mean diameter itself"):
        etptcf.solve_state(sample, state, material=magnetite(20))

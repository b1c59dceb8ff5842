"""The Monte Carlo code, on things that are known; and its table, against an independent code's."""

from pathlib import Path

import accuracy
import numpy as np
import phase_boundaries
import pytest
from helpers import DATA, EQUAL, ROOT
from simulation import coexistence, energy, measure, moves
from simulation.boundaries import read_results
from simulation.grand_canonical import Fluid
from simulation.states import STATES, State, read_table

import etptcf_cli as etptcf
from etptcf_cli.calculations.remarks import OF_ENERGIES, OF_TEMPERATURES

pytestmark = pytest.mark.slow
FEW = np.ones(64)


def test_the_ferromagnetic_cubic_lattice():
    position, dipole = np.mgrid[:6, :6, :6].reshape(3, -1) * 1.0, np.tile([[0.6], [0.0], [0.8]], 216)
    assert energy.total_energy(energy.make_box(6.0, np.full(216, 0.9), position, dipole)) / 216 == pytest.approx(
        -2 * np.pi / 3, rel=1e-4
    )


def test_the_running_energy_is_that_of_the_box():
    rng = np.random.default_rng(0)
    box = measure.filled_box(rng, *State("wide", 0.5, 0.2).particles(), 0.2, 0.3, 0.4)
    before = energy.total_energy(box)
    assert before + moves.sweep(box, 0.5, rng, 50) == pytest.approx(energy.total_energy(box), rel=1e-9)
    assert energy.total_energy(box) < before - 100


def test_hard_spheres_against_carnahan_and_starling():
    (_, pressure, *_), (_, error, *_) = measure.simulate(FEW, 0 * FEW, 1.0, 0.5, 16_000, seed=0)
    eta = np.pi / 12
    assert pressure == pytest.approx((1 + eta + eta**2 - eta**3) / (1 - eta) ** 3, abs=3 * error)
    assert error < 0.05


def test_the_second_virial_coefficient():
    """B₂ = (2π/3)(1 − λ²/3 − λ⁴/75 − 29λ⁶/55125 − …), and U/N = ρ dB₂/dλ. This is λ = 1."""
    (mean, *_), (error, *_) = measure.simulate(FEW, FEW, 1.0, 0.01, 16_000, seed=0)
    expected = -0.01 * 2 * np.pi / 3 * (2 / 3 + 4 / 75 + 6 * 29 / 55125)
    assert mean == pytest.approx(expected, abs=3 * error + 0.02 * abs(expected))  # which the small box may cost
    assert error < 0.05 * abs(expected)


def test_a_short_run_of_chains_gives_the_table():
    state = State("equal", 0.2, 0.01)
    (mean, _, length, _), row = measure.simulate(*state.particles(), 0.2, 0.01, 2400, seed=1)[0], read_table()[state]
    assert [mean, length] == pytest.approx([row["energy"], row["chain_length"]], rel=0.06)


def test_a_ring_is_told_from_a_chain():
    angle = np.arange(8) * np.pi / 4
    ring = np.array([np.cos(angle), np.sin(angle), 0 * angle]) * 1.32 + 5
    line = np.array([np.full(4, 15), np.full(4, 15), 1.01 * np.arange(4)])
    dipole = np.hstack([[-np.sin(angle), np.cos(angle), 0 * angle], np.tile([[0], [0], [1]], 4)])
    box = energy.make_box(20.0, np.ones(12), np.hstack([ring, line]), dipole)
    assert measure.sample(box, 1.0, 0.0)[2:] == pytest.approx((6, 8 / 12))


@pytest.mark.parametrize("name", ["energy", "compressibility_factor"])
def test_the_table_agrees_with_an_independent_code(name):
    """Beside the errors, 1 % of the energy is allowed: the other code's runs are short for the coldest chains."""
    ours, theirs = read_table(), read_table(Path(__file__).with_name("data") / "independent_simulation.csv")
    assert list(ours) == list(theirs) == STATES
    (mine, my_error), (other, its_error) = (
        np.array([[table[state][name + end] for state in STATES] for end in ("", "_error")]) for table in (ours, theirs)
    )
    gaps, errors = np.abs(mine - other), np.hypot(my_error, its_error)
    assert np.median(gaps / errors) < 1.2
    assert (gaps < 3 * errors + 0.01 * np.abs(other) * (name == "energy")).all()


def test_the_page_on_accuracy_is_current():
    for table in accuracy.tables():
        assert table in (ROOT / "docs/accuracy.md").read_text()
    for theory, sentence in OF_ENERGIES.items():
        assert f"{np.abs(accuracy.errors(STATES, 'energy', theory)).max():.0f} %" in sentence


def test_inserted_hard_spheres_against_carnahan_and_starling():
    spheres = Fluid(np.ones(1), np.zeros(1), np.ones(1), depth=0.0, range=1.0, side=6.0)
    (density, potential, _), _ = coexistence.isotherm(spheres, 1.0, 0.4, 2_000_000, seed=0, bins=8)
    eta = np.pi / 6 * density
    expected = np.log(density) + (8 * eta - 9 * eta**2 + 3 * eta**3) / (1 - eta) ** 3
    assert potential[1:] == pytest.approx(
        expected[1:], abs=0.07
    )  # the box is small, and one particle is 1 to 6 % of it


def test_insertions_into_bonds_give_the_energy_of_a_closed_box():
    dipoles = Fluid(np.ones(1), np.ones(1), np.ones(1), depth=0.0, range=1.0, side=8.0)
    (density, _, mean), _ = coexistence.isotherm(dipoles, 0.25, 0.12, 4_000_000, seed=0, bins=6)
    assert np.interp(0.1, density, mean) == pytest.approx(read_table()[State("equal", 0.25, 0.1)]["energy"], rel=0.03)


def test_the_critical_temperatures_agree_with_other_codes():
    points = [point for point in phase_boundaries.critical_points() if not point.langevin]
    ours = {point[:3]: point.temperature for point in points if point.source == phase_boundaries.OURS}
    others = [point for point in points if point.source != phase_boundaries.OURS and point[:3] in ours]
    assert len(others) == 5
    assert [ours[point[:3]] for point in others] == pytest.approx([point.temperature for point in others], rel=0.02)


def test_dipoles_alone_have_no_loop_in_their_isotherm():
    """The first bin is left out: its few particles cannot make a long chain."""
    result = read_results()["dipoles alone"]
    potential, error = result["value"][1, 1:], result["error"][1, 1:]
    falls = np.triu(np.subtract.outer(potential, potential) / np.hypot.outer(error, error))
    assert falls.max() < 2
    assert potential[-1] > potential[0] + 2 * np.hypot(error[0], error[-1])


def test_free_dipoles_in_a_field_have_langevins_energy():
    dipoles = Fluid(np.full(1, 0.5), np.full(1, 0.01), np.ones(1), depth=0.0, range=1.0, side=6.0, field=200.0)
    (_, _, mean), _ = coexistence.isotherm(dipoles, 1.0, 0.1, 500_000, seed=0, bins=2)
    assert mean == pytest.approx(-2 * (1 / np.tanh(2) - 1 / 2), rel=0.02)


def test_the_quoted_errors_of_the_temperatures_are_current():
    points, quoted = list(phase_boundaries.critical_points()), OF_TEMPERATURES
    worst = max(abs(phase_boundaries.error_of(point, "paper")) for point in points if not point.langevin)
    assert f"up to {worst:.0f} %" in quoted["paper"]
    errors = [phase_boundaries.error_of(point, "calibrated") for point in points]
    errors += [line.error("calibrated") for line in phase_boundaries.tie_lines()]
    for text in quoted["calibrated"], " ".join((ROOT / "README.md").read_text().split()):
        assert f"from {-min(errors):.0f} % too low to {max(errors):.0f} % too high" in text


def test_the_isotherms_of_dipoles_alone():
    """Up to ρ* = 0.1, where real samples lie, and at couplings up to 4. The free energy is in kT."""
    table = np.loadtxt(DATA / "independent_isotherms.csv", delimiter=",", skiprows=1)
    for temperature, alpha, density, free_energy, magnetisation in table[(table[:, 2] < 0.1) & (table[:, 0] >= 0.25)]:
        state, field = (
            etptcf.State(temperature=temperature, density=density),
            etptcf.Field(strength=alpha * temperature),
        )
        solved = etptcf.solve_state(EQUAL, state, field=field).to_json()
        assert solved["relative_magnetisation"] == pytest.approx(magnetisation, rel=0.04)
        assert solved["free_energy_excess"] / density == pytest.approx(free_energy, abs=0.1)

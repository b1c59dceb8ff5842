"""The calibrated theory and its field, against derivatives, exact limits and an untruncated model."""

import numpy as np
import pytest
from helpers import EQUAL, TERNARY, derivative
from numpy.testing import assert_allclose
from scipy.special import ive

import etptcf_cli as etptcf
from etptcf_cli.model import field
from etptcf_cli.model.association import CooperativeSite
from etptcf_cli.model.forces import CoreShell, Forces
from etptcf_cli.model.percus_yevick import Rates

SHARES = np.array([0.25, 0.625, 0.125])
CALIBRATED = etptcf.Theory(theory="calibrated")


def model_in(given, coldest):
    forces = Forces(CoreShell(0.0, 1, 3), None, (2, 0), (), given)
    return forces.model(forces.kernel(TERNARY, TERNARY**3, coldest, Rates(32)), TERNARY**3)


def spheres(temperature, density, strength):
    state = etptcf.State(temperature=temperature, density=density)
    return etptcf.solve_state(EQUAL, state, field=etptcf.Field(strength=strength)).to_json()


@pytest.mark.parametrize("strength", [0, 0.4, 3e4])
@pytest.mark.parametrize(("temperature", "total"), [(0.4, 0.5), (0.15, 1e-4), (TERNARY[-1] ** 3 / 150, 0.3)])
def test_every_derivative_up_to_the_limit_of_the_coupling(strength, temperature, total):
    model, rho = model_in(field.Field(strength) if strength else None, 0.99 * temperature), total * SHARES

    def at(factor=1.0, density=rho):
        return model.evaluate(np.array([factor * temperature]), density[None], thermal=True)

    state, scale = at(), abs(at().mu).max()
    for species, change in enumerate(np.diag(rho)):
        slope = derivative(lambda h, d=change: at(1, rho + h * d).free_energy[0], 2e-3)
        curvature = derivative(lambda h, d=change: at(1, rho + h * d).mu[0], 2e-3)
        assert_allclose(state.mu[0, species] * rho[species], slope, rtol=1e-7)
        assert_allclose(state.hessian[0, :, species] * rho[species], curvature, rtol=1e-6, atol=1e-10 * scale)
    assert_allclose(temperature * state.df_dt, derivative(lambda h: at(1 + h).free_energy, 5e-4), rtol=1e-7)
    assert_allclose(temperature * state.dmu_dt, derivative(lambda h: at(1 + h).mu, 5e-4), rtol=1e-6)


@pytest.mark.parametrize(("coupling", "ratio"), [(0.5, 1 - 1 / 12 - 1 / 1200 - 29 / 55125 / 64), (4, -11.452921)])
def test_the_second_virial_coefficient_is_exact(coupling, ratio):
    state = etptcf.State(temperature=1 / coupling, density=1e-10)
    solved = etptcf.solve_state(EQUAL, state, model=CALIBRATED).to_json()
    assert solved["free_energy_excess"] / 1e-20 / (2 * np.pi / 3) == pytest.approx(ratio, rel=1e-6)


def test_a_cooperative_site_solves_its_equations_at_the_greatest_gamma():
    rng = np.random.default_rng(0)
    volumes, density = 10 ** rng.uniform(-3, 3, (200, 5, 5)), 10 ** rng.uniform(-6, 0, (200, 5))
    volumes = volumes + volumes.mT
    c = CooperativeSite(np.array(100.0)).solve(volumes, density).c
    assert_allclose(c, np.matvec(volumes, density * (1 + 100 * c) / (1 + c + 50 * c**2)), rtol=1e-12)


def test_the_averages_of_a_free_dipole_are_ratios_of_bessel_functions():
    alpha = np.array([1e-3, 0.5, 7, 300, 1e5])
    bessel = ive(np.arange(30) + 0.5, alpha[:, None])
    assert_allclose(field.legendre_averages(alpha, 30)[0], bessel / bessel[:, :1], atol=1e-13)


def test_the_first_coefficients_in_a_field():
    ln_scale, table = field.coefficients(4, 4)
    expected = [[1 / 3, 0, 1 / 15, 0], [0, 2 / 25, 0, -2 / 525]]
    assert_allclose((np.exp(ln_scale)[:, None] * table)[:2], expected, atol=1e-15)


@pytest.mark.parametrize("alpha", [0.05, 2, 1e5])
def test_a_dilute_fluid_has_langevins_curve(alpha):
    expected = 1 / np.tanh(alpha) - 1 / alpha
    assert spheres(0.3, 1e-9, 0.3 * alpha)["relative_magnetisation"] == pytest.approx(expected, rel=1e-6)


def susceptibility(coupling, packing):
    density = 6 * packing / np.pi
    return 4 * np.pi * density * spheres(1 / coupling, density, 1e-4)["relative_magnetisation"] / 1e-4


def test_the_initial_susceptibility():
    """The second is that of Wang, Holm and Müller, Phys. Rev. E 66, 021405 (2002)."""
    langevins = 8 * 0.02 * 1e-4
    assert (susceptibility(0.02, 1e-4) / langevins - 1) / langevins == pytest.approx(1 / 3, rel=1e-3)
    assert susceptibility(3, 0.0262) == pytest.approx(0.822, abs=0.017)


def test_the_magnetisation_is_the_slope_of_the_free_energy():
    temperature, density, strength = 0.25, 0.3, 0.5
    slope = derivative(lambda h: spheres(temperature, density, strength + h)["free_energy_excess"], 0.01)
    expected = 1 / np.tanh(2) - 1 / 2 - temperature * slope / density
    assert spheres(temperature, density, strength)["relative_magnetisation"] == pytest.approx(expected, rel=1e-7)


def test_a_ramp_is_each_of_its_fields():
    ramp, rho = field.Ramp(100.0, 0.2, 0.5), np.tile(0.2 * SHARES, (3, 1))
    strengths = np.array([0, 0.3, 100])
    together = model_in(ramp, 0.2).evaluate(ramp.control(strengths), rho).mu
    for strength, mu in zip(strengths, together, strict=True):
        alone = model_in(field.Field(strength) if strength else None, 0.2).evaluate(np.array([0.2]), rho[:1])
        assert_allclose(mu, alone.mu[0], rtol=1e-9)

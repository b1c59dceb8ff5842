"""The attraction, and species with dipoles of their own, in the free energy."""

import numpy as np
import pytest
from helpers import derivative
from numpy.testing import assert_allclose

from etptcf_cli.model.attraction import YukawaAttraction
from etptcf_cli.model.dipolar import DipolarAssociation
from etptcf_cli.model.forces import DipolarHardSpheres
from etptcf_cli.model.kernel import ExactKernel
from etptcf_cli.model.percus_yevick import Rates

SIGMA = np.array([0.8, 1, 1, 1.3])


def at(model, temperature, density):
    return model.evaluate(np.array([temperature]), density[None], thermal=True)


@pytest.mark.parametrize("total", [1e-5, 0.3, 0.8])
@pytest.mark.parametrize("decay_length", [0.02, 0.5, 5])
def test_every_derivative(total, decay_length):
    kernel = ExactKernel(SIGMA, np.array([0, 0.5, 1, 0]), 9, 0.2, Rates(24))
    model = DipolarHardSpheres(DipolarAssociation(kernel, (2, 2)), YukawaAttraction(SIGMA, 0.4, decay_length))
    rho = total * np.array([0.1, 0.4, 0.3, 0.2])
    here = at(model, 0.3, rho)
    for species, step in enumerate(np.diag(rho)):
        for value, slope in (("free_energy", here.mu[0, species]), ("mu", here.hessian[0, species])):
            numeric = derivative(
                lambda x, value=value, step=step: getattr(at(model, 0.3, rho + x * step), value)[0], 1e-2
            )
            assert_allclose(numeric / rho[species], slope, rtol=1e-7)
    assert_allclose(derivative(lambda t: at(model, 0.3 + t, rho).free_energy, 1e-3), here.df_dt, rtol=1e-7)
    assert_allclose(derivative(lambda t: at(model, 0.3 + t, rho).mu, 1e-3), here.dmu_dt, rtol=1e-7)
    assert_allclose(here.pressure, total + here.mu @ rho - here.free_energy, rtol=1e-11)
    assert_allclose(
        model.potential_change(np.array([0.3]), rho[None], np.ones((1, len(rho)))), 1 + here.hessian @ rho, rtol=1e-9
    )


@pytest.mark.parametrize("eta", [1e-4, 0.2, 0.5])
@pytest.mark.parametrize("z", [0.5, 1.8, 20])
def test_against_wertheims_transform_for_equal_spheres(eta, z):
    linear = (1 + eta / 2) * z + 1 + 2 * eta
    cubic = (1 - eta) ** 2 * z**3 + 6 * eta * (1 - eta) * z**2 + 18 * eta**2 * z - 12 * eta * (1 + 2 * eta)
    transform, rho = z * linear / (12 * eta * linear + cubic * np.exp(z)), 6 * eta / np.pi
    free_energy = at(YukawaAttraction(np.ones(2), 0.7, 1 / z), 2.0, rho * np.array([0.3, 0.7])).free_energy
    assert_allclose(free_energy, -2 * np.pi * 0.7 / 2 * rho**2 * np.exp(z) * transform, rtol=1e-11)


def test_the_low_rank_form_holds_when_size_does_not_order_the_dipoles():
    rng = np.random.default_rng(0)
    sigma = np.sort(rng.uniform(0.6, 1.8, 20).repeat(2))
    dipole, rho = rng.choice([0, 0.3, 1, 1.5], 40) * sigma**1.5, rng.dirichlet(np.ones(40)) * 0.3
    low, full = (
        at(DipolarHardSpheres(DipolarAssociation(ExactKernel(sigma, dipole, 9, 0.1, rates))), 0.12, rho)
        for rates in (ExactKernel.rates_for(9, 1.3), Rates(40, 5))
    )
    assert_allclose(low.mu, full.mu, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("bonds", [(2, 2), (1, 4)])
def test_with_no_dipoles_the_association_may_be_left_out(bonds):
    parts = (
        DipolarAssociation(ExactKernel(SIGMA, np.zeros(4), 9, 0.2, Rates(24)), bonds),
        YukawaAttraction(SIGMA, 0.4, 0.5),
    )
    whole, bare = DipolarHardSpheres(*parts), DipolarHardSpheres(*parts, dipoles=False)
    rho = 0.3 * np.array([0.1, 0.4, 0.3, 0.2])
    for name, values in vars(at(whole, 0.3, rho)).items():
        assert_allclose(getattr(at(bare, 0.3, rho), name), values, rtol=1e-13)
    state = np.array([0.3]), rho[None].astype(np.longdouble)
    for own, expected in zip(bare.extended_potentials(*state), whole.extended_potentials(*state), strict=True):
        assert_allclose(own, expected, rtol=100 * np.finfo(np.longdouble).eps)

"""The general association theory against its closed forms."""

import numpy as np
import pytest
from helpers import derivative
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import factorial

from etptcf_cli import InputError
from etptcf_cli.model.association import associate

STRENGTHS = [1e-12, 0.3, 50.0, 1e9]


@pytest.mark.parametrize("strength", STRENGTHS)
def test_wertheim_like_sites(strength):
    solved = associate([[[[strength]]]], [1.0], [1])
    free = 2 / (1 + np.sqrt(1 + 4 * strength))
    assert_allclose(solved.bond_fractions[0, 0, 0], free, rtol=1e-12)
    assert_allclose(solved.free_energy, np.log(free) + (1 - free) / 2, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("strength", STRENGTHS)
def test_wertheim_unlike_sites(strength):
    """Two donors and one acceptor, as in the 3B scheme; and one of each, as in 2B."""
    scheme = np.array([[0, 0, 1], [0, 0, 1], [1, 1, 0]]) * strength
    free = associate(scheme[:, None, :, None], [1.0], [1, 1, 1]).bond_fractions[:, 0, 0]
    acceptor = 2 / (1 + strength + np.sqrt((1 + strength) ** 2 + 4 * strength))
    assert_allclose(free, [(1 + acceptor) / 2, (1 + acceptor) / 2, acceptor], rtol=1e-11)
    free = associate(scheme[1:, None, 1:, None], [1.0], [1, 1]).bond_fractions[:, 0, 0]
    assert_allclose(free, 2 / (1 + np.sqrt(1 + 4 * strength)), rtol=1e-9)


@pytest.mark.parametrize("strength", STRENGTHS)
@pytest.mark.parametrize("bonds", [2, 3, 12])
def test_one_site_theory(strength, bonds):
    def terms(c):
        return c ** np.arange(bonds + 1) / factorial(np.arange(bonds + 1))

    c = np.exp(
        brentq(
            lambda x: x - np.log(strength * terms(np.exp(x))[:-1].sum() / terms(np.exp(x)).sum()), -40, 20, xtol=1e-14
        )
    )
    solved = associate([[[[strength]]]], [1.0], [bonds])
    assert_allclose(solved.c, c, rtol=1e-12)
    assert_allclose(solved.bond_fractions[0, 0], terms(c) / terms(c).sum(), rtol=1e-10)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 4))
def test_any_network_solves_its_equations(seed, sites, species):
    rng, size = np.random.default_rng(seed), sites * species
    upper = np.triu(10 ** rng.uniform(-6, 9, (size, size)) * (rng.random((size, size)) < 0.6))
    volumes = (upper + upper.T).reshape(sites, species, sites, species)
    density, bonds = 10 ** rng.uniform(-6, 0, species), rng.integers(1, 6, (sites, species))
    solved = associate(volumes, density, bonds)
    with_room = (solved.bond_fractions * (np.arange(bonds.max() + 1) < bonds[..., None])).sum(axis=2)
    assert_allclose(solved.c, np.einsum("aibj,bj->ai", volumes, density * with_room), rtol=1e-10, atol=1e-160)
    slope = derivative(lambda h: associate(volumes, density * (1 + h), bonds).free_energy, 1e-3)
    assert_allclose(solved.mu @ density, slope, rtol=1e-7, atol=1e-160)


def test_volumes_must_be_symmetric():
    with pytest.raises(InputError, match="symmetric"):
        associate(np.array([[0, 1], [2, 0]])[:, None, :, None], [1.0], [1, 1])

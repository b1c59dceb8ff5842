import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from etptcf_cli.parents.continuous import Beta, Lognormal, Schulz
from etptcf_cli.parents.discrete import Sample


@pytest.mark.parametrize("d_sigma", [1e-6, 0.1, 0.3, 0.98, 1.9])
def test_beta_has_its_mean_and_spread(d_sigma):
    rule = Beta(d_sigma, (0.85, 1.2947)).rule(12)
    assert_allclose(rule.weights @ rule.sizes, 1, rtol=1e-13)
    assert_allclose(rule.weights @ (rule.sizes - 1) ** 2 / 0.15**2, d_sigma, rtol=1e-9)


def test_beta_keeps_the_digits_of_its_smallest_weights():
    parent = Beta(0.05, (0.85, 1.2947))
    nu, mu = parent.shape
    weights = special.roots_jacobi(60, mu - 1, nu - 1)[1]
    assert weights.min() < 1e-25 * weights.max()
    assert_allclose(parent.rule(60).weights, weights / weights.sum(), rtol=1e-9)


@pytest.mark.parametrize(("parent", "law"), [(Lognormal, stats.lognorm(0.1)), (Schulz, stats.gamma(100, scale=0.01))])
def test_cut_parents_follow_their_laws(parent, law):
    cut = parent(0.1, (0.8, 1.5))
    rule, mass = cut.rule(30), law.cdf(1.5) - law.cdf(0.8)
    assert_allclose(rule.weights @ rule.sizes**3, law.expect(lambda x: x**3, lb=0.8, ub=1.5) / mass, rtol=1e-10)
    assert_allclose(np.exp(cut.ln_density(rule.sizes)), law.pdf(rule.sizes) / mass, rtol=1e-10)


def test_a_rule_stands_in_for_a_million_particles_and_their_tail():
    sizes = np.random.default_rng(1).lognormal(0, 0.08, 10**6)
    rule = Sample.of(sizes, np.ones(len(sizes))).rule(32)
    assert len(rule.sizes) == 32
    for tilt in (-20, 0.5, 20):
        assert_allclose(rule.weights @ np.exp(tilt * rule.sizes**3), np.exp(tilt * sizes**3).mean(), rtol=1e-8)


def test_nodes_towards_an_edge_resolve_a_step_that_stands_at_it():
    """As the bonding of a thin gas does, whose shadow is a steep peak at the largest size."""
    parent = Lognormal(0.3, (0.3, 2.2), focus=1.6, edge=1 / 70)

    def shadow(size):
        return special.expit(200 * (size - 2.19))

    exact = integrate.quad(lambda x: shadow(x) * np.exp(parent.ln_density(x)), 1.8, 2.2, epsabs=0, epsrel=1e-12)[0]
    rule = parent.rule(128)
    assert_allclose(rule.weights @ shadow(rule.sizes), exact, rtol=1e-9)

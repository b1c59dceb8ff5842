import numpy as np
from numpy.testing import assert_allclose

from etptcf_cli.numerics.interpolation import hermite_weights, local_cubic

NODES, BETWEEN = np.array([0, 0.4, 1, 1.3, 2, 3]), np.linspace(0.1, 2.9, 9)
CUBIC = np.polynomial.Polynomial([1, 2, -1, 0.5])


def test_both_rules_are_exact_for_a_cubic():
    assert_allclose(np.append(CUBIC(NODES), CUBIC.deriv()(NODES)) @ hermite_weights(NODES, BETWEEN), CUBIC(BETWEEN))
    assert_allclose(local_cubic(NODES, CUBIC(NODES)[:, None], BETWEEN)[:, 0], CUBIC(BETWEEN))


def test_a_local_cubic_does_not_swing_between_uneven_nodes():
    values = local_cubic(np.array([0, 1e-6, 1, 2]), np.array([[1.0], [-1], [0], [0]]), np.array([0.5]))
    assert np.abs(values) <= 1

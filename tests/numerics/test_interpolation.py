import numpy as np
from numpy.testing import assert_allclose

from etptcf_cli.numerics.interpolation import hermite_weights
from etptcf_cli.numerics.quadrature import interpolation_matrix

NODES, BETWEEN = np.array([0, 0.4, 1, 1.3, 2, 3]), np.linspace(0.1, 2.9, 9)
CUBIC = np.polynomial.Polynomial([1, 2, -1, 0.5])


def test_both_rules_are_exact_for_a_cubic():
    assert_allclose(np.append(CUBIC(NODES), CUBIC.deriv()(NODES)) @ hermite_weights(NODES, BETWEEN), CUBIC(BETWEEN))
    assert_allclose(interpolation_matrix(NODES, BETWEEN) @ CUBIC(NODES), CUBIC(BETWEEN))

"""Batched linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from etptcf_cli.numerics.linear import solve_near_identity


@pytest.mark.parametrize("lowest", [0, -0.02, -0.9])
@pytest.mark.parametrize("order", [3, 20, 100])
def test_the_solve_near_the_identity_against_lapack(order, lowest):
    rng = np.random.default_rng(0)
    vectors = np.linalg.qr(rng.normal(size=(4, order, order))).Q
    matrices, right = vectors * np.linspace(lowest, 1, order) @ vectors.mT, rng.normal(size=(4, order, 2))
    expected = np.linalg.solve(np.eye(order) + matrices, right)
    assert_allclose(solve_near_identity(matrices, right, 1e-9), expected, atol=1e-9)

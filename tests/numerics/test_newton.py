"""Newton's method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.newton import Linearised, newton


def test_newton_never_hands_over_an_iterate():
    def equations(x, rows):  # x² = 2, and x² = −1
        return Linearised(x**2 - np.array([[2.0], [-1.0]])[rows], 2 * x[..., None], np.ones_like(x))

    roots = newton(equations, lambda x: np.ones(len(x), bool), np.array([[1.0], [0.7]]))
    assert_allclose(roots.x[:, 0], [np.sqrt(2), 0.7], rtol=1e-14)
    with pytest.raises(NotConvergedError, match=r"near 0\.7"):
        roots.require(lambda x: f"near {x[0]}")

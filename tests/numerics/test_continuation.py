"""Continuation, on a curve that is known."""

import numpy as np
from numpy.testing import assert_allclose

from etptcf_cli.numerics.continuation import LOOP, Limit, trace
from etptcf_cli.numerics.curves import correct
from etptcf_cli.numerics.newton import Linearised


class Ellipse:
    """x²/16 + y² = 1, which turns sharply at its ends."""

    def equations(self, x):
        return Linearised(x**2 @ [[1 / 16], [1]] - 1, (x * [1 / 8, 2])[:, None], np.ones_like(x))

    def admits(self, x):
        return np.ones(len(x), bool)

    def coordinates(self, x):
        return x, np.tile(np.eye(2), (len(x), 1, 1))

    def resolves(self, x):
        return True


def traced(*limits):
    (seed,) = correct(Ellipse(), np.array([[0.0, 1.1]]), np.array([[1.0, 0.0]]))
    return trace(Ellipse(), seed, limits, lambda *_: None)


def test_a_closed_curve_is_traced_once():
    curve = traced()
    x, y = np.array([solution.x for solution in curve]).T
    assert curve[-1].kind == LOOP
    assert_allclose(x**2 / 16 + y**2, 1, atol=1e-7)
    assert_allclose(abs(np.ptp(np.unwrap(np.arctan2(y, x)))), 2 * np.pi)


def test_a_curve_ends_exactly_on_its_limit():
    curve = traced(Limit("floor", 1, -0.6, -1))
    assert curve[0].kind == curve[-1].kind == "floor"
    assert_allclose([curve[0].x, curve[-1].x], [[-3.2, -0.6], [3.2, -0.6]])

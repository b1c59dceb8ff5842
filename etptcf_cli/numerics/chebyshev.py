"""Interpolation between Chebyshev points."""

from functools import cache

import numpy as np

from etptcf_cli.numerics.arrays import Array


def chebyshev_points(count: int) -> Array:
    """The roots of the Chebyshev polynomial of that degree, rising."""
    return -np.cos(np.pi * (np.arange(count) + 0.5) / count)


@cache
def chebyshev_transform(count: int) -> Array:
    """The matrix that turns values at `chebyshev_points(count)` into the coefficients of their series."""
    transform = np.polynomial.chebyshev.chebvander(chebyshev_points(count), count - 1).T * (2 / count)
    transform[0] /= 2
    return transform


def chebyshev_interpolation(count: int, x: Array) -> Array:
    """Weights (..., count) that carry values at `chebyshev_points(count)` to the points x in [−1, 1]."""
    return np.polynomial.chebyshev.chebvander(x, count - 1) @ chebyshev_transform(count)

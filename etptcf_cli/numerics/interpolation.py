"""Interpolation between Chebyshev points, and by piecewise cubics. Importing scipy's would slow every start."""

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


def hermite_weights(nodes: Array, x: Array) -> Array:
    """Of the values and then the slopes at the rising nodes (K,), for Hermite's spline at x (M,): (2K, M)."""
    left = np.clip(np.searchsorted(nodes, x) - 1, 0, len(nodes) - 2)
    width = np.diff(nodes)[left]
    t, weights, each = (x - nodes[left]) / width, np.zeros((2, len(nodes), len(x))), np.arange(len(x))
    weights[:, left, each] = (1 + 2 * t) * (1 - t) ** 2, width * t * (1 - t) ** 2
    weights[:, left + 1, each] = t**2 * (3 - 2 * t), -width * t**2 * (1 - t)
    return weights.reshape(-1, len(x))

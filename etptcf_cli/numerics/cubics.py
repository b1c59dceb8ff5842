"""Interpolation by piecewise cubics. Importing scipy's would slow every start."""

import numpy as np

from etptcf_cli.numerics.arrays import Array


def hermite_weights(nodes: Array, x: Array) -> Array:
    """Of the values and then the slopes at the rising nodes (K,), for Hermite's spline at x (M,): (2K, M)."""
    left = np.clip(np.searchsorted(nodes, x) - 1, 0, len(nodes) - 2)
    width = np.diff(nodes)[left]
    t, weights, each = (x - nodes[left]) / width, np.zeros((2, len(nodes), len(x))), np.arange(len(x))
    weights[:, left, each] = (1 + 2 * t) * (1 - t) ** 2, width * t * (1 - t) ** 2
    weights[:, left + 1, each] = t**2 * (3 - 2 * t), -width * t**2 * (1 - t)
    return weights.reshape(-1, len(x))


def local_cubic(nodes: Array, values: Array, x: Array) -> Array:
    """The values (K, U) at distinct nodes (K,), carried to each x (M,) by the cubic through the four nearest.

    Uneven nodes can make a cubic swing, so it is kept within the largest size of those four values.
    """
    near = np.argsort(np.abs(x[:, None] - nodes), axis=1)[:, :4]
    at, itself = nodes[near], np.eye(4, dtype=bool)
    factors = (x[:, None] - at)[:, None] / (at[:, :, None] - at[:, None] + itself)
    largest = np.abs(values[near]).max(axis=1)
    return np.vecmat(factors.prod(axis=2, where=~itself), values[near]).clip(-largest, largest)

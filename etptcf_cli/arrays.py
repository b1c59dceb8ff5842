"""Array types, and the few helpers that every layer uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.intp]


def log_sum_exp(values: Array, axis: int = -1) -> Array:
    """ln Σ exp(values), safe from overflow and underflow."""
    top = np.maximum(values.max(axis=axis, keepdims=True), -1e300)
    return np.log(np.exp(values - top).sum(axis=axis)) + top.squeeze(axis)


def softmax(values: Array, axis: int = -1) -> Array:
    """exp(values), normalised to a sum of 1."""
    shares = np.exp(values - values.max(axis=axis, keepdims=True))
    return shares / shares.sum(axis=axis, keepdims=True)


def diagonal(matrices: Array) -> Array:
    """A writable view of the diagonals of a stack of square matrices."""
    return np.einsum("...ii->...i", matrices)


def chebyshev_points(count: int) -> Array:
    """The roots of the Chebyshev polynomial of that degree, rising."""
    return -np.cos(np.pi * (np.arange(count) + 0.5) / count)


def chebyshev_interpolation(count: int, x: Array) -> Array:
    """Weights (..., count) that carry values at `chebyshev_points(count)` to the points x in [−1, 1]."""
    transform = np.polynomial.chebyshev.chebvander(chebyshev_points(count), count - 1).T * (2 / count)
    transform[0] /= 2
    return np.polynomial.chebyshev.chebvander(x, count - 1) @ transform

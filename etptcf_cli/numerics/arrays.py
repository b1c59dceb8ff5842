"""Array types, and sums of exponentials. Those of scipy.special would add a fifth of a second to every start."""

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

"""Arrays, sums of exponentials, and stacks of small matrices. scipy's would slow every start by a fifth of a second."""

from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.intp]

T = TypeVar("T")

_MOST_ENTRIES = 1_000_000  # 8 MB, of which a solver holds a few at once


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


def solve_each(matrices: Array, right: Array) -> Array:
    """The solutions of a stack of linear systems, for vectors or matrices; infinite where a matrix is singular."""
    try:
        if right.ndim == 3:
            return np.linalg.solve(matrices, right)
        return np.linalg.solve(matrices, right[..., None])[..., 0]
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(right.shape, np.inf)
        return np.concatenate([solve_each(m[None], v[None]) for m, v in zip(matrices, right, strict=True)])


def eigen(matrices: Array) -> tuple[Array, Array]:
    """The rising eigenvalues and the eigenvectors of a stack of symmetric matrices."""
    try:
        return np.linalg.eigh(matrices)
    except np.linalg.LinAlgError:  # LAPACK can fail on a cluster of eigenvalues, in one order of the rows
        return np.linalg.eigh(matrices, UPLO="U")


def batches(items: Sequence[T], order: int) -> list[Sequence[T]]:
    """The items in parts, each so short that a matrix of this order for each of its items takes little memory."""
    size = max(_MOST_ENTRIES // order**2, 1)
    return [items[start : start + size] for start in range(0, len(items), size)]

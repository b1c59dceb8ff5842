"""Linear algebra on stacks of small matrices, which scipy would take one at a time."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from etptcf_cli.numerics.arrays import Array

T = TypeVar("T")

_MOST_ENTRIES = 1_000_000  # 8 MB, of which a solver holds a few at once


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


def batches(items: Sequence[T], order: int) -> list[Sequence[T]]:
    """The items in parts, each so short that a matrix of this order for each of its items takes little memory."""
    size = max(_MOST_ENTRIES // order**2, 1)
    return [items[start : start + size] for start in range(0, len(items), size)]

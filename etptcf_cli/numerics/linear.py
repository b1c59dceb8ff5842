"""Linear algebra on stacks of small matrices, which scipy would take one at a time."""

import numpy as np

from etptcf_cli.numerics.arrays import Array


def diagonal(matrices: Array) -> Array:
    """A writable view of the diagonals of a stack of square matrices."""
    return np.einsum("...ii->...i", matrices)


def solve_each(matrices: Array, vectors: Array) -> Array:
    """The solutions of a stack of linear systems; infinite where a matrix is singular."""
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(vectors.shape, np.inf)
        return np.concatenate([solve_each(m[None], v[None]) for m, v in zip(matrices, vectors, strict=True)])

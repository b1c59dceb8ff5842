"""Inverses of diagonally dominant matrices, from matrix products.

For a stack of matrices of up to a hundred rows, that takes half the time of LAPACK. It is quickest if the eigenvalues
lie in [1, 2].
"""

from functools import cache

import numpy as np

from etptcf_cli.numerics.arrays import Array

_LARGEST_WHOLE = 24  # rows; a larger matrix was measured to be quicker by halves
_SQUARINGS = 4  # give 32 terms, and 3⁻³² is rounding
_LAST_POWER = 1e-6  # the entries of E¹⁶ for such eigenvalues. The series leaves out its square.

_identity = cache(np.eye)


def _by_series(matrices: Array) -> Array:
    """With E = 1 − ⅔A, the geometric series is A⁻¹ = ⅔ (1 + E)(1 + E²)(1 + E⁴)…"""
    identity = _identity(matrices.shape[-1])
    power = matrices * (-2 / 3)
    power += identity
    series = power + identity
    for _ in range(_SQUARINGS):
        power = power @ power
        series += series @ power
    if not np.abs(power, out=power).max(initial=0) < _LAST_POWER:
        return np.linalg.inv(matrices)
    series *= 2 / 3
    return series


def dominant_inverse(matrices: Array) -> Array:
    """The inverses of a stack. Large ones come from those of a block and its Schur complement, with no pivoting."""
    if (size := matrices.shape[-1]) <= _LARGEST_WHOLE:
        return _by_series(matrices)
    top, bottom = slice(size // 2), slice(size // 2, size)
    first = dominant_inverse(matrices[..., top, top])
    right, left = first @ matrices[..., top, bottom], matrices[..., bottom, top] @ first
    inverse = np.empty_like(matrices)
    inverse[..., bottom, bottom] = last = dominant_inverse(
        matrices[..., bottom, bottom] - matrices[..., bottom, top] @ right
    )
    np.matmul(right, -last, out=inverse[..., top, bottom])
    np.matmul(-last, left, out=inverse[..., bottom, top])
    np.subtract(first, inverse[..., top, bottom] @ left, out=inverse[..., top, top])
    return inverse

"""The Newton solver. It works on a batch of independent systems at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.arrays import Array, Index, Mask, solve_each

TOLERANCE = 1e-7
"""A last step this short leaves an error of about its square, which is rounding."""

_LONGEST_STEP = 1.5  # in logarithms; beyond it the linear model says nothing
_MOST_HALVINGS = 12  # of a step that leaves the domain


class Linearised(NamedTuple):
    """B systems of equations at given values of their U unknowns."""

    residual: Array
    """(B, equations)."""
    jacobian: Array
    """(B, equations, U)."""
    importance: Array
    """How much a unit change of each unknown matters (B, U). Trace species matter little."""


class Roots(NamedTuple):
    """The outcome for each system. Rows that did not converge hold their starting guess."""

    x: Array
    converged: Mask
    iterations: Index
    residual: Array
    jacobian: Array

    def require(self, describe: Callable[[Array], str], remark: str = "") -> Array:
        """All the roots, or an error that says where the first failure was."""
        if not self.converged.all():
            failed = int(np.argmin(self.converged))
            raise NotConvergedError(
                f"Newton's method did not converge for {describe(self.x[failed])} {remark}".strip() + "."
            )
        return self.x


def newton(
    equations: Callable[[Array, Index], Linearised],
    admits: Callable[[Array], Mask],
    guess: Array,
    tolerance: float = TOLERANCE,
    max_iterations: int = 25,
) -> Roots:
    """Solve from each row of `guess`. `equations` gets the unfinished rows, and their indices in the batch.

    A row has converged once it has taken a whole step below `tolerance`, which leaves about the square of that.
    """
    count, size = guess.shape
    roots = Roots(
        guess.copy(), np.zeros(count, bool), np.zeros(count, np.intp), np.zeros(count), np.zeros((count, size, size))
    )
    rows = np.flatnonzero(admits(guess))
    x = guess[rows]
    for iteration in range(1, max_iterations + 1):
        if not len(rows):
            break
        residual, jacobian, importance = equations(x, rows)
        step = solve_each(jacobian, -residual)
        length = np.abs(step * importance).max(axis=1)
        alive = length < 1e100
        step[~alive], length[~alive] = 0, 1
        step /= np.maximum(length / _LONGEST_STEP, 1)[:, None]
        for _ in range(_MOST_HALVINGS):
            inside = admits(x + step)
            if inside.all():
                break
            step[~inside] /= 2
        x, alive = x + step, alive & inside
        done = alive & (length < tolerance)
        if done.any():
            found = rows[done]
            roots.x[found], roots.converged[found], roots.iterations[found] = x[done], True, iteration
            roots.residual[found], roots.jacobian[found] = np.abs(residual[done]).max(axis=1), jacobian[done]
        x, rows = x[alive & ~done], rows[alive & ~done]
    return roots

"""Systems of equations, and solved points on the curves that they define."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from etptcf_cli.numerics.arrays import Array, Index, Mask
from etptcf_cli.numerics.linear import solve_each
from etptcf_cli.numerics.newton import TOLERANCE, Linearised, Roots, newton

_TRACING_TOLERANCE = 1e-5  # leaves ten digits, which is enough for a point that is not reported


class System(Protocol):
    """Equations whose solutions form a point, a curve or a surface."""

    def equations(self, x: Array) -> Linearised: ...

    def admits(self, x: Array) -> Mask:
        """Where the equations may be evaluated."""

    def coordinates(self, x: Array) -> tuple[Array, Array]:
        """The coordinates (B, C) in which lengths and angles are measured, and their derivatives (B, C, U)."""

    def resolves(self, x: Array) -> bool:
        """Whether rounding leaves a solution (U,) its digits."""

    def describe(self, x: Array) -> str:
        """A solution (U,) in words, for messages."""


def solve(
    system: System, guess: Array, constraints: Array, values: Array | None = None, tolerance: float = TOLERANCE
) -> Roots:
    """Solve the system with `constraints` (B, H, C) times the coordinates at `values` (B, H), or as in the guess."""
    goal = np.matvec(constraints, system.coordinates(guess)[0]) if values is None else values

    def equations(x: Array, rows: Index) -> Linearised:
        residual, jacobian, importance = system.equations(x)
        y, dy = system.coordinates(x)
        return Linearised(
            np.concatenate([residual, np.matvec(constraints[rows], y) - goal[rows]], axis=1),
            np.concatenate([jacobian, constraints[rows] @ dy], axis=1),
            importance,
        )

    return newton(equations, system.admits, guess, tolerance)


@dataclass(eq=False)
class Solution:
    """A solved point of a curve."""

    x: Array
    y: Array
    """The coordinates."""
    tangent: Array
    """dx/ds."""
    direction: Array
    """dy/ds, a unit vector."""
    normal: Array
    """That of the hyperplane on which the point was solved."""
    iterations: int = 0
    residual: float = 0.0
    kind: str = ""
    """What is special about the point, if anything."""
    stable: bool | None = None
    """None until it is tested."""

    def towards(self, direction: Array) -> "Solution":
        """A copy whose tangent points along `direction` rather than against it."""
        sign = 1.0 if self.direction @ direction >= 0 else -1.0
        return replace(self, tangent=sign * self.tangent, direction=sign * self.direction)


def correct(
    system: System, guess: Array, normals: Array, values: Array | None = None, tolerance: float = _TRACING_TOLERANCE
) -> list[Solution | None]:
    """The points on the hyperplanes `normals` (B, C), with tangents along those normals; None where Newton fails."""
    roots = solve(system, guess, normals[:, None], None if values is None else values[:, None], tolerance)
    found = np.flatnonzero(roots.converged)
    solutions: list[Solution | None] = [None] * len(guess)
    if len(found):
        along_normal = np.zeros_like(roots.x[found])
        along_normal[:, -1] = 1  # the last equation is that of the hyperplane
        tangents = solve_each(roots.jacobian[found], along_normal)
        y, dy = system.coordinates(roots.x[found])
        directions = np.matvec(dy, tangents)
        speeds = np.linalg.norm(directions, axis=1, keepdims=True)
        for row, *state in zip(found, y, tangents / speeds, directions / speeds, strict=True):
            effort = int(roots.iterations[row]), float(roots.residual[row])
            solutions[row] = Solution(roots.x[row], state[0], state[1], state[2], normals[row], *effort)
    return solutions


def length(first: Solution, second: Solution) -> float:
    return math.dist(first.y.tolist(), second.y.tolist())

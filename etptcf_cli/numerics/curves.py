"""Systems of equations, and solved points on the curves that they define.

A point between two others is guessed from the cubic through them, and then solved.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.arrays import Array, Index, Mask, solve_each
from etptcf_cli.numerics.newton import TOLERANCE, Linearised, Roots, newton

_TRACING_TOLERANCE = 1e-5  # leaves ten digits, which is enough for a point that is not reported

SHORTEST = 1e-7
"""Solutions that are closer than this differ by little more than Newton's tolerance."""

_OFF_THE_CUBIC = 0.1  # of a piece's length; a solution that lies further off belongs to another branch
_BISECTIONS = 30  # which place a guess to 1e-9 of a piece
_MOST_SPLITS = 40  # each takes at least `_LEAST_SHARE` off a piece, and most take half
_LEAST_SHARE = 0.15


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


def interpolate(first: Solution, second: Solution, t: float) -> Solution:
    """The cubic through two points and their tangents, at the fraction t. The result is a guess, not a solution."""
    span = length(first, second)
    value = np.array([(1 + 2 * t) * (1 - t) ** 2, span * t * (1 - t) ** 2, t * t * (3 - 2 * t), span * t * t * (t - 1)])
    slope = np.array([6 * t * (t - 1), span * (1 - t) * (1 - 3 * t), 6 * t * (1 - t), span * t * (3 * t - 2)])
    x = np.array([first.x, first.tangent, second.x, second.tangent])
    y = np.array([first.y, first.direction, second.y, second.direction])
    direction = slope @ y
    speed = np.sqrt(direction @ direction)
    return Solution(value @ x, value @ y, slope @ x / speed, direction / speed, direction / speed)


def fraction(first: Solution, second: Solution, y: Array) -> float:
    """Where y lies along the chord between two points: 0 at the first, 1 at the second."""
    chord = second.y - first.y
    return float((y - first.y) @ chord / (chord @ chord))


def lies_between(first: Solution, second: Solution, y: Array) -> bool:
    """Whether a solution with the coordinates y belongs to this piece of the curve."""
    span, t = length(first, second), fraction(first, second, y)
    if not -SHORTEST <= t * span <= span + SHORTEST:
        return False
    return bool(np.linalg.norm(interpolate(first, second, t).y - y) < _OFF_THE_CUBIC * span + SHORTEST)


def between(system: System, pieces: Sequence[tuple[Solution, Solution, float]]) -> list[Solution | None]:
    """Solve the curve at a fraction of the way between each pair of points."""
    if not pieces:
        return []
    guesses = [interpolate(*piece) for piece in pieces]
    solutions = correct(system, np.array([g.x for g in guesses]), np.array([g.direction for g in guesses]))
    return [
        solution if solution and lies_between(a, b, solution.y) else None
        for solution, (a, b, _) in zip(solutions, pieces, strict=True)
    ]


def split(system: System, first: Solution, second: Solution, t: float = 0.5) -> Solution:
    """A solved point near the fraction t between two others."""
    for attempt in (t, 0.9 * t + 0.03, 0.3, 0.7, 0.1, 0.9):  # Newton's method fails right on a singular point
        if solution := between(system, [(first, second, attempt)])[0]:
            return solution
    raise NotConvergedError(f"The curve could not be followed between its points near {system.describe(first.x)}.")


def estimate_root(first: Solution, second: Solution, coordinate: int, value: float) -> float:
    """The fraction at which the cubic between two points takes a value that lies between theirs.

    It is on the path of every diagram, where importing scipy's root finder would cost more than all its calls.
    """
    span = length(first, second)
    a, b = float(first.y[coordinate]) - value, float(second.y[coordinate]) - value
    da, db = span * float(first.direction[coordinate]), span * float(second.direction[coordinate])
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        t = (low + high) / 2
        here = (1 - t) ** 2 * ((1 + 2 * t) * a + t * da) + t * t * ((3 - 2 * t) * b + (t - 1) * db)
        low, high = (t, high) if (here > 0) == (a > 0) else (low, t)
    return t


def locate(
    system: System, crossings: Sequence[tuple[Solution, Solution, float]], coordinate: int, depth: int = _MOST_SPLITS
) -> list[Solution]:
    """For each pair of points, the point between them at which the coordinate has the given value."""
    if not crossings:
        return []
    fractions = [estimate_root(a, b, coordinate, value) for a, b, value in crossings]
    guess = np.array([interpolate(a, b, t).x for (a, b, _), t in zip(crossings, fractions, strict=True)])
    normals = np.eye(len(crossings[0][0].y))[[coordinate] * len(crossings)]
    solutions = correct(system, guess, normals, np.array([value for *_, value in crossings]), TOLERANCE)
    located = []
    for solution, t, (a, b, value) in zip(solutions, fractions, crossings, strict=True):
        if solution and lies_between(a, b, solution.y):
            located.append(solution.towards(b.y - a.y))
            continue
        if not depth or length(a, b) < SHORTEST:
            raise NotConvergedError(f"Newton's method did not converge on the curve near {system.describe(a.x)}.")
        middle = split(system, a, b, min(max(t, _LEAST_SHARE), 1 - _LEAST_SHARE))
        before = (middle.y[coordinate] > value) == (b.y[coordinate] > value)
        located += locate(system, [(a, middle, value) if before else (middle, b, value)], coordinate, depth - 1)
    return located

"""Pseudo-arclength continuation, and interpolation along the curves that it traces."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.arrays import Array, Index, Mask
from etptcf_cli.numerics.linear import solve_each
from etptcf_cli.numerics.newton import Linearised, Roots, newton
from etptcf_cli.phases.equilibrium import Equilibrium, Kind, place
from etptcf_cli.phases.protocol import Mixture

_LONGEST, _SHORTEST = 1.6, 1e-7
_TURN = 0.25  # the angle in radians by which a step should turn
_MOST_STEPS = 3000


class System(Protocol):
    """Equations whose solutions form a point, a curve or a surface. The last two unknowns are ln ρ and ln T."""

    @property
    def mixture(self) -> Mixture: ...

    def equations(self, x: Array) -> Linearised: ...

    def admits(self, x: Array) -> Mask: ...

    def coordinates(self, x: Array) -> tuple[Array, Array]:
        """The coordinates (B, C) and their derivatives (B, C, U)."""

    def resolves(self, x: Array) -> bool:
        """Whether rounding leaves a solution (U,) its digits."""

    def unknowns(self, point: Equilibrium) -> Array: ...

    def point(self, x: Array, held: Array) -> Equilibrium: ...


def where(x: Array) -> str:
    return place(np.exp(x[-1]), np.exp(x[-2]))


def solve(system: System, guess: Array, held: Array, values: Array | None = None, tolerance: float = 1e-7) -> Roots:
    """Solve the system with the combinations `held` (B, H, C) of coordinates at `values` (B, H), or as in the guess."""
    goal = np.matvec(held, system.coordinates(guess)[0]) if values is None else values

    def equations(x: Array, rows: Index) -> Linearised:
        residual, jacobian, importance = system.equations(x)
        y, dy = system.coordinates(x)
        return Linearised(
            np.concatenate([residual, np.matvec(held[rows], y) - goal[rows]], axis=1),
            np.concatenate([jacobian, held[rows] @ dy], axis=1),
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
    held: Array
    """The normal of the hyperplane on which the point was solved."""
    iterations: int = 0
    residual: float = 0.0
    kind: Kind = Kind.REGULAR
    stable: bool | None = None
    """None until it is tested."""
    minima: Array | None = None
    """Other local minima of the tangent-plane distance, the lowest first."""

    def towards(self, direction: Array) -> "Solution":
        """A copy whose tangent points along `direction` rather than against it."""
        sign = 1.0 if self.direction @ direction >= 0 else -1.0
        return replace(self, tangent=sign * self.tangent, direction=sign * self.direction)


class Limit(NamedTuple):
    """A curve ends where `side` × (coordinate − value) turns positive."""

    kind: Kind
    coordinate: int
    value: float
    side: int

    def excess(self, y: Array) -> float:
        return float(self.side * (y[self.coordinate] - self.value))


def correct(
    system: System, guess: Array, normals: Array, values: Array | None = None, tolerance: float = 1e-5
) -> list[Solution | None]:
    """The points on the hyperplanes `normals` (B, C), with tangents along those normals; None where Newton fails."""
    roots = solve(system, guess, normals[:, None], None if values is None else values[:, None], tolerance)
    found = np.flatnonzero(roots.converged)
    solutions: list[Solution | None] = [None] * len(guess)
    if len(found):
        last = np.zeros_like(roots.x[found])
        last[:, -1] = 1
        tangents = solve_each(roots.jacobian[found], last)
        y, dy = system.coordinates(roots.x[found])
        directions = np.matvec(dy, tangents)
        speeds = np.linalg.norm(directions, axis=1, keepdims=True)
        for row, *state in zip(found, y, tangents / speeds, directions / speeds, strict=True):
            effort = int(roots.iterations[row]), float(roots.residual[row])
            solutions[row] = Solution(roots.x[row], state[0], state[1], state[2], normals[row], *effort)
    return solutions


def length(first: Solution, second: Solution) -> float:
    return float(np.linalg.norm(second.y - first.y))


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
    if not -1e-7 <= t * span <= span + 1e-7:
        return False
    return bool(np.linalg.norm(interpolate(first, second, t).y - y) < 0.1 * span + 1e-7)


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
    for attempt in (t, 0.9 * t + 0.03, 0.3, 0.7, 0.1, 0.9):
        if solution := between(system, [(first, second, attempt)])[0]:
            return solution
    raise NotConvergedError(f"The curve could not be followed between its points near {where(first.x)}.")


def estimate_root(first: Solution, second: Solution, coordinate: int, value: float) -> float:
    """The fraction at which the cubic between two points takes a value that lies between theirs."""
    span = length(first, second)
    a, b = float(first.y[coordinate]) - value, float(second.y[coordinate]) - value
    da, db = span * float(first.direction[coordinate]), span * float(second.direction[coordinate])
    low, high = 0.0, 1.0
    for _ in range(30):
        t = (low + high) / 2
        here = (1 - t) ** 2 * ((1 + 2 * t) * a + t * da) + t * t * ((3 - 2 * t) * b + (t - 1) * db)
        low, high = (t, high) if (here > 0) == (a > 0) else (low, t)
    return t


def locate(
    system: System, crossings: Sequence[tuple[Solution, Solution, float]], coordinate: int, depth: int = 40
) -> list[Solution]:
    """For each pair of points, the point between them at which the coordinate has the given value."""
    if not crossings:
        return []
    fractions = [estimate_root(a, b, coordinate, value) for a, b, value in crossings]
    guess = np.array([interpolate(a, b, t).x for (a, b, _), t in zip(crossings, fractions, strict=True)])
    normals = np.eye(len(crossings[0][0].y))[[coordinate] * len(crossings)]
    solutions = correct(system, guess, normals, np.array([value for *_, value in crossings]), 1e-7)
    located = []
    for solution, t, (a, b, value) in zip(solutions, fractions, crossings, strict=True):
        if solution and lies_between(a, b, solution.y):
            located.append(solution.towards(b.y - a.y))
            continue
        if not depth or length(a, b) < _SHORTEST:
            raise NotConvergedError(f"Newton's method did not converge on the curve near {where(a.x)}.")
        middle = split(system, a, b, min(max(t, 0.15), 0.85))
        before = (middle.y[coordinate] > value) == (b.y[coordinate] > value)
        located += locate(system, [(a, middle, value) if before else (middle, b, value)], coordinate, depth - 1)
    return located


def _advance(system: System, before: Solution | None, here: Solution, step: float) -> tuple[Solution | None, float]:
    """One predictor and corrector step. Also returns how hard it was: 1 is as it should be, and above 2 too hard."""
    if before is None or step > 3 * length(before, here):
        guess = replace(here, x=here.x + step * here.tangent, y=here.y + step * here.direction)
    else:
        guess = interpolate(before, here, 1 + step / length(before, here))
    solution = correct(system, guess.x[None], guess.direction[None], tolerance=1e-4 * min(1, 10 * step))[0]
    if solution is None:
        return None, np.inf
    chord = (solution.y - here.y) / length(here, solution)
    turn = np.linalg.norm(solution.direction - chord) + np.linalg.norm(chord - here.direction)
    miss = np.linalg.norm(solution.y - guess.y) / step
    return solution, float(max(turn / _TURN, miss / 0.08))


def follow(system: System, start: Solution, limits: Sequence[Limit]) -> Iterator[Solution]:
    """Yield the points after `start`. The last has a kind that says why the curve ends, and may be `start` itself."""
    before, here, step = None, start, 0.3
    for _ in range(_MOST_STEPS):
        solution, strain = _advance(system, before, here, step)
        if solution is None or strain > 2:
            step *= max(0.25, 0.8 / strain)
            if step < _SHORTEST:
                break
            continue
        if here is not start and start.direction @ solution.direction > 0.7 and lies_between(here, solution, start.y):
            yield replace(start, kind=Kind.LOOP)
            return
        for limit in limits:
            if limit.excess(solution.y) > 0:
                if limit.excess(here.y) > -1e-9:
                    here.kind = limit.kind
                    return
                solution = locate(system, [(here, solution, limit.value)], limit.coordinate)[0]
                solution.kind = limit.kind
        if not system.resolves(solution.x):
            here.kind = Kind.FLAT
            return
        yield solution
        if solution.kind:
            return
        before, here, step = here, solution, min(_LONGEST, step * min(2.5, 1 / max(strain, 1e-3)))
    here.kind = Kind.LOST


def trace(
    system: System, seed: Solution, limits: Sequence[Limit], watch: Callable[[Solution, float], None]
) -> list[Solution]:
    """The whole curve through a point, from one end to the other."""
    halves = []
    for sign in (1, -1):
        half = [seed.towards(sign * seed.direction)]
        for solution in follow(system, half[0], limits):
            if len(half) == 1:
                watch(seed, 0.0)
            watch(solution, length(half[-1], solution))
            half.append(solution)
        if half[-1].kind is Kind.LOOP:
            half[0].kind = half[0].kind or Kind.LOOP
            return half
        halves.append(half)
    forward, backward = halves
    forward[0].kind = forward[0].kind or backward[0].kind
    return [solution.towards(-solution.direction) for solution in backward[:0:-1]] + forward

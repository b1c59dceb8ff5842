"""Pseudo-arclength continuation. Lengths are in the coordinates of the system, where 1 is a long but safe step."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.curves import SHORTEST, Solution, System, correct, interpolate, length, lies_between, locate

LOOP, FLAT, LOST = "closed loop", "lost in rounding", "not converged"
"""Why a curve ends, other than at a limit."""

_FIRST_STEP, _LONGEST_STEP = 0.3, 1.6
_MOST_STEPS = 3000  # far more than any curve of finite length takes
_TURN = 0.25  # the angle in radians by which a step should turn
_MISS = 0.08  # the share of a step by which its prediction should miss
_MOST_STRAIN = 2  # a step that turns or misses by more times those may have jumped to another branch
_MOST_GROWTH, _MOST_SHRINKAGE, _CAUTION = 2.5, 0.25, 0.8  # factors on the step, which otherwise follows the strain
_CUBIC_REACH = 3  # the cubic of the last step predicts this many of its lengths; beyond, the tangent does better
_CORRECTION = 1e-4  # Newton's tolerance, which falls with the step below `_FULL_TOLERANCE_STEP`
_FULL_TOLERANCE_STEP = 0.1
_SAME_WAY = 0.7  # the cosine of the angle within which a curve that passes its start has closed, not crossed itself

ON_LIMIT = 1e-9
"""A coordinate this near to a limit is on it."""


class Limit(NamedTuple):
    """A curve ends where `side` × (coordinate − value) turns positive."""

    kind: str
    coordinate: int
    value: float
    side: int

    def excess(self, y: Array) -> float:
        return float(self.side * (y[self.coordinate] - self.value))


def _advance(system: System, before: Solution | None, here: Solution, step: float) -> tuple[Solution | None, float]:
    """One predictor and corrector step. Also returns its strain, which is 1 for a step of the right length."""
    if before is None or step > _CUBIC_REACH * length(before, here):
        guess = replace(here, x=here.x + step * here.tangent, y=here.y + step * here.direction)
    else:
        guess = interpolate(before, here, 1 + step / length(before, here))
    tolerance = _CORRECTION * min(1, step / _FULL_TOLERANCE_STEP)
    (solution,) = correct(system, guess.x[None], guess.direction[None], tolerance=tolerance)
    if solution is None:
        return None, np.inf
    chord = (solution.y - here.y) / length(here, solution)
    turn = np.linalg.norm(solution.direction - chord) + np.linalg.norm(chord - here.direction)
    miss = np.linalg.norm(solution.y - guess.y) / step
    return solution, float(max(turn / _TURN, miss / _MISS))


def follow(system: System, start: Solution, limits: Sequence[Limit]) -> Iterator[Solution]:
    """Yield the points after `start`. The last has a kind that says why the curve ends, and may be `start` itself."""
    before, here, step = None, start, _FIRST_STEP
    for _ in range(_MOST_STEPS):
        solution, strain = _advance(system, before, here, step)
        if solution is None or strain > _MOST_STRAIN:
            step *= max(_MOST_SHRINKAGE, _CAUTION / strain)
            if step < SHORTEST:
                break
            continue
        is_heading_back = here is not start and start.direction @ solution.direction > _SAME_WAY
        if is_heading_back and lies_between(here, solution, start.y):
            yield replace(start, kind=LOOP)
            return
        for limit in limits:
            if limit.excess(solution.y) > 0:
                if limit.excess(here.y) > -ON_LIMIT:
                    here.kind = limit.kind
                    return
                solution = locate(system, [(here, solution, limit.value)], limit.coordinate)[0]
                solution.kind = limit.kind
        if not system.resolves(solution.x):
            here.kind = FLAT
            return
        yield solution
        if solution.kind:
            return
        before, here, step = here, solution, min(_LONGEST_STEP, step / max(strain, 1 / _MOST_GROWTH))
    here.kind = LOST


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
        if half[-1].kind == LOOP:
            half[0].kind = half[0].kind or LOOP
            return half
        halves.append(half)
    forward, backward = halves
    forward[0].kind = forward[0].kind or backward[0].kind
    return [solution.towards(-solution.direction) for solution in backward[:0:-1]] + forward

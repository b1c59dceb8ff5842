"""Three-phase points: where a branch of the cloud curve changes its stability, and hands over to another."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.curves import Solution, correct, length, lies_between, solve, split
from etptcf_cli.numerics.newton import TOLERANCE
from etptcf_cli.phases import stability
from etptcf_cli.phases.branches import Branch
from etptcf_cli.phases.cloud.traced import CloudBranches, with_shadows
from etptcf_cli.phases.coexistence import NOTHING_FIXED, Coexistence
from etptcf_cli.phases.coordinates import PARENT, TEMPERATURE
from etptcf_cli.phases.equilibrium import Equilibrium, Kind, phase_distance

_DISTINCT = 1e-4  # wider than SAME_PHASE, since Newton's method only creeps towards a shadow that it has twice
_FLANK = 1e-3  # a shorter piece beside a three-phase point needs no test of its own, and pins an end well enough
_SHORTEST_PIECE = 1e-5  # a change of stability within this length has no point that Newton's method can find


def three_phase_point(cloud: CloudBranches, a: Solution, b: Solution, bad: Solution) -> Equilibrium | None:
    """The stable three-phase point between two points, of which the `bad` one is not stable."""
    if not len(cloud.minima.get(bad, ())):
        return None
    system = Coexistence(cloud.mixture, 1, 2)
    guess = with_shadows(bad.x, cloud.system.phases(bad.x)[1], cloud.minima[bad][0])
    roots = solve(system, guess[None], NOTHING_FIXED[None])
    point = replace(system.point(roots.x[0], NOTHING_FIXED), kind=Kind.THREE_PHASE)
    y = cloud.system.coordinates(with_shadows(roots.x[0], point.ln_rho[1])[None])[0][0]
    distinct = phase_distance(point.ln_rho, np.roll(point.ln_rho, 1, axis=0)).min() > _DISTINCT
    found = roots.converged[0] and distinct and lies_between(a, b, y)
    return point if found and stability.are_stable(cloud.mixture, [point])[0] else None


def mark_three_phase_point(cloud: CloudBranches, point: Equilibrium) -> None:
    """Put a three-phase point on the branches of both its shadows, with a tested point on each side."""
    x = Coexistence(cloud.mixture, 1, 2).unknowns(point)
    for order in ([0, 1, 2], [0, 2, 1]):
        guess = with_shadows(x, point.ln_rho[order[1]])
        attempts = correct(
            cloud.system, np.array([guess, guess]), np.eye(4)[[TEMPERATURE, PARENT]], tolerance=TOLERANCE
        )
        if not (seed := next(filter(None, attempts), None)):
            raise NotConvergedError(f"A branch of the three-phase point at {point.place} was not found.")
        if not cloud.is_in_scope(seed):
            continue
        branch, solution = cloud.adopt(seed)
        solution.kind, solution.stable = Kind.THREE_PHASE, True
        cloud.exact[solution] = replace(point, ln_rho=point.ln_rho[order])
        index, flanks = branch.index(solution), []
        for first in (index, index - 1):
            if 0 <= first < len(branch) - 1 and length(*branch[first : first + 2]) > _FLANK:
                flanks.append(split(cloud.system, branch[first], branch[first + 1]))
                branch.insert(first + 1, flanks[-1])
        cloud.test(flanks)
        cloud.test_also_from(flanks, point.ln_rho[order[2:]])
    cloud.three_phase_points.append(point)


def settle(cloud: CloudBranches) -> None:
    """Put a three-phase point wherever a branch changes its stability."""
    while change := next(changes(cloud), None):
        branch, a, b = change
        good, bad = (a, b) if a.stable else (b, a)
        try:
            if not good.kind:  # it may have been tested only from the minima of neighbours that had none
                cloud.test([good])
            if good.kind != Kind.CRITICAL:
                shadows = [point.ln_rho[1:] for point in cloud.three_phase_points]
                cloud.test_also_from(
                    [good], np.vstack([cloud.minima.get(bad, np.empty((0, len(cloud.mixture.volumes)))), *shadows])
                )
            if not good.stable:
                continue
            if point := three_phase_point(cloud, a, b, bad):
                mark_three_phase_point(cloud, point)
                if any(found[1:] == (a, b) for found in changes(cloud)):
                    raise NotConvergedError(f"The three-phase point at {point.place} is not on its branch.")
            elif length(a, b) < _FLANK and bad in cloud.minima and cloud.is_far_too_dense(cloud.minima[bad]):
                good.kind = good.kind or Kind.PACKING
                cloud.given_up.add(a)
            elif length(a, b) > _SHORTEST_PIECE:
                middle = split(cloud.system, a, b)
                branch.insert(branch.index(b), middle)
                cloud.test([middle])
            else:
                raise NotConvergedError(f"The three-phase point near {cloud.system.describe(a.x)} could not be solved.")
        except NotConvergedError as error:
            cloud.given_up.add(a)
            cloud.problems.append(str(error))


def changes(cloud: CloudBranches) -> Iterator[tuple[Branch, Solution, Solution]]:
    for branch in cloud.branches:
        for a, b in pairwise(branch):
            if a.stable != b.stable and Kind.THREE_PHASE not in (a.kind, b.kind) and a not in cloud.given_up:
                yield branch, a, b

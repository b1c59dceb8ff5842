"""The traced branches of the cloud curve, each tested for stability and with its critical points.

Where a branch changes its stability, it hands over to another at a three-phase point.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.continuation import ON_LIMIT
from etptcf_cli.numerics.curves import (
    Solution,
    between,
    correct,
    fraction,
    interpolate,
    length,
    lies_between,
    solve,
    split,
)
from etptcf_cli.numerics.newton import TOLERANCE
from etptcf_cli.phases import branches, critical, stability
from etptcf_cli.phases.branches import Branch, as_curve
from etptcf_cli.phases.coexistence import NOTHING_FIXED, Coexistence
from etptcf_cli.phases.coordinates import LN_DENSITY, LN_TEMPERATURE, PARENT, SHADOW, STATE, TEMPERATURE
from etptcf_cli.phases.equilibrium import Curve, Equilibrium, Kind, Watcher, phase_distance
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.stability import descend, find_minima
from etptcf_cli.phases.tangent_planes import Planes

_BESIDE_CRITICAL = 0.08  # the length from a critical point at which a cloud point is still easy to solve
_AT_CEILING = 0.97  # a trial phase this near to the ceiling was stopped by it

_DISTINCT = 1e-4  # wider than SAME_PHASE, since Newton's method only creeps towards a shadow that it has twice
_FLANK = 1e-3  # a shorter piece beside a three-phase point needs no test of its own, and pins an end well enough
_SHORTEST_PIECE = 1e-5  # a change of stability within this length has no point that Newton's method can find


def with_shadows(x: Array, *shadows: Array) -> Array:
    """The unknowns of the cloud point x, with other shadows in place of its own."""
    parent, ln_volume = x[: len(shadows[0])], x[[LN_DENSITY - 1]]
    return np.concatenate([parent, *shadows, ln_volume, x[STATE]])


class CloudBranches:
    def __init__(self, mixture: Mixture, coldest: float, hottest: float, watch: Watcher) -> None:
        self.mixture, self.watch = mixture, watch
        self.system = Coexistence(mixture, 1, 1)
        self.limits = branches.limits_of(mixture, coldest, hottest, [PARENT, SHADOW])
        self.branches: list[Branch] = []
        self.critical_points: list[Equilibrium] = []
        self.three_phase_points: list[Equilibrium] = []
        self.beyond_packing: list[tuple[float, float]] = []
        self.exact: dict[Solution, Equilibrium] = {}
        """The critical and three-phase points behind the solutions that stand for them."""
        self.minima: dict[Solution, Array] = {}
        """The other local minima of the tangent-plane distance at each tested solution, the lowest first."""
        self.problems: list[str] = []
        self.given_up: set[Solution] = set()

    def planes(self, solutions: list[Solution]) -> Planes:
        x = np.array([solution.x for solution in solutions])
        return Planes.touching(self.mixture, np.exp(x[:, LN_TEMPERATURE]), self.system.phases(x))

    def test(self, solutions: list[Solution], like: list[tuple[Solution, Solution]] | None = None) -> None:
        """Test the stability of points: from the full spread of starts, or from the minima of their neighbours."""
        if not solutions:
            return
        planes = self.planes(solutions)
        if like is None:
            minima = find_minima(self.mixture, planes)
        else:
            starts = [np.concatenate([self.minima[end] for end in pair if end in self.minima]) for pair in like]
            owners = np.arange(len(solutions)).repeat([len(found) for found in starts])
            minima = descend(self.mixture, planes, owners, np.concatenate(starts))
        for index, (solution, stable) in enumerate(zip(solutions, minima.stable_planes(len(solutions)), strict=True)):
            solution.stable, self.minima[solution] = bool(stable), minima.of(index)

    def test_also_from(self, solutions: list[Solution], starts: Array) -> None:
        """Test stable solutions from these starts too. In a small swallowtail, no others find the second shadow."""
        stable = [solution for solution in solutions if solution.stable]
        if stable and len(starts):
            owners = np.arange(len(stable)).repeat(len(starts))
            minima = descend(self.mixture, self.planes(stable), owners, np.tile(starts, (len(stable), 1)))
            for index in np.flatnonzero(~minima.stable_planes(len(stable))).tolist():
                stable[index].stable, self.minima[stable[index]] = False, minima.of(index)

    def adopt(self, seed: Solution) -> tuple[Branch, Solution]:
        """The branch through a cloud point, traced if it is new, and its place in it."""
        if not (found := branches.find(self.branches, seed)):
            branch = branches.trace_branch(self.system, seed, self.limits, "cloud", self.watch)
            self.test(branch)
            self.fill_in(branch)
            self.branches.append(branch)  # only now, since either step may fail and leave points untested
            return branch, min(branch, key=lambda solution: length(solution, seed))
        solution = branches.insert(*found, seed)
        if seed in self.minima:
            self.minima.setdefault(solution, self.minima[seed])
        self.test([solution] if solution.stable is None else [])
        return found[0], solution

    def fill_in(self, branch: Branch) -> None:
        """Add the critical and turning points, and points for a smooth plot, to a branch whose points are tested."""
        traced = list(branch)
        for a, b in pairwise(traced):
            self.look_for_critical_point(a, b)
        for point in self.critical_points:
            self.mark_critical_point(branch, point)
        branches.smooth(self.system, branch)
        branches.add_turning_points(self.system, branch)
        ends = [index for index, solution in enumerate(branch) if solution in traced]
        new = [
            (solution, (branch[first], branch[last]))
            for first, last in pairwise(ends)
            for solution in branch[first + 1 : last]
            if solution.stable is None
        ]
        doubtful = [a.stable != b.stable or bool(solution.kind) for solution, (a, b) in new]
        self.test([solution for (solution, _), doubt in zip(new, doubtful, strict=True) if doubt])
        plain = [pair for pair, doubt in zip(new, doubtful, strict=True) if not doubt]
        self.test([solution for solution, _ in plain], [like for _, like in plain])

    def look_for_critical_point(self, a: Solution, b: Solution) -> None:
        """If the shadow passes through the parent between two points, see that this critical point is known."""
        weights = np.exp(self.mixture.ln_weights)
        before, after = (np.diff(self.system.phases(solution.x), axis=0)[0] for solution in (a, b))
        if weights @ (before * after) >= 0:
            return
        if any(lies_between(a, b, self.as_cloud_point(point)[1]) for point in self.critical_points):
            return
        t = float(weights @ (before * (before - after)) / (weights @ (before - after) ** 2))
        point = critical.solve_critical(self.mixture, interpolate(a, b, t).x[STATE])
        if point and lies_between(a, b, self.as_cloud_point(point)[1]):
            self.critical_points.append(replace(point, stable=bool(stability.are_stable(self.mixture, [point])[0])))

    def as_cloud_point(self, point: Equilibrium) -> tuple[Array, Array]:
        """The unknowns and coordinates of a critical point, as a cloud point whose shadow is the parent."""
        x = np.concatenate([point.ln_rho[0], point.ln_rho[0], np.log([1, point.density, point.temperature])])
        return x, self.system.coordinates(x[None])[0][0]

    def mark_critical_point(self, branch: Branch, point: Equilibrium) -> None:
        """If a branch passes through a critical point, add it. Its tangent comes from a solved point on each side."""
        x, y = self.as_cloud_point(point)
        if point in self.exact.values() or (index := branches.piece_through(branch, y)) is None:
            return
        a, b = branch[index : index + 2]
        t, offset = fraction(a, b, y), _BESIDE_CRITICAL / length(a, b)
        before = (between(self.system, [(a, b, t - offset)])[0] if t > 2 * offset else None) or a
        after = (between(self.system, [(a, b, t + offset)])[0] if t < 1 - 2 * offset else None) or b
        solution = replace(interpolate(before, after, fraction(before, after, y)), x=x, y=y, kind=Kind.CRITICAL)
        solution.stable, self.exact[solution] = point.stable, point
        branch[index + 1 : index + 1] = [new for new in (before, solution, after) if new not in (a, b)]

    def is_in_scope(self, solution: Solution) -> bool:
        return all(limit.excess(solution.y) < ON_LIMIT for limit in self.limits)

    def is_far_too_dense(self, minima: Array) -> bool:
        """Whether the lowest trial phase is so far past the packing limit that the search cannot reach its minimum."""
        return len(minima) > 0 and bool(self.mixture.packing(minima[0]) > _AT_CEILING * self.mixture.ceiling)

    def curve(self, branch: Branch) -> Curve:
        points = list(as_curve(self.system, branch))
        for index, solution in enumerate(branch):
            if exact := self.exact.get(solution):
                points[index] = replace(
                    exact if len(exact.ln_rho) > 1 else exact.doubled(0), stable=points[index].stable
                )
        return tuple(points)


def three_phase_point(cloud: CloudBranches, a: Solution, b: Solution, bad: Solution) -> Equilibrium | None:
    """The stable three-phase point between two points, of which the `bad` one is not stable."""
    system, shadow = Coexistence(cloud.mixture, 1, 2), cloud.system.phases(bad.x)[1]
    for trial in cloud.minima.get(bad, ()):  # the lowest there need not be the first to have passed the plane
        roots = solve(system, with_shadows(bad.x, shadow, trial)[None], NOTHING_FIXED[None])
        point = replace(system.point(roots.x[0], NOTHING_FIXED), kind=Kind.THREE_PHASE)
        y = cloud.system.coordinates(with_shadows(roots.x[0], point.ln_rho[1])[None])[0][0]
        distinct = phase_distance(point.ln_rho, np.roll(point.ln_rho, 1, axis=0)).min() > _DISTINCT
        if (
            roots.converged[0]
            and distinct
            and lies_between(a, b, y)
            and stability.are_stable(cloud.mixture, [point])[0]
        ):
            return point
    return None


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

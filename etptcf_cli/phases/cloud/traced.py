"""The branches of the cloud curve that have been traced, each tested for stability and with its critical points."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.continuation import ON_LIMIT
from etptcf_cli.numerics.curves import Solution, between, fraction, interpolate, length, lies_between
from etptcf_cli.phases import branches, critical, stability
from etptcf_cli.phases.branches import Branch, as_curve
from etptcf_cli.phases.coexistence import Coexistence
from etptcf_cli.phases.coordinates import LN_DENSITY, LN_TEMPERATURE, PARENT, SHADOW, STATE
from etptcf_cli.phases.descent import descend
from etptcf_cli.phases.equilibrium import Curve, Equilibrium, Kind, Watcher
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.stability import find_minima
from etptcf_cli.phases.tangent_planes import Planes

_BESIDE_CRITICAL = 0.08  # the length from a critical point at which a cloud point is still easy to solve
_AT_CEILING = 0.97  # a trial phase this near to the ceiling was stopped by it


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

"""The stable cloud and shadow curves, with the metastable branches that they belong to.

Branches are traced whole, and then tested. Where one loses its stability, the three-phase point is solved, and it seeds
the branch of the other shadow. A survey along isotherms, which knows nothing of the branches, seeds the others and
checks that none is missing: wherever the parent loses its stability, a stable branch must pass.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.between import between, fraction, interpolate, lies_between, split
from etptcf_cli.numerics.continuation import ON_LIMIT
from etptcf_cli.numerics.curves import Solution, correct, length, solve
from etptcf_cli.numerics.newton import TOLERANCE
from etptcf_cli.phases import branches, critical, isotherms, stability
from etptcf_cli.phases.branches import Branch, as_curve, lost_ends
from etptcf_cli.phases.coexistence import NOTHING_FIXED, Coexistence
from etptcf_cli.phases.coordinates import PARENT, SHADOW, TEMPERATURE
from etptcf_cli.phases.descent import descend
from etptcf_cli.phases.equilibrium import Curve, Equilibrium, Kind, Watcher, place, separation, unwatched
from etptcf_cli.phases.isotherms import Bracket
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.spinodal import SpinodalCurves, cut_spinodal, trace_spinodal
from etptcf_cli.phases.stability import find_minima
from etptcf_cli.phases.system import LN_DENSITY, LN_TEMPERATURE, STATE
from etptcf_cli.phases.tangent_planes import Planes


@dataclass(frozen=True)
class CloudDiagram:
    """In each point of a branch, the first phase is the parent and the second its shadow."""

    branches: tuple[Curve, ...]
    three_phase_points: Curve
    critical_points: Curve
    spinodal: SpinodalCurves
    beyond_packing: tuple[tuple[float, float], ...]
    """The temperature and density of cloud points that the survey met, whose shadow is past the packing limit."""
    near_misses: tuple[float, ...]
    """The temperatures of turning, critical and three-phase points in the margin around the range."""
    unsettled: tuple[str, ...]
    """What could not be settled, in sentences. If there is any, the diagram is incomplete."""


def _with_shadows(x: Array, *shadows: Array) -> Array:
    """The unknowns of the cloud point x, with other shadows in place of its own."""
    parent, ln_volume = x[: len(shadows[0])], x[[LN_DENSITY - 1]]
    return np.concatenate([parent, *shadows, ln_volume, x[STATE]])


class _Search:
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

    def adopt(self, seed: Solution) -> tuple[Branch, Solution]:
        """The branch through a cloud point, traced if it is new, and its place in it."""
        if not (found := branches.find(self.branches, seed)):
            branch = branches.trace_branch(self.system, seed, self.limits, "cloud", self.watch)
            self.branches.append(branch)
            self.test(branch)
            self.fill_in(branch)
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
        t, offset = fraction(a, b, y), 0.08 / length(a, b)
        before = (between(self.system, [(a, b, t - offset)])[0] if t > 2 * offset else None) or a
        after = (between(self.system, [(a, b, t + offset)])[0] if t < 1 - 2 * offset else None) or b
        solution = replace(interpolate(before, after, fraction(before, after, y)), x=x, y=y, kind=Kind.CRITICAL)
        solution.stable, self.exact[solution] = point.stable, point
        branch[index + 1 : index + 1] = [new for new in (before, solution, after) if new not in (a, b)]

    def seed_from_critical_point(self, point: Equilibrium) -> None:
        """Trace the branch through a stable critical point, from a shadow a short way along the soft mode."""
        trivial = self.as_cloud_point(point)[0]
        mode = critical.soft_mode(self.mixture, trivial[None, STATE])[1][0]
        for distance in (0.1, -0.1, 0.02, -0.02):
            guess = _with_shadows(trivial, point.ln_rho[0] + distance * mode / max(1, np.abs(mode).max() / 10))
            normal = np.diff(self.system.coordinates(np.array([trivial, guess]))[0], axis=0)
            normal[0, PARENT] = -normal[0, SHADOW]
            seed = correct(self.system, guess[None], normal / np.linalg.norm(normal))[0]
            if seed and self.is_in_scope(seed):
                self.adopt(seed)
                return
        if seed is None:
            raise NotConvergedError(f"The cloud curve through the critical point at {point.place} was not found.")

    def is_in_scope(self, solution: Solution) -> bool:
        return all(limit.excess(solution.y) < ON_LIMIT for limit in self.limits)

    def is_far_too_dense(self, minima: Array) -> bool:
        """Whether the lowest trial phase is so far past the packing limit that the search cannot reach its minimum."""
        return len(minima) > 0 and bool(self.mixture.packing(minima[0]) > 0.97 * self.mixture.ceiling)

    def minima_of_parent(self, temperature: float, ln_density: float) -> Array:
        """The minima of the parent, the lowest first; none if it is stable."""
        parent = self.mixture.parent(np.array([[ln_density]]))
        minima = find_minima(self.mixture, Planes.touching(self.mixture, np.array([temperature]), parent))
        return minima.of(0)[:0] if minima.stable_planes(1)[0] else minima.of(0)

    def stable_cloud_point(self, bracket: Bracket, ln_density: float, minima: Array) -> Solution | None:
        """A stable cloud point in the bracket, if Newton's method reaches one from the minima at that density."""
        if not len(minima):
            return None
        state = np.append(self.mixture.parent(np.array(ln_density)), [0, ln_density, np.log(bracket.temperature)])
        guesses = np.array([_with_shadows(state, trial) for trial in minima])
        solved = correct(self.system, guesses, np.eye(4)[[TEMPERATURE] * len(minima)], tolerance=TOLERANCE)
        low, high = bracket.bounds
        seeds = [seed for seed in solved if seed and low - 1e-9 <= seed.x[LN_DENSITY] <= high + 1e-9]
        self.test(seeds)
        return next((seed for seed in seeds if seed.stable), None)

    def seed_from_bracket(self, bracket: Bracket) -> None:
        """Solve the stable cloud point in a bracket, by bisection until Newton's method finds it, and adopt it."""
        temperature, good, bad = bracket
        minima = self.minima_of_parent(temperature, bad)
        for _ in range(45):
            seed = self.stable_cloud_point(bracket, bad, minima)
            if seed and self.is_in_scope(seed):
                self.adopt(seed)[1].stable = True
                return
            if seed or (abs(good - bad) < 0.01 and self.is_far_too_dense(minima)):
                self.beyond_packing.append((temperature, float(np.exp(seed.x[LN_DENSITY] if seed else bad))))
                return
            middle = max((good + bad) / 2, bad - 10)
            if len(found := self.minima_of_parent(temperature, middle)):
                bad, minima = middle, found
            else:
                good = middle
        raise NotConvergedError(f"The cloud point near {place(temperature, np.exp(bad))} could not be solved.")

    def three_phase_point(self, a: Solution, b: Solution, bad: Solution) -> Equilibrium | None:
        """The stable three-phase point between two points, of which the `bad` one is not stable."""
        if not len(self.minima.get(bad, ())):
            return None
        system = Coexistence(self.mixture, 1, 2)
        guess = _with_shadows(bad.x, self.system.phases(bad.x)[1], self.minima[bad][0])
        roots = solve(system, guess[None], NOTHING_FIXED[None])
        point = replace(system.point(roots.x[0], NOTHING_FIXED), kind=Kind.THREE_PHASE)
        y = self.system.coordinates(_with_shadows(roots.x[0], point.ln_rho[1])[None])[0][0]
        distinct = separation(point.ln_rho, np.roll(point.ln_rho, 1, axis=0)).min() > 1e-4
        found = roots.converged[0] and distinct and lies_between(a, b, y)
        return point if found and stability.are_stable(self.mixture, [point])[0] else None

    def mark_three_phase_point(self, point: Equilibrium) -> None:
        """Put a three-phase point on the branches of both its shadows, with a tested point on each side."""
        x = Coexistence(self.mixture, 1, 2).unknowns(point)
        for order in ([0, 1, 2], [0, 2, 1]):
            guess = _with_shadows(x, point.ln_rho[order[1]])
            attempts = correct(
                self.system, np.array([guess, guess]), np.eye(4)[[TEMPERATURE, PARENT]], tolerance=TOLERANCE
            )
            if not (seed := next(filter(None, attempts), None)):
                raise NotConvergedError(f"A branch of the three-phase point at {point.place} was not found.")
            if not self.is_in_scope(seed):
                continue
            branch, solution = self.adopt(seed)
            solution.kind, solution.stable = Kind.THREE_PHASE, True
            self.exact[solution] = replace(point, ln_rho=point.ln_rho[order])
            index, flanks = branch.index(solution), []
            for first in (index, index - 1):
                if 0 <= first < len(branch) - 1 and length(*branch[first : first + 2]) > 1e-3:
                    flanks.append(split(self.system, branch[first], branch[first + 1]))
                    branch.insert(first + 1, flanks[-1])
            self.test(flanks)
        self.three_phase_points.append(point)

    def settle(self) -> None:
        """Put a three-phase point wherever a branch changes its stability."""
        while change := next(self.changes(), None):
            branch, a, b = change
            good, bad = (a, b) if a.stable else (b, a)
            try:
                if not good.kind:  # it may have been tested only from the minima of neighbours that had none
                    self.test([good])
                if not good.stable:
                    continue
                if point := self.three_phase_point(a, b, bad):
                    self.mark_three_phase_point(point)
                    if any(found[1:] == (a, b) for found in self.changes()):
                        raise NotConvergedError(f"The three-phase point at {point.place} is not on its branch.")
                elif length(a, b) < 1e-3 and bad in self.minima and self.is_far_too_dense(self.minima[bad]):
                    good.kind = good.kind or Kind.PACKING
                    self.given_up.add(a)
                elif length(a, b) > 1e-5:
                    branch.insert(branch.index(b), middle := split(self.system, a, b))
                    self.test([middle])
                else:
                    raise NotConvergedError(
                        f"The three-phase point near {self.system.describe(a.x)} could not be solved."
                    )
            except NotConvergedError as error:
                self.given_up.add(a)
                self.problems.append(str(error))

    def changes(self) -> Iterator[tuple[Branch, Solution, Solution]]:
        for branch in self.branches:
            for a, b in pairwise(branch):
                if a.stable != b.stable and Kind.THREE_PHASE not in (a.kind, b.kind) and a not in self.given_up:
                    yield branch, a, b

    def explain(self, brackets: list[Bracket]) -> None:
        """See that a stable branch passes through each bracket and each stable critical point."""
        for bracket in brackets:
            if not branches.crosses(self.branches, bracket.temperature, *bracket.bounds):
                try:
                    self.seed_from_bracket(bracket)
                except NotConvergedError as error:
                    self.problems.append(str(error))
                self.settle()
        for point in self.critical_points:
            if point.stable and point not in self.exact.values():
                self.seed_from_critical_point(point)
                self.settle()

    def curve(self, branch: Branch) -> Curve:
        points = list(as_curve(self.system, branch))
        for index, solution in enumerate(branch):
            if exact := self.exact.get(solution):
                points[index] = replace(
                    exact if len(exact.ln_rho) > 1 else exact.doubled(0), stable=points[index].stable
                )
        return tuple(points)


def _survey_temperatures(mixture: Mixture, coldest: float, hottest: float, report: tuple[float, ...]) -> Array:
    """Isotherms 8 % apart, and more where a two-phase region comes in from the packing limit between two of them."""
    coarse = isotherms.spread(coldest, hottest, 1.08, report)
    fine = isotherms.spread(coldest, hottest, 1.04, coarse)
    densest = mixture.parent(np.full((len(fine), 1), np.log(mixture.max_packing / mixture.mean_volume)))
    stable = find_minima(mixture, Planes.touching(mixture, fine, densest), first_only=True).stable_planes(len(fine))
    alone = (stable[1:-1] != stable[:-2]) & (stable[1:-1] != stable[2:])
    return np.union1d(coarse, fine[1:-1][alone])


def find_cloud_diagram(
    mixture: Mixture, coldest: float, hottest: float, report: Iterable[float] = (), watch: Watcher = unwatched
) -> CloudDiagram:
    """The cloud and shadow curves in a range of temperature, with points exactly at the `report` temperatures."""
    report, wide = tuple(report), mixture.widen(coldest, hottest)
    survey = isotherms.sample(mixture, _survey_temperatures(mixture, *wide, report))
    search = _Search(mixture, *wide, watch)
    spinodal = trace_spinodal(mixture, survey, watch)
    search.critical_points += critical.on_spinodal(mixture, spinodal.branches)
    search.explain(survey.brackets(isotherms.stability(mixture, survey)))

    def in_range(points: list[Equilibrium]) -> Curve:
        return tuple(sorted((p for p in points if coldest <= p.temperature <= hottest), key=lambda p: p.temperature))

    special = [
        float(np.exp(solution.x[LN_TEMPERATURE]))
        for branch in search.branches
        for solution in branch[1:-1]
        if solution.kind
    ]
    curves = tuple(map(search.curve, branches.cut(search.system, search.branches, coldest, hottest, report)))
    spinodal_curves = cut_spinodal(mixture, spinodal, coldest, hottest, report)
    return CloudDiagram(
        branches=curves,
        three_phase_points=in_range(search.three_phase_points),
        critical_points=in_range(search.critical_points),
        spinodal=spinodal_curves,
        beyond_packing=tuple(state for state in search.beyond_packing if coldest <= state[0] <= hottest),
        near_misses=tuple(t for t in special if not coldest <= t <= hottest),
        unsettled=(*search.problems, *lost_ends("cloud curve", curves), *spinodal_curves.unsettled),
    )

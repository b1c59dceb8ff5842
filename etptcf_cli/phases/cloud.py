"""The stable cloud and shadow curves, with the metastable branches that they belong to.

Branches are traced whole, and then tested. Where one loses its stability, the three-phase point is solved, and it seeds
the branch of the other shadow. A survey along isotherms, which knows nothing of the branches, seeds the others and
checks that none is missing: wherever the parent loses its stability, a stable branch must pass.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.curves import Solution, correct
from etptcf_cli.numerics.newton import TOLERANCE
from etptcf_cli.phases import branches, critical, isotherms
from etptcf_cli.phases.branches import lost_ends
from etptcf_cli.phases.cloud_branches import CloudBranches, settle, with_shadows
from etptcf_cli.phases.coordinates import LN_DENSITY, LN_TEMPERATURE, PARENT, SHADOW, STATE, TEMPERATURE
from etptcf_cli.phases.equilibrium import Curve, Equilibrium, Watcher, place, unwatched
from etptcf_cli.phases.isotherms import Bracket
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.spinodal import SpinodalCurves, cut_spinodal, trace_spinodal
from etptcf_cli.phases.stability import find_minima
from etptcf_cli.phases.tangent_planes import Planes

_ALONG_SOFT_MODE = 0.1, -0.1, 0.02, -0.02  # how far from a critical point a first shadow is tried
_MOST_BISECTIONS = 45
_LONGEST_DROP = 10  # in ln ρ, for one bisection of a bracket that reaches down to the ideal gas
_DEEPER = 1.25  # or this factor on ln ρ, which is minus hundreds in a very cold gas
_NARROW = 0.01  # a bracket, in ln ρ, that places a cloud point well enough to say that it is out of scope

_SURVEY_RATIO = 1.08  # between isotherms
_LIMIT_RATIO = 1.04  # between the states that are tested along the packing limit


def seed_from_critical_point(cloud: CloudBranches, point: Equilibrium) -> None:
    """Trace the branch through a stable critical point, from a shadow a short way along the soft mode."""
    trivial = cloud.as_cloud_point(point)[0]
    mode = critical.soft_mode(cloud.mixture, trivial[None, STATE])[1][0]
    for distance in _ALONG_SOFT_MODE:
        guess = with_shadows(trivial, point.ln_rho[0] + distance * mode / max(1, np.abs(mode).max() / 10))
        normal = np.diff(cloud.system.coordinates(np.array([trivial, guess]))[0], axis=0)
        normal[0, PARENT] = -normal[0, SHADOW]
        seed = correct(cloud.system, guess[None], normal / np.linalg.norm(normal))[0]
        if seed and cloud.is_in_scope(seed):
            cloud.adopt(seed)
            return
    if seed is None:
        raise NotConvergedError(f"The cloud curve through the critical point at {point.place} was not found.")


def minima_of_parent(cloud: CloudBranches, temperature: float, ln_density: float) -> Array:
    """The minima of the parent, the lowest first; none if it is stable."""
    parent = cloud.mixture.parent(np.array([[ln_density]]))
    minima = find_minima(cloud.mixture, Planes.touching(cloud.mixture, np.array([temperature]), parent))
    return minima.of(0)[:0] if minima.stable_planes(1)[0] else minima.of(0)


def stable_cloud_point(cloud: CloudBranches, bracket: Bracket, ln_density: float, minima: Array) -> Solution | None:
    """A stable cloud point in the bracket, if Newton's method reaches one from the minima at that density."""
    if not len(minima):
        return None
    state = np.append(cloud.mixture.parent(np.array(ln_density)), [0, ln_density, np.log(bracket.temperature)])
    guesses = np.array([with_shadows(state, trial) for trial in minima])
    solved = correct(cloud.system, guesses, np.eye(4)[[TEMPERATURE] * len(minima)], tolerance=TOLERANCE)
    low, high = bracket.bounds
    seeds = [seed for seed in solved if seed and low - 1e-9 <= seed.x[LN_DENSITY] <= high + 1e-9]
    cloud.test(seeds)
    return next((seed for seed in seeds if seed.stable), None)


def seed_from_bracket(cloud: CloudBranches, bracket: Bracket) -> None:
    """Solve the stable cloud point in a bracket, by bisection until Newton's method finds it, and adopt it."""
    temperature, good, bad = bracket
    minima = minima_of_parent(cloud, temperature, bad)
    for _ in range(_MOST_BISECTIONS):
        seed = stable_cloud_point(cloud, bracket, bad, minima)
        if seed and cloud.is_in_scope(seed):
            cloud.adopt(seed)[1].stable = True
            return
        if seed or (abs(good - bad) < _NARROW and cloud.is_far_too_dense(minima)):
            cloud.beyond_packing.append((temperature, float(np.exp(seed.x[LN_DENSITY] if seed else bad))))
            return
        middle = max((good + bad) / 2, min(bad - _LONGEST_DROP, _DEEPER * bad))
        found = minima_of_parent(cloud, temperature, middle)
        if len(found):
            bad, minima = middle, found
        else:
            good = middle
    raise NotConvergedError(f"The cloud point near {place(temperature, np.exp(bad))} could not be solved.")


def explain(cloud: CloudBranches, brackets: list[Bracket]) -> None:
    """See that a stable branch passes through each bracket and each stable critical point."""
    for bracket in brackets:
        if not branches.crosses(cloud.branches, bracket.temperature, *bracket.bounds):
            try:
                seed_from_bracket(cloud, bracket)
            except NotConvergedError as error:
                cloud.problems.append(str(error))
            settle(cloud)
    for point in cloud.critical_points:
        if point.stable and point not in cloud.exact.values():
            seed_from_critical_point(cloud, point)
            settle(cloud)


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


def _survey_temperatures(mixture: Mixture, coldest: float, hottest: float, report: tuple[float, ...]) -> Array:
    """Evenly spread isotherms, and more where a two-phase region comes in from the packing limit between two."""
    coarse = isotherms.spread(coldest, hottest, _SURVEY_RATIO, report)
    fine = isotherms.spread(coldest, hottest, _LIMIT_RATIO, coarse)
    densest = mixture.parent(np.full((len(fine), 1), np.log(mixture.max_packing / mixture.mean_volume)))
    stable = find_minima(mixture, Planes.touching(mixture, fine, densest), first_only=True).stable_planes(len(fine))
    alone = (stable[1:-1] != stable[:-2]) & (stable[1:-1] != stable[2:])
    return np.array(sorted({*coarse, *fine[1:-1][alone]}))


def find_cloud_diagram(
    mixture: Mixture, coldest: float, hottest: float, report: Iterable[float] = (), watch: Watcher = unwatched
) -> CloudDiagram:
    """The cloud and shadow curves in a range of temperature, with points exactly at the `report` temperatures."""
    report, wide = tuple(report), mixture.widen(coldest, hottest)
    survey = isotherms.sample(mixture, _survey_temperatures(mixture, *wide, report))
    search = CloudBranches(mixture, *wide, watch)
    spinodal = trace_spinodal(mixture, survey, watch)
    search.critical_points += critical.on_spinodal(mixture, spinodal.branches)
    explain(search, isotherms.cloud_brackets(mixture, survey))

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

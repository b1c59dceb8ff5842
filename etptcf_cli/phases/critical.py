"""Critical points: where the third derivative of the free energy along the soft mode vanishes on the spinodal."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.curves import Solution, correct, interpolate, length, lies_between, solve, split
from etptcf_cli.numerics.newton import TOLERANCE
from etptcf_cli.phases import isotherms
from etptcf_cli.phases.branches import Branch
from etptcf_cli.phases.coordinates import LN_DENSITY, LN_TEMPERATURE
from etptcf_cli.phases.equilibrium import Curve, Equations, Equilibrium, Kind, Watcher, unwatched
from etptcf_cli.phases.local_stability import curvature, softest
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.spinodal import Spinodal, SpinodalCurves, cut_spinodal, trace_spinodal
from etptcf_cli.phases.stability import are_stable

# Central differences: the offsets on one side, and their weights.
_SIXTH_ORDER = 0.01 * np.arange(1, 4), np.array([45, -9, 1]) / 60 / 0.01
_SECOND_ORDER = np.array([1e-4]), np.array([0.5e4])
_MOST_SPLITS = 12  # of a dip of the cubic form; two critical points that are closer count as none


def soft_mode(mixture: Mixture, x: Array) -> tuple[Array, Array]:
    """The lowest eigenvalue (B,) at the states x = (ln ρ, ln T), and its mode in ln ρᵢ (B, N), with an rms of 1."""
    rho = np.exp(mixture.parent(x[:, LN_DENSITY]))
    hessian = mixture.model.evaluate(np.exp(x[:, LN_TEMPERATURE]), rho).hessian
    values, mode = softest(rho, hessian)
    return values, mode / np.sqrt(mode**2 @ np.exp(mixture.ln_weights) + 1e-300)[:, None]


def _cubic_form(mixture: Mixture, x: Array, mode: Array, rule: tuple[Array, Array]) -> Array:
    """The third derivative of the whole free energy along the mode, over ρ, from differences of the second."""
    offsets, weights = np.append(rule[0], -rule[0]), np.append(rule[1], -rule[1])
    parent, size = mixture.parent(x[:, LN_DENSITY]), np.abs(mode).max(axis=1)
    factors = np.exp(offsets[:, None] * (mode / size[:, None])[:, None])
    rho, change = np.exp(parent)[:, None] * factors, mode[:, None] / factors
    return curvature(mixture, np.exp(x[:, LN_TEMPERATURE]), rho, change) @ weights * size / np.exp(x[:, LN_DENSITY])


class CriticalConditions(Spinodal):
    """Two equations in ln ρ and ln T of the parent."""

    def conditions(self, x: Array) -> Array:
        eigenvalue, mode = soft_mode(self.mixture, x.reshape(-1, 2))
        modes = mode.reshape(*x.shape[:2], -1)
        agreement = (modes * modes[:, :1]) @ np.exp(self.mixture.ln_weights)
        cubic = _cubic_form(self.mixture, x.reshape(-1, 2), mode, _SIXTH_ORDER).reshape(agreement.shape)
        return np.stack([eigenvalue.reshape(agreement.shape), cubic * np.sign(agreement)], axis=-1)

    def point(self, x: Array, constraints: Array) -> Equilibrium:
        return replace(super().point(x, constraints), kind=Kind.CRITICAL, equations=Equations.CRITICAL)


def solve_critical(mixture: Mixture, guess: Array) -> Equilibrium | None:
    """The critical point that Newton's method reaches from (ln ρ, ln T), if any."""
    system, nothing = CriticalConditions(mixture), np.empty((1, 0, 2))
    roots = solve(system, guess[None], nothing)
    return system.point(roots.x[0], nothing[0]) if roots.converged[0] else None


def _cubic_along(mixture: Mixture, solutions: list[Solution]) -> Array:
    """The cubic form at consecutive points, for a mode whose sign is carried from each to the next."""
    x = np.array([solution.x for solution in solutions])
    mode = soft_mode(mixture, x)[1]
    flips = np.where((mode[1:] * mode[:-1]) @ np.exp(mixture.ln_weights) < 0, -1, 1)
    return _cubic_form(mixture, x, mode, _SECOND_ORDER) * np.append(1, flips.cumprod())


def _with_middles(system: Spinodal, solutions: list[Solution]) -> list[Solution]:
    """Consecutive points and one between each two, all solved to rounding.

    Where a trace's mode is nearly as soft as the bulk's, the two mix within the error of a point that is only traced.
    """

    def sharpened(rough: list[Solution]) -> list[Solution]:
        x, directions = np.array([each.x for each in rough]), np.array([each.direction for each in rough])
        return [new or old for new, old in zip(correct(system, x, directions, tolerance=TOLERANCE), rough, strict=True)]

    ends = sharpened(solutions)
    middles = sharpened([split(system, a, b) for a, b in pairwise(ends)])
    return [ends[0], *chain(*zip(middles, ends[1:], strict=True))]


def _on_piece(mixture: Mixture, solutions: list[Solution], depth: int = 0) -> list[Equilibrium]:
    """The critical points along consecutive points of the spinodal."""
    system, cubic = Spinodal(mixture), _cubic_along(mixture, solutions)
    found = []
    for index in np.flatnonzero(np.sign(cubic[:-1]) * cubic[1:] < 0):
        a, b = solutions[index : index + 2]
        point = solve_critical(mixture, interpolate(a, b, cubic[index] / (cubic[index] - cubic[index + 1])).x)
        if point and lies_between(a, b, system.coordinates(system.unknowns(point)[None])[0][0]):
            found.append(point)
        elif length(a, b) > 1e-6:
            found += _on_piece(mixture, _with_middles(system, [a, b]), depth + 1)
        else:
            raise NotConvergedError(f"A critical point near {system.describe(a.x)} could not be solved.")

    if depth >= _MOST_SPLITS:
        return found
    # Two critical points may lie between two points. Then the cubic form dips towards zero without changing its sign.
    size, same = np.abs(cubic), (cubic[:-2] * cubic[1:-1] > 0) & (cubic[1:-1] * cubic[2:] > 0)
    dips = same & (size[1:-1] < np.minimum(size[:-2], size[2:])) & (2 * size[1:-1] < np.maximum(size[:-2], size[2:]))
    for index in np.flatnonzero(dips):
        found += _on_piece(mixture, _with_middles(system, solutions[index : index + 3]), depth + 1)
    return found


def on_spinodal(mixture: Mixture, spinodal: Iterable[Branch]) -> Curve:
    """The critical points on the branches of a spinodal, by rising temperature, each tested for stability."""
    points = [point for branch in spinodal if len(branch) > 1 for point in _on_piece(mixture, branch)]
    points.sort(key=lambda point: point.temperature)
    return tuple(replace(p, stable=bool(stable)) for p, stable in zip(points, are_stable(mixture, points), strict=True))


class CriticalPoints(NamedTuple):
    points: Curve
    """Stable and hidden ones, by rising temperature."""
    spinodal: SpinodalCurves
    near_misses: tuple[float, ...]
    """The temperatures of those in the margin around the range."""


def find_critical_points(
    mixture: Mixture, coldest: float, hottest: float, watch: Watcher = unwatched
) -> CriticalPoints:
    """Every critical point in a range of temperature, and the spinodal that they are on."""
    survey = isotherms.sample(mixture, isotherms.spread(*mixture.widen(coldest, hottest), 1.04))
    spinodal = trace_spinodal(mixture, survey, watch)
    points = on_spinodal(mixture, spinodal.branches)
    inside = tuple(point for point in points if coldest <= point.temperature <= hottest)
    outside = tuple(point.temperature for point in points if point not in inside)
    return CriticalPoints(inside, cut_spinodal(mixture, spinodal, coldest, hottest, ()), outside)

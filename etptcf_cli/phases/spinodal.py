"""The spinodal: where the lowest eigenvalue of the parent's stability matrix is zero."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.arrays import Array, Mask
from etptcf_cli.numerics.continuation import Limit
from etptcf_cli.numerics.curves import Solution, correct, length
from etptcf_cli.numerics.newton import TOLERANCE, Linearised
from etptcf_cli.phases import branches, coordinates, isotherms
from etptcf_cli.phases.branches import Branch, as_curve, lost_ends
from etptcf_cli.phases.coordinates import LN_DENSITY, LN_TEMPERATURE, PARENT, TEMPERATURE, PhaseSystem
from etptcf_cli.phases.equilibrium import Curve, Equations, Equilibrium, Kind, Watcher, place, unwatched
from etptcf_cli.phases.isotherms import Bracket, Isotherms
from etptcf_cli.phases.local_stability import DILUTE, eigenvalues_at, keeps_digits
from etptcf_cli.phases.protocol import Mixture

_FLATTEST = 2e-6  # the least slope of the eigenvalue that leaves its root eight digits
_LINEAR_CONVERGENCE = 100  # with a rough Jacobian a step leaves a share of itself, so it must be this much shorter
_DIFFERENCE = 2e-6
_STENCIL = _DIFFERENCE * np.array([[0, 0], [1, 0], [0, 1]])
_SOFT_MODES = 1e-9, 0.3  # a lower eigenvalue's differences are rounding, and a higher one is far from any root
_ROUND_THE_CORNER = 0.02, 0.1, 0.004  # lengths to try, all far beyond that stencil
_SAME_CORNER = 2e-3  # two branches stop short of their corner by about the stencil, over the angle between them


@dataclass(frozen=True, eq=False)
class Spinodal(PhaseSystem):
    """One equation in ln ρ and ln T of the parent."""

    mixture: Mixture
    rough: Mixture | None = None
    """The same parent on fewer nodes, if that is to give the Jacobian."""

    def eigenvalues(self, x: Array) -> Array:
        rho = np.exp(self.mixture.parent(x[..., LN_DENSITY].ravel()))
        return eigenvalues_at(self.mixture, np.exp(x[..., LN_TEMPERATURE].ravel()), rho).reshape(*x.shape[:-1], -1)

    def conditions(self, x: Array) -> Array:
        """The values that must vanish at the points x (B, stencil, 2): (B, stencil, equations).

        Where the parent is stable, the lowest eigenvalue may be that of a trace of long chains, which is flat until the
        bulk's falls below it. So there it takes the slopes of the other soft modes too, as the determinant does.
        """
        values = self.eigenvalues(x)
        lowest, others = values[..., :1], values[..., 1:].clip(*_SOFT_MODES)
        return lowest * np.where(lowest[:, :1] > 0, (others / others[:, :1]).prod(axis=2, keepdims=True), 1)

    def equations(self, x: Array) -> Linearised:
        """The Jacobian needs third derivatives, and comes from differences. That costs the root no accuracy."""
        values = replace(self, mixture=self.rough or self.mixture).conditions(x[:, None] + _STENCIL)
        residual = (self.conditions(x[:, None]) if self.rough else values)[:, 0]
        importance = np.array([[1.0, 10.0]]) * (_LINEAR_CONVERGENCE if self.rough else 1)
        return Linearised(residual, (values[:, 1:] - values[:, :1]).mT / _DIFFERENCE, importance)

    def admits(self, x: Array) -> Mask:
        return self.mixture.admits(np.exp(np.minimum(x[:, LN_TEMPERATURE], 100)), self.mixture.parent(x[:, LN_DENSITY]))

    def resolves(self, x: Array) -> bool:
        """Not so for a gas of very long chains, unless the model keeps the digits of their eigenvalue."""
        if keeps_digits(self.mixture) or np.exp(x[LN_DENSITY]) * self.mixture.mean_volume > DILUTE:
            return True
        return bool(np.abs(self.equations(x[None]).jacobian[0, 0] / [1, 30]).max() > _FLATTEST)

    def coordinates(self, x: Array) -> tuple[Array, Array]:
        return coordinates.of_states(x, self.mixture.mean_volume, 2)

    def unknowns(self, point: Equilibrium) -> Array:
        return np.log([point.density, point.temperature])

    def point(self, x: Array, constraints: Array) -> Equilibrium:
        (density, temperature), parent = np.exp(x).tolist(), self.mixture.parent(x[[LN_DENSITY]])
        return Equilibrium(temperature, density, parent, np.ones(1), constraints, equations=Equations.SPINODAL)


def _seed(system: Spinodal, bracket: Bracket) -> Solution | None:
    """The spinodal point in a bracket; None if it is lost in rounding."""
    ln_temperature, (good, bad) = np.log(bracket.temperature), bracket[1:]
    for _ in range(8):
        x = np.stack([np.linspace(good, bad, 9), np.full(9, ln_temperature)], axis=1)
        first = int(np.argmax(system.eigenvalues(x)[1:, 0] <= 0))
        good, bad = x[first, LN_DENSITY], x[first + 1, LN_DENSITY]
        if not system.resolves(x[first + 1]):
            return None
        middle = (x[first] + x[first + 1]) / 2
        (solution,) = correct(system, middle[None], np.eye(2)[[TEMPERATURE]], tolerance=TOLERANCE)
        if solution and abs(solution.x[LN_DENSITY] - (good + bad) / 2) <= abs(good - bad):
            return solution
    raise NotConvergedError(f"The spinodal could not be solved near {place(bracket.temperature, np.exp(bad))}.")


def _other_side(system: Spinodal, end: Solution, inward: Array) -> Solution | None:
    """A point just round a corner, if that is why a branch ends there. `inward` is the unit vector back along it.

    A trace and the bulk each have a mode of their own, and the lowest eigenvalue has a kink where those cross. Straight
    on from the corner the other mode is the lowest; its spinodal goes on where the first mode is stable.
    """
    to_unknowns = np.linalg.inv(system.coordinates(end.x[None])[1][0])
    for offset in _ROUND_THE_CORNER:
        sides = end.x + offset * np.array([inward, -inward]) @ to_unknowns.T
        own, other = system.equations(sides).jacobian[:, 0] @ to_unknowns
        onward = np.array([other[1], -other[0]]) / np.hypot(*other)
        onward *= np.sign(own @ onward)
        found = correct(system, end.x + offset * onward[None] @ to_unknowns.T, onward[None], tolerance=TOLERANCE)[0]
        if found and length(end, found) < 2 * offset:
            return found
    return None


def _lost(found: list[Branch]) -> list[tuple[Branch, Solution]]:
    return [(branch, end) for branch in found for end in (branch[0], branch[-1]) if end.kind == Kind.LOST]


def _trace_from(system: Spinodal, seed: Solution, found: list[Branch], limits: list[Limit], watch: Watcher) -> None:
    """Add the branch through a point if it is new, and those that it meets in corners."""
    if branches.find(found, seed):
        return
    branch = branches.trace_branch(system, seed, limits, "spinodal", watch)
    found.append(branch)
    branches.smooth(system, branch)
    for _, end in _lost([branch]):
        inner = min(branch, key=lambda solution: abs(length(solution, end) - _ROUND_THE_CORNER[0]))
        inward = inner.towards(inner.y - end.y).direction
        if end.kind == Kind.LOST and (beyond := _other_side(system, end, inward)):
            _trace_from(system, beyond, found, limits, watch)
        for other_branch, other in _lost(found):
            if other_branch is not branch and length(end, other) < _SAME_CORNER:
                end.kind = other.kind = Kind.CORNER


class Traced(NamedTuple):
    branches: list[Branch]
    unresolved: list[float]
    """The temperatures of the survey at which a dilute part is lost in rounding."""


def trace_spinodal(mixture: Mixture, survey: Isotherms, watch: Watcher = unwatched) -> Traced:
    """Every branch of the spinodal that crosses an isotherm of the survey."""
    system, found = Spinodal(mixture), Traced([], [])
    limits = branches.limits_of(mixture, survey.temperature[0], survey.temperature[-1], [PARENT])
    for bracket in survey.brackets(~survey.unstable):
        if branches.crosses(found.branches, bracket.temperature, *bracket.bounds):
            continue
        if not (seed := _seed(system, bracket)):
            found.unresolved.append(float(bracket.temperature))
        else:
            _trace_from(system, seed, found.branches, limits, watch)
    return found


class SpinodalCurves(NamedTuple):
    branches: tuple[Curve, ...]
    unsettled: tuple[str, ...]
    """Where a branch could not be followed, in sentences."""
    unresolved: tuple[str, ...]
    """A sentence if a dilute part is lost in rounding, and so left out."""


def cut_spinodal(
    mixture: Mixture, traced: Traced, coldest: float, hottest: float, report: Iterable[float]
) -> SpinodalCurves:
    system = Spinodal(mixture)
    for branch in traced.branches:
        branches.add_turning_points(system, branch)
    parts = branches.cut(system, traced.branches, coldest, hottest, report)
    curves = tuple(as_curve(system, part, untested=True) for part in parts)
    flat = [point.temperature for curve in curves for point in curve if point.kind is Kind.FLAT]
    hottest_flat = max([*traced.unresolved, *flat], default=0)
    sentence = (
        f"Up to T* = {min(hottest_flat, hottest):.4g}, a dilute part of the spinodal is left out. The gas there is of "
        "such long chains that the limit of its stability is lost in rounding."
    )
    return SpinodalCurves(curves, tuple(lost_ends("spinodal", curves)), (sentence,) if hottest_flat >= coldest else ())


def find_spinodal(
    mixture: Mixture, coldest: float, hottest: float, report: Iterable[float] = (), watch: Watcher = unwatched
) -> SpinodalCurves:
    """The branches of the spinodal in a range of temperature, with points exactly at the `report` temperatures."""
    report = tuple(report)
    survey = isotherms.sample(mixture, isotherms.spread(*mixture.widen(coldest, hottest), 1.03, report))
    return cut_spinodal(mixture, trace_spinodal(mixture, survey, watch), coldest, hottest, report)

"""The tangent-plane test: a phase is stable if no phase with its chemical potentials has a higher pressure.

The tangent-plane distance of a trial phase is Ω = f(ρ) − μ·ρ + P. A batch of trial phases is taken down to its local
minima by damped Newton steps. Lengths here are phase distances: the rms difference of ln ρᵢ between two phases.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.arrays import Array, Index, Mask, batches, diagonal, softmax, solve_each
from etptcf_cli.phases.equilibrium import Equilibrium, Kind, phase_distance, place
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.steps import convex_slopes, safe_fraction, take_step
from etptcf_cli.phases.tangent_planes import ROUNDING, Minima, Planes, rounding
from etptcf_cli.phases.trial_phases import spread_of_starts

_MOST_ITERATIONS = 2000  # a loose liquid of giant chains among small particles was seen to creep for 900
_PROVEN = 60  # iterations; a trial phase that is below the plane by then is proof enough, and need not come to rest
_BACKTRACK = 0.3  # the factor on a step that went uphill
_CREEPING = 1  # a trial phase that has gone uphill more often than this may be in a narrow valley that bends
_WORTH_BENDING = 1e-3  # of the gain that a step promised; with less, the valley has only led back to its start
_IN_CHAINS = 0.99  # a species with a lower ∂(ln ρᵢ + μᵢ)/∂ ln ρᵢ binds to itself
_MOST_DROP, _TRACE = 20, 1e-3  # of its ln ρᵢ in one step; and the number fraction below which the bulk drives it
_STALLED = 1e-9  # the share of a Newton step at which a trial phase is wedged against the ceiling or rounding
_BASIN, _FALLING = 0.4, 0.2  # a whole step from this near a known phase, to this share of the way, ends in that phase
_SETTLED = 0.02  # a step that changes the phase and the distance by less than this share cannot change the sign
_RISING = 1  # in ln ρᵢ; a trace that rises faster may yet matter, although the gain of its step is nothing
_SHIFTED, _MOST_SHIFT = 0.05, 1e-3  # beside a critical point, rounding shifts a known phase by this share of the gap

_SAME_CRITICAL_PHASE = 0.01  # the minimum at a critical point is flat, and trial phases only creep into it


class _Move(NamedTuple):
    """Trial phases that have just gone downhill, each with its next step."""

    plane: Index
    distance: Array
    below: Mask
    whole: Mask
    """Whether the step is a whole one of Newton's on a convex free energy, so that it predicts the minimum."""
    stride: Array
    gain: Array
    """How much the step would lower the distance."""
    rise: Array
    """The most that it adds to any ln ρᵢ."""
    to_known: Array
    """The distance from each known phase, now and (next) after the step: (trial, phase)."""
    to_known_ahead: Array


def _same_phase_within(planes: Planes) -> Array:
    gap = phase_distance(planes.known[:, 0], planes.known[:, -1])
    return np.maximum(np.minimum(_SHIFTED * gap, _MOST_SHIFT), planes.same_phase_distance)


def _ends_in_a_known_phase(move: _Move, same: Array) -> Mask:
    near = (move.to_known < _BASIN) & (move.to_known_ahead < _FALLING * move.to_known)
    return np.any((near & (move.whole & ~move.below)[:, None]) | (move.to_known < same[move.plane, None]), axis=1)


def _has_a_certain_sign(move: _Move) -> Mask:
    near = move.stride < _SETTLED * np.minimum(move.to_known.min(axis=1), 1)
    return move.whole & near & (move.rise < _RISING) & (move.gain < _SETTLED * np.abs(move.distance))


def _damping(ln_rho: Array, gradient: Array) -> Array:
    """Long chains hardly feel their density, and would ask for an endless drop. This vanishes at a minimum."""
    fractions = softmax(ln_rho)
    of_the_bulk = np.sqrt(np.vecdot(fractions, gradient**2))[:, None]
    return np.maximum(gradient, np.where(fractions < _TRACE, of_the_bulk, 0)) / _MOST_DROP


class _Trials:
    """The lowest point that each trial phase has reached, and its step from there."""

    def __init__(self, mixture: Mixture, planes: Planes, plane: Index, starts: Array) -> None:
        self.mixture, self.planes, self.plane = mixture, planes, plane
        self.ln_rho, self.step, self.step_fraction = starts.copy(), np.zeros_like(starts), np.ones(len(starts))
        self.height, self.free_energy, self.distance = np.full((3, len(starts)), np.inf)
        self.below, self.bent = np.zeros((2, len(starts)), bool)
        self.ahead = starts.copy()
        """Where each is to be tried next."""
        self.setbacks, self.promise = np.zeros((2, len(starts)))
        self._known_density = np.exp(planes.known).sum(axis=2).min(axis=1)

    def advance(self, rows: Index) -> tuple[Mask, _Move]:
        """Move the trial phases whose step is downhill, and say which those are. The others shorten their step."""
        planes, plane, x = self.planes, self.plane[rows], self.ahead[rows]
        rho = np.exp(x)
        excess = self.mixture.model.evaluate(planes.temperature[plane], rho)
        gradient, density = x + excess.mu - planes.potential[plane], rho.sum(axis=1)
        height = np.vecdot(rho, gradient) - excess.pressure
        noise = rounding(rho, excess.mu)
        least_gain = np.where(
            self.bent[rows], noise + _WORTH_BENDING * self.step_fraction[rows] * self.promise[rows], -noise
        )
        downhill = height <= self.height[rows] - least_gain
        self.setbacks[rows[~downhill]] += 1
        self.bent[rows] = bent = ~downhill & ~self.bent[rows] & (self.setbacks[rows] > _CREEPING)
        if bent.any():
            self._back_to_the_valley(rows[bent], x[bent], gradient[bent], excess.hessian[bent])
        back = rows[~downhill & ~bent]
        if len(back):
            self.step_fraction[back] *= _BACKTRACK
            self._aim(back)

        rows, plane, x, rho, gradient, height = (each[downhill] for each in (rows, plane, x, rho, gradient, height))
        particles = density[downhill] + self._known_density[plane] + 1e-300
        slopes, convex = convex_slopes(rho, excess.hessian[downhill])
        diagonal(slopes)[...] += _damping(x, gradient) * (diagonal(slopes) < _IN_CHAINS)
        step = np.nan_to_num(solve_each(slopes, -gradient), posinf=0)
        step_fraction, distance = safe_fraction(self.mixture, x, step), (height + planes.pressure[plane]) / particles
        self.ln_rho[rows], self.step[rows], self.step_fraction[rows] = x, step, step_fraction
        below = distance < -np.maximum(noise[downhill] / particles, ROUNDING)
        self.height[rows], self.distance[rows], self.below[rows] = height, distance, below
        self.free_energy[rows] = height + np.vecdot(rho, planes.potential[plane])

        self.promise[rows] = np.abs(np.vecdot(rho * gradient, step))
        ahead, gain = self._aim(rows), self.promise[rows] / particles
        now, then = phase_distance(np.array([x, ahead])[:, :, None], planes.known[plane])
        whole, stride = convex & (step_fraction == 1), phase_distance(x, ahead)
        return downhill, _Move(plane, distance, below, whole, stride, gain, step.max(axis=1), now, then)

    def _back_to_the_valley(self, rows: Index, x: Array, gradient: Array, hessian: Array) -> None:
        """Give a step that ended uphill at x a second try, at the lowest point across it."""
        along = softmax(x) * self.step[rows]
        both = solve_each(convex_slopes(np.exp(x), hessian)[0], np.stack([-gradient, self.step[rows]], axis=2))
        down, free = np.moveaxis(np.nan_to_num(both, posinf=0), 2, 0)
        across = down - free * (np.vecdot(along, down) / (np.vecdot(along, free) + 1e-300))[:, None]
        self.ahead[rows] = take_step(self.mixture, x, across * safe_fraction(self.mixture, x, across)[:, None])

    def _aim(self, rows: Index) -> Array:
        self.ahead[rows] = take_step(self.mixture, self.ln_rho[rows], self.step[rows] * self.step_fraction[rows, None])
        return self.ahead[rows]

    def minima(self, kept: Mask) -> Minima:
        rows = np.flatnonzero(kept)
        rows = rows[np.lexsort((self.distance[rows], self.plane[rows]))]
        return Minima(
            self.plane[rows], self.ln_rho[rows], self.free_energy[rows], self.distance[rows], self.below[rows]
        )


def descend(mixture: Mixture, planes: Planes, plane: Index, starts: Array, first_only: bool = False) -> Minima:
    """Take each start (M, N) down to a local minimum of the distance from its plane (M,).

    With `first_only`, the search of a plane stops at the first trial phase below it, which need not be a minimum.
    """
    trials, same = _Trials(mixture, planes, plane, starts), _same_phase_within(planes)
    distinct, unstable = np.ones(len(starts), bool), np.zeros(len(planes.temperature), bool)
    active = np.arange(len(starts))
    if not len(starts):
        return trials.minima(distinct)
    for iteration in range(_MOST_ITERATIONS):
        downhill, move = trials.advance(active)
        dropped = _ends_in_a_known_phase(move, same)
        distinct[active[downhill]] = ~dropped
        finished = trials.step_fraction[active] < _STALLED
        finished[downhill] |= dropped | _has_a_certain_sign(move)
        if iteration > _PROVEN:
            finished |= trials.below[active]
            finished[downhill] |= move.whole & (move.gain < ROUNDING)  # a gas of long chains may be that flat
        if first_only:
            unstable[move.plane[move.below & ~dropped]] = True
            finished |= unstable[plane[active]]
        active = active[~finished]
        if not len(active):
            return trials.minima(distinct)
    stuck = plane[active[0]]
    state = place(planes.temperature[stuck], np.exp(planes.known[stuck, 0]).sum())
    raise NotConvergedError(f"The stability test did not converge at {state}.")


def find_minima(mixture: Mixture, planes: Planes, first_only: bool = False) -> Minima:
    """The minima of each plane, from the full spread of starts."""
    parts = []
    for rows in batches(range(len(planes.temperature)), 2 * len(mixture.volumes)):
        some = planes[np.array(rows)]
        minima = descend(mixture, some, *spread_of_starts(mixture, some), first_only)
        parts.append(minima._replace(plane=minima.plane + rows[0]))
    return Minima(*map(np.concatenate, zip(*parts, strict=True)))


def are_stable(mixture: Mixture, points: Sequence[Equilibrium]) -> Mask:
    """Whether each set of coexisting phases passes the test."""
    if not points:
        return np.zeros(0, bool)
    planes = Planes.of(mixture, points)
    if all(point.kind is Kind.CRITICAL for point in points):
        planes = replace(planes, same_phase_distance=_SAME_CRITICAL_PHASE)
    return find_minima(mixture, planes, first_only=True).stable_planes(len(points))

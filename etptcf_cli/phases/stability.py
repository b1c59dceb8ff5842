"""The tangent-plane test: a phase is stable if no phase with its chemical potentials has a higher pressure.

The tangent-plane distance of a trial phase is Ω = f(ρ) − μ·ρ + P. It is minimised, all in one batch, from the local
minima of a fixed sample of liquids; and from the two places that the sample cannot show, which are the gas, and right
beside a known phase.
"""

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from etptcf_cli.numerics.arrays import Array, Index, Mask, batches, log_sum_exp, softmax
from etptcf_cli.phases.descent import descend
from etptcf_cli.phases.equilibrium import Equilibrium, Kind
from etptcf_cli.phases.local_stability import softest
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.steps import MOST_COMPRESSION
from etptcf_cli.phases.tangent_planes import Minima, Planes
from etptcf_cli.phases.trial_sample import DENSEST_START, TrialSample

_SOFT = 0.2  # a phase with a lower eigenvalue may have another beside it, which is too near for the sample to show
_DILUTE = 0.01  # a packing fraction below which a gas is ideal but for its chains, whose mode is always soft
_LONGEST_IN_A_TRACE = 1e6  # of a step in ln ρᵢ; a longer one would leave the other species no digits
_SAME_CRITICAL_PHASE = 0.01  # the minimum at a critical point is flat, and trial phases only creep into it

_samples: WeakKeyDictionary[Mixture, TrialSample] = WeakKeyDictionary()


def _packed(mixture: Mixture, ln_rho: Array, packing: Array | float) -> Array:
    return ln_rho + (np.log(packing) - log_sum_exp(ln_rho + np.log(mixture.volumes)))[..., None]


def _sampled(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    if mixture not in _samples:
        _samples[mixture] = TrialSample(mixture)
    return _samples[mixture].local_minima(planes)


def _gas(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    """The ideal gas at the plane's potentials, less the work of making room for each particle.

    At a high pressure it is packed as hard spheres would be.
    """
    gas = planes.potential - np.outer(np.maximum(planes.pressure, 0), mixture.volumes)
    eta = np.geomspace(_DILUTE, DENSEST_START * mixture.ceiling, 100)
    hard_spheres = eta * (1 + eta + eta**2 - eta**3) / (1 - eta) ** 3
    packing = np.interp(planes.pressure * (softmax(gas) @ mixture.volumes), hard_spheres, eta)
    packed = _packed(mixture, gas, packing)
    return np.arange(len(gas)), np.where(packing[:, None] > _DILUTE, packed, np.minimum(gas, packed))


def _beside_soft_phases(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    """On either side of each known phase that is nearly unstable, by a factor of e along its soft mode."""
    is_repeated = np.tril((planes.known[:, :, None] == planes.known[:, None]).all(axis=3), -1).any(axis=2)
    plane, phase = ((mixture.packing(planes.known) > _DILUTE) & ~is_repeated).nonzero()
    known = planes.known[plane, phase]
    if not len(known):
        return plane, known
    eigenvalue, mode = softest(np.exp(known), mixture.model.evaluate(planes.temperature[plane], np.exp(known)).hessian)
    plane, known, mode = (each[eigenvalue < _SOFT] for each in (plane, known, mode))
    by_volume, packing = softmax(known + np.log(mixture.volumes)), mixture.packing(known)
    steps = np.array([mode, -mode]) / np.sqrt(np.vecdot(by_volume, mode**2) + 1e-300)[:, None]
    steps /= np.maximum(np.abs(steps).max(axis=2, keepdims=True) / _LONGEST_IN_A_TRACE, 1)
    densest = np.clip(DENSEST_START * mixture.ceiling, packing, packing + MOST_COMPRESSION)
    moved = np.clip(packing * np.exp(np.vecdot(by_volume, steps)), packing - MOST_COMPRESSION, densest)
    return np.tile(plane, 2), np.concatenate(_packed(mixture, known + steps, moved))


def starts(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    """The plane (M,) and ln ρᵢ (M, N) of every start, plane by plane."""
    kinds = (kind(mixture, planes) for kind in (_gas, _beside_soft_phases, _sampled))
    plane, trials = map(np.concatenate, zip(*kinds, strict=True))
    order = np.argsort(plane, kind="stable")
    return plane[order], trials[order]


def find_minima(mixture: Mixture, planes: Planes, first_only: bool = False) -> Minima:
    """The minima of each plane, from the full spread of starts."""
    parts = []
    for rows in batches(range(len(planes.temperature)), 2 * len(mixture.volumes)):
        some = planes[np.array(rows)]
        minima = descend(mixture, some, *starts(mixture, some), first_only)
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

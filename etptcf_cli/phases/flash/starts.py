"""Starting a new phase: from a trial phase below the tangent plane, or by parting one that is nearly critical."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask, log_sum_exp
from etptcf_cli.phases.critical import soft_mode
from etptcf_cli.phases.equilibrium import Equilibrium, phase_distance
from etptcf_cli.phases.flash.minimise import coexisting
from etptcf_cli.phases.flash.splits import Splits, balanced
from etptcf_cli.phases.local_stability import DILUTE
from etptcf_cli.phases.protocol import Mixture

_LEAST_SHARE = 34  # −ln of the least share of a species that a new phase starts with; less is rounding
_MOST_VOLUME = 0.7  # −ln of the most that it takes of the particles, or of the volume
_BISECTIONS = 6
_SOFT = 1e-4  # below this eigenvalue the gain of a split is near rounding, but the curvature is not
_HALF_GAPS = np.array([1, 5])  # of the splits that are then tried, in units of the root of the eigenvalue,
_LOPSIDED = 0.5, 0.1, 0.9  # and their shares of the volume
_DISTINCT = 3e-5  # the gap grows as the root of T_c − T, so a smaller one is within 1e-10 of the critical point


def joined_by(mixture: Mixture, splits: Splits, trial: Array) -> dict[int, Equilibrium]:
    """Add a trial phase (B, N) to each split, with as much volume as leaves it below the plane of the others."""
    parent, largest = mixture.parent(np.log(splits.density)), splits.volumes.argmax(axis=1)
    drained = (parent - trial).min(axis=1)  # ln of the volume that would take all of one species
    low = np.minimum(drained, 0) - _LEAST_SHARE
    high = np.minimum(np.maximum(log_sum_exp(parent) - log_sum_exp(trial), drained), 0) - _MOST_VOLUME
    phases = np.concatenate([splits.ln_rho, trial[:, None]], axis=1)

    def with_volume(ln_volume: Array) -> tuple[Splits, Mask]:
        volumes = np.column_stack([splits.volumes * -np.expm1(ln_volume)[:, None], np.exp(ln_volume)])
        return balanced(mixture, splits._replace(ln_rho=phases, volumes=volumes), may_yield=slice(-1))

    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        candidate, gains = with_volume(middle)
        rows = np.flatnonzero(gains)
        if len(rows):
            ln_rho = np.stack([candidate.ln_rho[rows, largest[rows]], candidate.ln_rho[rows, -1]], axis=1)
            rho = np.exp(ln_rho)
            excess = mixture.evaluate(splits.temperature[rows], rho)
            potential, pressure = ln_rho + excess.mu, excess.pressure
            gains[rows] = np.vecdot(rho[:, 1], potential[:, 1] - potential[:, 0]) < pressure[:, 1] - pressure[:, 0]
        low, high = np.where(gains, middle, low), np.where(gains, high, middle)
    candidate, possible = with_volume(low)
    return candidate.take(possible).points()


def _apart(point: Equilibrium, gap: Array, share: float) -> Equilibrium:
    ln_rho = point.ln_rho + np.outer([-share, 1 - share], gap)
    return replace(point, ln_rho=ln_rho, volume_fractions=np.array([1 - share, share]))


def parted(mixture: Mixture, points: Mapping[int, Equilibrium]) -> dict[int, Equilibrium]:
    """The two phases of those homogeneous points that lie just inside the binodal of a critical point."""
    alone = {state: point for state, point in points.items() if len(point.ln_rho) == 1}
    alone = {state: point for state, point in alone.items() if mixture.packing(point.ln_rho[0]) > DILUTE}
    if not alone:
        return {}
    eigenvalues, modes = soft_mode(mixture, np.log([[point.density, point.temperature] for point in alone.values()]))
    found: dict[int, Equilibrium] = {}
    for (state, point), eigenvalue, mode in zip(alone.items(), eigenvalues, modes, strict=True):
        if not (_DISTINCT / 30) ** 2 < abs(eigenvalue) < _SOFT:
            continue
        half_gaps = _HALF_GAPS * abs(eigenvalue) ** 0.5 / max(1, np.abs(mode).max() / 10)
        guesses = [_apart(point, 2 * half * mode, share) for share in _LOPSIDED for half in half_gaps]
        splits = coexisting(mixture, dict(enumerate(guesses))).values()
        split = max(splits, key=lambda each: phase_distance(*each.ln_rho), default=None)
        if split and phase_distance(*split.ln_rho) > _DISTINCT:
            found[state] = split
    return found

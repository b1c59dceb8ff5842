"""Solving known points again on a finer rule of the same parent, and measuring how far they move."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etptcf_cli.arrays import Array, log_sum_exp, softmax
from etptcf_cli.phases.coexistence import Coexistence
from etptcf_cli.phases.continuation import System, solve, where
from etptcf_cli.phases.critical import CriticalConditions
from etptcf_cli.phases.equilibrium import Equilibrium, Kind
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.spinodal import Spinodal


def _system(mixture: Mixture, point: Equilibrium) -> System:
    if point.kind is Kind.CRITICAL:
        return CriticalConditions(mixture)
    return Spinodal(mixture) if point.held.shape[1] == 2 else Coexistence.of(mixture, point)


def transfer(point: Equilibrium, coarse: Mixture, fine: Mixture, interpolation: Array) -> Equilibrium:
    """A guess of the point on the finer rule. Each phase is the parent times a smooth function of size."""
    ln_rho = (point.ln_rho - coarse.ln_weights) @ interpolation.T + fine.ln_weights
    packings = [log_sum_exp(x + np.log(mixture.volumes)) for x, mixture in ((point.ln_rho, coarse), (ln_rho, fine))]
    return replace(point, ln_rho=ln_rho + (packings[0] - packings[1])[:, None])


def polish(points: Sequence[Equilibrium], coarse: Mixture, fine: Mixture, interpolation: Array) -> list[Equilibrium]:
    """The same points on the finer rule, solved in one batch for each set of equations."""
    groups: dict[tuple[object, ...], list[int]] = {}
    for index, point in enumerate(points):
        shape = (point.kind is Kind.CRITICAL, point.held.shape, len(point.ln_rho), np.count_nonzero(point.volume_fractions))
        groups.setdefault(shape, []).append(index)
    polished = list(points)
    for indices in groups.values():
        system = _system(fine, points[indices[0]])
        guess = np.array([system.unknowns(transfer(points[i], coarse, fine, interpolation)) for i in indices])
        roots = solve(system, guess, np.array([points[i].held for i in indices]))
        for index, x in zip(indices, roots.require(lambda x: f"the point at {where(x)} on more nodes"), strict=True):
            old = points[index]
            new = system.point(x, old.held)
            ln_rho = np.broadcast_to(new.ln_rho, (len(old.ln_rho), new.ln_rho.shape[1]))
            volumes = old.volume_fractions if old.kind is Kind.CRITICAL else new.volume_fractions
            polished[index] = replace(new, ln_rho=ln_rho, volume_fractions=volumes, kind=old.kind, stable=old.stable)
    return polished


def _measures(mixture: Mixture, point: Equilibrium) -> Array:
    ln_volumes = np.log(mixture.volumes)
    moments = (log_sum_exp(point.ln_rho + power * ln_volumes) for power in (0, 1))
    return np.concatenate([np.log([point.temperature, point.density]), *moments])


def distance(old: Equilibrium, coarse: Mixture, new: Equilibrium, fine: Mixture) -> float:
    """The largest relative change of a point's temperature, densities, packings and volume fractions."""
    if len(old.ln_rho) != len(new.ln_rho):
        return np.inf
    change = np.abs(_measures(coarse, old) - _measures(fine, new)).max()
    present = new.volume_fractions > 0
    volumes = new.volume_fractions[present]
    # The volume of a phase that has only just appeared is a difference of densities, with no relative accuracy of its own.
    weight = np.minimum(1e3 * softmax(new.ln_rho[present] + np.log(volumes)[:, None], axis=0).max(axis=1), 1)
    return float(max(change, (weight * np.abs(old.volume_fractions[present] / volumes - 1)).max()))

"""How far points move from one rule of a parent to another, which is the measure of their error."""

from collections.abc import Sequence

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask, log_sum_exp, softmax
from etptcf_cli.phases.equilibrium import Equilibrium, Kind, phase_distance
from etptcf_cli.phases.protocol import Mixture

LN_THIN = 5
"""A gas is thin below a density of e to the minus this."""


def _measures(mixture: Mixture, points: Sequence[Equilibrium]) -> Array:
    """A turning point is known by its temperature alone: where it lies along its flat curve is of no account."""
    placed = [point for point in points if point.kind is not Kind.TURNING]
    ln_rho = np.concatenate([np.empty((0, len(mixture.volumes))), *(point.ln_rho for point in placed)])
    states = np.log([*(point.temperature for point in points), *(point.density for point in placed)])
    return np.concatenate([states, log_sum_exp(ln_rho), log_sum_exp(ln_rho + np.log(mixture.volumes))])


def _bulk_phases(point: Equilibrium) -> tuple[Mask, Array, Array]:
    """Which phases have a volume; and for those, the share that each has of its own species, and its least gap."""
    present = point.volume_fractions > 0
    ln_rho, volumes = point.ln_rho[present], point.volume_fractions[present]
    share = np.vecdot(softmax(ln_rho + np.log(volumes)[:, None], axis=0), softmax(ln_rho))
    return present, share, (phase_distance(ln_rho[:, None], ln_rho) + np.eye(len(volumes))).min(axis=1)


def _volume_change(old: Equilibrium, new: Equilibrium) -> float:
    """The relative change of the volume fractions.

    By the lever rule a volume is a ratio of density differences, which has no relative accuracy when its phase has only
    just appeared or the phases are nearly alike. So it counts for at most ten times the change of parent that it means.
    """
    present, share, gap = _bulk_phases(new)
    change = np.abs(old.volume_fractions[present] / new.volume_fractions[present] - 1)
    return float((np.minimum(10 * share * gap, 1) * change).max())


def _extra_phases(more: Equilibrium, fewer: Equilibrium) -> float:
    """How much phases matter that one discretisation has and the other has not: by their share, or how they differ."""
    _, share, gap = _bulk_phases(more)
    return float(np.sort(np.minimum(share, gap))[len(more.ln_rho) - len(fewer.ln_rho) - 1])


def distance(
    old: Sequence[Equilibrium], coarse: Mixture, new: Sequence[Equilibrium], fine: Mixture, of_energies: bool = False
) -> float:
    """The largest relative change of the points' temperatures, densities, packings and volume fractions.

    The logarithm of a very thin gas's density is a binding energy. With `of_energies`, it is its relative change that
    counts.
    """
    pairs = [(a, b) for a, b in zip(old, new, strict=True) if len(a.ln_rho) and len(b.ln_rho)]
    alike = [(a, b) for a, b in pairs if len(a.ln_rho) == len(b.ln_rho)]
    unlike = [(a, b) for pair in pairs for a, b in (pair, pair[::-1]) if len(a.ln_rho) > len(b.ln_rho)]
    before, after = _measures(coarse, [a for a, _ in alike]), _measures(fine, [b for _, b in alike])
    scale = np.maximum(np.abs(after) / LN_THIN, 1) if of_energies else 1
    volumes = (_volume_change(a, b) for a, b in alike if np.count_nonzero(b.volume_fractions) > 1)
    moved = float((np.abs(after - before) / scale).max(initial=0))
    return max([moved, *volumes, *(_extra_phases(*pair) for pair in unlike)])

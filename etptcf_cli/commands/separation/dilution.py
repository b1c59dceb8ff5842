"""Samples that are themselves the dense liquid. Little leaves them, but most separates once they are diluted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.shares import Converged, attempted_shares
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.local_stability import eigenvalue_at
from etptcf_cli.phases.protocol import Mixture

_DILUTIONS = np.geomspace(0.02, 0.9, 16)
_GAS = 0.01  # a supernatant of less packing is no liquid
_SOFT = 0.1  # an eigenvalue below which the dilutions between every third may be unstable
_JUMP = 0.1  # the least rise of the share that is worth a note


class DenseLiquid(NamedTuple):
    temperature: float
    packing: float
    share: float
    diluted_packing: float
    """Where its supernatant would be deepest inside the spinodal."""


def _deepest_dilution(mixture: Mixture, point: Equilibrium, phase: int) -> float | None:
    """The factor on a liquid's density that takes it deepest inside the spinodal, if any does."""

    def eigenvalues(factors: Array) -> Array:
        rho = np.outer(factors, np.exp(point.ln_rho[phase]))
        return eigenvalue_at(mixture, np.full(len(factors), point.temperature), rho)

    if mixture.packing(point.ln_rho[phase]) <= _GAS or eigenvalues(_DILUTIONS[1::3]).min() >= _SOFT:
        return None
    lowest = eigenvalues(_DILUTIONS)
    return float(_DILUTIONS[lowest.argmin()]) if lowest.min() < 0 else None


def dense_liquids(converged: Converged, most: int) -> list[DenseLiquid]:
    """The first so many states whose supernatant is a liquid, which is told from a gas by the spinodal between them."""
    solver, solved, found = converged.solver, converged.solved, list[DenseLiquid]()
    packings = solver.states[1] * solver.cut.sample.mean_volume
    for point, own, packing in zip(solved.points, solver.phase_shares(solved), packings, strict=True):
        may_jump = len(found) < most and point.stable and own.share < 1 - _JUMP
        if may_jump and (factor := _deepest_dilution(solved.discretisation, point, own.supernatant)):
            found.append(DenseLiquid(point.temperature, packing, own.share, float(f"{factor * packing:.2g}")))
    return found


def diluted(sample: WholeSample, liquids: Sequence[DenseLiquid]) -> list[DenseLiquid]:
    """Those from which far more separates once they are diluted, each with that share."""
    temperature, _, _, packing = np.reshape(liquids, (-1, 4)).T
    if not (liquids and (solved := attempted_shares(sample, (temperature, packing / sample.mean_volume)))):
        return []
    pairs = zip(liquids, solved.shares, strict=True)
    return [liquid._replace(share=share) for liquid, share in pairs if share > liquid.share + _JUMP]

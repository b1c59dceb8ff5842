"""Samples that are themselves the dense liquid. Little leaves them, but most separates once they are diluted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.shares import Converged, attempted_shares
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.local_stability import lowest_eigenvalue
from etptcf_cli.phases.protocol import Mixture

_DILUTIONS = np.geomspace(0.02, 0.9, 16)
_GAS = 0.01  # a supernatant of less packing is no liquid
_SOFT = 0.1  # an eigenvalue below which the dilutions between every third may be unstable
_JUMP = 0.1  # the least rise of the share that is worth a note


class Diluted(NamedTuple):
    temperature: float
    packing: float
    diluted_packing: float
    diluted_share: float


class DenseLiquid(NamedTuple):
    temperature: float
    packing: float
    share: float
    diluted_packing: float
    """Where its supernatant would be deepest inside the spinodal."""


def _on_dilution(mixture: Mixture, point: Equilibrium, phase: int, factors: Array) -> Array:
    """The lowest eigenvalue of a phase at these factors on its density."""
    rho, at = np.outer(factors, np.exp(point.ln_rho[phase])), np.full(len(factors), point.temperature)
    return lowest_eigenvalue(mixture, at, rho, mixture.model.evaluate(at, rho).hessian)


def dense_liquids(converged: Converged, most: int) -> list[DenseLiquid]:
    """The first so many states whose supernatant is a liquid, which is told from a gas by the spinodal between them."""
    solver, mixture, found = converged.solver, converged.solved.discretisation, list[DenseLiquid]()
    packings = solver.states[1] * solver.cut.sample.mean_volume
    for point, own, packing in zip(
        converged.solved.points, solver.phase_shares(converged.solved), packings, strict=True
    ):
        may_jump = len(found) < most and point.stable and own.share < 1 - _JUMP
        if may_jump and mixture.packing(point.ln_rho[own.supernatant]) > _GAS:
            eigenvalues = _on_dilution(mixture, point, own.supernatant, _DILUTIONS[1::3])
            if (
                eigenvalues.min() < _SOFT
                and (eigenvalues := _on_dilution(mixture, point, own.supernatant, _DILUTIONS)).min() < 0
            ):
                diluted = float(f"{_DILUTIONS[eigenvalues.argmin()] * packing:.2g}")
                found.append(DenseLiquid(point.temperature, packing, own.share, diluted))
    return found


def diluted(sample: WholeSample, liquids: Sequence[DenseLiquid]) -> list[Diluted]:
    """Those from which far more separates once they are diluted."""
    temperature, _, _, packing = np.reshape(liquids, (-1, 4)).T
    solved = attempted_shares(sample, (temperature, packing / sample.mean_volume)) if liquids else None
    return [
        Diluted(liquid.temperature, liquid.packing, liquid.diluted_packing, share)
        for liquid, share in zip(liquids, solved.shares if solved else (), strict=False)
        if share > liquid.share + _JUMP
    ]

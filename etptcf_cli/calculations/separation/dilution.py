"""Samples that are themselves the dense liquid. Little leaves them, but most separates once they are diluted."""

from typing import NamedTuple

import numpy as np

from etptcf_cli.calculations.separation.shares import Converged, attempted_shares
from etptcf_cli.phases.local_stability import lowest_eigenvalue

_DILUTIONS = np.geomspace(0.02, 0.9, 16)
_GAS = 0.01  # a supernatant of less packing is no liquid
_JUMP = 0.1  # the least rise of the share that is worth a note


class Diluted(NamedTuple):
    temperature: float
    packing: float
    diluted_packing: float
    diluted_share: float


def dense_liquids(converged: Converged, most: int) -> list[Diluted]:
    """The first so many states whose supernatant is a liquid, each with a dilution at which far more separates.

    A liquid is told from a gas by the spinodal that lies between them. The sample is solved again where its supernatant
    would be deepest inside that.
    """
    solver, mixture = converged.solver, converged.solved.discretisation.mixture
    sample, (temperature, density), dilutions = solver.cut.sample, solver.states, dict[int, float]()
    phase_shares = solver.phase_shares(converged.solved)
    for row, (point, own) in enumerate(zip(converged.solved.points, phase_shares, strict=True)):
        may_jump = len(dilutions) < most and point.stable and own.share < 1 - _JUMP
        if may_jump and mixture.packing(point.ln_rho[own.supernatant]) > _GAS:
            rho, at = (
                np.outer(_DILUTIONS, np.exp(point.ln_rho[own.supernatant])),
                np.full(len(_DILUTIONS), point.temperature),
            )
            eigenvalues = lowest_eigenvalue(mixture, at, rho, mixture.model.evaluate(at, rho).hessian)
            if eigenvalues.min() < 0:
                dilutions[row] = float(f"{_DILUTIONS[eigenvalues.argmin()] * density[row] * sample.mean_volume:.2g}")
    rows, packings = list(dilutions), np.array(list(dilutions.values()))
    diluted = attempted_shares(sample, solver.fit, (temperature[rows], packings / sample.mean_volume)) if rows else None
    return [
        Diluted(temperature[row], density[row] * sample.mean_volume, packing, share)
        for row, packing, share in zip(rows, packings, diluted.shares if diluted else (), strict=False)
        if share > phase_shares[row].share + _JUMP
    ]

"""Local stability: the lowest eigenvalue of δᵢⱼ + √ρᵢ (∂μᵢ/∂ρⱼ) √ρⱼ, which is zero on the spinodal.

A thin gas of long chains has almost no pressure, and an eigenvalue that is lost in rounding at every density. If the
model has a method `pressure_slopes`, which gives ∂P/∂ρᵢ with its own digits, the eigenvalue is formed from that.
"""

from typing import Any, cast

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask, diagonal
from etptcf_cli.phases.protocol import Mixture

DILUTE = 1e-4
"""Below this packing fraction, an eigenvalue near zero is that of long chains, not of a critical point."""


FLAT = 1e-4
"""An eigenvalue of a dilute gas that is smaller than this has too few digits left."""

_ALIKE = 1e-10  # entries of a mode that differ less add only rounding, which would swamp an eigenvalue of 1e-30


def stability_matrix(density: Array, hessian: Array) -> Array:
    """δᵢⱼ + √ρᵢ (∂μᵢ/∂ρⱼ) √ρⱼ, which is positive definite where a phase is locally stable."""
    root = np.sqrt(density)
    matrix = hessian * root[..., None] * root[..., None, :]
    diagonal(matrix)[...] += 1
    return matrix


def softest(rho: Array, hessian: Array) -> tuple[Array, Array]:
    """The lowest eigenvalue (B,), and its mode as a change of ln ρᵢ (B, N), but for a factor.

    The mode is formed from the Hessian, since dividing the eigenvector by √ρᵢ would lose the trace species.
    """
    values, vectors = np.linalg.eigh(stability_matrix(rho, hessian))
    return values[..., 0], -np.matvec(hessian, np.sqrt(rho) * vectors[..., 0])


def _from_pressure_slopes(rho: Array, hessian: Array, slopes: Array) -> Array:
    """The Rayleigh quotient of the soft mode v, as Σρᵢ(∂P/∂ρᵢ)vᵢ² − ½ Σρᵢρⱼ Hᵢⱼ (vᵢ − vⱼ)², which does not cancel."""
    mode = softest(rho, hessian)[1]
    mode /= np.abs(mode).max(axis=1, keepdims=True)
    gaps = mode[:, :, None] - mode[:, None]
    differences = np.vecdot(rho, np.matvec(hessian * np.where(np.abs(gaps) < _ALIKE, 0, gaps) ** 2, rho))
    return (np.vecdot(rho * slopes, mode**2) - differences / 2) / np.vecdot(rho, mode**2)


def is_flat(mixture: Mixture, rho: Array, eigenvalue: Array) -> Mask:
    """Where the eigenvalue comes from the pressure, so that its sign holds however small it is."""
    return (np.abs(eigenvalue) < FLAT) & (rho @ mixture.volumes < DILUTE) & hasattr(mixture.model, "pressure_slopes")


def lowest_eigenvalue(mixture: Mixture, temperature: Array, rho: Array, hessian: Array) -> Array:
    lowest = np.linalg.eigvalsh(stability_matrix(rho, hessian))[..., 0]
    flat = is_flat(mixture, rho, lowest)
    if flat.any():
        slopes = cast(Any, mixture.model).pressure_slopes(temperature[flat], rho[flat])
        lowest[flat] = _from_pressure_slopes(rho[flat], hessian[flat], slopes)
    return lowest


def eigenvalue_at(mixture: Mixture, temperature: Array, rho: Array) -> Array:
    return lowest_eigenvalue(mixture, temperature, rho, mixture.model.evaluate(temperature, rho).hessian)

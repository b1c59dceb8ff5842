"""Local stability: the lowest eigenvalue of δᵢⱼ + √ρᵢ (∂μᵢ/∂ρⱼ) √ρⱼ, which is zero on the spinodal.

Long chains have almost no entropy of their own. Where they are dilute, in a gas or among smaller particles, their
eigenvalue is lost in the rounding of that matrix. A model may have a method `potential_change` that keeps its digits.
"""

from typing import Any, cast

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask, diagonal, eigen
from etptcf_cli.phases.protocol import Mixture

DILUTE = 1e-4
"""Below this packing fraction, an eigenvalue near zero is that of long chains, not of a critical point."""

_FLAT = 1e-4  # a smaller eigenvalue of dilute chains has too few digits left
_UNSTABLE = -1e-9  # without those digits, one must be below this to be negative beyond rounding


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
    values, vectors = eigen(stability_matrix(rho, hessian))
    return values[..., 0], -np.matvec(hessian, np.sqrt(rho) * vectors[..., 0])


def keeps_digits(mixture: Mixture) -> bool:
    return hasattr(mixture.model, "potential_change")


def potential_change(mixture: Mixture, temperature: Array, rho: Array, change: Array) -> Array:
    """d(ln ρᵢ + μᵢ) for d ln ρᵢ = `change`, of several phases (B, ..., N) at each temperature (B,)."""
    if not keeps_digits(mixture):
        return change + np.matvec(mixture.evaluate(temperature, rho).hessian, rho * change)
    flat = (np.broadcast_to(each, rho.shape).reshape(-1, rho.shape[-1]) for each in (rho, change))
    found: Array = cast(Any, mixture.model).potential_change(temperature.repeat(rho[0, ..., 0].size), *flat)
    return found.reshape(rho.shape)


def curvature(mixture: Mixture, temperature: Array, rho: Array, change: Array) -> Array:
    """The second derivative of the whole free energy along those changes."""
    return np.vecdot(rho * change, potential_change(mixture, temperature, rho, change))


def eigenvalues(mixture: Mixture, temperature: Array, rho: Array, hessian: Array) -> Array:
    """They rise (B, N). The lowest of dilute chains is the Rayleigh quotient of its mode."""
    values = np.linalg.eigvalsh(stability_matrix(rho, hessian))
    lowest = values[:, 0]
    rows = np.flatnonzero(np.abs(lowest) < _FLAT)
    if len(rows):
        rho, mode = rho[rows], softest(rho[rows], hessian[rows])[1]
        mode /= np.abs(mode).max(axis=1, keepdims=True)
        in_mode = rho * mode**2
        dilute = in_mode @ mixture.volumes < DILUTE
        if dilute.any():
            rows, rho, mode = rows[dilute], rho[dilute], mode[dilute]
            lowest[rows] = curvature(mixture, temperature[rows], rho, mode) / in_mode[dilute].sum(axis=1)
    return values


def is_unstable(mixture: Mixture, eigenvalue: Array) -> Mask:
    return eigenvalue < (0 if keeps_digits(mixture) else _UNSTABLE)


def eigenvalues_at(mixture: Mixture, temperature: Array, rho: Array) -> Array:
    return eigenvalues(mixture, temperature, rho, mixture.model.evaluate(temperature, rho).hessian)

"""The Laplace transform Gᵢⱼ(z) = ∫ r gᵢⱼ(r) e^(−zr) dr of the Percus–Yevick pair function of hard spheres.

    e^(zσᵢⱼ) Gᵢⱼ(z) = P₃ + P₁ (σᵢ + σⱼ) + P₂ σᵢσⱼ,      2z (P₃, P₁, P₂) = (b, α, γ)/D,      D = α² − bγ

    b = (2/z)(1 + πζ₃/3) + πm₂      α = Δ − πm₁      γ = π(m₀ + ζ₂/2)      m_l = Σρᵢσᵢˡ (1 − zσᵢ − e^(−zσᵢ))/z²

b, α and γ are linear in the densities, which makes every derivative short.
"""

import math
from dataclasses import dataclass

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.chebyshev import chebyshev_interpolation, chebyshev_points

_SERIES = np.array([(-1.0) ** n / math.factorial(n + 3) for n in range(18)])


def _exponential_remainder(x: Array) -> Array:
    """(1 − x + x²/2 − e^(−x))/x², by its series where the terms cancel."""
    series = x * np.polynomial.polynomial.polyval(np.minimum(x, 1), _SERIES)
    return np.where(x < 1, series, 0.5 - (x + np.expm1(-x)) / x**2)


@dataclass(frozen=True)
class Transform:
    """The transform in B states at Q rates."""

    p: Array
    """2z (P₃, P₁, P₂): (B, 3, Q)."""
    dp: Array
    """∂p/∂ρ: (B, 3, Q, N)."""
    reciprocal: Array
    """1/D: (B, Q)."""
    dln_d: Array
    """∂ ln D/∂ρ: (B, Q, N)."""


class PercusYevick:
    """The transform at fixed rates z (Q,), for spheres of diameters σ (N,)."""

    def __init__(self, sigma: Array, rates: Array) -> None:
        z = rates[:, None]
        remainder = sigma**2 * _exponential_remainder(z * sigma)
        phi = remainder - sigma**2 / 2
        b = np.pi * (2 / 3 * sigma**3 / z + sigma**2 * phi)
        alpha = -np.pi * (sigma**3 / 6 + sigma * phi)
        gamma = np.pi * remainder
        self._empty = np.stack([2 / rates, np.ones_like(rates), np.zeros_like(rates)])
        self._slopes = np.stack([b, alpha, gamma])
        self._d_slopes = np.stack([-gamma, 2 * alpha, -b])
        self._d_hessian = np.einsum("xqi,xqj->qij", self._slopes, self._d_slopes).reshape(len(rates), -1)

    def transform(self, density: Array) -> Transform:
        """The transform at the densities (B, N)."""
        linear = (density @ self._slopes.reshape(-1, density.shape[1]).T).reshape(len(density), 3, -1) + self._empty
        reciprocal = 1 / (linear[:, 1] ** 2 - linear[:, 0] * linear[:, 2])
        p = linear * reciprocal[:, None]
        dln_d = np.einsum("bxq,xqi->bqi", p, self._d_slopes)
        dp = self._slopes * reciprocal[:, None, :, None]
        dp -= p[..., None] * dln_d[:, None]
        return Transform(p, dp, reciprocal, dln_d)

    def curvature(self, transform: Transform, factors: Array) -> Array:
        """The Hessian (B, N, N) in the densities of Σ factors · p, for constant factors (B, 3, Q)."""
        mixed = np.einsum("bxq,bxqi->bqi", factors, transform.dp).mT @ transform.dln_d
        direct = ((factors * transform.p).sum(axis=1) * transform.reciprocal) @ self._d_hessian
        return -(mixed + mixed.mT + direct.reshape(mixed.shape))


@dataclass(frozen=True)
class Rates:
    """A few rates from which the transform follows at every other.

    2z²P/(z + z₀) is smooth in t = (z − z₀)/(z + z₀), and linear at zero density, so Chebyshev points in t carry it.
    """

    count: int
    centre: float = 10.0

    @property
    def values(self) -> Array:
        t = chebyshev_points(self.count)
        return self.centre * (1 + t) / (1 - t)

    def interpolation(self, z: Array) -> Array:
        """Weights (..., Q) that turn 2zP at these rates into P at the rates z (...)."""
        weights = chebyshev_interpolation(self.count, (z - self.centre) / (z + self.centre))
        return weights * ((z + self.centre) / (2 * z * z))[..., None] * (self.values / (self.values + self.centre))

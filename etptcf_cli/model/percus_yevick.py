"""The Laplace transform Gᵢⱼ(z) = ∫ r gᵢⱼ(r) e^(−zr) dr of the Percus–Yevick pair function of hard spheres.

    e^(zσᵢⱼ) Gᵢⱼ(z) = P₃ + P₁ (σᵢ + σⱼ) + P₂ σᵢσⱼ,      2z (P₃, P₁, P₂) = (b, α, γ)/D,      D = α² − bγ

    b = (2/z)(1 + πζ₃/3) + πm₂      α = Δ − πm₁      γ = π(m₀ + ζ₂/2)      m_l = Σρᵢσᵢˡ (1 − zσᵢ − e^(−zσᵢ))/z²

b, α and γ are linear in the densities, which makes every derivative short. At all the rates together they see only a
few combinations of the densities, the R moments ξ = Φρ, and derivatives are taken in those.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.interpolation import chebyshev_interpolation, chebyshev_points, chebyshev_transform

_SERIES = np.array([(-1.0) ** n / math.factorial(n + 3) for n in range(18)])
_MARGIN = 0.1  # in a dense liquid, μ errs by some ten times the first moment that is left out


def _exponential_remainder(x: Array) -> Array:
    """(1 − x + x²/2 − e^(−x))/x², by its series where the terms cancel."""
    series = x * np.polynomial.polynomial.polyval(np.minimum(x, 1), _SERIES)
    return np.where(x < 1, series, 0.5 - (x + np.expm1(-x)) / x**2)


class Transform(NamedTuple):
    """The transform in B states at Q rates."""

    p: Array
    """2z (P₃, P₁, P₂): (B, 3, Q)."""
    dp: Array
    """∂p/∂ξ: (B, R, 3, Q)."""
    reciprocal: Array
    """1/D: (B, Q)."""
    dln_d: Array
    """∂ ln D/∂ξ: (B, R, Q)."""


class PercusYevick:
    """The transform at fixed rates z (Q,), for diameters σ (N,), with the moments that `accuracy` needs."""

    def __init__(self, sigma: Array, rates: Array, accuracy: float = 0.0) -> None:
        z = rates[:, None]
        remainder = sigma**2 * _exponential_remainder(z * sigma)
        phi = remainder - sigma**2 / 2
        b = np.pi * (2 / 3 * sigma**3 / z + sigma**2 * phi)
        alpha = -np.pi * (sigma**3 / 6 + sigma * phi)
        gamma = np.pi * remainder
        self._empty = np.stack([2 / rates, np.ones_like(rates), np.zeros_like(rates)])
        slopes = np.stack([b, alpha, gamma]).reshape(-1, len(sigma)) / sigma**3
        norms = np.linalg.norm(slopes, axis=1, keepdims=True)
        left, values, right = np.linalg.svd(slopes / norms, full_matrices=False)
        kept = values >= _MARGIN * accuracy * values[0]
        self.moments = right[kept] * sigma**3
        """Φ: (R, N)."""
        self._by_moment = np.ascontiguousarray((norms * left[:, kept] * values[kept]).T)
        self._slopes = self._by_moment.reshape(len(self.moments), 3, -1)
        b, alpha, gamma = self._slopes.swapaxes(0, 1)
        self._d_slopes = np.stack([-gamma, 2 * alpha, -b], axis=1)
        self._d_hessian = np.einsum("ixq,jxq->qij", self._slopes, self._d_slopes, order="C").reshape(len(rates), -1)
        self._by_density = self.moments.T @ self._by_moment

    def transform(self, density: Array) -> Transform:
        """The transform at the densities (B, N)."""
        # In extended precision, the rounding of the stored product would set the values at odds with their slopes.
        is_extended = density.dtype != self._by_density.dtype
        linear = density @ self.moments.T @ self._by_moment if is_extended else density @ self._by_density
        linear = linear.reshape(len(density), 3, -1) + self._empty
        reciprocal = 1 / (linear[:, 1] ** 2 - linear[:, 0] * linear[:, 2])
        p = linear * reciprocal[:, None]
        dln_d = np.einsum("bxq,ixq->biq", p, self._d_slopes)
        dp = self._slopes * reciprocal[:, None, None]
        dp -= p[:, None] * dln_d[:, :, None]
        return Transform(p, dp, reciprocal, dln_d)

    def gradient(self, transform: Transform, factors: Array) -> Array:
        """The gradient (B, N) in the densities of Σ factors · p, for constant factors (B, 3, Q)."""
        dp = transform.dp.reshape(len(factors), len(self.moments), -1)
        return np.matvec(dp, factors.reshape(len(factors), -1)) @ self.moments

    def curvature(self, transform: Transform, factors: Array) -> Array:
        """The Hessian (B, R, R) in the moments of Σ factors · p, for constant factors (B, 3, Q)."""
        mixed = np.einsum("bxq,bixq->biq", factors, transform.dp) @ transform.dln_d.mT
        direct = ((factors * transform.p).sum(axis=1) * transform.reciprocal) @ self._d_hessian
        return -(mixed + mixed.mT + direct.reshape(mixed.shape))


@dataclass(frozen=True)
class Rates:
    """A few rates from which the transform follows at every other.

    2z²P/(z + z₀) is smooth in t = (z − z₀)/(z + z₀), and linear at zero density, so Chebyshev points in t carry it.
    """

    count: int
    centre: float = 10.0
    accuracy: float = 0.0
    """What is asked of the low-rank forms at these rates. With 0, nothing is truncated: that is the full model."""

    @property
    def values(self) -> Array:
        t = chebyshev_points(self.count)
        return self.centre * (1 + t) / (1 - t)

    def interpolation(self, z: Array) -> Array:
        """Weights (..., Q) that turn 2zP at these rates into P at the rates z (...)."""
        weights = chebyshev_interpolation(self.count, (z - self.centre) / (z + self.centre))
        return weights * ((z + self.centre) / (2 * z * z))[..., None] * (self.values / (self.values + self.centre))

    def averaged(self, shares: Array, z: Array) -> Array:
        """The same weights (K, C, Q) for K averages, with the `shares` (K, G), over each column of the rates (G, C)."""
        t = (z - self.centre) / (z + self.centre)
        polynomials = np.moveaxis(np.polynomial.chebyshev.chebvander(t, self.count - 1), 2, 0)
        means = shares @ (polynomials * ((z + self.centre) / (2 * z * z)))
        return np.tensordot(means, chebyshev_transform(self.count) * self.values / (self.values + self.centre), (0, 0))

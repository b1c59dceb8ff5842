"""The low-rank shape that both kernels give the bond volume. Each of a few terms r has two factors:

    Iᵢⱼ = 4π ∫ r² gᵢⱼ f̄ dr = Σ_r Eᵣᵢⱼ(T) Gᵣᵢⱼ(ρ),       Gᵣᵢⱼ = Σ_ab Lᵢₐ Lⱼ_b Σ_xq W_arb,xq p_xq(ρ)

E spans hundreds of powers of e, so it is computed for every pair of nodes; but it depends on temperature alone. G is
linear in the transform p of the pair function, and smooth in both sizes. So it is needed only for a few pivot sizes,
from which L interpolates it. Unlike a factorisation of I itself, this keeps the relative accuracy of every Iᵢⱼ.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from etptcf_cli.model.percus_yevick import Rates
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.interpolation import chebyshev_interpolation, chebyshev_points


class Pivots(NamedTuple):
    sigma: Array
    interpolation: Array
    """L: (N, pivot)."""

    @classmethod
    def of(cls, sigma: Array, accuracy: float, to_a_pole: float) -> "Pivots":
        """Chebyshev points in ln σ, unless the nodes themselves are as few.

        They carry a function with that accuracy if it has no pole within `to_a_pole` of the real axis.
        """
        x = np.log(sigma)
        middle, half = (x.max() + x.min()) / 2, np.ptp(x) / 2 + 1e-300
        count = max(math.ceil(math.log(2 / accuracy) / math.asinh(to_a_pole / half)), 2) if accuracy else len(sigma)
        if len(sigma) <= count:
            return cls(sigma, np.eye(len(sigma)))
        return cls(np.exp(middle + half * chebyshev_points(count)), chebyshev_interpolation(count, (x - middle) / half))

    def size_factors(self) -> Array:
        """1, σₐ + σ_b and σₐσ_b, which multiply the three parts x of the transform: (pivot, pivot, 3)."""
        first, second = np.meshgrid(self.sigma, self.sigma)
        return np.stack([np.ones_like(first), first + second, first * second], axis=2)


class Kernel(Protocol):
    sigma: Array
    sites: int
    rates: Rates
    pivots: Pivots
    weights: Array
    """W, and then the same for T ∂I/∂T: (2, pivot, r, pivot, 3, Q)."""

    def envelopes(self, temperature: Array) -> Array:
        """E at the temperatures (B,): (B, site, r, N, N)."""

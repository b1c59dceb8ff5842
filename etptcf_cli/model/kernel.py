"""The low-rank shape that both kernels give the bond volume. Each of a few terms r has two factors:

    Iᵢⱼ = 4π ∫ r² gᵢⱼ f̄ dr = Σ_r Eᵢᵣⱼ(T) Gᵢᵣⱼ(ρ),       Gᵢᵣⱼ = Σ_ab Lᵢₐ Lⱼ_b Σ_xq W_abr,xq p_xq(ρ)

E spans hundreds of powers of e, so it is computed for every pair of nodes; but it depends on temperature alone. G is
linear in the transform p of the pair function, and smooth in both sizes. So it is needed only for a few pivot sizes,
from which L interpolates it. Unlike a factorisation of I itself, this keeps the relative accuracy of every Iᵢⱼ.
"""

from typing import NamedTuple, Protocol

import numpy as np

from etptcf_cli.model.percus_yevick import Rates
from etptcf_cli.numerics.arrays import Array


class Pivots(NamedTuple):
    sigma: Array
    interpolation: Array
    """L: (N, pivot)."""

    def size_factors(self) -> Array:
        """1, σₐ + σ_b and σₐσ_b, which multiply the three parts x of the transform: (pivot, pivot, 3)."""
        first, second = np.meshgrid(self.sigma, self.sigma)
        return np.stack([np.ones_like(first), first + second, first * second], axis=2)


class Kernel(Protocol):
    sigma: Array
    rates: Rates
    pivots: Pivots
    weights: Array
    """W, and then the same for T ∂I/∂T: (2, pivot, pivot, r, 3, Q)."""

    def envelopes(self, temperature: Array) -> Array:
        """E at the temperatures (B,): (B, site, N, r, N)."""

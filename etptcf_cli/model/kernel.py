"""The shape that both kernels give the bond volume: weights that depend on temperature, but not on density.

Iᵢⱼ = 4π ∫ r² gᵢⱼ f̄ dr = Σ_q W_qij 2z_q [P₃(z_q) + P₁(z_q)(σᵢ + σⱼ) + P₂(z_q) σᵢσⱼ]
"""

from typing import Protocol

from etptcf_cli.model.percus_yevick import Rates
from etptcf_cli.numerics.arrays import Array


class Kernel(Protocol):
    sigma: Array
    rates: Rates

    def weights(self, temperature: Array, thermal: bool) -> Array:
        """W at the temperatures (B,), followed by ∂W/∂T if `thermal`: (B, 1 or 2, site, N, N, Q)."""

"""The bond volume in a low-rank shape, and the exact kernel, which gives it with no fit. Each term r has two factors:

    Iᵢⱼ = 4π ∫ r² gᵢⱼ f̄ dr = Σ_r Eᵣᵢⱼ(T) Gᵣᵢⱼ(ρ),       Gᵣᵢⱼ = Σ_ab Lᵢₐ Lⱼ_b Σ_xq W_arb,xq p_xq(ρ)

E spans hundreds of powers of e, so it is computed for every pair of nodes; but it depends on temperature alone. G is
linear in the transform p of the pair function, and smooth in both sizes. So it is needed only for a few pivot sizes,
from which L interpolates it. Unlike a factorisation of I itself, this keeps the relative accuracy of every Iᵢⱼ.

Each power of r in the Mayer series is a continuous sum of Yukawa terms. With the contact coupling aᵢⱼ,

    Iᵢⱼ = 4πσᵢⱼ³ Σ_k c_k aᵢⱼ^(2k)/(6k − 3) × ḡ_k,       ḡ_k = (6k − 3)/σᵢⱼ² ⟨e^(zσᵢⱼ) Gᵢⱼ(z)⟩_k

where zσᵢⱼ has the gamma distribution of shape 6k − 1. ḡ_k is a mean of the pair function: 1 at zero density, and its
contact value for large k. It varies so gently with k that a basis of a few vectors U_kr holds it in any state. Those
are the terms r of the kernel: E is the series with U_kr in place of ḡ_k, and G is Σ_k U_kr ḡ_k.
"""

import math
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from etptcf_cli.model.mayer import PairSeries
from etptcf_cli.model.percus_yevick import PercusYevick, Rates
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.interpolation import chebyshev_interpolation, chebyshev_points

_TO_A_POLE = 3  # of ḡ_k, in ln σ; measured from the error of the interpolation
_SAMPLE_PACKINGS = np.linspace(0, 0.6, 24)  # of the states from which the basis is taken
_EARLY_TERMS, _LN_LOWEST_RATES = 10, (-11, 2)  # of zσ, for those and for later terms, which have no weight below
_ROUNDING = 2e-16  # lower singular values are noise, and keeping their hundreds of vectors would take gigabytes
_HEAT_WEIGHT = 0.02  # of T ∂/∂T in that sample, against ḡ_k: its factor 2k is up to some hundreds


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


def _gamma_averages(rates: Rates, terms: Array, ln_lowest: float, contact: Array) -> Array:
    """The interpolation weights of the rates, averaged for each term k and contact distance: (k, contact, Q).

    The trapezoid rule in ln zσ errs by exp(−2π²/(6k step²)), which this step keeps below 1e-15.
    """
    shape, most = 6 * terms[:, None] - 1, 6 * terms[-1]
    ln_x = np.arange(ln_lowest, math.log(most + 10 * math.sqrt(most) + 30), min(0.05, 0.75 / math.sqrt(most)))
    ratio = ln_x - np.log(shape)
    density = np.exp(np.maximum(shape * (ratio - np.expm1(ratio)), -200))
    return rates.averaged(density / density.sum(axis=1, keepdims=True), np.exp(ln_x)[:, None] / contact)


def _mean_pair_function(pivots: Pivots, rates: Rates, k: Array) -> Array:
    """The weights that turn the transform, with its factors of size, into ḡ_k: (k, pivot, pivot, Q)."""
    contact, pair = np.unique(np.add.outer(pivots.sigma, pivots.sigma).ravel() / 2, return_inverse=True)
    parts = zip((k[k <= _EARLY_TERMS], k[k > _EARLY_TERMS]), _LN_LOWEST_RATES, strict=True)
    averages = np.concatenate([_gamma_averages(rates, own, lowest, contact) for own, lowest in parts if len(own)])
    averages *= np.outer(6 * k - 3, contact**-2)[..., None]
    return averages[:, pair.reshape(len(pivots.sigma), -1)]


def _basis(mean: Array, pivots: Pivots, rates: Rates, k: Array) -> Array:
    """U: the leading singular vectors of ḡ_k and kḡ_k, over states from a gas to a dense liquid of each size."""
    if not rates.accuracy:
        return np.eye(len(mean))
    sigma, count = pivots.sigma, len(pivots.sigma)
    sizes = sorted({0, count // 2, count - 1})
    by_volume = np.resize(np.vstack([np.eye(count)[sizes], np.full(count, 1 / count)]), (len(_SAMPLE_PACKINGS), count))
    p = PercusYevick(sigma, rates.values).transform(_SAMPLE_PACKINGS[:, None] * by_volume / (np.pi / 6 * sigma**3)).p
    factors = pivots.size_factors()
    sample = np.hstack([mean[:, a, b] @ (factors[a, b] @ p).T for a in sizes for b in sizes if a <= b])
    sample /= np.linalg.norm(sample, axis=0)
    sample = np.hstack([sample, sample * _HEAT_WEIGHT * k[:, None]])
    vectors, values, _ = np.linalg.svd(sample, full_matrices=False)
    return vectors[:, values > max(rates.accuracy, _ROUNDING) * values[0]]


@lru_cache(maxsize=4)  # each piece of a map makes its own model on the same nodes
def low_rank_form(sizes: tuple[float, ...], exponents: tuple[float, ...], rates: Rates) -> tuple[Pivots, Array, Array]:
    """The pivots, U and W, for a series with these powers 2k of the coupling."""
    sigma, powers = np.array(sizes), np.array(exponents)
    pivots = Pivots.of(sigma, rates.accuracy, _TO_A_POLE)
    mean = _mean_pair_function(pivots, rates, powers / 2)
    basis = np.ascontiguousarray(_basis(mean, pivots, rates, powers / 2).T)
    projected = np.tensordot(np.stack([basis, -powers * basis]), mean, 1)
    return pivots, basis, np.einsum("drabq,abx->darbxq", projected, pivots.size_factors(), order="C")


class ExactKernel:
    """For spheres of diameters σ and dipoles d (N,), at temperatures from `coldest` up."""

    def __init__(self, sigma: Array, dipole: Array, phi0_deg: float | None, coldest: float, rates: Rates) -> None:
        self.series = PairSeries(sigma, dipole, phi0_deg, coldest)
        self.sigma, self.sites, self.rates = sigma, self.series.sites, rates
        self.pivots, self.basis, self.weights = low_rank_form(tuple(sigma), tuple(self.series.powers), rates)

    @staticmethod
    def rates_for(digits: float, typical_sigma: float) -> Rates:
        """Measured rules: each digit takes 2.7 rates, which are best centred on the decay of the series' first term."""
        return Rates(math.ceil(2.7 * digits), 6.5 / typical_sigma, 10.0 ** -min(digits, 16.5))

    def envelopes(self, temperature: Array) -> Array:
        return self.series.sums(temperature, self.basis).take(self.series.pair, axis=3)

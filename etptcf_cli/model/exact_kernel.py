"""The bond volume of the true Mayer functions, with no fit.

Each power of r in the Mayer series is a continuous sum of Yukawa terms. With the contact coupling aᵢⱼ,

    Iᵢⱼ = 4πσᵢⱼ³ Σ_k c_k aᵢⱼ^(2k)/(6k − 3) × ḡ_k,       ḡ_k = (6k − 3)/σᵢⱼ² ⟨e^(zσᵢⱼ) Gᵢⱼ(z)⟩_k

where zσᵢⱼ has the gamma distribution of shape 6k − 1. ḡ_k is a mean of the pair function: 1 at zero density, and its
contact value for large k. It varies so gently with k that a basis of a few vectors U_kr holds it in any state. Those
are the terms r of the kernel: E is the series with U_kr in place of ḡ_k, and G is Σ_k U_kr ḡ_k.
"""

import math
from itertools import pairwise

import numpy as np

from etptcf_cli.errors import SolverError
from etptcf_cli.model import mayer
from etptcf_cli.model.kernel import Pivots
from etptcf_cli.model.percus_yevick import PercusYevick, Rates
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.chebyshev import chebyshev_interpolation, chebyshev_points

_LN_NEGLIGIBLE = -500  # keeps the terms of weak pairs clear of denormal numbers, which are slow
_SAMPLE_PACKINGS = np.linspace(0, 0.6, 24)  # of the states from which the basis is taken
_LN_LOW_RATES, _TERMS_AT_LOW_RATES = 2, 10  # of zσ; later terms have less than e⁻⁸⁰ of their weight there
_PAIRS_IN_A_BAND, _MOST_BANDS = 300, 6  # pairs are summed in bands, since the weak ones need few terms of the series
_HEAT_WEIGHT = 0.02  # of T ∂/∂T in that sample, against ḡ_k: its factor 2k is up to some hundreds


def _pivots(sigma: Array, accuracy: float) -> Pivots:
    """Chebyshev points in ln σ, unless the nodes themselves are as few. The count is a measured rule."""
    x = np.log(sigma)
    middle, half = (x.max() + x.min()) / 2, np.ptp(x) / 2 + 1e-300
    count = math.ceil(math.log(2 / accuracy) / math.asinh(3 / half)) if accuracy else len(sigma)
    if len(sigma) <= (count := max(count, 2)):
        return Pivots(sigma, np.eye(len(sigma)))
    return Pivots(np.exp(middle + half * chebyshev_points(count)), chebyshev_interpolation(count, (x - middle) / half))


def _gamma_averages(rates: Rates, terms: int, contact: Array) -> Array:
    """The interpolation weights of the rates, averaged for each term and contact distance: (k, contact, Q).

    The trapezoid rule in ln z errs by exp(−2π²/(6k step²)), which this step keeps below 1e-15.
    """
    shape = 6 * np.arange(1, terms + 1)[:, None] - 1
    step = min(0.05, 0.75 / math.sqrt(6 * terms))
    ln_x = np.arange(-11, math.log(6 * terms + 10 * math.sqrt(6 * terms) + 30), step)
    ratio = ln_x - np.log(shape)
    density = np.exp(np.maximum(shape * (ratio - np.expm1(ratio)), -200))
    density /= density.sum(axis=1, keepdims=True)
    z, low = np.exp(ln_x)[:, None] / contact, ln_x < _LN_LOW_RATES
    averages = rates.averaged(density[:, ~low], z[~low])
    averages[:_TERMS_AT_LOW_RATES] += rates.averaged(density[:_TERMS_AT_LOW_RATES, low], z[low])
    return averages


def _mean_pair_function(pivots: Pivots, rates: Rates, terms: int) -> Array:
    """The weights that turn the transform, with its factors of size, into ḡ_k: (k, pivot, pivot, Q)."""
    contact, pair = np.unique(np.add.outer(pivots.sigma, pivots.sigma).ravel() / 2, return_inverse=True)
    averages = _gamma_averages(rates, terms, contact) * np.outer(6 * np.arange(terms) + 3, contact**-2)[..., None]
    return averages[:, pair.reshape(len(pivots.sigma), -1)]


def _basis(mean: Array, pivots: Pivots, rates: Rates) -> Array:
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
    sample = np.hstack([sample, sample * _HEAT_WEIGHT * np.arange(1, len(mean) + 1)[:, None]])
    vectors, values, _ = np.linalg.svd(sample, full_matrices=False)
    return vectors[:, values > rates.accuracy * values[0]]


class ExactKernel:
    """For spheres of diameters σ and dipoles d (N,), at temperatures from `coldest` up."""

    def __init__(self, sigma: Array, dipole: Array, phi0_deg: float, coldest: float, rates: Rates) -> None:
        self.sigma, self.rates, self._coldest = sigma, rates, coldest
        first, second = np.triu_indices(len(sigma))
        contact = (sigma[first] + sigma[second]) / 2
        coupling = dipole[first] * dipole[second] / contact**3
        order = np.argsort(coupling)
        first, second, contact, coupling = first[order], second[order], contact[order], coupling[order]
        ends = np.linspace(0, len(first), min(len(first) // _PAIRS_IN_A_BAND, _MOST_BANDS - 1) + 2).astype(int).tolist()
        self._bands = [(slice(start, stop), float(coupling[stop - 1])) for start, stop in pairwise(ends)]
        self._strongest = float(coupling.max()) or coldest  # any scale serves where there are no dipoles
        terms = mayer.terms_needed(self._strongest / coldest)
        self._powers = 2.0 * np.arange(1, terms + 1)
        self._ln_coefficients = mayer.ln_coefficients(phi0_deg, terms) - np.log(3 * self._powers - 3)
        self._by_pair = np.maximum(
            np.outer(self._powers, np.log(np.maximum(coupling / self._strongest, 1e-300))), _LN_NEGLIGIBLE
        )
        np.exp(self._by_pair, out=self._by_pair)
        self._by_pair *= 4 * np.pi * contact**3 * (coupling > 0)

        self.pivots = _pivots(sigma, rates.accuracy)
        mean = _mean_pair_function(self.pivots, rates, terms)
        self._basis = _basis(mean, self.pivots, rates).T
        projected = np.tensordot(np.stack([self._basis, -self._powers * self._basis]), mean, 1)
        self.weights = np.einsum("drabq,abx->dabrxq", projected, self.pivots.size_factors(), order="C")

        pair = np.empty((len(sigma), len(sigma)), dtype=np.intp)
        pair[first, second] = pair[second, first] = np.arange(len(first))
        self._unpacked = pair[:, None] + len(first) * np.arange(len(self._basis))[:, None]

    @staticmethod
    def rates_for(digits: float, typical_sigma: float) -> Rates:
        """Measured rules: each digit takes 2.7 rates, which are best centred on the decay of the series' first term."""
        return Rates(math.ceil(2.7 * digits), 6.5 / typical_sigma, 10.0 ** -min(digits, 16.5))

    def envelopes(self, temperature: Array) -> Array:
        if (coldest := float(temperature.min())) < self._coldest * (1 - 1e-9):
            raise SolverError(f"T* = {coldest:.6g} is colder than the exact kernel was built for.")
        terms = slice(mayer.terms_needed(self._strongest / coldest))
        ln_coupling = np.log(self._strongest / temperature)[:, None, None]
        series = np.exp(self._ln_coefficients[:, terms] + self._powers[terms] * ln_coupling)[:, :, None]
        series = (series * self._basis[:, terms]).reshape(-1, series.shape[3])
        by_pair = np.empty((len(series), self._by_pair.shape[1]))
        for pairs, strongest in self._bands:
            own = slice(mayer.terms_needed(strongest / coldest))
            np.matmul(series[:, own], self._by_pair[own, pairs], out=by_pair[:, pairs])
        return by_pair.reshape(len(temperature), 2, -1).take(self._unpacked, axis=2)

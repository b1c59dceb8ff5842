"""The bond volume of the true Mayer functions, with no fit.

Each power of r in the Mayer series is a continuous sum of Yukawa terms. With the contact coupling aᵢⱼ,

    Iᵢⱼ = 4πσᵢⱼ Σ_k c_k aᵢⱼ^(2k) ⟨e^(zσᵢⱼ) Gᵢⱼ(z)⟩_k,     where zσᵢⱼ has the gamma distribution of shape 6k − 1.

Only the factor T^(−2k) of each term depends on temperature, so the weights at a new one are one matrix product.
"""

import math
from itertools import pairwise

import numpy as np

from etptcf_cli.errors import SolverError
from etptcf_cli.model import mayer
from etptcf_cli.model.percus_yevick import Rates
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.chebyshev import chebyshev_interpolation, chebyshev_points

_ONE_BLOCK = 300  # pairs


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
    weights = rates.interpolation(np.exp(ln_x)[:, None] / contact)
    return np.tensordot(density, weights, 1)


def _gamma_averages_of_many(rates: Rates, terms: int, contact: Array) -> Array:
    """The same for many contact distances, by way of a few: the averages are smooth in ln σᵢⱼ."""
    ln_contact = np.log(contact)
    middle, half = (ln_contact.max() + ln_contact.min()) / 2, np.ptp(ln_contact) / 2 + 1e-3
    count = 12 + int(rates.count * half)
    if len(contact) <= count:
        return _gamma_averages(rates, terms, contact)
    averages = _gamma_averages(rates, terms, np.exp(middle + half * chebyshev_points(count)))
    return chebyshev_interpolation(count, (ln_contact - middle) / half) @ averages


class ExactKernel:
    """For spheres of diameters σ and dipoles d (N,), at temperatures from `coldest` up."""

    def __init__(self, sigma: Array, dipole: Array, phi0_deg: float, coldest: float, rates: Rates) -> None:
        self.sigma, self.rates, self._coldest = sigma, rates, coldest
        first, second = np.triu_indices(len(sigma))
        contact = (sigma[first] + sigma[second]) / 2
        coupling = dipole[first] * dipole[second] / contact**3
        order = np.argsort(-coupling, kind="stable")
        first, second, contact, coupling = first[order], second[order], contact[order], coupling[order]
        self._pair = np.empty((len(sigma), len(sigma)), dtype=np.intp)
        self._pair[first, second] = self._pair[second, first] = np.arange(len(order))

        self._strongest = float(coupling[0])
        terms = mayer.terms_needed(self._strongest / coldest)
        self._ln_coefficients = mayer.ln_coefficients(phi0_deg, terms)
        self._powers = 2.0 * np.arange(1, terms + 1)
        ln_share = np.maximum(self._powers[:, None] * np.log(coupling / self._strongest), -500)
        table = _gamma_averages_of_many(rates, terms, contact)
        table *= (4 * np.pi * contact * np.exp(ln_share))[..., None]
        self._terms = table.reshape(terms, -1)

        # Reading the table is most of the cost, and weak pairs need fewer of its terms. So does site B, whose
        # orientations reach only part of the deepest energy, u = 2.
        bounds = [0, len(order) // 6, len(order) // 2, len(order)] if len(order) > _ONE_BLOCK else [0, len(order)]
        self._blocks = [(slice(a * rates.count, b * rates.count), float(coupling[a])) for a, b in pairwise(bounds)]
        self._depths = 1.0, (1 + math.sin(math.radians(phi0_deg)) ** 2) / 2

    def weights(self, temperature: Array, thermal: bool) -> Array:
        if (coldest := float(temperature.min())) < self._coldest * (1 - 1e-9):
            raise SolverError(f"T* = {coldest:.6g} is colder than the exact kernel was built for.")
        series = np.exp(self._ln_coefficients + self._powers * np.log(self._strongest / temperature)[:, None, None])
        if thermal:
            series = np.stack([series, series * (-self._powers / temperature[:, None, None])], axis=1).reshape(
                -1, *series.shape[1:]
            )
        packed = np.empty((len(series), 2, self._terms.shape[1]))
        for columns, coupling in self._blocks:
            for site, depth in enumerate(self._depths):
                terms = mayer.terms_needed(depth * coupling / coldest)
                np.matmul(series[:, site, :terms], self._terms[:terms, columns], out=packed[:, site, columns])
        return packed.reshape(len(temperature), 1 + thermal, 2, -1, self.rates.count).take(self._pair, axis=3)

"""The bond volume of the true Mayer functions, with no fit.

Each power of r in the Mayer series is a continuous sum of Yukawa terms. With the contact coupling aᵢⱼ,

    Iᵢⱼ = 4πσᵢⱼ Σ_k c_k aᵢⱼ^(2k) ⟨e^(zσᵢⱼ) Gᵢⱼ(z)⟩_k,     where zσᵢⱼ has the gamma distribution of shape 6k − 1.

Only the factor T^(−2k) of each term depends on temperature, so the weights at a new one are one matrix product.
"""

import math

import numpy as np

from etptcf_cli.arrays import Array, chebyshev_interpolation, chebyshev_points
from etptcf_cli.errors import SolverError
from etptcf_cli.model import mayer
from etptcf_cli.model.percus_yevick import Rates


def _gamma_averages(rates: Rates, terms: int, contact: Array) -> Array:
    """The interpolation weights of the rates, averaged for each term and contact distance: (k, Q, contact).

    The trapezoid rule in ln z errs by exp(−2π²/(6k step²)), which this step keeps below 1e-15.
    """
    shape = 6 * np.arange(1, terms + 1)[:, None] - 1
    step = min(0.05, 0.75 / math.sqrt(6 * terms))
    ln_x = np.arange(-11, math.log(6 * terms + 10 * math.sqrt(6 * terms) + 30), step)
    ratio = ln_x - np.log(shape)
    density = np.exp(np.maximum(shape * (ratio - np.expm1(ratio)), -200))
    density /= density.sum(axis=1, keepdims=True)
    weights = rates.interpolation(np.exp(ln_x)[:, None] / contact)
    return np.tensordot(density, weights, 1).transpose(0, 2, 1)


def _gamma_averages_of_many(rates: Rates, terms: int, contact: Array) -> Array:
    """The same for many contact distances, by way of a few: the averages are smooth in ln σᵢⱼ."""
    ln_contact = np.log(contact)
    middle, half = (ln_contact.max() + ln_contact.min()) / 2, np.ptp(ln_contact) / 2 + 1e-3
    count = 12 + int(rates.count * half)
    if len(contact) <= count:
        return np.ascontiguousarray(_gamma_averages(rates, terms, contact))
    averages = _gamma_averages(rates, terms, np.exp(middle + half * chebyshev_points(count)))
    return np.tensordot(averages, chebyshev_interpolation(count, (ln_contact - middle) / half).T, 1)


class ExactKernel:
    """For spheres of diameters σ and dipoles d (N,), at temperatures from `coldest` up."""

    def __init__(self, sigma: Array, dipole: Array, phi0_deg: float, coldest: float, rates: Rates) -> None:
        self.sigma, self.rates = sigma, rates
        first, second = np.triu_indices(len(sigma))
        pair = np.empty((len(sigma), len(sigma)), dtype=np.intp)
        pair[first, second] = pair[second, first] = np.arange(len(first))
        self._pair = pair.ravel()

        contact = (sigma[first] + sigma[second]) / 2
        coupling = dipole[first] * dipole[second] / contact**3
        self._strongest = float(coupling.max())
        terms = mayer.terms_needed(self._strongest / coldest)
        self._ln_coefficients = mayer.ln_coefficients(phi0_deg, terms)
        self._powers = 2.0 * np.arange(1, terms + 1)
        ln_share = np.maximum(self._powers[:, None] * np.log(coupling / self._strongest), -500)
        table = _gamma_averages_of_many(rates, terms, contact)
        table *= (4 * np.pi * contact * np.exp(ln_share))[:, None]
        self._table = table.reshape(terms, -1)

    def weights(self, temperature: Array, thermal: bool) -> Array:
        coupling = self._strongest / temperature
        terms = mayer.terms_needed(coupling.max())
        if terms > len(self._powers):
            raise SolverError(f"T* = {temperature.min():.6g} is colder than the exact kernel was built for.")
        powers = self._powers[:terms]
        series = np.exp(self._ln_coefficients[:, :terms] + powers * np.log(coupling)[:, None, None])
        if thermal:
            series = np.concatenate([series, series * (-powers / temperature[:, None, None])], axis=1)
        rows, table = series.reshape(-1, terms), self._table[:terms]
        packed = np.vecmat(rows, table) if len(rows) == 2 else rows @ table  # BLAS is slow on a matrix of two rows
        packed = packed.reshape(len(temperature), -1, 2, self.rates.count, table.shape[1] // self.rates.count)
        return packed.take(self._pair, axis=-1, mode="clip").reshape(*packed.shape[:-1], len(self.sigma), -1)

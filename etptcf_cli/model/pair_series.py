"""The Mayer series of every pair of species, integrated from contact outwards.

With the contact coupling aᵢⱼ, and any factors U_k on its terms, that is 4πσᵢⱼ³ Σ_k c_k aᵢⱼ^(2k)/(6k − 3) × U_k. For
U_k = 1 it is the bond volume at zero density.
"""

from itertools import pairwise, starmap

import numpy as np

from etptcf_cli.errors import SolverError
from etptcf_cli.model import mayer
from etptcf_cli.numerics.arrays import Array

_LN_NEGLIGIBLE = -500  # keeps the terms of weak pairs clear of denormal numbers, which are slow
_PAIRS_IN_A_BAND, _MOST_BANDS = 300, 6  # pairs are summed in bands, since the weak ones need few terms of the series


class PairSeries:
    """For spheres of diameters σ and dipoles d (N,), at temperatures from `coldest` up.

    With no band angle, there is one site, which has every orientation.
    """

    def __init__(self, sigma: Array, dipole: Array, phi0_deg: float | None, coldest: float) -> None:
        first, second = np.triu_indices(len(sigma))
        contact = (sigma[first] + sigma[second]) / 2
        coupling = dipole[first] * dipole[second] / contact**3
        order = np.argsort(coupling)
        first, second, contact, coupling = first[order], second[order], contact[order], coupling[order]
        self.members = first, second
        """The two species of each pair. The pairs are by rising coupling."""
        self.pair = np.empty((len(sigma), len(sigma)), dtype=np.intp)
        """The pair of any two species."""
        self.pair[first, second] = self.pair[second, first] = np.arange(len(first))

        self._coldest = coldest
        self._strongest = float(coupling.max()) or coldest  # any scale serves where there are no dipoles
        self.terms = mayer.terms_needed(self._strongest / coldest)
        self.powers = 2.0 * np.arange(1, self.terms + 1)
        self.sites = 1 if phi0_deg is None else 2
        self._ln_coefficients = mayer.ln_coefficients(phi0_deg or 0, self.terms)[: self.sites] - np.log(
            3 * self.powers - 3
        )
        ends = np.linspace(0, len(first), min(len(first) // _PAIRS_IN_A_BAND, _MOST_BANDS - 1) + 2).astype(int).tolist()
        self._bands = [
            (pairs, float(coupling[pairs][-1]), self._by_pair(coupling[pairs], contact[pairs]))
            for pairs in starmap(slice, pairwise(ends))
        ]

    def _by_pair(self, coupling: Array, contact: Array) -> Array:
        """4πσᵢⱼ³ (aᵢⱼ/a_max)^(2k), for as many terms as the strongest of these pairs needs: (k, pair)."""
        powers = self.powers[: mayer.terms_needed(coupling[-1] / self._coldest)]
        ln_ratio = np.log(np.maximum(coupling / self._strongest, 1e-300))
        return np.exp(np.maximum(np.outer(powers, ln_ratio), _LN_NEGLIGIBLE)) * (
            4 * np.pi * contact**3 * (coupling > 0)
        )

    def sums(self, temperature: Array, factors: Array) -> Array:
        """At the temperatures (B,), for each row of the factors (r, k): (B, site, r, pair)."""
        coldest = float(temperature.min())
        if coldest < self._coldest * (1 - 1e-9):
            raise SolverError(f"T* = {coldest:.6g} is colder than the exact kernel was built for.")
        terms = slice(mayer.terms_needed(self._strongest / coldest))
        ln_coupling = np.log(self._strongest / temperature)[:, None, None]
        series = np.exp(self._ln_coefficients[:, terms] + self.powers[terms] * ln_coupling)[:, :, None]
        series = (series * factors[:, terms]).reshape(-1, series.shape[3])
        by_pair = np.empty((len(series), len(self.members[0])))
        for pairs, strongest, band in self._bands:
            own = slice(min(mayer.terms_needed(strongest / coldest), len(band)))
            np.matmul(series[:, own], band[own], out=by_pair[:, pairs])
        return by_pair.reshape(len(temperature), self.sites, len(factors), -1)

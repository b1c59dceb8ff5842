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


class SortedPairs:
    """The pairs of spheres of diameters σ and dipoles d (N,) by rising coupling, at temperatures from `coldest` up."""

    def __init__(self, sigma: Array, dipole: Array, coldest: float) -> None:
        first, second = np.triu_indices(len(sigma))
        contact = (sigma[first] + sigma[second]) / 2
        coupling = dipole[first] * dipole[second] / contact**3
        order = np.argsort(coupling)
        self.members = first[order], second[order]
        """The two species of each pair."""
        self.pair = np.empty((len(sigma), len(sigma)), dtype=np.intp)
        """The pair of any two species."""
        self.pair[self.members] = self.pair[self.members[::-1]] = np.arange(len(first))
        self.coupling, self._contact, self._coldest = coupling[order], contact[order], coldest
        self.strongest = float(coupling.max()) or coldest  # any scale serves where there are no dipoles

    def bands(self, count: int) -> list[slice]:
        return list(starmap(slice, pairwise(np.linspace(0, len(self.coupling), count + 1).astype(int).tolist())))

    def scaled(self, band: slice, powers: Array) -> Array:
        """4πσᵢⱼ³ (aᵢⱼ/a_max)ⁿ: (n, pair)."""
        coupling = self.coupling[band]
        ln_ratio = np.log(np.maximum(coupling / self.strongest, 1e-300))
        volume = 4 * np.pi * self._contact[band] ** 3 * (coupling > 0)
        return np.exp(np.maximum(np.outer(powers, ln_ratio), _LN_NEGLIGIBLE)) * volume

    def terms_needed(self, temperature: float, band: slice = slice(None)) -> int:
        if temperature < self._coldest * (1 - 1e-9):
            raise SolverError(f"T* = {temperature:.6g} is colder than the exact kernel was built for.")
        return mayer.terms_needed(self.coupling[band][-1] / temperature)


class PairSeries(SortedPairs):
    """With no band angle, there is one site, which has every orientation."""

    def __init__(self, sigma: Array, dipole: Array, phi0_deg: float | None, coldest: float) -> None:
        super().__init__(sigma, dipole, coldest)
        self.terms, self.sites = mayer.terms_needed(self.strongest / coldest), 1 if phi0_deg is None else 2
        self.powers = 2.0 * np.arange(1, self.terms + 1)
        of_sites = mayer.ln_coefficients(phi0_deg or 0, self.terms)[: self.sites]
        self._ln_coefficients = of_sites - np.log(3 * self.powers - 3)
        bands = self.bands(min(len(self.coupling) // _PAIRS_IN_A_BAND + 1, _MOST_BANDS))
        self._bands = [(band, self.scaled(band, self.powers[: self.terms_needed(coldest, band)])) for band in bands]

    def sums(self, temperature: Array, factors: Array) -> Array:
        """At the temperatures (B,), for each row of the factors (r, k): (B, site, r, pair)."""
        coldest = float(temperature.min())
        terms = slice(self.terms_needed(coldest))
        ln_coupling = np.log(self.strongest / temperature)[:, None, None]
        series = np.exp(self._ln_coefficients[:, terms] + self.powers[terms] * ln_coupling)[:, :, None]
        series = (series * factors[:, terms]).reshape(-1, series.shape[3])
        by_pair = np.empty((len(series), len(self.members[0])))
        for band, scaled in self._bands:
            own = slice(min(self.terms_needed(coldest, band), len(scaled)))
            np.matmul(series[:, own], scaled[own], out=by_pair[:, band])
        return by_pair.reshape(len(temperature), self.sites, len(factors), -1)

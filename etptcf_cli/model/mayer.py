"""The orientation-averaged Mayer functions of sites A and B, as power series in the coupling a = dᵢdⱼ/(T* r³).

    f̄_K(a) = Σ_{k≥1} c_k^K a^(2k),    c_k^K = ⟨χ_K u^(2k)⟩/(2k)!,    u = 2 cos φ₁ cos φ₂ − sin φ₁ sin φ₂ cos Δϕ

Site B has both dipoles in the band |φ − π/2| < φ₀, and site A has every other orientation.

Integrated from contact outwards, with the contact coupling aᵢⱼ and any factors U_k, a pair's series is
4πσᵢⱼ³ Σ_k c_k aᵢⱼ^(2k)/(6k − 3) × U_k. For U_k = 1 that is the bond volume at zero density.
"""

import math
from functools import lru_cache
from itertools import accumulate, pairwise, starmap

import numpy as np

from etptcf_cli.errors import SolverError
from etptcf_cli.numerics.arrays import Array, log_sum_exp

_LN_NEGLIGIBLE = -500  # keeps the terms of weak pairs clear of denormal numbers, which are slow
_PAIRS_IN_A_BAND, _MOST_BANDS = 300, 6  # pairs are summed in bands, since the weak ones need few terms of the series


def terms_needed(coupling: float) -> int:
    """How many terms give the series to rounding. They peak at k = a, with a width of √(a/2)."""
    return int(coupling + 5.7 * math.sqrt(coupling) + 6)


@lru_cache(maxsize=32)
def ln_coefficients(phi0_deg: float, terms: int) -> Array:
    """ln c_k for k = 1 … terms, as (site, k).

    With x = cos φ, the average of u^(2k)/(2k)! over Δϕ is Σ_{m+j=k} 4^(m−j)/((2m)! j!²) g_mj(x₁) g_mj(x₂), where
    g_mj = x^(2m) (1 − x²)^j. Gauss–Legendre rules integrate g_mj over the band and over the caps exactly.
    """
    order = np.arange(terms + 1)
    nodes, weights = np.polynomial.legendre.leggauss(terms + 1)

    def integrals(lower: float, upper: float) -> Array:
        square = (lower + (upper - lower) * (nodes[:, None] + 1) / 2) ** 2
        return (square**order * (weights * (upper - lower) / 2)[:, None]).T @ (1 - square) ** order

    edge = math.sin(math.radians(phi0_deg))
    band, caps = integrals(0, edge), integrals(edge, 1)
    ln_factorial = np.array([math.lgamma(n + 1) for n in range(2 * terms + 1)])
    k, j = order[1:, None], order[None, :]
    m = np.maximum(k - j, 0)
    ln_factor = np.where(j <= k, (m - j) * math.log(4) - ln_factorial[2 * m] - 2 * ln_factorial[j], -np.inf)
    with np.errstate(divide="ignore"):
        sites = np.stack([np.log(caps) + np.log(caps + 2 * band), 2 * np.log(band)])
        return np.ascontiguousarray(log_sum_exp(sites[:, m, j] + ln_factor))


def ln_coefficients_of_one_site(terms: int) -> Array:
    """The same for a site that has every orientation: c_k = 4^k g_k/(2k + 1)!, with g_k = ∫₀¹ ((1 + 3x²)/4)^k dx."""
    k = np.arange(1, terms + 1)
    g = np.array(list(accumulate(k.tolist(), lambda last, n: (1 + n * last / 2) / (2 * n + 1), initial=1.0))[1:])
    return (k * math.log(4) + np.log(g) - [math.lgamma(2 * n + 2) for n in k.tolist()])[None]


def series_terms(phi0_deg: float, coupling: Array) -> Array:
    """c_k a^(2k) for the couplings (...), as (..., site, k)."""
    terms = terms_needed(float(np.max(coupling.real)))
    powers = 2 * np.arange(1, terms + 1) * np.log(coupling)[..., None, None]
    return np.exp(ln_coefficients(phi0_deg, terms) + powers)


def mayer_functions(phi0_deg: float, coupling: Array) -> Array:
    """f̄_A and f̄_B at the couplings (...), as (..., site)."""
    return series_terms(phi0_deg, coupling).sum(axis=-1)


def mayer_areas(phi0_deg: float, coupling: Array) -> Array:
    """∫ r² f̄ dr from contact outwards, in units of σᵢⱼ³, for the contact couplings (...), as (..., site)."""
    terms = series_terms(phi0_deg, coupling)
    return terms @ (1 / (6 * np.arange(1, terms.shape[-1] + 1) - 3))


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
        return terms_needed(self.coupling[band][-1] / temperature)


class PairSeries(SortedPairs):
    """With no band angle, there is one site, which has every orientation."""

    def __init__(self, sigma: Array, dipole: Array, phi0_deg: float | None, coldest: float) -> None:
        super().__init__(sigma, dipole, coldest)
        self.terms = terms = terms_needed(self.strongest / coldest)
        of_sites = ln_coefficients_of_one_site(terms) if phi0_deg is None else ln_coefficients(phi0_deg, terms)
        self.sites, self.powers = len(of_sites), 2.0 * np.arange(1, terms + 1)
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

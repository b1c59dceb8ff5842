"""The orientation-averaged Mayer functions of sites A and B, as power series in the coupling a = dᵢdⱼ/(T* r³).

    f̄_K(a) = Σ_{k≥1} c_k^K a^(2k),    c_k^K = ⟨χ_K u^(2k)⟩/(2k)!,    u = 2 cos φ₁ cos φ₂ − sin φ₁ sin φ₂ cos Δϕ

Site B has both dipoles in the band |φ − π/2| < φ₀, and site A has every other orientation.
"""

import math
from functools import lru_cache

import numpy as np

from etptcf_cli.numerics.arrays import Array, log_sum_exp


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

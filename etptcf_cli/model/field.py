"""An applied field: how it aligns each particle, and the Mayer series that this gives a pair (docs/theory.md).

A particle has the Langevin parameter α = dH/T and the averages L_l = ⟨P_l(cos θ)⟩. Over all directions between two
particles, uⁿ/n! averages to a polynomial Σ_l C_nl P_l(x) in the cosine x between their dipoles. So a pair has

    c_n = Σ_l C_nl L_l(αᵢ) L_l(αⱼ)
"""

import math
from copy import copy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from etptcf_cli.model import mayer
from etptcf_cli.model.kernel import low_rank_form
from etptcf_cli.model.mayer import SortedPairs
from etptcf_cli.model.percus_yevick import Rates
from etptcf_cli.numerics.arrays import Array

_WEAK = 0.1  # an α below which coth α − 1/α would cancel, and five terms of its series are exact
_LANGEVIN_SERIES = np.array([1 / 3, -1 / 45, 2 / 945, -1 / 4725, 2 / 93555])
_PANEL = 16  # Gauss–Legendre points, which integrate as many radians of a Legendre polynomial to rounding
_LN_NEGLIGIBLE = -500  # keeps a Boltzmann factor clear of denormal numbers, which are slow
_PAIRS_IN_A_BAND = 150  # pairs are summed in bands, since the weak ones need few terms of the series
_RAMP = 0.5  # of the control: about the change of temperature that matters as much as a saturating field


@dataclass(frozen=True)
class Field:
    """The solvers vary one control parameter, which they call the temperature. Here that is all that it is."""

    strength: float

    def at(self, control: Array) -> tuple[Array, Array]:
        """T* and H*."""
        return control, np.full(len(control), self.strength)


@dataclass(frozen=True)
class Ramp(Field):
    """At one temperature, the control takes the field from 0 to its `strength`. So one batch may hold many fields."""

    temperature: float
    half_way: float
    """The field in the middle of the ramp."""

    @property
    def span(self) -> tuple[float, float]:
        return self.temperature, (1 + _RAMP) * self.temperature

    def at(self, control: Array) -> tuple[Array, Array]:
        x, odds = np.clip((control / self.temperature - 1) / _RAMP, 0, 1), self.strength / self.half_way - 1
        return np.full(len(control), self.temperature), self.strength * x / (x + (1 - x) * odds)

    def control(self, strength: Array) -> Array:
        odds = self.strength / self.half_way - 1
        return self.temperature * (1 + _RAMP * strength * odds / (self.strength + strength * (odds - 1)))


def langevin(alpha: Array) -> tuple[Array, Array]:
    """L = coth α − 1/α, and α dL/dα."""
    weak, strong = np.minimum(alpha, _WEAK), np.maximum(alpha, _WEAK)
    terms = _LANGEVIN_SERIES * weak[..., None] ** np.arange(1, 10, 2)
    excess = 2 / np.expm1(2 * np.minimum(strong, 300))  # coth α − 1
    value = np.where(alpha < _WEAK, terms.sum(axis=-1), 1 + excess - 1 / strong)
    return value, np.where(alpha < _WEAK, terms @ np.arange(1, 10, 2), 1 / strong - strong * excess * (2 + excess))


def _orders(sharpness: float, digits: float) -> int:
    """How many l count for a peak e^(−sharpness (1 − x)), whose averages fall about as e^(−l²/2 sharpness)."""
    return math.ceil(math.sqrt(2 * math.log(10) * digits * sharpness) + digits / 2 + 1)


@lru_cache(maxsize=16)
def _over_angles(orders: int, doublings: int) -> tuple[Array, Array]:
    """A rule in θ with ever finer panels towards 0: its 1 − cos θ, and its weights times each P_l (angle, l)."""
    even = np.linspace(0, np.pi, max(math.ceil(np.pi * orders / _PANEL), 4) + 1)
    edges = np.concatenate([[0], even[1] / 2.0 ** np.arange(doublings, 0, -1), even[1:]])
    nodes, weights = legendre.leggauss(_PANEL)
    angles = (edges[:-1, None] + np.outer(np.diff(edges), nodes + 1) / 2).ravel()
    weights = np.outer(np.diff(edges), weights / 2).ravel() * np.sin(angles)
    return 2 * np.sin(angles / 2) ** 2, weights[:, None] * legendre.legvander(np.cos(angles), orders - 1)


def legendre_averages(alpha: Array, orders: int) -> tuple[Array, Array]:
    """L_l and α dL_l/dα: (..., l)."""
    depth, weights = _over_angles(orders, math.ceil(math.log2(1 + math.sqrt(alpha.max()) / 8)))
    energy = np.minimum(alpha[..., None] * depth, -_LN_NEGLIGIBLE)
    boltzmann = np.exp(-energy)
    sums, with_energy = boltzmann @ weights, (energy * boltzmann) @ weights
    averages = sums / sums[..., :1]
    slopes = (averages * with_energy[..., :1] - with_energy) / sums[..., :1]
    averages[..., 1], slopes[..., 1] = langevin(alpha)  # which must keep their digits in the weakest field
    return averages, slopes


@lru_cache(maxsize=16)
def coefficients(most: int, orders: int) -> tuple[Array, Array]:
    """C_nl for n from 2 to `most`, as the logarithm of a scale (n,) and what multiplies that (n, l).

    u is a quadratic form in the direction, with the eigenvalues −x and (x ± 3)/2. Its moments come from the series of
    (1 − pt² − qt³)^(−1/2), with p = (9 + 3x²)/4 and q = x(9 − x²)/4. They are even or odd in x, as n is.
    """
    nodes, weights = legendre.leggauss((most + orders) // 2 + 1)
    p, q = (9 + 3 * nodes**2) / 16, np.abs(nodes) * (9 - nodes**2) / 32  # those of u/2, which stays within 1
    series = [np.ones(len(nodes)), np.zeros(len(nodes)), p / 2]
    for k in range(3, most + 1):
        series.append((p * (k - 1) * series[k - 2] + q * (k - 1.5) * series[k - 3]) / k)
    n, order = np.arange(2, most + 1), np.arange(orders)
    table = (np.array(series[2:]) * np.sign(nodes) ** (n[:, None] % 2) * weights) @ legendre.legvander(
        nodes, orders - 1
    )
    is_present = (order <= n[:, None]) & ((n[:, None] - order) % 2 == 0)
    return n * math.log(2) - np.log(np.arange(most) + 1.5).cumsum()[1:], table * (order + 0.5) * is_present


class FieldKernel:
    """As `ExactKernel` with one site, in a field. It lacks the term n = 1, which does not depend on the density."""

    sites = 1

    def __init__(self, sigma: Array, dipole: Array, field: Field, coldest: float, rates: Rates) -> None:
        self.sigma, self.rates, self._dipole, self._field, self._is_slope = sigma, rates, dipole, field, False
        self._pairs = pairs = SortedPairs(sigma, dipole, coldest)
        self._digits = min(-math.log10(rates.accuracy or 1e-16) + 2, 17)
        self._powers = np.arange(2.0, 2 * mayer.terms_needed(pairs.strongest / coldest) + 1)
        most = _orders(2 * pairs.strongest / coldest, self._digits)
        self._ln_scale, self._table = coefficients(len(self._powers) + 1, most)
        self.pivots, self._basis, self.weights = low_rank_form(tuple(sigma), tuple(self._powers), rates)
        self._bands = []
        for band in pairs.bands(math.ceil(len(pairs.coupling) / _PAIRS_IN_A_BAND)):
            powers = self._powers[: 2 * pairs.terms_needed(coldest, band)]
            self._bands.append((band, pairs.scaled(band, powers) / (3 * powers[:, None] - 3)))

    def by_field(self) -> "FieldKernel":
        """The kernel of H ∂I/∂H."""
        slope = copy(self)
        slope._is_slope = True
        return slope

    def envelopes(self, control: Array) -> Array:
        temperature, strength = self._field.at(control)
        coldest, pairs = float(temperature.min()), self._pairs
        alpha = np.outer(strength / temperature, self._dipole)
        orders = min(_orders(alpha.max() / 2, self._digits), self._table.shape[1])
        averages, slopes = (np.ascontiguousarray(each.mT) for each in legendre_averages(alpha, orders))
        series = np.exp(self._ln_scale + np.outer(np.log(pairs.strongest / temperature), self._powers))
        series, sums = series[:, None] * self._basis, []
        for band, by_pair in self._bands:
            first, second = (species[band] for species in pairs.members)
            terms = min(2 * pairs.terms_needed(coldest, band), len(by_pair))
            own = slice(min(_orders(2 * pairs.coupling[band][-1] / coldest, self._digits), orders))
            ours, theirs = averages[:, own, first], averages[:, own, second]
            products = (
                ours * slopes[:, own, second] + slopes[:, own, first] * theirs if self._is_slope else ours * theirs
            )
            sums.append(series[..., :terms] @ (self._table[:terms, own] @ products * by_pair[:terms]))
        return np.concatenate(sums, axis=2)[:, None].take(pairs.pair, axis=3)

"""Parents with a density F(σ): beta, lognormal and Schulz."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from etptcf_cli.numerics.arrays import Array, log_sum_exp, softmax
from etptcf_cli.numerics.quadrature import Rule, beta_rule

_WHOLE_WIDTHS = 14  # a tail beyond so many widths holds under 1e-40 of a lognormal
_SMALLEST = 1e-6
# These four gave the shares of 43 varied states, in both theories, about their least error on 28 nodes.
_FOCUS_WIDTH, _FOCUS_SHARE = 0.22, 0.9  # in ln of the size, and beside the other nodes
_BULK_WIDTHS, _BULK_SHARE = 2.2, 0.2  # with a focus, the parent's peak needs nodes kept for it
_EDGE_SHARE = 0.25  # for each factor of e in the depth; the cloud curves of eight samples had their least error here
_FEWEST_FOR_AN_EDGE = 48  # nodes; fewer are all needed for the other sizes
_MOST_STRETCHED = 120  # nodes; more are not evened out further, since a very thin gas clings to one end
_STRETCH_COST = 22  # the map itself costs the rule an error of about exp(−2 × this)


class Continuous(ABC):
    """A parent that has a density between its nodes."""

    bounds: tuple[float, float]

    @property
    def support(self) -> tuple[float, float]:
        """The part of the bounds that holds the nodes."""
        return self.bounds

    @abstractmethod
    def rule(self, nodes: int) -> Rule: ...

    @abstractmethod
    def ln_density(self, size: Array) -> Array:
        """ln F at sizes strictly inside the bounds."""


@dataclass(frozen=True)
class Beta(Continuous):
    """x = (σ − σ_min)/(σ_max − σ_min) follows Beta(ν, μ), with ⟨σ⟩ = 1 and D_σ = ⟨x²⟩/⟨x⟩² − 1."""

    d_sigma: float
    bounds: tuple[float, float]

    @property
    def shape(self) -> tuple[float, float]:
        """ν and μ."""
        lower, upper = self.bounds
        mean = (1 - lower) / (upper - lower)
        nu = (1 - mean) / self.d_sigma - mean
        return nu, (1 / mean - 1) * nu

    def rule(self, nodes: int) -> Rule:
        lower, upper = self.bounds
        unit = beta_rule(*self.shape, nodes)
        return Rule(lower + (upper - lower) * unit.sizes, unit.ln_weights)

    def ln_density(self, size: Array) -> Array:
        (lower, upper), (nu, mu) = self.bounds, self.shape
        x = (size - lower) / (upper - lower)
        ln_norm = math.lgamma(nu + mu) - math.lgamma(nu) - math.lgamma(mu) - math.log(upper - lower)
        return ln_norm + (nu - 1) * np.log(x) + (mu - 1) * np.log1p(-x)


@dataclass(frozen=True)
class Truncated(Continuous):
    """A density with long tails, cut at two sizes.

    A shadow can sit far out in a tail, where the parent's own Gauss rule has few nodes. So the nodes are those of
    Gauss and Legendre, weighted by the density. They are evened out by the map of Kosloff and Tal-Ezer, and lean
    towards the strong sizes, where phases are narrow. That saves a quarter of them.
    """

    width: float
    bounds: tuple[float, float]
    window: tuple[float, float] | None = None
    focus: float | None = None
    """A size around which the nodes are to be closer."""
    edge: float | None = None
    """The width, in ln of the size, of a layer at the upper end towards which the nodes are to be ever closer."""
    power: float = 1.5
    """The nodes are even in this power of the size, as the square root of the coupling should be. It is not 0."""

    @property
    def support(self) -> tuple[float, float]:
        return self.window or self.bounds

    @abstractmethod
    def ln_shape(self, size: Array) -> Array:
        """ln F, but for a constant."""

    def _coordinate(self, size: Array) -> tuple[Array, Array]:
        """What the nodes are even in, and its slope."""
        value = np.sign(self.power) * (size / self.support[self.power > 0]) ** self.power
        slope = self.power * value
        if self.focus:
            crowds = (self.focus, _FOCUS_WIDTH, _FOCUS_SHARE), (1, _BULK_WIDTHS * self.width, _BULK_SHARE)
            for centre, width, share in crowds:
                step = np.tanh(np.log(size / centre) / width)
                value, slope = value + share * step, slope + share * (1 - step**2) / width
        if self.edge:
            depth = self.edge + np.log(self.support[1] / size)
            value, slope = value - _EDGE_SHARE * np.log(depth), slope + _EDGE_SHARE / depth
        return value, slope / size

    def _terms(self, nodes: int) -> tuple[Array, Array]:
        """The sizes, and ln of their weights before they are normalised."""
        known = np.geomspace(*self.support, 400)
        coordinate = self._coordinate(known)[0]
        unit, stretch = beta_rule(1, 1, nodes), 1 / math.cosh(_STRETCH_COST / min(nodes, _MOST_STRETCHED))
        z, half = stretch * (2 * unit.sizes - 1), np.ptp(coordinate) / 2 / math.asin(stretch)
        wanted = (coordinate[0] + coordinate[-1]) / 2 + half * np.arcsin(z)
        sizes = np.interp(wanted, coordinate, known)
        for _ in range(3):  # Newton's method
            value, slope = self._coordinate(sizes)
            sizes = sizes + (wanted - value) / slope
        spacing = 2 * half * stretch / np.sqrt(1 - z * z) / self._coordinate(sizes)[1]
        return sizes, unit.ln_weights + np.log(spacing) + self.ln_shape(sizes)

    @cached_property
    def _ln_norm(self) -> Array:
        return log_sum_exp(self._terms(128)[1])

    def rule(self, nodes: int) -> Rule:
        return Rule.normalised(*(self if nodes >= _FEWEST_FOR_AN_EDGE else replace(self, edge=None))._terms(nodes))

    def ln_density(self, size: Array) -> Array:
        return self.ln_shape(size) - self._ln_norm

    def between(self, lower: float, upper: float) -> Rule:
        """A fine rule for part of the sizes, even in their logarithm. Its weights are not normalised."""
        peak = math.log(np.clip(1, lower, upper))
        ln_span = _WHOLE_WIDTHS * self.width + 3 * self.width**2
        edges = np.linspace(max(math.log(lower), peak - ln_span), min(math.log(upper), peak + ln_span), 41)
        unit, step = beta_rule(1, 1, 8), edges[1] - edges[0]
        ln_sizes = (edges[:-1, None] + step * unit.sizes).ravel()
        ln_weights = np.tile(unit.ln_weights, len(edges) - 1) + math.log(step) + ln_sizes
        return Rule(np.exp(ln_sizes), ln_weights + self.ln_shape(np.exp(ln_sizes)))

    def size_with_beyond(self, share: float, power: float = 3) -> float:
        """The first size past which there is less than this share of the sum of this power of the size."""
        rule = self.between(*self.bounds)
        beyond = np.cumsum(softmax(rule.ln_weights + power * np.log(rule.sizes))[::-1])[::-1]
        return float(np.append(rule.sizes[beyond < share], self.bounds[1])[0])

    @classmethod
    def within(cls, width: float, lower: float, upper: float) -> Self:
        """The parent between two cuts, of which 0 and infinity stand for whole tails."""
        ln_span = _WHOLE_WIDTHS * width
        lower = lower or min(max(math.exp(-ln_span), _SMALLEST), upper * math.exp(-min(ln_span, 1)))
        return cls(width, (lower, upper if upper < math.inf else max(lower, 1) * math.exp(ln_span + 3 * width**2)))

    def trimmed(self, ln_enrichment: Callable[[Array], Array]) -> "Truncated":
        """The same parent with no nodes where even the greatest enrichment leaves less than e⁻³⁶ of the peak."""
        lower, upper = self.bounds
        peak = np.clip(1, lower, upper)
        around_peak = peak + self.width * np.outer([-1, 1], np.geomspace(1e-6, 30, 400)).ravel()  # however narrow it is
        sizes = np.sort(np.concatenate([np.linspace(lower, upper, 4001), around_peak.clip(lower, upper), [peak]]))
        ln_shape = self.ln_shape(sizes)
        kept = np.flatnonzero(ln_shape + ln_enrichment(sizes) > ln_shape.max() - 36)
        return replace(self, window=(sizes[max(kept[0] - 2, 0)], sizes[min(kept[-1] + 2, len(sizes) - 1)]))


class Lognormal(Truncated):
    def ln_shape(self, size: Array) -> Array:
        return -(np.log(size) ** 2) / (2 * self.width**2) - np.log(size)


class Schulz(Truncated):
    """F ∝ σ^(k−1) e^(−kσ), with k = 1/width²."""

    def ln_shape(self, size: Array) -> Array:
        return (np.log(size) - (size - 1)) / self.width**2 - np.log(size)

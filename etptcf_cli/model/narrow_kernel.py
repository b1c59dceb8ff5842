"""The exact kernel for many nodes that span few sizes, as those of a cold, narrow parent do.

If the dipole goes with a power of σ, the bond volume over its value at zero density is smooth in both sizes:

    Iᵢⱼ = I⁰ᵢⱼ(T) Σ_ab Lᵢₐ Lⱼ_b g_ab,       g_ab = Σ_xq F_ab,x M_ab,q(T) p_xq(ρ)

So only I⁰ is summed for every pair of nodes. The table M comes from the exact kernel on the pivots, and F holds their
size factors. This takes more pivots than the general form in `kernel` does, but one envelope in place of a dozen.
"""

from dataclasses import dataclass

import numpy as np

from etptcf_cli.model.bond_volumes import Partners
from etptcf_cli.model.kernel import ExactKernel, Pivots
from etptcf_cli.model.mayer import PairSeries
from etptcf_cli.model.percus_yevick import Rates, Transform
from etptcf_cli.numerics.arrays import Array

_NODES_FOR_A_PIVOT = 2.5  # with fewer, the general form and its tables were measured to be as quick
_TO_A_POLE = 0.8  # of g, in ln of the coupling: I⁰ has complex zeros. Measured from the error of the interpolation.
_LEAST_STEEPNESS = 0.8  # of ln of the coupling against ln σ; below it, other poles are nearer
_POWER_LAW = 1e-13  # the scatter of ln d that rounding leaves


@dataclass(frozen=True, eq=False)
class Envelopes:
    """What depends on the temperature alone, for G groups of states."""

    bare: Array
    """I⁰: (G, site, N, N)."""
    table: Array
    """M, and then the same for T ∂I/∂T: (G, site × pair of pivots, 2, Q)."""

    def __getitem__(self, rows: list[int]) -> "Envelopes":
        return Envelopes(self.bare[rows], self.table[rows])


class NarrowKernel:
    def __init__(self, sigma: Array, on_nodes: PairSeries, pivots: Pivots, on_pivots: ExactKernel) -> None:
        self.sigma, self.rates, self.interpolation = sigma, on_pivots.rates, pivots.interpolation
        self.sites = on_pivots.sites
        self._on_nodes, self._on_pivots = on_nodes, on_pivots.series
        self.pair, (first, second) = self._on_pivots.pair, self._on_pivots.members
        self.entries = first * len(self.pair) + second
        """Where each pair of pivots stands in a flat matrix."""
        self.size_factors = pivots.size_factors()[first, second].T.copy()
        """F: (3, pair of pivots)."""
        self.both_ways = (self.size_factors * np.where(first == second, 1, 2))[:, None]
        """The same, counting each pair as often as a matrix has it."""
        self._basis = np.vstack([np.ones(self._on_pivots.terms), on_pivots.basis])
        spread = on_pivots.pivots.interpolation
        on_pairs = spread[first, :, None] * spread[second, None]
        weights = np.tensordot(on_pairs, on_pivots.weights[..., 0, :], ((1, 2), (1, 3)))
        self._weights = weights.swapaxes(1, 2).reshape(len(first), len(on_pivots.basis), -1)

    @classmethod
    def if_quicker(
        cls, sigma: Array, dipole: Array, phi0_deg: float | None, coldest: float, rates: Rates
    ) -> "NarrowKernel | None":
        """It has the arguments and the accuracy of `ExactKernel`."""
        if not (np.ptp(sigma) and dipole.all()):
            return None
        ends, ln_sigma, ln_dipole = [sigma.argmin(), sigma.argmax()], np.log(sigma), np.log(dipole)
        exponent = np.diff(ln_dipole[ends])[0] / np.ptp(ln_sigma)
        steepness = max(*np.abs(exponent - 3 * sigma[ends] / sigma[ends].sum()), _LEAST_STEEPNESS)
        pivots = Pivots.of(sigma, rates.accuracy, _TO_A_POLE / steepness)
        if np.ptp(ln_dipole - exponent * ln_sigma) > _POWER_LAW or len(sigma) < _NODES_FOR_A_PIVOT * len(pivots.sigma):
            return None
        dipoles = dipole[0] * (pivots.sigma / sigma[0]) ** exponent
        on_pivots = ExactKernel(pivots.sigma, dipoles, phi0_deg, coldest, rates)
        return cls(sigma, PairSeries(sigma, dipole, phi0_deg, coldest), pivots, on_pivots)

    def envelopes(self, temperature: Array) -> Envelopes:
        bare = self._on_nodes.sums(temperature, np.ones((1, self._on_nodes.terms)))[:, :, 0]
        sums = self._on_pivots.sums(temperature, self._basis).reshape(
            self.sites * len(temperature), len(self._basis), -1
        )
        shares = np.ascontiguousarray((sums[:, 1:] / (sums[:, :1] + 1e-300)).transpose(2, 0, 1))
        table = np.empty((len(sums), len(shares), 2 * self.rates.count))
        np.matmul(shares, self._weights, out=table.swapaxes(0, 1))
        return Envelopes(bare.take(self._on_nodes.pair, axis=2), table.reshape(len(bare), -1, 2, self.rates.count))


class NarrowVolumes:
    """As `BondVolumes`, on this kernel."""

    def __init__(self, kernel: NarrowKernel, envelopes: Envelopes, transform: Transform) -> None:
        self._kernel, self._table, self.transform = kernel, envelopes.table, transform
        self._bare, spread = envelopes.bare, kernel.interpolation
        self._across = np.ascontiguousarray(spread.T)
        values = (spread @ self._on_pivots(transform.p[:, None])).reshape(-1, spread.shape[1]) @ self._across
        values = values.reshape(len(self._bare), -1, *self._bare.shape[1:])
        values *= self._bare[:, None]
        self.values = values.reshape(len(transform.p), *values.shape[2:])

    def _on_pivots(self, p: Array, of_heat: bool = False) -> Array:
        """g for C transforms of each state (B, C, 3, Q): (B, site, C, pivot, pivot)."""
        parts = p.reshape(len(self._table), -1, p.shape[3]) @ self._table[:, :, int(of_heat)].mT
        by_pair = np.einsum(
            "bcxsp,xp->bscp", parts.reshape(*p.shape[:3], self._kernel.sites, -1), self._kernel.size_factors
        )
        return by_pair.take(self._kernel.pair, axis=3)

    def act_on(self, s: Array) -> None:
        self._partners = Partners(self._bare[:, :, None], self._across, s)
        by_pair = self._partners.both[:, None].take(self._kernel.entries, axis=3)
        self._both = (by_pair * self._kernel.both_ways).reshape(len(self._table), -1, self._table.shape[1])

    def factors(self, of_heat: bool = False) -> Array:
        return (self._both @ self._table[:, :, int(of_heat)]).reshape(self.transform.p.shape)

    def slopes(self, thermal: bool) -> Array:
        g = self._on_pivots(self.transform.dp)
        if thermal:
            g = np.concatenate([g, self._on_pivots(self.transform.p[:, None], of_heat=True)], axis=2)
        return self._partners.acted_on(g)

"""The bond volumes of a batch of states, and their derivatives as they act on the densities s of free sites.

The symbols are those of `kernel` and `percus_yevick`.

At one temperature, Iᵢⱼ = Σ_xq Mᵢⱼ,xq p_xq(ρ) with a fixed table M. It costs as much to make as some tens of states, and
then turns each step into one product for all the states of that temperature.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from etptcf_cli.model.kernel import Kernel
from etptcf_cli.model.percus_yevick import Transform
from etptcf_cli.numerics.arrays import Array

_LARGEST_TABLE = 3e6  # bytes; a larger one takes longer to read from memory than it saves
_KEPT = 30e6  # bytes of tables
_IN_A_BATCH, _IN_ALL = 4, 50  # states of a temperature, from which its table was measured to win


class Partners:
    """Σⱼ Eᵣᵢⱼ sⱼ Lⱼ_b, for the envelopes (G, site, r, N, N) of G equal groups of states, and s (B, site, N)."""

    def __init__(self, envelope: Array, across: Array, s: Array) -> None:
        """`across` is Lᵀ."""
        self._across, own = across, s[:, :, None] * across
        sums = own.reshape(len(envelope), -1, s.shape[1], 1, *across.shape) @ envelope[:, None]  # E is symmetric
        self._sums = sums.reshape(*s.shape[:2], -1, s.shape[2])  # (B, site, r b, N)
        self.both = (own @ self._sums.mT).reshape(*s.shape[:2], -1)
        """The same summed with sᵢ Lᵢₐ too: (B, site, a r b)."""

    def acted_on(self, on_pivots: Array) -> Array:
        """Their sum with Lᵢₐ X_c,arb: (B, site, N, C), for X (B, site or 1, C a r b)."""
        by_pivot = on_pivots.reshape(*on_pivots.shape[:2], -1, self._sums.shape[2]) @ self._sums
        return np.einsum(
            "bscai,ai->bsci", by_pivot.reshape(*by_pivot.shape[:2], -1, *self._across.shape), self._across
        ).mT


class BondVolumes:
    def __init__(self, kernel: Kernel, envelope: Array, transform: Transform) -> None:
        """The states come in equal groups, each with its own `envelope`."""
        spread, self._envelope, self.transform = kernel.pivots.interpolation, envelope, transform
        self._across = np.ascontiguousarray(spread.T)
        self._weights = kernel.weights.reshape(2, -1, transform.p[0].size)  # (value or heat, a r b, x q)
        self._p = transform.p.reshape(len(transform.p), -1)
        species, pivots = spread.shape
        half = (self._p @ self._weights[0].T).reshape(-1, pivots) @ self._across
        on_nodes = spread @ half.reshape(len(envelope), -1, pivots, envelope.shape[2], species).swapaxes(2, 3)
        self.values = np.einsum("gsrij,gbrij->gbsij", envelope, on_nodes).reshape(len(self._p), -1, species, species)
        """I: (B, site, N, N)."""

    def act_on(self, s: Array) -> None:
        """Take the densities s (B, site, N), for all that follows."""
        self._partners = Partners(self._envelope, self._across, s)
        self._both = self._partners.both.sum(axis=1)

    def factors(self, of_heat: bool = False) -> Array:
        """What multiplies the transform in s·I·s, or in s·(T ∂I/∂T)·s, summed over the sites: (B, 3, Q)."""
        return (self._both @ self._weights[int(of_heat)]).reshape(self.transform.p.shape)

    def slopes(self, thermal: bool) -> Array:
        """(∂I/∂ξ) s for each moment ξ, and then (T ∂I/∂T) s if `thermal`: (B, site, N, R or R + 1)."""
        on_pivots = (self.transform.dp.reshape(-1, self._p.shape[1]) @ self._weights[0].T).reshape(len(self._p), -1)
        if thermal:
            on_pivots = np.concatenate([on_pivots, self._p @ self._weights[1].T], axis=1)
        return self._partners.acted_on(on_pivots[:, None])


class Tables:
    """M of a kernel, for the last few temperatures."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel, self._size = kernel, 8 * kernel.sites * len(kernel.sigma) ** 2 * kernel.weights[0, 0, 0, 0].size
        self._kept: dict[tuple[float, bool], Array] = {}
        self._asked = Counter[float]()

    def would_pay(self, states: int, temperatures: list[float]) -> bool:
        """Whether they would for a batch. Its states count towards the tables of its temperatures."""
        if states < _IN_A_BATCH * len(temperatures) or self._size > _LARGEST_TABLE:
            return False
        self._asked.update(dict.fromkeys(temperatures, states // len(temperatures)))
        return sum(self._asked[each] for each in temperatures) >= _IN_ALL * len(temperatures)

    @cached_property
    def _weights_on_nodes(self) -> Array:
        """W with its pivots interpolated: (value or heat, N, N, r, x q)."""
        weights, spread = self._kernel.weights.swapaxes(2, 3), self._kernel.pivots.interpolation
        (_, pivots, _, terms), species = weights.shape[:4], len(spread)
        half = spread @ weights.reshape(2, pivots, pivots, -1)
        return (spread @ half.reshape(2, pivots, -1)).reshape(2, species, species, terms, -1)

    def at(self, temperature: float, of_heat: bool = False) -> Array:
        """M, or the same for T ∂I/∂T: (site, N, N, x q)."""
        key = (temperature, of_heat)
        if key not in self._kept:
            if len(self._kept) * self._size > _KEPT:
                del self._kept[next(iter(self._kept))]
            envelope = self._kernel.envelopes(np.array([temperature]))[0].transpose(2, 3, 0, 1)
            table = np.ascontiguousarray(envelope) @ self._weights_on_nodes[int(of_heat)]
            self._kept[key] = np.ascontiguousarray(table.transpose(2, 0, 1, 3))
        return self._kept[key]


class IsothermVolumes:
    def __init__(self, tables: Tables, runs: Sequence[tuple[float, slice]], transform: Transform) -> None:
        """The `runs` are the temperatures, each with its states."""
        self._tables, self._runs, self.transform = tables, runs, transform
        self._p = p = transform.p.reshape(len(transform.p), -1)
        sites, species = tables.at(runs[0][0]).shape[:2]
        values = np.empty((len(p), sites * species**2), p.dtype)
        for temperature, rows in runs:
            np.matmul(p[rows], tables.at(temperature).reshape(-1, p.shape[1]).T, out=values[rows])
        self.values = values.reshape(len(p), sites, species, species)

    def _acted(self, of_heat: bool) -> Array:
        """Σⱼ Mᵢⱼ sⱼ: (B, site i, x q)."""
        states, sites, species = self._s.shape
        acted = np.empty((states, sites, species * self._p.shape[1]), self._s.dtype)
        for temperature, rows in self._runs:
            table = self._tables.at(temperature, of_heat).reshape(sites, species, -1)
            np.matmul(self._s[rows].swapaxes(0, 1), table, out=acted[rows].swapaxes(0, 1))
        return acted.reshape(states, sites * species, -1)

    def act_on(self, s: Array) -> None:
        self._s = s
        self._partners = self._acted(False)

    @cached_property
    def _heat(self) -> Array:
        return self._acted(True)

    def factors(self, of_heat: bool = False) -> Array:
        acted = self._heat if of_heat else self._partners
        return (self._s.reshape(len(acted), 1, -1) @ acted).reshape(self.transform.p.shape)

    def slopes(self, thermal: bool) -> Array:
        slopes = self._partners @ self.transform.dp.reshape(len(self._p), -1, self._p.shape[1]).mT
        if thermal:
            slopes = np.concatenate([slopes, self._heat @ self._p[..., None]], axis=2)
        return slopes.reshape(*self._s.shape, -1)

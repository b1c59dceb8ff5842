"""The bond volumes of a batch of states, and their derivatives as they act on the densities s of free sites.

The symbols are those of `kernel` and `percus_yevick`.
"""

import numpy as np

from etptcf_cli.model.kernel import Kernel
from etptcf_cli.model.percus_yevick import Transform
from etptcf_cli.numerics.arrays import Array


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

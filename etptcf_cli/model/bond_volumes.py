"""The bond volumes of a batch of states, and their derivatives as they act on the densities s of free sites.

The symbols are those of `kernel` and `percus_yevick`.
"""

import numpy as np

from etptcf_cli.model.kernel import Kernel
from etptcf_cli.model.percus_yevick import Transform
from etptcf_cli.numerics.arrays import Array


class Partners:
    """Σⱼ Eᵢᵣⱼ sⱼ Lⱼ_b, for the envelopes (G, site, N, r, N) of G equal groups of states, and s (B, site, N)."""

    def __init__(self, envelope: Array, spread: Array, s: Array) -> None:
        species, groups = len(spread), len(envelope)
        self._spread = np.ascontiguousarray(spread.T)
        # E is symmetric, so one product serves all the states of a group, with the nodes along its rows.
        own = np.multiply(s.reshape(groups, -1, 2, 1, species).swapaxes(1, 2), self._spread, order="C")
        sums = own.reshape(groups, 2, -1, species) @ envelope.reshape(groups, 2, species, -1)
        self._sums = sums.reshape(*own.shape[:3], -1, species).swapaxes(1, 2)  # (G, state, site, b r, N)
        self.both = (own.swapaxes(1, 2) @ self._sums.mT).reshape(len(s), 2, -1)
        """The same summed with sᵢ Lᵢₐ too: (B, site, a b r)."""

    def acted_on(self, on_pivots: Array) -> Array:
        """Their sum with Lᵢₐ X_c,abr: (B, site, N, C), for X (B, site or 1, C a b r)."""
        groups, states, _, entries, _ = self._sums.shape
        by_pivot = on_pivots.reshape(groups, states, on_pivots.shape[1], -1, entries) @ self._sums
        return np.einsum(
            "bscai,ai->bsci", by_pivot.reshape(groups * states, 2, -1, *self._spread.shape), self._spread
        ).mT


class BondVolumes:
    def __init__(self, kernel: Kernel, envelope: Array, transform: Transform) -> None:
        """The states come in equal groups, each with its own `envelope`."""
        self._spread, self._envelope, self.transform = kernel.pivots.interpolation, envelope, transform
        self._weights = kernel.weights.reshape(2, -1, transform.p[0].size)  # (value or heat, a b r, x q)
        self._p = transform.p.reshape(len(transform.p), -1)
        (species, pivots), states = self._spread.shape, len(self._p)
        on_pivots = (self._p @ self._weights[0].T).reshape(states, pivots, -1)
        on_nodes = self._spread @ (on_pivots.mT @ self._spread.T).reshape(states, pivots, -1)
        by_group = on_nodes.reshape(len(envelope), -1, *envelope.shape[2:])
        values = np.einsum("gsirj,gbirj->gbsij", envelope, by_group).reshape(states, 2, species, species)
        self.values = np.maximum(values, 0, out=values)
        """I: (B, site, N, N)."""

    def act_on(self, s: Array) -> None:
        """Take the densities s (B, site, N), for all that follows."""
        self._partners = Partners(self._envelope, self._spread, s)
        self._both = self._partners.both[:, 0] + self._partners.both[:, 1]

    def factors(self, of_heat: bool = False) -> Array:
        """What multiplies the transform in s·I·s, or in s·(T ∂I/∂T)·s, summed over the sites: (B, 3, Q)."""
        return (self._both @ self._weights[int(of_heat)]).reshape(self.transform.p.shape)

    def slopes(self, thermal: bool) -> Array:
        """(∂I/∂ξ) s for each moment ξ, and then (T ∂I/∂T) s if `thermal`: (B, site, N, R or R + 1)."""
        of_moments = self.transform.dp.reshape(-1, self._p.shape[1]) @ self._weights[0].T
        parts = [of_moments, self._p @ self._weights[1].T] if thermal else [of_moments]
        return np.concatenate([self._partners.acted_on(part.reshape(len(self._p), 1, -1)) for part in parts], axis=3)

"""The bond volumes of a batch of states, and their derivatives as they act on the densities s of free sites.

The symbols are those of `kernel` and `percus_yevick`.
"""

import numpy as np

from etptcf_cli.model.kernel import Kernel
from etptcf_cli.model.percus_yevick import Transform
from etptcf_cli.numerics.arrays import Array


class BondVolumes:
    def __init__(self, kernel: Kernel, envelope: Array, transform: Transform) -> None:
        self._spread, self._envelope, self.transform = kernel.pivots.interpolation, envelope, transform
        self._weights = kernel.weights.reshape(2, -1, transform.p[0].size)  # (value or heat, a r b, x q)
        self._p = transform.p.reshape(len(transform.p), -1)
        (species, pivots), states = self._spread.shape, len(self._p)
        on_pivots = (self._p @ self._weights[0].T).reshape(-1, pivots)
        on_nodes = self._spread @ (on_pivots @ self._spread.T).reshape(states, pivots, -1)
        by_group = on_nodes.reshape(len(envelope), -1, *envelope.shape[3:])
        values = np.einsum("gsirj,gbirj->gbsij", envelope[:, 0], by_group).reshape(states, 2, species, species)
        self.values = np.maximum(values, 0, out=values)
        """I: (B, site, N, N)."""

    def act_on(self, s: Array) -> None:
        """Take the densities s (B, site, N), for all that follows."""
        (species, pivots), groups = self._spread.shape, len(self._envelope)
        spread = s[..., None] * self._spread
        partners = self._envelope.reshape(groups, 1, 2, -1, species) @ spread.reshape(groups, -1, 2, species, pivots)
        self._partners = partners.reshape(len(s), 2 * species, -1)  # Σⱼ Eᵢᵣⱼ sⱼ Lⱼ_b: (B, site i, r b)
        self._both = (spread.reshape(len(s), -1, pivots).mT @ self._partners).reshape(len(s), -1)

    def factors(self, of_heat: bool = False) -> Array:
        """What multiplies the transform in s·I·s, or in s·(T ∂I/∂T)·s, summed over the sites: (B, 3, Q)."""
        return (self._both @ self._weights[int(of_heat)]).reshape(self.transform.p.shape)

    def slopes(self, thermal: bool) -> Array:
        """(∂I/∂ξ) s for each moment ξ, and then (T ∂I/∂T) s if `thermal`: (B, site, N, R or R + 1)."""
        (species, pivots), states = self._spread.shape, len(self._p)
        dp = self.transform.dp.reshape(states, self._p.shape[1], -1)
        on_pivots = (dp.mT.reshape(-1, dp.shape[1]) @ self._weights[0].T).reshape(states, dp.shape[2], -1)
        if thermal:
            on_pivots = np.concatenate([on_pivots, (self._p @ self._weights[1].T)[:, None]], axis=1)
        by_pivot = self._partners @ on_pivots.reshape(states, -1, self._partners.shape[2]).mT
        return np.einsum("bsica,ia->bsic", by_pivot.reshape(states, 2, species, -1, pivots), self._spread)

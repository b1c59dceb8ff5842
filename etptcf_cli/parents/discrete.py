"""Parents made of point masses: a few species, or a measured sample of any length."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.quadrature import Rule, gauss_rule

FEW_SPECIES = 32
"""Up to here, each species of a discrete parent is a node throughout."""

_BINS = 4096


@dataclass(frozen=True, eq=False)
class Discrete:
    """Distinct species, by rising size and then dipole. Their rule is exact, so it has a node for each."""

    sizes: Array
    weights: Array
    factors: Array | None = None
    """On the dipole of each, if they differ."""

    @classmethod
    def of(cls, sizes: Array, amounts: Array, factors: Array | None = None) -> Self:
        """Sort the species, merge those that are alike, and leave out those that are absent."""
        species = sizes if factors is None else sizes + 1j * factors  # which sort by one part, and then the other
        distinct, which = np.unique(species[amounts > 0], return_inverse=True)
        merged = np.bincount(which, amounts[amounts > 0] / amounts.max())
        return cls(distinct.real.copy(), merged / merged.sum(), None if factors is None else distinct.imag.copy())

    @property
    def bounds(self) -> tuple[float, float]:
        return float(self.sizes[0]), float(self.sizes[-1])

    @property
    def is_long(self) -> bool:
        """Whether a Gauss rule should stand in for its species, and does not yet."""
        return type(self) is Discrete and len(self.sizes) > FEW_SPECIES and self.factors is None

    def rule(self, nodes: int) -> Rule:
        return Rule(self.sizes, np.log(self.weights), self.factors)


class Sample(Discrete):
    """Many point masses, which their own Gauss rule stands in for."""

    @cached_property
    def _condensed(self) -> tuple[Array, Array]:
        """At most two masses in each of `_BINS` narrow bins, with the first four moments of that bin."""
        if len(self.sizes) <= 2 * _BINS:
            return self.sizes, self.weights
        narrow = ((self.sizes - self.sizes[0]) / np.ptp(self.sizes) * _BINS).astype(np.intp)
        which = np.unique(narrow, return_inverse=True)[1]
        mass = np.bincount(which, self.weights)
        mean = np.bincount(which, self.weights * self.sizes) / mass
        offset = self.sizes - mean[which]
        variance = np.bincount(which, self.weights * offset**2) / mass + 1e-32
        shift = np.bincount(which, self.weights * offset**3) / mass / (2 * variance)
        gap = np.sqrt(variance + shift**2)
        sizes = np.concatenate([mean + shift - gap, mean + shift + gap])
        return sizes, np.concatenate([mass * (1 + shift / gap), mass * (1 - shift / gap)]) / 2

    def rule(self, nodes: int) -> Rule:
        """The Gauss rule, by the Lanczos process. It tends to the sample itself, outermost particles first."""
        if nodes >= len(self.sizes):
            return super().rule(nodes)
        sizes, weights = self._condensed
        basis = np.sqrt(weights)[None]
        while len(basis) < nodes:
            vector = sizes * basis[-1]
            for _ in range(2):
                vector -= (basis @ vector) @ basis
            norm = np.linalg.norm(vector)
            if norm < 1e-13:
                break
            basis = np.vstack([basis, vector / norm])
        jacobi = (basis * sizes) @ basis.T
        rule = gauss_rule(np.diag(jacobi), np.diag(jacobi, -1))
        return Rule(np.clip(rule.sizes, *self.bounds), rule.ln_weights)

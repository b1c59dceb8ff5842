"""Parents made of point masses: a few species, or a measured sample of any length."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.quadrature import Rule, gauss_rule

_BINS = 4096


@dataclass(frozen=True)
class Discrete:
    """Species of distinct, rising sizes. Their rule is exact, so it never has fewer nodes than species."""

    sizes: Array
    weights: Array

    @classmethod
    def of(cls, sizes: Array, amounts: Array) -> Self:
        """Sort the species, merge those of equal size, and leave out those that are absent."""
        distinct, which = np.unique(sizes[amounts > 0], return_inverse=True)
        merged = np.bincount(which, amounts[amounts > 0] / amounts.max())
        return cls(distinct, merged / merged.sum())

    @property
    def bounds(self) -> tuple[float, float]:
        return float(self.sizes[0]), float(self.sizes[-1])

    def rule(self, nodes: int) -> Rule:
        return Rule(self.sizes, np.log(self.weights))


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
            if (norm := np.linalg.norm(vector)) < 1e-13:
                break
            basis = np.vstack([basis, vector / norm])
        jacobi = (basis * sizes) @ basis.T
        rule = gauss_rule(np.diag(jacobi), np.diag(jacobi, -1))
        return Rule(np.clip(rule.sizes, *self.bounds), rule.ln_weights)

"""Quadrature rules. The weights of scipy's are not logarithms, and underflow in a thin tail."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from etptcf_cli.numerics.arrays import Array, log_sum_exp


@dataclass(frozen=True, eq=False)
class Rule:
    """Rising sizes (N,), and ln of their number fractions. Logarithms keep the weights of a thin tail."""

    sizes: Array
    ln_weights: Array
    factors: Array | None = None
    """On the dipole of each node, if that is not set by its size. Then sizes may repeat."""

    @classmethod
    def normalised(cls, sizes: Array, ln_weights: Array) -> "Rule":
        return cls(sizes, ln_weights - log_sum_exp(ln_weights))

    @property
    def weights(self) -> Array:
        return np.exp(self.ln_weights)


def gauss_rule(centres: Array, couplings: Array) -> Rule:
    """The Gauss rule of a Jacobi matrix with this diagonal and off-diagonal, by Golub and Welsch.

    A weight is the square of an eigenvector's first entry. Where that is tiny, the eigenvector has none of its digits.
    So it is scaled from the largest entry by the recurrence, which is stable while it grows.
    """
    sizes, vectors = np.linalg.eigh(np.diag(centres) + np.diag(couplings, -1))
    peak = np.abs(vectors).argmax(axis=0)
    before, now, ln_scale = np.zeros(len(sizes)), np.ones(len(sizes)), np.zeros(len(sizes))
    for k in range(peak.max()):
        after = ((sizes - centres[k]) * now - couplings[k - 1] * before) / couplings[k]
        growth = np.where(k < peak, np.hypot(now, after), 1)
        before, now = np.where(k < peak, (now, after), (before, now)) / growth
        ln_scale += np.log(growth)
    return Rule.normalised(sizes, 2 * (np.log(np.abs(vectors).max(axis=0) / np.abs(now)) - ln_scale))


def interpolation_matrix(known: Array, wanted: Array) -> Array:
    """Weights (wanted, known) that carry a smooth function of size from the nodes of a rule to other sizes.

    Each value comes from a polynomial through the six nearest nodes, and is held constant well beyond the last node.
    """
    order = min(6, len(known))
    end_gaps = np.diff(known)[[0, -1]] if order > 1 else np.zeros(2)
    x = np.clip(wanted, known[0] - 2 * end_gaps[0], known[-1] + 2 * end_gaps[1])
    window = np.clip(np.searchsorted(known, x) - order // 2, 0, len(known) - order)[:, None] + np.arange(order)
    nodes, other = known[window], ~np.eye(order, dtype=bool)
    gaps = np.where(other, nodes[:, :, None] - nodes[:, None], 1)
    matrix = np.zeros((len(wanted), len(known)))
    lagrange = np.where(other, (x[:, None] - nodes)[:, None] / gaps, 1).prod(axis=2)
    np.put_along_axis(matrix, window, lagrange, axis=1)
    return matrix


@lru_cache
def beta_rule(nu: float, mu: float, nodes: int) -> Rule:
    """The Gauss–Jacobi rule of Beta(ν, μ) on [0, 1]."""
    n, total = np.arange(1, nodes), nu + mu
    odd = np.append(nu / total, (nu + n) * (total + n - 1) / ((total + 2 * n - 1) * (total + 2 * n)))
    even = n * (mu + n - 1) / ((total + 2 * n - 2) * (total + 2 * n - 1))
    return gauss_rule(odd + np.append(0, even), np.sqrt(odd[:-1] * even))

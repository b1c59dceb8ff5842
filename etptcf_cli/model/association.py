"""Association of sites that each hold several bonds: the general ETPT-CF.

An index runs over (site, species). A site that holds up to m bonds has S(c) = Σ_{k≤m} cᵏ/k! and u = S′/S, and

    c = I s,      s = ρ u(c),      f = −Σ ρ ln S(c) + ½ s·c

I is the symmetric matrix of bond volumes. Its off-diagonal blocks, if any, bond sites of different kinds.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from etptcf_cli.arrays import Array, diagonal
from etptcf_cli.errors import NotConvergedError

_FLOOR = 1e-170  # stands for c = 0, so that ln c and I/c stay finite

# Steps c ← c (Is/c)^ω. The Jacobian in ln c has its eigenvalues in [1, 2] for like sites; after the first steps, which
# are safe at any distance, 1/ω runs through Chebyshev points of that interval.
_RELAXATION = (0.5, 0.5, *(1 / (1.5 + 0.5 * np.cos(np.pi * (np.array([2, 4, 0, 5, 3, 1, 6]) + 0.5) / 7))).tolist())


@dataclass(frozen=True)
class Bonding:
    """The solved association of a batch of states. Every array has the shape of c, (..., M)."""

    c: Array
    """κ − 1."""
    u: Array
    """The share of sites with room for another bond."""
    s: Array
    """ρu."""
    ln_s: Array
    """ln S(c), which is minus the site's chemical potential if I does not depend on density."""
    vacancies: Array
    """m less the mean number of bonds cu, free of rounding when the site is nearly full."""
    elasticity: Array
    """−d ln u/d ln c."""

    def free_energy(self, density: Array) -> Array:
        """f, summed over the last axis."""
        return (0.5 * self.s * self.c - density * self.ln_s).sum(axis=-1)


class Sites:
    """Sites that hold at most `bonds` bonds each; `bonds` broadcasts against the densities."""

    def __init__(self, bonds: ArrayLike) -> None:
        self.bonds = np.asarray(bonds)
        most = int(self.bonds.max())
        # The recurrence below climbs from 1 to m bonds. A site with a smaller m starts late.
        uniform = bool((self.bonds == most).all())
        self._ladder: list[Array | float] = [
            float(k) if uniform else np.maximum(k - most + self.bonds, 0.0) for k in range(1, most + 1)
        ]

    def _odds(self, c: Array) -> list[Array]:
        """For k up to m, the odds S_{k−1}/(cᵏ/k!) that a site of k bonds has room. These do not overflow with c."""
        odds = [self._ladder[0] / c]
        for k in self._ladder[1:]:
            odds.append((odds[-1] + 1) * (k / c))
        return odds

    def _room(self, c: Array) -> Array:
        return 1 / (1 + 1 / self._odds(c)[-1])

    def _bonding(self, c: Array, density: Array) -> Bonding:
        u = below = vacancies = ln_s = np.zeros(1)
        for odds in self._odds(c):
            full = 1 / odds
            below, u = u, 1 / (1 + full)
            vacancies = u * (1 + vacancies)
            ln_s = ln_s + np.log1p(full, where=odds > 0, out=np.zeros_like(c))
        return Bonding(c, u, density * u, ln_s, vacancies, c * (u - below))

    def solve(self, volumes: Array, density: Array) -> Bonding:
        """The unique solution with c ≥ 0, for bond volumes I (..., M, M) and densities (..., M)."""
        weighted = volumes * density[..., None, :]
        with np.errstate(over="ignore", divide="ignore"):
            total = weighted.sum(axis=-1) + _FLOOR
            c = total / np.sqrt(1 + total / self.bonds.clip(1))
            for exponent in _RELAXATION:
                c = c * ((np.matvec(weighted, self._room(c)) + _FLOOR) / c) ** exponent
            for _ in range(300):
                bonding = self._bonding(c, density)
                target = np.matvec(weighted, bonding.u) + _FLOOR
                residual = np.log(target / c)
                worst = np.abs(residual).max()
                if worst < 2e-14:
                    return bonding
                step = np.linalg.solve(jacobian(volumes, bonding, target), residual[..., None])[..., 0]
                longest = np.abs(step).max(axis=-1, keepdims=True)
                c = c * np.exp(step / np.maximum(longest / 2, 1))
                if longest.max() < 1e-7:
                    return self._bonding(c, density)
        raise NotConvergedError(f"The association equations did not converge (residual {worst:.1e}).")

    def fractions(self, c: Array) -> Array:
        """The shares (cᵏ/k!)/S of sites with k = 0, 1, … bonds: (..., M, most bonds + 1)."""
        k = np.arange(int(self.bonds.max()) + 1)
        ln_terms = k * np.log(c)[..., None] - np.log(np.maximum(k, 1)).cumsum()
        ln_terms = np.where(k <= self.bonds[..., None], ln_terms, -np.inf)
        terms = np.exp(ln_terms - ln_terms.max(axis=-1, keepdims=True))
        return terms / terms.sum(axis=-1, keepdims=True)


def jacobian(volumes: Array, bonding: Bonding, target: Array) -> Array:
    """The derivative of ln c − ln(Is) in ln c, where Is = `target`."""
    matrix = volumes * (bonding.s * bonding.elasticity)[..., None, :]
    matrix /= target[..., None]
    diagonal(matrix)[...] += 1 + 2e-16  # the last bit keeps it regular when unlike sites saturate each other
    return matrix


def respond(volumes: Array, bonding: Bonding, source: Array) -> Array:
    """The changes d ln c (..., M, R) that follow when Is changes by `source` (..., M, R) at fixed c."""
    return np.linalg.solve(jacobian(volumes, bonding, bonding.c), source / bonding.c[..., None])

"""Association of sites that each hold several bonds: the general ETPT-CF.

An index runs over (site, species). A site that holds up to m bonds has S(c) = Σ_{k≤m} cᵏ/k! and u = S′/S, and

    c = I s,      s = ρ u(c),      f = −Σ ρ ln S(c) + ½ s·c

I is the symmetric matrix of bond volumes. Its off-diagonal blocks, if any, bond sites of different kinds.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from etptcf_cli.errors import InputError, NotConvergedError
from etptcf_cli.numerics.arrays import Array, Mask, diagonal

_FLOOR = 1e-170  # stands for c = 0, so that ln c and I/c stay finite
_ROUNDING = 135  # of ln c in a sum over some hundred species, in units of the last bit: 3e-14 for a double

# Steps c ← c + ω(Is − c). For like sites the Jacobian has its eigenvalues in [1, 2], so with 1/ω at Chebyshev points of
# that interval each step gains a factor of six, at a fraction of the cost of Newton's.
_POINTS = 1.5 + 0.5 * np.cos(np.pi * (np.array([4, 1, 8, 3, 6, 0, 9, 2, 7, 5]) + 0.5) / 10)
_RELAXATION = [(float(1 / point), np.array(1 - 1 / point)) for point in _POINTS]
_ONE = np.array(1.0)  # numpy is quicker with an array than with a float


class Bonding(NamedTuple):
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


@dataclass(frozen=True, eq=False)
class Association:
    """One solved state of the general theory."""

    c: Array
    """κ − 1: (site, N)."""
    bond_fractions: Array
    """The shares of each site with 0, 1, … bonds: (site, N, most bonds + 1)."""
    free_energy: float
    """f, for unit volume and over k_B T."""
    mu: Array
    """∂f/∂ρᵢ at fixed bond volumes: (N,)."""


class Sites:
    """Sites that hold at most `bonds` bonds each; `bonds` broadcasts against the densities.

    Everything follows from the odds y_k = (cᵏ/k!)/S_{k−1} that a site of k bonds is full, which unlike S do not
    overflow: y₁ = c, y_k = (c/k) y_{k−1}/(1 + y_{k−1}), and u = 1/(1 + y_m).
    """

    rounds = 2  # of the relaxation, which then has every digit

    def __init__(self, bonds: ArrayLike) -> None:
        self.bonds = np.asarray(bonds)
        most, fewest = int(self.bonds.max()), int(self.bonds.min())
        # For each k from 2, which sites get that far; None if all do.
        self._further_bonds = [(np.array(1 / k), self.bonds >= k if k > fewest else None) for k in range(2, most + 1)]
        self._all_double = most == fewest == 2
        self._per_bond = 1 / self.bonds

    def _odds(self, c: Array) -> Iterator[tuple[Array, Mask | None]]:
        """y_k for k = 2, 3, …, and which sites hold that many bonds (None if all do). For the others it is 0."""
        odds = c
        for share, reaches in self._further_bonds:
            odds = odds / (odds + _ONE) * c * (share if reaches is None else share * reaches)
            yield odds, reaches

    def _room(self, c: Array, factor: float = 1.0) -> Array:
        """u(c) times a factor."""
        if self._all_double:  # the paper's case, in fewer steps
            kappa = c + _ONE
            return 2 * factor / (kappa + np.reciprocal(kappa))
        last = c
        for odds, reaches in self._odds(c):
            last = odds if reaches is None else np.where(reaches, odds, last)
        return factor / (last + _ONE)

    def _bonding(self, c: Array, density: Array) -> Bonding:
        ln_s = np.log1p(c)
        u = vacancies = np.reciprocal(c + _ONE)
        gain = u  # of u, over a site with one bond fewer
        for odds, reaches in self._odds(c):
            room = np.reciprocal(odds + _ONE)
            if reaches is None:
                u, gain, vacancies = room, room - u, (vacancies + _ONE) * room
            else:
                u, gain = np.where(reaches, room, u), np.where(reaches, room - u, gain)
                vacancies = (vacancies + reaches) * room
            ln_s += np.log1p(odds)
        return Bonding(c, u, density * u, ln_s, vacancies, c * gain)

    def solve(self, volumes: Array, density: Array) -> Bonding:
        """The unique solution with c ≥ 0, for bond volumes I (..., M, M) and densities (..., M)."""
        weighted = volumes * density[..., None, :]
        total = np.matvec(weighted, np.ones(weighted.shape[-1])) + _FLOOR
        # Two steps that are safe at any distance: a whole one gives c its shape, and a geometric mean its scale.
        c = np.matvec(weighted, self._room(total / np.sqrt(1 + total * self._per_bond))) + _FLOOR
        c = np.sqrt(c) * np.sqrt(np.matvec(weighted, self._room(c)) + _FLOOR)
        for rate, rest in self.rounds * _RELAXATION:
            target = np.matvec(weighted, self._room(c, rate))
            c *= rest
            c += target
        c += _FLOOR

        # That is nearly always enough. Newton's method in ln c finishes the rest, such as bonds between unlike sites.
        rounding = _ROUNDING * np.finfo(c.dtype).eps
        for _ in range(300):
            bonding = self._bonding(c, density)
            target = np.matvec(weighted, bonding.u) + _FLOOR
            residual = np.log(target / c)
            worst = np.abs(residual).max()
            if worst < rounding:
                return bonding
            off = ~(np.abs(residual).max(axis=-1) < rounding)
            unsolved = Bonding(*(each[off] for each in bonding))
            step = response(volumes[off], unsolved, (residual * target)[off][..., None], target[off])[..., 0]
            c[off] *= np.exp(step / np.maximum(np.abs(step).max(axis=-1, keepdims=True) / 2, 1))
        raise NotConvergedError(f"The association equations did not converge (residual {worst:.1e}).")

    def inelasticity(self, c: Array) -> Array:
        """1 + d ln u/d ln c, which vanishes as the site fills. It is the variance of its bonds over their mean."""
        shares = self.fractions(c)
        k = np.arange(shares.shape[-1])
        spread = np.einsum("...j,...k,jk->...", shares, shares, np.subtract.outer(k, k) ** 2 / 2)
        return spread / (shares @ k)

    def fractions(self, c: Array) -> Array:
        """The shares (cᵏ/k!)/S of sites with k = 0, 1, … bonds: (..., M, most bonds + 1)."""
        k = np.arange(int(self.bonds.max()) + 1)
        ln_terms = k * np.log(c)[..., None] - np.log(np.maximum(k, 1)).cumsum()
        ln_terms = np.where(k <= self.bonds[..., None], ln_terms, -np.inf)
        terms = np.exp(ln_terms - ln_terms.max(axis=-1, keepdims=True))
        return terms / terms.sum(axis=-1, keepdims=True)


class CooperativeSite(Sites):
    """One site with up to two bonds, of which the second has the weight γ: S(c) = 1 + c + γc²/2.

    γ broadcasts against the densities. u rises before it falls, so the elasticity may be down to −0.7.
    """

    rounds = 3  # since that slows the relaxation; a third round was measured to cost less than a step of Newton's

    def __init__(self, gamma: Array) -> None:
        super().__init__([[2]])
        self.gamma, self._shift, self._rest = gamma, 1 / gamma, (2 - 1 / gamma) / gamma

    def _room(self, c: Array, factor: float = 1.0) -> Array:
        kappa = c + self._shift  # in which it has the form of the paper's case
        return 2 * factor / (kappa + self._rest / kappa)

    def _shares(self, c: Array) -> tuple[Array, Array, Array, Array]:
        """The odds that it is full, and the shares with 0, 1 and 2 bonds."""
        odds = self.gamma / 2 * c * (c / (c + _ONE))
        not_full = np.reciprocal(odds + _ONE)
        empty = not_full / (c + _ONE)
        return odds, empty, c * empty, odds * not_full

    def _bonding(self, c: Array, density: Array) -> Bonding:
        (odds, empty, single, _), u = self._shares(c), self._room(c)
        elasticity = c * u - self.gamma * c / (self.gamma * c + _ONE)
        return Bonding(c, u, density * u, np.log1p(c) + np.log1p(odds), 2 * empty + single, elasticity)

    def fractions(self, c: Array) -> Array:
        return np.stack(self._shares(c)[1:], axis=-1)

    def by_ln_gamma(self, c: Array) -> tuple[Array, Array]:
        """∂ ln S/∂ ln γ and ∂ ln u/∂ ln γ."""
        _, empty, single, full = self._shares(c)
        return full, empty + single - np.reciprocal(self.gamma * c + _ONE)


def jacobian(relative_volumes: Array, bonding: Bonding) -> Array:
    """∂ ln(c/Is)/∂ ln c (..., M, M), given Iᵢⱼ/(Is)ᵢ. It is diagonally dominant, since the elasticity is below 1."""
    matrix = np.asarray(relative_volumes * (bonding.s * bonding.elasticity)[..., None, :], float)
    diagonal(matrix)[...] += 1 + 2e-16  # the last bit keeps it regular where unlike sites are saturated
    return matrix


def response(volumes: Array, bonding: Bonding, sources: Array, target: Array) -> Array:
    """The changes of ln c (..., M, K) that cancel K changes of Is at fixed c, where Is = `target`."""
    scale = np.reciprocal(target)[..., None]
    solution = np.linalg.solve(jacobian(volumes * scale, bonding), np.asarray(sources * scale, float))
    return np.asarray(solution, sources.dtype)  # LAPACK has no extended precision


def associate(volumes: ArrayLike, density: ArrayLike, bonds: ArrayLike) -> Association:
    """Solve the general theory for N species that each have the same kinds of site.

    `volumes` (site, N, site, N) is the bond volume between two sites on two species, and is symmetric. `bonds` says how
    many bonds each site holds: (site,), or (site, N) if the species differ. A site that a species lacks has no volumes.
    """
    volumes, density = np.asarray(volumes, dtype=float), np.asarray(density, dtype=float)
    sites, species = volumes.shape[:2]
    capacity = np.broadcast_to(np.reshape(bonds, (sites, -1)), (sites, species)).ravel()
    if volumes.shape != (sites, species, sites, species) or density.shape != (species,):
        raise InputError("The bond volumes must have the shape (site, N, site, N), and the densities (N,).")
    matrix = volumes.reshape(sites * species, -1)
    if not (np.allclose(matrix, matrix.T, atol=0) and matrix.min() >= 0 and density.min() >= 0 and capacity.min() >= 1):
        raise InputError(
            "Bond volumes must be symmetric, no volume or density negative, and each site must hold a bond."
        )
    solver, site_density = Sites(capacity), np.tile(density, sites)
    bonding = solver.solve(matrix, site_density)
    return Association(
        c=bonding.c.reshape(sites, species),
        bond_fractions=solver.fractions(bonding.c).reshape(sites, species, -1),
        free_energy=float(bonding.free_energy(site_density)),
        mu=-bonding.ln_s.reshape(sites, species).sum(axis=0),
    )

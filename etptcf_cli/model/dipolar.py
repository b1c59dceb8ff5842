"""The dipolar term: sites A and B associate, with bond volumes that depend on density (docs/theory.md, Association).

The free energy is stationary in c and s, so first derivatives need no linear solve. The volumes I see the densities
only through the moments ξ = Φρ. With B = (∂I/∂ξ) s and the elasticity e = −d ln u/d ln c,

    μ = −ln S(c) − ½ Φᵀ Bᵀs       dc = I ds + B dξ + (∂I/∂T) s dT       ds = u dρ − s e d ln c

    dμ = −c u d ln c − Φᵀ (Bᵀds + ½ s·d(∂I/∂ξ)·s)
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from etptcf_cli.model.association import Bonding, Sites, jacobian, response
from etptcf_cli.model.batching import Batches, Volumes
from etptcf_cli.model.kernel import Kernel
from etptcf_cli.model.narrow_kernel import NarrowKernel
from etptcf_cli.model.percus_yevick import PercusYevick
from etptcf_cli.model.terms import Term
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.phases.protocol import Excess

_ALIKE = 1e-10  # changes that differ by less than this share add only rounding, which would swamp a slope of 1e-30


@dataclass(frozen=True, eq=False)
class Structure:
    """How the particles of B states are bonded, and the first derivatives of the free energy."""

    free_energy: Array
    df_dt: Array
    pressure: Array
    mu: Array
    c: Array
    """κ − 1: (B, site, N)."""
    s: Array
    """The density of sites with room for a bond: (B, site, N)."""
    bond_fractions: Array
    """The shares of all particles with 0, 1, … bonds on each site: (B, site, most bonds + 1)."""
    chain_lengths: Array | None
    """L_A and L_B: (B, site). They are defined for two bonds on each site."""
    magnetisation: Array
    """Over its value at saturation."""


class Change(NamedTuple):
    """How a parameter moves the association of a batch, at fixed c and s."""

    free_energy: Array
    partners: Array
    """dI s: (B, site, N)."""
    factors: Array
    """What multiplies the transform in s·dI·s."""
    ln_s: Array | float = 0.0
    ln_u: Array | float = 0.0


class Solved(NamedTuple):
    """A batch of states with the association solved."""

    volumes: Volumes
    bonding: Bonding
    factors: Array
    pressure: Array
    mu: Array
    sites: Sites


class DipolarAssociation(Term):
    """Association on a kernel, with at most `bonds` bonds on each of its sites."""

    holds_ideal_pressure = True  # long chains leave little of it

    def __init__(self, kernel: Kernel | NarrowKernel, bonds: tuple[int, ...] = (2, 2)) -> None:
        self.kernel, self.bonds = kernel, bonds
        self._batches, self._sites = Batches(kernel), Sites(np.array(bonds)[:, None])
        self._pair_function = PercusYevick(kernel.sigma, kernel.rates.values, kernel.rates.accuracy)

    def bond_volumes(self, temperature: Array, density: Array) -> Volumes:
        return self._batches.bond_volumes(temperature, self._pair_function.transform(density))

    def sites(self, temperature: Array) -> Sites:
        return self._sites

    def further_heat(self, temperature: Array, density: Array, solved: Solved) -> Change | None:
        """T ∂/∂T of whatever depends on the temperature besides the powers of the coupling."""
        return None

    def _unbonded(self, bonding: Bonding) -> Array:
        """What is left of each particle's ideal-gas pressure. Each bond takes half.

        Long chains leave next to nothing, so a site that is nearly full is counted by its vacancies.
        """
        bonds = bonding.c * bonding.u
        is_full = bonding.vacancies < bonds
        whole = np.vecmat(np.array(self.bonds, float), is_full)
        return 1 - whole / 2 + 0.5 * np.where(is_full, bonding.vacancies, -bonds).sum(axis=1)

    def solve(self, temperature: Array, density: Array) -> Solved:
        volumes, sites = self.bond_volumes(temperature, density), self.sites(temperature)
        bonding = sites.solve(np.maximum(volumes.values, 0, out=volumes.values), density[:, None])
        volumes.act_on(bonding.s)
        factors = volumes.factors()
        mu_of_volumes = 0.5 * self._pair_function.gradient(volumes.transform, factors)
        pressure = np.vecdot(density, self._unbonded(bonding) - mu_of_volumes)
        return Solved(volumes, bonding, factors, pressure, -bonding.ln_s.sum(axis=1) - mu_of_volumes, sites)

    def evaluate(self, temperature: Array, density: Array, thermal: bool = False) -> Excess:
        volumes, bonding, factors, pressure, mu, _ = solved = self.solve(temperature, density)
        phi, slopes = self._pair_function.moments, volumes.slopes(thermal)
        moments = slice(len(phi))
        further = self.further_heat(temperature, density, solved) if thermal else None
        if further:
            slopes[..., -1] += further.partners + np.matvec(volumes.values, bonding.s * further.ln_u)

        # How ln c follows each density at fixed I; and each moment and ln T, with the two parts of dμ that follow.
        scale, bonds = np.reciprocal(bonding.c)[..., None], (bonding.c * bonding.u)[..., None]
        relative_volumes = volumes.values * scale
        inverse = np.linalg.inv(jacobian(relative_volumes, bonding))  # quicker than solving for so many columns
        by_density, dln_c = inverse @ relative_volumes * bonding.u[:, :, None] * bonds, inverse @ (slopes * scale)
        of_sites = -(bonds * dln_c).sum(axis=1)
        of_moments = ((slopes[..., moments] * (bonding.s * bonding.elasticity)[..., None]).mT @ dln_c).sum(axis=1)

        # The Hessian is symmetric, so its terms in Φ are one half and that half's transpose.
        inner = 0.5 * of_moments[..., moments] - 0.25 * self._pair_function.curvature(volumes.transform, factors)
        half = of_sites[..., moments].mT + inner.mT @ phi
        both = np.concatenate([half, np.broadcast_to(phi, half.shape)], axis=1)
        hessian = both.mT @ np.roll(both, len(phi), axis=1)
        for site in range(len(self.bonds)):
            hessian -= by_density[:, site]
        excess = Excess(bonding.free_energy(density[:, None]).sum(axis=1), pressure, mu, hessian)
        if not thermal:
            return excess
        of_heat = volumes.factors(of_heat=True)
        df = -0.5 * (of_heat * volumes.transform.p).sum(axis=(1, 2))
        dmu = of_sites[..., -1] + of_moments[..., -1] @ phi
        if further:
            df, of_heat = df + further.free_energy, of_heat + further.factors
            dmu -= (np.vecmat(bonding.s * further.ln_u, slopes[..., moments]) @ phi + further.ln_s).sum(axis=1)
        dmu -= 0.5 * self._pair_function.gradient(volumes.transform, of_heat)
        return replace(excess, df_dt=df / temperature, dmu_dt=dmu / temperature[:, None])

    def potential_change(self, temperature: Array, density: Array, change: Array) -> Array:
        """d(ln ρᵢ + μᵢ) for d ln ρᵢ = `change` (B, N), without the cancellation in the Hessian that long chains have.

        Write d ln c = (d ln ρ + τ)/2. If the species of a chain change alike, τ and the vacancies are small, and all
        else cancels exactly. What the moments add is small in itself.
        """
        volumes, bonding, factors, _, _, sites = self.solve(temperature, density)
        phi, slopes, reaction = self._pair_function.moments, volumes.slopes(False), bonding.s * bonding.elasticity
        moments, own = (density * change) @ phi.T, change[:, None]
        gaps = own - own.mT
        gaps[np.abs(gaps) < _ALIKE * np.abs(own)] = 0
        slack = np.matvec(volumes.values, bonding.s * sites.inelasticity(bonding.c) * own)
        slack += np.matvec(volumes.values * gaps[:, None], bonding.s)
        sources = np.stack([slack, np.matvec(slopes, moments[:, None])], axis=3)
        tau, of_moments = np.moveaxis(response(volumes.values, bonding, sources, bonding.c), 3, 0)
        bonds = bonding.c * bonding.u
        chains = change * self._unbonded(bonding) - 0.5 * (bonds * tau).sum(axis=1)
        ds = bonding.s * own - reaction * ((own + tau) / 2 + of_moments)
        curvature = self._pair_function.curvature(volumes.transform, factors)
        by_moment = np.vecmat(ds, slopes).sum(axis=1) + 0.5 * np.matvec(curvature, moments)
        return chains - (bonds * of_moments).sum(axis=1) - by_moment @ phi

    def magnetisation(self, temperature: Array, density: Array, share: Array, solved: Solved) -> Array:
        """`share` are the number fractions."""
        return np.zeros(len(density))

    def structure(self, temperature: Array, density: Array) -> Structure:
        """The bonding of the states at temperatures (B,) and densities (B, N). The batch may be empty."""
        sites, has_chains = len(self.bonds), set(self.bonds) == {2}
        if not len(density):
            by_state, by_site = np.empty(0), np.empty((0, sites, density.shape[1]))
            fractions, chains = np.empty((0, sites, max(self.bonds) + 1)), np.empty((0, sites)) if has_chains else None
            return Structure(by_state, by_state, by_state, density, by_site, by_site, fractions, chains, by_state)
        volumes, bonding, _, pressure, mu, _ = solved = self.solve(temperature, density)
        df = -0.5 * (volumes.factors(of_heat=True) * volumes.transform.p).sum(axis=(1, 2))
        if further := self.further_heat(temperature, density, solved):
            df += further.free_energy
        share = density + (density.max(axis=1, keepdims=True) == 0)  # a gas may be too thin for a float
        share /= share.sum(axis=1, keepdims=True)
        by_species = solved.sites.fractions(bonding.c)
        fractions, chains = np.einsum("bi,bsik->bsk", share, by_species), None
        if has_chains:
            free = (share * by_species[..., 0].prod(axis=1)).sum(axis=1, keepdims=True)
            chains = (fractions[..., 1] + fractions[..., 2] + free) / (fractions[..., 1] / 2 + free)
        free_energy = bonding.free_energy(density[:, None]).sum(axis=1)
        aligned = self.magnetisation(temperature, density, share, solved)
        return Structure(free_energy, df / temperature, pressure, mu, bonding.c, bonding.s, fractions, chains, aligned)

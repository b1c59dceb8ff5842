"""The dipolar term: sites A and B associate, with bond volumes that depend on density (docs/theory.md, Association).

The free energy is stationary in c and s, so first derivatives need no linear solve. With Bᵢⱼ = Σ_l (∂Iᵢ_l/∂ρⱼ) s_l,

    μ = −ln S(c) − ½ Bᵀs         dμ = −u dc − Bᵀds − ½ s·d(∂I/∂ρ)·s         ds = u dρ + ρu′ dc
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from etptcf_cli.model.association import Bonding, Sites, response
from etptcf_cli.model.batching import SharedWeights, in_chunks
from etptcf_cli.model.kernel import Kernel
from etptcf_cli.model.percus_yevick import PercusYevick, Transform
from etptcf_cli.model.terms import Term
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.linear import diagonal
from etptcf_cli.phases.protocol import Excess

_PAIRED = np.array([[1.0, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]])  # 1, σᵢ + σⱼ and σᵢσⱼ from (1, σᵢ) ⊗ (1, σⱼ)


@dataclass(frozen=True)
class Structure:
    """How the particles of B states are bonded, and the first derivatives of the free energy."""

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


class _Solved(NamedTuple):
    """A batch of states with the association solved. Axes named "d" hold W, and then ∂W/∂T if it was asked for."""

    transform: Transform
    volumes: Array
    """I: (B, site, N, N)."""
    bonding: Bonding
    weights_on_s: Array
    """Ws and Wσs at each rate: (B, d, site, 2, N, Q). Every derivative of I is needed only as it acts on s."""
    factors: Array
    """What multiplies the transform in s·I·s, summed over the sites: (B, d, 3, Q)."""
    mu_of_volumes: Array
    """½ s·(∂I/∂ρ)·s: (B, d, N)."""
    pressure: Array
    mu: Array


class DipolarAssociation(Term):
    """Association on a kernel, with at most `bonds` bonds on sites A and B."""

    holds_ideal_pressure = True  # long chains leave little of it

    def __init__(self, kernel: Kernel, bonds: tuple[int, int] = (2, 2)) -> None:
        self.kernel, self.bonds = kernel, bonds
        sigma = kernel.sigma
        self._weights = SharedWeights(kernel)
        self._pair_function = PercusYevick(sigma, kernel.rates.values)
        self._sites = Sites(np.array(bonds)[:, None])
        self._monomials = np.stack([np.ones_like(sigma), sigma])
        pair_factors = [np.ones((len(sigma),) * 2), np.add.outer(sigma, sigma), np.outer(sigma, sigma)]
        self._pair_factors = np.reshape(pair_factors, (3, -1))

    def evaluate(self, temperature: Array, density: Array, thermal: bool = False) -> Excess:
        """The states at temperatures (B,) and densities (B, N); with `thermal`, their ∂/∂T too."""
        return in_chunks(partial(self._excess, thermal=thermal), self.kernel, temperature, density)

    def structure(self, temperature: Array, density: Array) -> Structure:
        """The bonding of the states at temperatures (B,) and densities (B, N). The batch may be empty."""
        if not len(density):
            none = np.empty((0, 2, density.shape[1]))
            fractions, lengths = np.empty((0, 2, max(self.bonds) + 1)), np.empty((0, 2))
            return Structure(np.empty(0), density, none, none, fractions, lengths if self.bonds == (2, 2) else None)
        return in_chunks(self._structure, self.kernel, temperature, density)

    def bond_volumes(self, temperature: Array, density: Array) -> Array:
        """Iᵢⱼ: (B, site, N, N)."""
        return self._solve(temperature, density, False).volumes

    def _solve(self, temperature: Array, density: Array, thermal: bool) -> _Solved:
        states, species = density.shape
        transform, rates = self._pair_function.transform(density), self.kernel.rates.count
        self._weights.load(temperature, thermal)
        parts = self._weights.summed_over_rates(transform.p)
        volumes = np.einsum("bsxp,xp->bsp", parts, self._pair_factors)
        volumes = np.maximum(volumes, 0, out=volumes).reshape(states, 2, species, species)
        bonding = self._sites.solve(volumes, density[:, None])

        moments = bonding.s[:, :, None] * self._monomials
        weights_on_s = self._weights.summed_over_partners(moments)
        closed = moments[:, None, :, None] @ weights_on_s
        factors = _PAIRED @ (closed[:, :, 0] + closed[:, :, 1]).reshape(states, -1, 4, rates)
        mu_of_volumes = 0.5 * (factors.reshape(states, -1, 3 * rates) @ transform.dp.reshape(states, -1, species))

        # Each bond takes half a particle from the ideal-gas pressure.
        unbonded = 1 - self.bonds[0] / 2 + 0.5 * (bonding.vacancies[:, 0] - bonding.c[:, 1] * bonding.u[:, 1])
        pressure = np.vecdot(density, unbonded - mu_of_volumes[:, 0])
        mu = -bonding.ln_s.sum(axis=1) - mu_of_volumes[:, 0]
        return _Solved(transform, volumes, bonding, weights_on_s, factors, mu_of_volumes, pressure, mu)

    def _structure(self, temperature: Array, density: Array) -> Structure:
        solved = self._solve(temperature, density, False)
        share = density / density.sum(axis=1, keepdims=True)
        by_species = self._sites.fractions(solved.bonding.c)
        fractions, lengths = np.einsum("bi,bsik->bsk", share, by_species), None
        if self.bonds == (2, 2):
            free = (share * by_species[:, 0, :, 0] * by_species[:, 1, :, 0]).sum(axis=1, keepdims=True)
            lengths = (fractions[..., 1] + fractions[..., 2] + free) / (fractions[..., 1] / 2 + free)
        return Structure(solved.pressure, solved.mu, solved.bonding.c, solved.bonding.s, fractions, lengths)

    def _excess(self, temperature: Array, density: Array, thermal: bool) -> Excess:
        transform, volumes, bonding, weights_on_s, factors, mu_of_volumes, pressure, mu = self._solve(
            temperature, density, thermal
        )
        (states, species), rates, sigma = density.shape, transform.p.shape[2], self.kernel.sigma[:, None]

        def on_s(which: int, p: Array) -> Array:
            """I s or (∂I/∂T) s, with p (B, 3, Q, R) in place of the transform: (B, site, N, R)."""
            plain, with_size = weights_on_s[:, which, :, 0], weights_on_s[:, which, :, 1]
            terms = np.concatenate([plain, sigma * plain + with_size, sigma * with_size], axis=-1)
            return terms @ p.reshape(states, 1, 3 * rates, -1)

        b = on_s(0, transform.dp)
        source = b + volumes * bonding.u[:, :, None]
        if thermal:
            source = np.concatenate([source, on_s(1, transform.p)], axis=-1)
        dln_c = response(volumes, bonding) @ source
        reaction = b.mT * (bonding.s * bonding.elasticity)[:, :, None]
        diagonal(reaction)[...] -= bonding.c * bonding.u
        dmu = reaction @ dln_c
        dmu[..., :species] -= b.mT * bonding.u[:, :, None]
        dmu = dmu[:, 0] + dmu[:, 1]
        return Excess(
            free_energy=bonding.free_energy(density[:, None]).sum(axis=1),
            pressure=pressure,
            mu=mu,
            hessian=dmu[..., :species] - 0.5 * self._pair_function.curvature(transform, factors[:, 0]),
            df_dt=-0.5 * (factors[:, 1] * transform.p).sum(axis=(1, 2)) if thermal else None,
            dmu_dt=dmu[..., species] - mu_of_volumes[:, 1] if thermal else None,
        )

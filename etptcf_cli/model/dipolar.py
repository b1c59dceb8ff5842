"""Dipolar hard spheres: hard spheres whose sites A and B associate, with bond volumes that depend on density.

The free energy is stationary in c and s, so first derivatives need no linear solve. With Bᵢⱼ = Σ_l (∂Iᵢ_l/∂ρⱼ) s_l,

    μ = −ln S(c) − ½ Bᵀs         dμ = −u dc − Bᵀds − ½ s·d(∂I/∂ρ)·s         ds = u dρ + ρu′ dc
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from etptcf_cli.model.association import Bonding, Sites, response
from etptcf_cli.model.hard_spheres import HardSpheres
from etptcf_cli.model.kernel import Kernel
from etptcf_cli.model.percus_yevick import PercusYevick, Transform
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.linear import diagonal
from etptcf_cli.phases.protocol import Excess

_PAIRED = np.array([[1.0, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]])  # 1, σᵢ + σⱼ and σᵢσⱼ from (1, σᵢ) ⊗ (1, σⱼ)
_CHUNK = 400_000  # weights held at once: a longer batch is split, which bounds memory and stays in the cache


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
    spheres: Excess
    pressure: Array
    mu: Array


def _times(states: Array, weights: Array, runs: list[slice] | None) -> Array:
    """Each state's matrices times the weights of its temperature."""
    if runs is None:
        return np.vecmat(states, weights[..., None, :, :])  # row by row, since BLAS is slow on matrices of so few
    # The states of a run become the rows of one matrix, for which BLAS is far quicker than for many small ones.
    rows, stacked = states.shape[-2], np.ascontiguousarray(np.moveaxis(states, 0, -3))
    stacked = stacked.reshape(*stacked.shape[:-3], -1, stacked.shape[-1])
    product = np.empty((*weights.shape[1:-2], len(states) * rows, weights.shape[-1]))
    for run, own in zip(runs, weights, strict=True):
        part = slice(run.start * rows, run.stop * rows)
        np.matmul(stacked[..., part, :], own, out=product[..., part, :])
    return np.moveaxis(product.reshape(*product.shape[:-2], len(states), rows, -1), -3, 0)


T = TypeVar("T", Excess, Structure)


class DipolarHardSpheres:
    """The ETPT-CF model on a kernel, with at most `bonds` bonds on sites A and B."""

    def __init__(self, kernel: Kernel, bonds: tuple[int, int] = (2, 2)) -> None:
        self.kernel, self.bonds = kernel, bonds
        sigma = kernel.sigma
        self._spheres = HardSpheres(sigma)
        self._pair_function = PercusYevick(sigma, kernel.rates.values)
        self._sites = Sites(np.array(bonds)[:, None])
        self._monomials = np.stack([np.ones_like(sigma), sigma])
        pair_factors = [np.ones((len(sigma),) * 2), np.add.outer(sigma, sigma), np.outer(sigma, sigma)]
        self._pair_factors = np.reshape(pair_factors, (3, -1))
        cached = _CHUNK / (2 * kernel.rates.count * len(sigma) ** 2)
        self._chunk = max(
            int(cached), min(int(10 * cached), 12), 1
        )  # a few states share each pass over a kernel's table
        self._last_weights: tuple[object, Array] = (None, np.empty(0))
        self.volumes = self._spheres.volumes

    def evaluate(self, temperature: Array, density: Array, thermal: bool = False) -> Excess:
        """The states at temperatures (B,) and densities (B, N); with `thermal`, their ∂/∂T too."""
        return self._in_chunks(partial(self._excess, thermal=thermal), temperature, density)

    def structure(self, temperature: Array, density: Array) -> Structure:
        """The bonding of the states at temperatures (B,) and densities (B, N). The batch may be empty."""
        if not len(density):
            none = np.empty((0, 2, density.shape[1]))
            fractions, lengths = np.empty((0, 2, max(self.bonds) + 1)), np.empty((0, 2))
            return Structure(np.empty(0), density, none, none, fractions, lengths if self.bonds == (2, 2) else None)
        return self._in_chunks(self._structure, temperature, density)

    def bond_volumes(self, temperature: Array, density: Array) -> Array:
        """Iᵢⱼ: (B, site, N, N)."""
        return self._solve(temperature, density, False).volumes

    def _in_chunks(self, compute: Callable[[Array, Array], T], temperature: Array, density: Array) -> T:
        if len(density) <= self._chunk:
            return compute(temperature, density)
        chunks = (slice(start, start + self._chunk) for start in range(0, len(density), self._chunk))
        parts = [compute(temperature[chunk], density[chunk]) for chunk in chunks]
        names = [name for name, value in vars(parts[0]).items() if value is not None]
        return replace(parts[0], **{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})

    def _weights(self, temperature: Array, thermal: bool) -> tuple[Array, list[slice] | None]:
        """The kernel's weights for each run of equal temperatures, and those runs unless the weights broadcast."""
        starts = (temperature[1:] != temperature[:-1]).nonzero()[0]
        if not len(starts):
            key, weights = self._last_weights
            if key != (temperature[0], thermal):
                weights = self.kernel.weights(temperature[:1], thermal)
                self._last_weights = (temperature[0], thermal), weights
            return weights, [slice(0, len(temperature))] if len(temperature) > 3 else None
        edges = [0, *(starts + 1).tolist(), len(temperature)]
        runs = [slice(*pair) for pair in pairwise(edges)] if len(edges) <= len(temperature) else None
        return self.kernel.weights(temperature[edges[:-1]], thermal), runs

    def _solve(self, temperature: Array, density: Array, thermal: bool) -> _Solved:
        states, species = density.shape
        (weights, runs), transform = self._weights(temperature, thermal), self._pair_function.transform(density)
        rates = transform.p.shape[2]
        parts = _times(transform.p[:, None], weights[:, 0].reshape(len(weights), 2, -1, rates).mT, runs)
        volumes = np.einsum("bsxp,xp->bsp", parts, self._pair_factors)
        volumes = np.maximum(volumes, 0, out=volumes).reshape(states, 2, species, species)
        bonding = self._sites.solve(volumes, density[:, None])

        moments = (bonding.s[:, :, None] * self._monomials)[:, None]
        weights_on_s = _times(moments, weights.reshape(*weights.shape[:4], -1), runs).reshape(
            states, -1, 2, 2, species, rates
        )
        closed = moments[:, :, :, None] @ weights_on_s
        factors = _PAIRED @ (closed[:, :, 0] + closed[:, :, 1]).reshape(states, -1, 4, rates)
        mu_of_volumes = 0.5 * (factors.reshape(states, -1, 3 * rates) @ transform.dp.reshape(states, -1, species))

        # Each bond takes half a particle from the ideal-gas pressure. Long chains leave little of it.
        unbonded = 1 - self.bonds[0] / 2 + 0.5 * (bonding.vacancies[:, 0] - bonding.c[:, 1] * bonding.u[:, 1])
        spheres = self._spheres.excess(density)
        pressure = spheres.pressure + np.vecdot(density, unbonded - mu_of_volumes[:, 0])
        mu = spheres.mu - bonding.ln_s.sum(axis=1) - mu_of_volumes[:, 0]
        return _Solved(transform, volumes, bonding, weights_on_s, factors, mu_of_volumes, spheres, pressure, mu)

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
        transform, volumes, bonding, weights_on_s, factors, mu_of_volumes, spheres, pressure, mu = self._solve(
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
            free_energy=spheres.free_energy + bonding.free_energy(density[:, None]).sum(axis=1),
            pressure=pressure,
            mu=mu,
            hessian=spheres.hessian
            + dmu[..., :species]
            - 0.5 * self._pair_function.curvature(transform, factors[:, 0]),
            df_dt=-0.5 * (factors[:, 1] * transform.p).sum(axis=(1, 2)) if thermal else None,
            dmu_dt=dmu[..., species] - mu_of_volumes[:, 1] if thermal else None,
        )

"""Dipolar hard spheres: hard spheres whose sites A and B associate, with bond volumes that depend on density.

The free energy is stationary in c and s, so first derivatives need no linear solve. With Bᵢⱼ = Σ_l (∂Iᵢ_l/∂ρⱼ) s_l,

    μ = −ln S(c) − ½ Bᵀs         dμ = −u dc − Bᵀds − ½ s·d(∂I/∂ρ)·s         ds = u dρ + ρu′ dc
"""

from dataclasses import dataclass, fields

import numpy as np

from etptcf_cli.arrays import Array
from etptcf_cli.model.association import Bonding, Sites, respond
from etptcf_cli.model.hard_spheres import HardSpheres
from etptcf_cli.model.kernel import Kernel
from etptcf_cli.model.percus_yevick import PercusYevick, Transform
from etptcf_cli.phases.protocol import Excess

_CHUNK = 400_000  # weights held at once: a longer batch is split, which bounds memory and stays in the cache


@dataclass(frozen=True)
class Structure:
    """How the particles of B states are bonded."""

    kappa: Array
    """κ = 1 + c: (B, site, N)."""
    s: Array
    """The density of sites with room for a bond: (B, site, N)."""
    bond_fractions: Array
    """The shares of all particles with 0, 1, … bonds on each site: (B, site, most bonds + 1)."""
    chain_lengths: Array | None
    """L_A and L_B: (B, site). They are defined for two bonds on each site."""


class DipolarHardSpheres:
    """The ETPT-CF model on a kernel, with at most `bonds` bonds on sites A and B."""

    def __init__(self, kernel: Kernel, bonds: tuple[int, int] = (2, 2)) -> None:
        self.kernel, self.bonds = kernel, bonds
        sigma = kernel.sigma
        self._spheres = HardSpheres(sigma)
        self._pair_function = PercusYevick(sigma, kernel.rates.values)
        self._sites = Sites(np.array(bonds)[:, None])
        self._monomials = np.stack([np.ones_like(sigma), sigma])
        self._pair_factors = np.stack([np.ones((len(sigma),) * 2), np.add.outer(sigma, sigma), np.outer(sigma, sigma)])
        self._chunk = max(1, _CHUNK // (2 * kernel.rates.count * len(sigma) ** 2))
        self._last_weights: tuple[object, Array] = (None, np.empty(0))
        self.volumes = self._spheres.volumes

    def evaluate(self, temperature: Array, density: Array, thermal: bool = False) -> Excess:
        """The states at temperatures (B,) and densities (B, N); with `thermal`, their ∂/∂T too."""
        if len(density) <= self._chunk:
            return self._evaluate(temperature, density, thermal)
        parts = [self._evaluate(temperature[part], density[part], thermal) for part in self._chunks(len(density))]
        columns = ([getattr(part, field.name) for part in parts] for field in fields(Excess))
        return Excess(*(np.concatenate(column) for column in columns if column[0] is not None))

    def structure(self, temperature: Array, density: Array) -> Structure:
        """The bonding of the states at temperatures (B,) and densities (B, N)."""
        solved = [self._associate(temperature[part], density[part], False)[3] for part in self._chunks(len(density))]
        c, s = np.concatenate([part.c for part in solved]), np.concatenate([part.s for part in solved])
        share = density / density.sum(axis=1, keepdims=True)
        by_species = self._sites.fractions(c)
        fractions = np.einsum("bi,bsik->bsk", share, by_species)
        lengths = None
        if self.bonds == (2, 2):
            free = (share * by_species[:, 0, :, 0] * by_species[:, 1, :, 0]).sum(axis=1, keepdims=True)
            lengths = (fractions[..., 1] + fractions[..., 2] + free) / (fractions[..., 1] / 2 + free)
        return Structure(1 + c, s, fractions, lengths)

    def bond_volumes(self, temperature: Array, density: Array) -> Array:
        """Iᵢⱼ: (B, site, N, N)."""
        return self._associate(temperature, density, False)[2]

    def _chunks(self, count: int) -> list[slice]:
        return [slice(start, start + self._chunk) for start in range(0, count, self._chunk)]

    def _weights(self, temperature: Array, thermal: bool) -> Array:
        """The kernel's weights for each state, or once for all if they share their temperature."""
        first = temperature[0]
        if len(temperature) == 1 or (temperature == first).all():
            key, weights = self._last_weights
            if key != (first, thermal):
                weights = self.kernel.weights(temperature[:1], thermal)
                self._last_weights = (first, thermal), weights
            return weights
        new = np.append(True, temperature[1:] != temperature[:-1])
        weights = self.kernel.weights(temperature[new], thermal)
        return weights if new.all() else weights.take(new.cumsum() - 1, axis=0)

    def _associate(self, temperature: Array, density: Array, thermal: bool) -> tuple[Array, Transform, Array, Bonding]:
        states, species = density.shape
        weights = self._weights(temperature, thermal)
        transform = self._pair_function.transform(density)
        parts = transform.p[:, None] @ weights[:, 0].reshape(len(weights), 2, -1, species**2)
        volumes = np.einsum("bsxp,xp->bsp", parts, self._pair_factors.reshape(3, -1))
        volumes = np.maximum(volumes, 0, out=volumes).reshape(states, 2, species, species)
        return weights, transform, volumes, self._sites.solve(volumes, density[:, None])

    def _evaluate(self, temperature: Array, density: Array, thermal: bool) -> Excess:
        states, species = density.shape
        sigma = self.kernel.sigma[:, None]
        weights, transform, volumes, bonding = self._associate(temperature, density, thermal)
        s, rates = bonding.s, transform.p.shape[2]

        # Every derivative of I is needed only as it acts on s and on σs. The axes of `acting` are
        # (state, W or ∂W/∂T, site, s or σs by rate, species); `factors` multiply p in s·I·s.
        moments = (s[:, :, None] * self._monomials)[:, None]
        acting = (moments @ weights.reshape(*weights.shape[:3], -1, species).mT).reshape(states, -1, 2, 2 * rates, species)
        closed = (moments @ acting.mT).sum(axis=2).reshape(states, -1, 4, rates)
        closed[:, :, 1] *= 2
        factors = closed[:, :, (0, 1, 3)]

        def on_s(which: int, p: Array) -> Array:
            """I s or (∂I/∂T) s, with p (B, 3Q, R) in place of the transform: (B, site, N, R)."""
            return acting[:, which].mT @ p[:, None, : 2 * rates] + sigma * (acting[:, which].mT @ p[:, None, rates:])

        dp = transform.dp.reshape(states, 3 * rates, species)
        b = on_s(0, dp)
        source = b + volumes * bonding.u[:, :, None]
        if thermal:
            source = np.concatenate([source, on_s(1, transform.p.reshape(states, -1, 1))], axis=-1)
        dln_c = respond(volumes, bonding, source)
        bonds = bonding.c * bonding.u
        ds = dln_c * (s * bonding.elasticity)[..., None]
        dmu = (b.mT @ ds - bonds[..., None] * dln_c).sum(axis=1)
        pulls = 0.5 * (factors.reshape(states, -1, 3 * rates) @ dp)

        spheres = self._spheres.excess(density)
        hessian = spheres.hessian + dmu[..., :species] - np.einsum("bsji,bsj->bij", b, bonding.u)
        hessian -= 0.5 * self._pair_function.curvature(transform, factors[:, 0])
        # Each bond takes half a particle from the ideal-gas pressure. Long chains leave little of it.
        unbonded = 1 - self.bonds[0] / 2 + 0.5 * (bonding.vacancies[:, 0] - bonds[:, 1])
        return Excess(
            free_energy=spheres.free_energy + bonding.free_energy(density[:, None]).sum(axis=1),
            pressure=spheres.pressure + np.vecdot(density, unbonded - pulls[:, 0]),
            mu=spheres.mu - bonding.ln_s.sum(axis=1) - pulls[:, 0],
            hessian=hessian,
            df_dt=-0.5 * (factors[:, 1] * transform.p).sum(axis=(1, 2)) if thermal else None,
            dmu_dt=dmu[..., species] - pulls[:, 1] if thermal else None,
        )

"""The free energy at one temperature with every bond volume whole: no low-rank form, and none of the kernel's code.

Iᵢⱼ = 4π ∫ h(dᵢdⱼz³/T*) Gᵢⱼ(z) dz/z²,          h(u) = Σ_k c_k u^(2k)/(6k − 2)!

In a field each pair has its own c_n, which are here made from Bessel functions.
"""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gammaln, ive, logsumexp

from etptcf_cli.model import field, mayer
from etptcf_cli.model.association import CooperativeSite, Sites
from etptcf_cli.model.hard_spheres import HardSpheres
from etptcf_cli.model.percus_yevick import PercusYevick, Rates

_RATES = 48  # which were measured to give μ within 2e-8 even in a very cold liquid of the smallest particles
_STRONGEST = 170  # coupling
_CACHED = 50_000  # bond volumes of one site that stay in the processor's cache
_LN_U = np.linspace(-25, 28, 6500)


@cache
def _ln_h(phi0_deg):
    terms = mayer.terms_needed(_STRONGEST)
    k, of_sites = np.arange(1, terms + 1), mayer.ln_coefficients(9 if phi0_deg is None else phi0_deg, terms)
    series = (
        (logsumexp(of_sites, axis=0, keepdims=True) if phi0_deg is None else of_sites)
        - gammaln(6 * k - 1)
        + 2 * k * _LN_U[:, None, None]
    )
    return CubicSpline(_LN_U, logsumexp(series, axis=2))


def _weights(sigma, dipole, phi0_deg, temperature, rates):
    """What multiplies e^(zσ)G at each rate, for each site and pair i ≤ j: (site, pair, Q)."""
    first, second = np.triu_indices(len(sigma))
    contact, product = (sigma[first] + sigma[second]) / 2, dipole[first] * dipole[second] / temperature
    terms = mayer.terms_needed(max((product / contact**3).max(), 1))
    step = min(0.15, 0.75 / np.sqrt(6 * terms))
    z = np.exp(np.arange(np.log(3e-4 / sigma.max()), np.log((6 * terms + 150) / sigma.min()), step))
    ln_u = np.log(product + 1e-300)[:, None] + 3 * np.log(z)
    ln_h = _ln_h(phi0_deg)(ln_u.clip(_LN_U[0], _LN_U[-1])) + 2 * np.minimum(ln_u - _LN_U[0], 0)[..., None]
    integrand = np.exp(np.maximum(np.moveaxis(ln_h, 2, 0) - np.outer(contact, z), -200)) / z
    return 4 * np.pi * step * integrand @ rates.interpolation(z)


def _weights_in_a_field(sigma, dipole, alpha, temperature, rates):
    """The same, on a grid of x = zσᵢⱼ."""
    first, second = np.triu_indices(len(sigma))
    contact = (sigma[first] + sigma[second]) / 2
    coupling = dipole[first] * dipole[second] / temperature / contact**3
    n = np.arange(2, 2 * mayer.terms_needed(strongest := max(coupling.max(), 1)) + 1)
    ln_scale, table = field.coefficients(n[-1], orders := min(n[-1] + 1, int(14 * np.sqrt(strongest)) + 12))
    bessel = ive(np.arange(orders) + 0.5, np.maximum(alpha, 1e-30)[:, None])
    averages = bessel / bessel[:, :1]
    series = (
        averages[first]
        * averages[second]
        @ table.T
        * np.exp(np.maximum(ln_scale + np.outer(np.log(coupling + 1e-300), n), -300))
    )
    step = min(0.15, 0.75 / np.sqrt(3 * n[-1]))
    x = np.exp(np.arange(np.log(3e-4), np.log(3 * n[-1] + 150), step))
    kernel = np.exp(np.maximum(np.outer(3 * n - 1, np.log(x)) - x - gammaln(3 * n - 1)[:, None], -300))
    integrands = 4 * np.pi * step * contact[:, None] * (series @ kernel)
    return np.array([[own @ rates.interpolation(x / size) for own, size in zip(integrands, contact, strict=True)]])


class FullModel:
    def __init__(self, fluid, sigma, dipole, temperature):
        theory, rates = fluid.config.model, Rates(_RATES, 6.5 / np.sqrt(sigma.min() * sigma.max()))
        self.temperature, spheres = temperature, HardSpheres(sigma)
        self.volumes, self._others = (
            spheres.volumes,
            [spheres, *fluid.forces.other_terms(sigma, dipole)],
        )
        self._pair_function = PercusYevick(sigma, rates.values)
        self._pairs = first, second = np.triu_indices(len(sigma))
        self._pair_of = np.empty((len(sigma), len(sigma)), int)
        self._pair_of[first, second] = self._pair_of[second, first] = np.arange(len(first))
        sizes = np.column_stack([np.ones(len(first)), sigma[first] + sigma[second], sigma[first] * sigma[second]])
        alpha = dipole * fluid.field_strength / temperature
        if fluid.field_strength:
            weights = _weights_in_a_field(sigma, dipole, alpha, temperature, rates)
        else:
            weights = _weights(sigma, dipole, theory.phi0_deg, temperature, rates)
        self._side = self._far = self._rest = np.zeros((len(sigma), len(sigma)))
        if theory.theory == "calibrated":
            self._calibrate(sigma, dipole, ive(1.5, alpha + 1e-30) / ive(0.5, alpha + 1e-30))
        else:
            self._sites = Sites(np.array(theory.bonds)[:, None])
        self._weights = (weights[..., None, :] * sizes[..., None]).reshape(-1, 3 * _RATES)

    def _calibrate(self, sigma, dipole, aligned):
        contact = np.add.outer(sigma, sigma) / 2
        a, v = np.outer(dipole, dipole) / self.temperature / contact**3, 4 * np.pi / 3 * contact**3
        first_order = v * a * np.outer(aligned, aligned)
        self._side, self._far = v * 0.029 * a**2 / (1 + (a / 3.84) ** 2), 0.32 * first_order * np.exp(-0.25 * a)
        self._rest = first_order - self._side - self._far
        self._sites = CooperativeSite(1 / (0.01 + np.exp(-0.404 * a.diagonal()) / 0.267 / (1 + 0.47 * aligned**2)))

    def _associate(self, volumes, rho):
        """The bonding's free energy, its Σ ln S, and the products of s for each pair; from the volumes of the pairs."""
        bonding, (first, second) = self._sites.solve(volumes.take(self._pair_of, axis=2), rho[:, None]), self._pairs
        products = bonding.s.take(first, axis=2) * bonding.s.take(second, axis=2) * np.where(first == second, 1.0, 2.0)
        return bonding.free_energy(rho[:, None]).sum(axis=1), bonding.ln_s.sum(axis=1), products

    def evaluate(self, rho):
        """The excess free energy (B,) and chemical potentials (B, N)."""
        (states, species), transform = rho.shape, self._pair_function.transform(rho)
        volumes = np.maximum(transform.p.reshape(states, -1) @ self._weights.T, 0).reshape(
            states, -1, len(self._pairs[0])
        )
        volumes = np.maximum(volumes + self._rest[self._pairs], 0)
        size = max(_CACHED // species**2, 1)
        chunks = (self._associate(volumes[i : i + size], rho[i : i + size]) for i in range(0, states, size))
        free_energy, ln_s, products = map(np.concatenate, zip(*chunks, strict=True))
        mu = -ln_s - self._pair_function.gradient(transform, products.reshape(states, -1) @ self._weights) / 2
        parts = [term.evaluate(np.full(states, self.temperature), rho) for term in self._others]
        side, loose = rho @ self._side, (1 + 4.3 * rho @ self.volumes)[:, None] * (rho @ self._side) + rho @ self._far
        free_energy, mu = (
            free_energy - np.vecdot(rho, loose) / 2,
            mu - loose - np.outer(np.vecdot(rho, side), 4.3 * self.volumes) / 2,
        )
        return free_energy + sum(part.free_energy for part in parts), mu + sum(part.mu for part in parts)

"""The free energy at one temperature with every bond volume whole: no low-rank form, and none of the kernel's code.

Iᵢⱼ = 4π ∫ h(dᵢdⱼz³/T*) Gᵢⱼ(z) dz/z²,          h(u) = Σ_k c_k u^(2k)/(6k − 2)!
"""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gammaln, logsumexp

from etptcf_cli.model import mayer
from etptcf_cli.model.association import Sites
from etptcf_cli.model.attraction import YukawaAttraction
from etptcf_cli.model.hard_spheres import HardSpheres
from etptcf_cli.model.percus_yevick import PercusYevick, Rates

_RATES = 36  # which carry the pair function to 13 digits
_STRONGEST = 170  # coupling
_LN_U = np.linspace(-25, 28, 6500)


@cache
def _ln_h(phi0_deg):
    terms = mayer.terms_needed(_STRONGEST)
    k = np.arange(1, terms + 1)
    series = mayer.ln_coefficients(phi0_deg, terms) - gammaln(6 * k - 1) + 2 * k * _LN_U[:, None, None]
    return CubicSpline(_LN_U, logsumexp(series, axis=2))


def _weights(sigma, dipole, phi0_deg, temperature, rates):
    """What multiplies e^(zσ)G at each rate, for each site and pair: (site, N, N, Q)."""
    first, second = np.triu_indices(len(sigma))
    contact, product = (sigma[first] + sigma[second]) / 2, dipole[first] * dipole[second] / temperature
    terms = mayer.terms_needed(max((product / contact**3).max(), 1))
    step = min(0.15, 0.75 / np.sqrt(6 * terms))
    z = np.exp(np.arange(np.log(3e-4 / sigma.max()), np.log((6 * terms + 150) / sigma.min()), step))
    ln_u = np.log(product + 1e-300)[:, None] + 3 * np.log(z)
    ln_h = _ln_h(phi0_deg)(ln_u.clip(_LN_U[0], _LN_U[-1])) + 2 * np.minimum(ln_u - _LN_U[0], 0)[..., None]
    integrand = np.exp(np.maximum(np.moveaxis(ln_h, 2, 0) - np.outer(contact, z), -200)) / z
    weights = np.empty((2, len(sigma), len(sigma), rates.count))
    weights[:, first, second] = weights[:, second, first] = 4 * np.pi * step * integrand @ rates.interpolation(z)
    return weights


class FullModel:
    def __init__(self, problem, sigma, dipole, temperature):
        theory, rates = problem.config.model, Rates(_RATES, 6.5 / np.sqrt(sigma.min() * sigma.max()))
        self.temperature, spheres = temperature, HardSpheres(sigma)
        self.volumes, self._others = (
            spheres.volumes,
            [spheres, YukawaAttraction(sigma, problem.well)] if problem.well else [spheres],
        )
        self._pair_function, self._sites = PercusYevick(sigma, rates.values), Sites(np.array(theory.bonds)[:, None])
        sizes = np.stack([np.ones((len(sigma),) * 2), np.add.outer(sigma, sigma), np.outer(sigma, sigma)], axis=2)
        weights = _weights(sigma, dipole, theory.phi0_deg, temperature, rates)
        self._weights = (weights[..., None, :] * sizes[..., None]).reshape(-1, 3 * _RATES)

    def evaluate(self, rho):
        """The excess free energy (B,) and chemical potentials (B, N)."""
        (states, species), transform = rho.shape, self._pair_function.transform(rho)
        volumes = (transform.p.reshape(states, -1) @ self._weights.T).reshape(states, 2, species, species)
        bonding = self._sites.solve(np.maximum(volumes, 0), rho[:, None])
        factors = (bonding.s[..., None] * bonding.s[..., None, :]).reshape(states, -1) @ self._weights
        mu = -bonding.ln_s.sum(axis=1) - self._pair_function.gradient(transform, factors) / 2
        parts = [term.evaluate(np.full(states, self.temperature), rho) for term in self._others]
        free_energy = bonding.free_energy(rho[:, None]).sum(axis=1)
        return free_energy + sum(part.free_energy for part in parts), mu + sum(part.mu for part in parts)

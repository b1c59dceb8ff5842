"""The excess free energy of a mixture of hard spheres (Boublík, Mansoori, Carnahan, Starling and Leland).

With the moments ζ_l = Σρᵢσᵢˡ, η = πζ₃/6 and Δ = 1 − η,

    f = −ζ₀ ln Δ + (π/2) ζ₁ζ₂/Δ + (π/6)² ζ₂³ h(η),    h = (ln Δ + η/Δ²)/η² = 1/Δ + 1/Δ² − ∫₀¹ t/(1 − ηt) dt

The last form of h does not cancel at low density.
"""

import numpy as np

from etptcf_cli.model.terms import Term
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.phases.protocol import Excess

_nodes, _weights = np.polynomial.legendre.leggauss(20)
_T = np.append((_nodes + 1) / 2, 1.0)


def _combinations() -> Array:
    """h, h′, h″, 1/Δ, 1/Δ² and 1/Δ³ as combinations of 1/(1 − ηt)ⁿ, for n = 1 … 4 and t in `_T`."""
    table = np.zeros((4, len(_T), 6))
    for order, factorial in enumerate((1, 1, 2)):
        table[order, :-1, order] = -factorial * _weights / 2 * _T[:-1] ** (order + 1)
        table[order, -1, order] = factorial
        table[order + 1, -1, order] = factorial * (order + 1)
        table[order, -1, 3 + order] = 1
    return table.reshape(-1, 6).T


_COMBINATIONS = _combinations()


class HardSpheres(Term):
    """Hard spheres of the given diameters."""

    def __init__(self, sigma: Array) -> None:
        self.volumes = np.pi / 6 * sigma**3
        # The moments are scaled so that f = −n ln Δ + l s/Δ + s³ h(η).
        scale = (np.pi / 6) ** (2 / 3)
        self._moments = np.stack([np.ones_like(sigma), np.pi / 2 / scale * sigma, scale * sigma**2, self.volumes])

    def evaluate(self, temperature: Array, density: Array, thermal: bool = False) -> Excess:
        # For one state these are scalars, on which numpy is several times as quick as on arrays of one.
        number, length, surface, eta = self._moments @ (density[0] if len(density) == 1 else density.T)
        pole = np.reciprocal(1 - np.multiply.outer(_T, eta))
        double = pole * pole
        h, h1, h2, r1, r2, r3 = _COMBINATIONS @ np.concatenate([pole, double, double * pole, double * double])
        cross, square = length * surface, surface * surface
        cube = square * surface

        # Row 0 is the gradient in the moments; rows 1 to 4 are the upper triangle of the Hessian, its diagonal halved.
        slopes = np.zeros((5, 4, *eta.shape), eta.dtype)
        ln_free = -np.log1p(-eta)
        slopes[0] = ln_free, surface * r1, length * r1 + 3 * square * h, number * r1 + cross * r2 + cube * h1
        slopes[1, 3] = slopes[2, 2] = r1
        slopes[2, 3] = surface * r2
        slopes[3, 2] = 3 * surface * h
        slopes[3, 3] = length * r2 + 3 * square * h1
        slopes[4, 3] = (number * r2 + cube * h2) / 2 + cross * r3
        slopes[1:] += slopes[1:].swapaxes(0, 1).copy()
        by_species = np.ascontiguousarray(slopes.reshape(20, -1).T).reshape(-1, 5, 4) @ self._moments

        pair_terms = cross * r1 + cube * h
        return Excess(
            free_energy=(number * ln_free + pair_terms).reshape(-1),
            pressure=(eta * slopes[0, 3] + pair_terms + cube * h).reshape(-1),
            mu=by_species[:, 0],
            hessian=self._moments.T @ by_species[:, 1:],
        )

"""An isotropic attraction, to first order about the Percus–Yevick hard spheres (docs/theory.md, Attraction).

    uᵢⱼ(r) = −ε σᵢσⱼ e^(−z(r − σᵢⱼ))/r          f = −(2πε/T*) (P₃ ζ₁² + 2 P₁ ζ₁ζ₂ + P₂ ζ₂²)

The P are those of `percus_yevick` at the one rate z, and ζ_l = Σρᵢσᵢˡ.
"""

from typing import Annotated, Self, TypeAlias

import numpy as np
from msgspec import Meta

from etptcf_cli.model.calibrated import WELL
from etptcf_cli.model.percus_yevick import PercusYevick
from etptcf_cli.model.terms import Interaction, Term
from etptcf_cli.numerics.arrays import Array, Mask
from etptcf_cli.phases.protocol import Excess

_LIQUID = 15  # 4πρσ³ of a liquid, times the mean of its pair function over the well
_DEEP = 1.5  # εσ/T* at which pairs begin to bind


_Depth: TypeAlias = Annotated[float, Meta(ge=0, le=1e12, description="a number from 0 to 1e12")]


class Attraction(Interaction, frozen=True, kw_only=True):
    """A Yukawa well outside the hard core, with the depth ε and the range 1/z."""

    name = "attraction"
    is_simulated = True

    depth: _Depth | None = None
    range: Annotated[float, Meta(ge=1e-3, le=100, description="a number from 0.001 to 100")] | None = None
    depth_k: _Depth | None = None
    range_nm: Annotated[float, Meta(ge=1e-2, le=1e4, description="a number from 0.01 to 10000, in nm")] | None = None

    @property
    def _well(self) -> tuple[float, float]:
        assert self.depth is not None and self.range
        return self.depth, self.range

    def in_words(self, kelvin: float, nanometres: float) -> str:
        depth, reach = self._well
        return f"attraction {depth * kelvin:.4g} K over {reach * nanometres:.3g} nm"

    def calibrated(self) -> Self:
        return type(self)(depth=WELL * self._well[0], range=self.range)

    def term(self, sigma: Array, dipole: Array) -> Term:
        return YukawaAttraction(sigma, *self._well)

    def binding(self, sigma: Array, solvent: Array | float) -> Array:
        depth, reach = self._well
        return _LIQUID * depth * sigma / solvent**2 * reach * ((sigma + solvent) / 2 + reach)

    def out_of_range(self, sigma: Array, temperature: float) -> tuple[Mask, str]:
        words = f"The attraction is too deep for first order: its well passes {_DEEP:g} kT"
        return self._well[0] * sigma > _DEEP * temperature, words


class YukawaAttraction(Term):
    def __init__(self, sigma: Array, depth: float, reach: float) -> None:
        self._pair_function = PercusYevick(sigma, np.array([1 / reach]))
        self._sizes = np.stack([sigma, sigma**2])
        self._strength = -np.pi * depth * reach  # the transform gives 2zP

    def evaluate(self, temperature: Array, density: Array, thermal: bool = False) -> Excess:
        transform, phi = self._pair_function.transform(density), self._pair_function.moments
        (first, second), p = self._sizes @ density.T, transform.p[..., 0]
        scale, zero = self._strength / temperature, np.zeros(len(density))

        # f = Σ p·q, with q the products of ζ₁ and ζ₂. These are q, ∂q/∂ζ, and Σ p ∂²q/∂ζ².
        q = (scale * np.array([first**2, 2 * first * second, second**2])).T
        dq = np.moveaxis(2 * scale * np.array([[first, zero], [second, first], [zero, second]]), 2, 0)
        in_sizes = 2 * scale[:, None, None] * p[:, [[0, 1], [1, 2]]]

        free_energy = np.vecdot(p, q)
        mu = self._pair_function.gradient(transform, q[..., None]) + np.vecmat(p, dq) @ self._sizes
        mixed, in_moments = transform.dp[..., 0] @ dq, self._pair_function.curvature(transform, q[..., None])
        of_moments, of_sizes = in_moments @ phi + mixed @ self._sizes, mixed.mT @ phi + in_sizes @ self._sizes
        return Excess(
            free_energy=free_energy,
            pressure=np.vecdot(density, mu) - free_energy,
            mu=mu,
            hessian=np.vstack([phi, self._sizes]).T @ np.concatenate([of_moments, of_sizes], axis=1),
            df_dt=-free_energy / temperature if thermal else None,
            dmu_dt=-mu / temperature[:, None] if thermal else None,
        )

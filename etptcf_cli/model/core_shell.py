"""How the dipole of a particle follows its size."""

from dataclasses import dataclass

import numpy as np

from etptcf_cli.numerics.arrays import Array


@dataclass(frozen=True)
class CoreShell:
    """A magnetic core in a shell of fixed thickness. By default the dipole is the core's volume."""

    ratio: float = 0.0
    """Twice the thickness of the shell, over the reference diameter of the core."""
    factor: float = 1.0
    exponent: float = 3.0
    """The dipole is the factor times this power of the core."""

    @property
    def has_default_dipoles(self) -> bool:
        return (self.factor, self.exponent) == (1, 3)

    @property
    def strongest_core(self) -> float:
        """The core at which the contact coupling has its peak: infinite if it rises with size without end."""
        return 2 * self.exponent * self.ratio / (3 - 2 * self.exponent) if 2 * self.exponent < 3 else np.inf

    def sigma(self, core: Array) -> Array:
        """The hard-sphere diameters of these cores. Each is in units of its own reference diameter."""
        return (core + self.ratio) / (1 + self.ratio)

    def core(self, sigma: Array) -> Array:
        return sigma * (1 + self.ratio) - self.ratio

    def dipole(self, sigma: Array) -> Array:
        return self.factor * self.core(sigma) ** self.exponent

    def contact_energy(self, first: Array, second: Array) -> Array:
        """dᵢdⱼ/σᵢⱼ³ of two spheres: their contact coupling is this over T*."""
        return self.dipole(first) * self.dipole(second) / ((first + second) / 2) ** 3

    def self_energy(self, core: Array | float) -> Array:
        """d²/σ³ of two equal spheres with this core."""
        sigma = self.sigma(np.asarray(core))
        return self.contact_energy(sigma, sigma)

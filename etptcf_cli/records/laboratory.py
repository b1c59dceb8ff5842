"""Laboratory units."""

import math
from dataclasses import dataclass

_MU0_OVER_4PI = 1e-7  # T m/A
_BOLTZMANN = 1.380649e-23  # J/K


@dataclass(frozen=True)
class Laboratory:
    """The reference particle: a magnetic core in a shell."""

    saturation_magnetisation_ka_per_m: float
    core_diameter_nm: float
    shell_thickness_nm: float

    @property
    def sigma0_nm(self) -> float:
        """The reference hard-sphere diameter σ₀, shell included."""
        return self.core_diameter_nm + 2 * self.shell_thickness_nm

    @property
    def kelvin(self) -> float:
        """The temperature in kelvin at T* = 1: μ₀m²/(4πσ₀³k_B). The coupling is this over the temperature."""
        moment = 1e3 * self.saturation_magnetisation_ka_per_m * math.pi / 6 * (1e-9 * self.core_diameter_nm) ** 3
        return _MU0_OVER_4PI * moment**2 / ((1e-9 * self.sigma0_nm) ** 3 * _BOLTZMANN)

    def core_nm(self, sigma: float) -> float:
        """The core diameter of a particle whose hard sphere is σ, in units of σ₀."""
        return sigma * self.sigma0_nm - 2 * self.shell_thickness_nm

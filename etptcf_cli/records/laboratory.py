"""Laboratory units."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from etptcf_cli.numerics.arrays import Array

T = TypeVar("T", float, Array)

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

    def core_nm(self, sigma: T) -> T:
        """The core diameter of a particle whose hard sphere is σ, in units of σ₀."""
        return sigma * self.sigma0_nm - 2 * self.shell_thickness_nm

    def in_kelvin(self, temperature: Array) -> Array:
        """To 15 digits, which gives back a temperature as it was typed."""
        distinct, which = np.unique(temperature, return_inverse=True)
        return np.array([float(f"{value:.15g}") for value in (distinct * self.kelvin).tolist()])[which]


class Twin(NamedTuple):
    """A column in laboratory units, which a result with a material has beside the reduced one."""

    name: str
    units: str
    about: str
    heading: str
    convert: Callable[[Laboratory, Array], Array]


KELVIN = Twin("temperature_k", "K", "temperature", "T / K", Laboratory.in_kelvin)
MEAN_CORE = Twin("mean_diameter_nm", "nm", "the number-mean diameter of the cores", "core / nm", Laboratory.core_nm)
CORE_OF_SIGMA = Twin("diameter_nm", "nm", "the diameter of the core", "diameter / nm", Laboratory.core_nm)
CORE = CORE_OF_SIGMA._replace(convert=lambda laboratory, core: core * laboratory.core_diameter_nm)

"""Laboratory units: the materials that can be named, and the ways in which a data sheet gives a concentration."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from msgspec import structs

from etptcf_cli.keys import Config, Distribution, Material, State
from etptcf_cli.numerics.arrays import Array

_IRON, _OXYGEN, _COBALT = 55.845, 15.999, 58.933  # g/mol


class Bulk(NamedTuple):
    name: str
    formulas: tuple[str, ...]
    magnetisation_ka_per_m: float
    density_g_per_ml: float
    iron_fraction: float
    """Of its mass, by its formula."""


def _iron(iron: int, oxygen: int, cobalt: int = 0) -> float:
    return iron * _IRON / (iron * _IRON + oxygen * _OXYGEN + cobalt * _COBALT)


MATERIALS = (
    # The densities are from table 1 of doi:10.1186/s42833-019-0002-6, which has 92 to 100 and 60 to 80 emu/g.
    Bulk("magnetite", ("fe3o4",), 480, 5.18, _iron(3, 4)),
    Bulk("maghemite", ("fe2o3", "gamma-fe2o3", "g-fe2o3", "γ-fe2o3"), 380, 4.87, _iron(2, 3)),
    # About 80 emu/g, as in doi:10.1155/2013/741036. The density is that of a spinel cell of 0.838 nm.
    Bulk("cobalt ferrite", ("cofe2o4",), 425, 5.29, _iron(2, 4, 1)),
    # The magnetisation is that of the material table of github.com/godsic/hotspin; the density is the usual one.
    Bulk("cobalt", ("co",), 1400, 8.9, 0),
)


def material_named(text: str) -> Bulk | None:
    """By its name or formula, whatever the letter case, spaces, hyphens and subscripts."""

    def plain(name: str) -> str:
        return name.translate(str.maketrans("₂₃₄", "234", " -_")).casefold()

    return next((each for each in MATERIALS if plain(text) in map(plain, (each.name, *each.formulas))), None)


T = TypeVar("T", float, Array)

_MU0_OVER_4PI = 1e-7  # T m/A
_BOLTZMANN = 1.380649e-23  # J/K
ZERO_CELSIUS = 273.15  # K
KA_PER_M_IN_A_TESLA = 1e-3 / (4 * math.pi * _MU0_OVER_4PI)


@dataclass(frozen=True)
class Laboratory:
    """The reference particle: a magnetic core in a shell."""

    saturation_magnetisation_ka_per_m: float
    core_diameter_nm: float
    shell_thickness_nm: float
    name: str | None = None
    core_density_g_per_ml: float | None = None
    carrier_density_g_per_ml: float | None = None
    iron_fraction: float | None = None

    @classmethod
    def of(cls, given: Material, core_diameter_nm: float) -> "Laboratory":
        """A value that is given wins over that of the named material."""
        bulk = material_named(given.name or "")
        density = given.core_density_g_per_ml or (bulk.density_g_per_ml if bulk else None)
        magnetisation = (
            given.saturation_magnetisation_ka_per_m
            or (given.saturation_magnetisation_t or 0) * KA_PER_M_IN_A_TESLA
            or (given.saturation_magnetisation_emu_per_g or 0) * (density or 0)
            or float(bulk.magnetisation_ka_per_m if bulk else 0)
        )
        name, iron = (bulk.name, float(bulk.iron_fraction)) if bulk else (None, None)
        shell = given.shell_thickness_nm or 0.0
        return cls(magnetisation, core_diameter_nm, shell, name, density, given.carrier_density_g_per_ml, iron)

    @property
    def sigma0_nm(self) -> float:
        """The reference hard-sphere diameter σ₀, shell included."""
        return self.core_diameter_nm + 2 * self.shell_thickness_nm

    @property
    def _moment(self) -> float:
        """In A m²."""
        return 1e3 * self.saturation_magnetisation_ka_per_m * math.pi / 6 * (1e-9 * self.core_diameter_nm) ** 3

    @property
    def kelvin(self) -> float:
        """The temperature in kelvin at T* = 1: μ₀m²/(4πσ₀³k_B). The coupling is this over the temperature."""
        return _MU0_OVER_4PI * self._moment**2 / ((1e-9 * self.sigma0_nm) ** 3 * _BOLTZMANN)

    @property
    def millitesla(self) -> float:
        """μ₀H at H* = 1."""
        return 1e3 * _BOLTZMANN * self.kelvin / self._moment

    def to_json(self) -> dict[str, Any]:
        derived = {"sigma0_nm": self.sigma0_nm, "kelvin_per_unit": self.kelvin, "coupling_at_300_k": self.kelvin / 300}
        return asdict(self) | derived

    def core_nm(self, sigma: T) -> T:
        """The core diameter of a particle whose hard sphere is σ, in units of σ₀."""
        return sigma * self.sigma0_nm - 2 * self.shell_thickness_nm

    def in_kelvin(self, temperature: Array) -> Array:
        """To 15 digits, which gives back a temperature as it was typed."""
        distinct, which = np.unique(temperature, return_inverse=True)
        return np.array([float(f"{value:.15g}") for value in (distinct * self.kelvin).tolist()])[which]


def given_temperatures(config: Config, key: str) -> tuple[str, list[float]]:
    """The one of key, key_k and key_c that was given, and its values."""
    table, name = key.split(".")
    for ending in ("_k", "_c", ""):
        if (value := getattr(getattr(config, table), name + ending)) is not None:
            return key + ending, value if isinstance(value, list) else [value]
    return key, []


def reference_core_nm(material: Material, sizes: Distribution) -> float:
    """The core of size 1, unless the sizes are measured: the median by number of a lognormal, and else the mean."""
    variance = (sizes.spread or 0) ** 2 if sizes.kind == "lognormal" else 0
    if not material.median_diameter_nm:
        return (material.mean_diameter_nm or 1.0) * math.exp(-variance / 2)
    if sizes.weighting == "volume":
        return material.median_diameter_nm * math.exp(-3 * variance)
    return material.median_diameter_nm


def in_reduced_sizes(sizes: Distribution, material: Material | None) -> Distribution:
    """The same with a `width`, `sigma_min` and `sigma_max` for the keys that stand in their place."""
    core = reference_core_nm(material, sizes) if material else 1.0
    lower = sizes.sigma_min if sizes.min_diameter_nm is None else sizes.min_diameter_nm / core
    upper = sizes.sigma_max if sizes.max_diameter_nm is None else sizes.max_diameter_nm / core
    return structs.replace(sizes, width=sizes.spread, sigma_min=lower, sigma_max=upper)


class LaboratoryUnit(NamedTuple):
    """A column in laboratory units, which a result with a material has beside the reduced one."""

    name: str
    units: str
    about: str
    heading: str
    convert: Callable[[Laboratory, Array], Array]


KELVIN = LaboratoryUnit("temperature_k", "K", "temperature", "T / K", Laboratory.in_kelvin)
MEAN_CORE = LaboratoryUnit(
    "mean_diameter_nm", "nm", "the number-mean diameter of the cores", "mean core\nby number\n/ nm", Laboratory.core_nm
)
CORE_OF_SIGMA = LaboratoryUnit("diameter_nm", "nm", "the diameter of the core", "diameter / nm", Laboratory.core_nm)
CORE = CORE_OF_SIGMA._replace(convert=lambda laboratory, core: core * laboratory.core_diameter_nm)
MILLITESLA = LaboratoryUnit(
    "field_mt", "mT", "the field, as μ₀H", "field / mT", lambda own, field: field * own.millitesla
)


def _magnetisation(laboratory: Laboratory) -> float:
    return laboratory.saturation_magnetisation_ka_per_m


def _milligrams(laboratory: Laboratory) -> float:
    return 1000 * (laboratory.core_density_g_per_ml or 0)


def _iron_milligrams(laboratory: Laboratory) -> float:
    return _milligrams(laboratory) * (laboratory.iron_fraction or 0)


class Concentration(NamedTuple):
    key: str
    """Under [state]."""
    unit: str
    """As it is said after a number."""
    of_cores_alone: Callable[[Laboratory], float] | None = None
    """Its value for solid cores, to which it is proportional. Fractions have none."""
    needs: tuple[str, ...] = ()
    """The values of the material that it rests on."""

    def to_core_fraction(self, value: Array, laboratory: Laboratory | None) -> Array:
        if laboratory and self.of_cores_alone:
            return value / self.of_cores_alone(laboratory)
        return value / (value + (1 - value) * self._density_ratio(laboratory))

    def from_core_fraction(self, fraction: Array, laboratory: Laboratory | None) -> Array:
        if laboratory and self.of_cores_alone:
            return fraction * self.of_cores_alone(laboratory)
        return fraction / (fraction + (1 - fraction) / self._density_ratio(laboratory))

    def _density_ratio(self, laboratory: Laboratory | None) -> float:
        """Of the cores to the carrier, for a fraction by mass. The shells count as carrier."""
        if not (laboratory and self.needs):
            return 1.0
        return (laboratory.core_density_g_per_ml or 1) / (laboratory.carrier_density_g_per_ml or 1)

    def in_its_unit(self, value: float) -> float:
        """A fraction is said in per cent."""
        return value if self.of_cores_alone else 100 * value

    @property
    def heading(self) -> str:
        return f"saturation {self.unit}" if _MS in self.needs else self.unit

    def in_words(self, value: float) -> str:
        """A bare "44 mT" would read as an applied field."""
        amount = f"{self.in_its_unit(value):.4g} {self.unit}"
        return f"a saturation magnetisation of {amount}" if _MS in self.needs else amount


_MS, _CORE = "saturation_magnetisation_ka_per_m", "core_density_g_per_ml"
FLUID_MAGNETISATIONS = (
    Concentration("magnetisation_mt", "mT", lambda each: 1e3 * _magnetisation(each) / KA_PER_M_IN_A_TESLA, (_MS,)),
    Concentration("magnetisation_gauss", "G", lambda each: 1e4 * _magnetisation(each) / KA_PER_M_IN_A_TESLA, (_MS,)),
    Concentration("magnetisation_ka_per_m", "kA/m", _magnetisation, (_MS,)),
)
CONCENTRATIONS = (
    Concentration("core_volume_fraction", "% cores by volume"),
    Concentration("mass_fraction", "% cores by mass", needs=(_CORE, "carrier_density_g_per_ml")),
    Concentration("concentration_mg_per_ml", "mg/ml", _milligrams, (_CORE,)),
    Concentration("iron_mg_per_ml", "mg Fe/ml", _iron_milligrams, (_CORE, "iron_fraction")),
    *FLUID_MAGNETISATIONS,
)


def concentrations_of(state: State) -> list[Concentration]:
    """Those that a [state] is given in, besides the density and the volume fraction. A second is a magnetisation."""
    return [each for each in CONCENTRATIONS if getattr(state, each.key) is not None]


def concentration_of(state: State) -> Concentration | None:
    return next(iter(concentrations_of(state)), None)


def laboratory_of(material: Material, state: State, core_diameter_nm: float) -> Laboratory:
    """An amount of cores and the fluid's magnetisation together give that of the cores, in place of the bulk value."""
    laboratory, given = Laboratory.of(material, core_diameter_nm), concentrations_of(state)
    if len(given) < 2:
        return laboratory
    of_unit_cores = replace(laboratory, saturation_magnetisation_ka_per_m=1.0)
    cores, fluid = (each.to_core_fraction(np.array(getattr(state, each.key)), of_unit_cores).item() for each in given)
    return replace(laboratory, saturation_magnetisation_ka_per_m=fluid / cores)


def on_magnetisation(config: Config, laboratory: Laboratory | None) -> Iterator[str]:
    """Which values were worked out or came from the name of the material, of those that count."""
    given = config.material
    if not (laboratory and given):
        return
    concentrations, magnetisation = concentrations_of(config.state), laboratory.saturation_magnetisation_ka_per_m
    if is_paired := len(concentrations) > 1:
        keys = " and ".join(each.key for each in concentrations)
        yield f"Together, {keys} give the cores a saturation magnetisation of {magnetisation:.3g} kA/m."
    if not laboratory.name:
        return
    needs, by_mass = concentrations[0].needs if concentrations else (), given.saturation_magnetisation_emu_per_g
    has_own = is_paired or given.saturation_magnetisation_ka_per_m or given.saturation_magnetisation_t or by_mass
    taken = {
        f"a saturation magnetisation of {magnetisation:g} kA/m": not has_own,
        f"a density of {laboratory.core_density_g_per_ml:g} g/ml": (by_mass or "core_density_g_per_ml" in needs)
        and not given.core_density_g_per_ml,
        f"{100 * (laboratory.iron_fraction or 0):.1f} % of iron by mass": "iron_fraction" in needs,
    }
    if values := [words for words, is_taken in taken.items() if is_taken]:
        caution = " Nanoparticles often have well under that magnetisation, and the coupling goes as its square."
        yield f"For {laboratory.name}, these bulk values were taken: {'; '.join(values)}.{'' if has_own else caution}"

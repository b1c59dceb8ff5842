"""The ways in which a data sheet gives a concentration, and their conversion to the cores' share of the volume."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from etptcf_cli.config.laboratory import KA_PER_M_IN_A_TESLA, Laboratory
from etptcf_cli.keys import Config, Material, State
from etptcf_cli.numerics.arrays import Array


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
    if not (laboratory and (given := config.material)):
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

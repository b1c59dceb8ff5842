"""Warnings of settings that may not say what was meant, such as a value in another unit."""

import math
from collections.abc import Iterator

from etptcf_cli.records.concentrations import concentration_of
from etptcf_cli.records.config import PAPER_TEMPERATURES, Config, Material
from etptcf_cli.records.laboratory import KA_PER_M_IN_A_TESLA, Laboratory
from etptcf_cli.records.materials import MATERIALS

# Magnetic particles have 150 (doped ferrites) to 1950 kA/m (iron-cobalt), which is 0.2 to 2.45 T.
_WEAKEST_KA_PER_M, _STRONGEST_KA_PER_M, _STRONGEST_TESLA = 150, 2000, 2.5

# A smaller core is a few unit cells; a larger one settles, and is no longer a single domain.
_SMALLEST_CORE_NM, _LARGEST_CORE_NM = 1.5, 50
# A thinner shell is less than an atom, and surfactants are 1 to 4 nm long.
_THINNEST_SHELL_NM, _THICKEST_SHELL_NM = 0.1, 10

_WIDEST = 1  # no fluid has this width, and no geometric standard deviation is less

_FROZEN_KELVIN = 150  # no common carrier is liquid below this, and none is used above as many degrees Celsius
_KELVIN_LIKE = 100, 2000  # as T*, these leave the dipoles no effect


def _on_magnetisation(material: Material, value: float) -> Iterator[str]:
    key = "material.saturation_magnetisation"
    given = f"{key}_ka_per_m = {value:g} is implausible in kA/m, where magnetite has 480."
    if not material.saturation_magnetisation_ka_per_m:
        if not _WEAKEST_KA_PER_M <= value <= _STRONGEST_KA_PER_M:
            yield (
                f"The cores' magnetisation comes to {value:.4g} kA/m, where magnetite has 480. That of the fluid goes "
                "under [state]."
            )
    elif value < _STRONGEST_TESLA:
        yield f"{given} If it is in tesla, give it as {key}_t, which comes to {value * KA_PER_M_IN_A_TESLA:.4g}."
    elif value < _WEAKEST_KA_PER_M:
        yield (
            f"{given} If it is in emu/g (A m2/kg), give it as {key}_emu_per_g, which for magnetite comes to "
            f"{value * MATERIALS[0].density_g_per_ml:.4g}. It is the core's, not the fluid's."
        )
    elif value > _STRONGEST_KA_PER_M:
        yield f"{given} If it is 4 pi M in gauss, divide it by 4 pi, which gives {value / (4 * math.pi):.4g}."


def on_bulk_values(config: Config, laboratory: Laboratory | None) -> Iterator[str]:
    """Which values came from the name of the material, of those that count."""
    if not (laboratory and laboratory.name and (given := config.material)):
        return
    needs = concentration.needs if (concentration := concentration_of(config.state)) else ()
    by_mass = given.saturation_magnetisation_emu_per_g
    has_own = given.saturation_magnetisation_ka_per_m or given.saturation_magnetisation_t or by_mass
    taken = {
        f"a saturation magnetisation of {laboratory.saturation_magnetisation_ka_per_m:g} kA/m": not has_own,
        f"a density of {laboratory.core_density_g_per_ml:g} g/ml": (by_mass or "core_density_g_per_ml" in needs)
        and not given.core_density_g_per_ml,
        f"{100 * (laboratory.iron_fraction or 0):.1f} % of iron by mass": "iron_fraction" in needs,
    }
    if values := [words for words, is_taken in taken.items() if is_taken]:
        caution = " Nanoparticles often have well under that magnetisation, and the coupling goes as its square."
        yield f"For {laboratory.name}, these bulk values were taken: {'; '.join(values)}.{caution * (not has_own)}"


def _on_length(what: str, value: float, least: float, most: float) -> Iterator[str]:
    given = f"{what} is {value:.4g} nm, which is implausible for a ferrofluid."
    if 0 < value < least:
        unit, factor = ("metres", 1e9) if value < 1e-6 else ("micrometres", 1e3)
        yield f"{given} If it was given in {unit}, it is {value * factor:.4g} nm."
    elif value >= most:
        yield f"{given} If it was given in angstrom, it is {value / 10:.4g} nm."


def _on_temperature(table: str, key: str, values: list[float]) -> Iterator[str]:
    if key.endswith("_k") and (low := min(values)) <= _FROZEN_KELVIN:
        meant = (
            f"T*, use {table}.{key[:-2]}" if low < 1 else f"degrees Celsius, add 273.15, which gives {low + 273.15:g}"
        )
        yield f"{table}.{key} = {low:g} is in kelvin, where any carrier is frozen. If it is {meant}."
    if not key.endswith("_k") and (like := [v for v in values if _KELVIN_LIKE[0] <= v <= _KELVIN_LIKE[1]]):
        yield (
            f"{table}.{key} = {like[0]:g} is the reduced temperature T*, and transitions lie near 0.15. "
            f"If it is in kelvin, use {table}.{key}_k with a [material] table."
        )


def on_units(config: Config, laboratory: Laboratory | None, table: str) -> Iterator[str]:
    """The warnings for a command that takes its temperatures from this table, "temperature" or "state"."""
    given_width = 0 if config.distribution.geometric_sd else config.distribution.width or 0
    if config.distribution.kind == "lognormal" and given_width >= _WIDEST:
        yield (
            f"distribution.width = {given_width:g} is the standard deviation of ln(diameter), and real fluids "
            "have 0.05 to 0.5. If it is a geometric standard deviation, give it as distribution.geometric_sd."
        )
    if laboratory and config.material:
        yield from _on_magnetisation(config.material, laboratory.saturation_magnetisation_ka_per_m)
        sizes, core, what = config.distribution.sigma, laboratory.core_diameter_nm, "The reference core diameter"
        if sizes and min(sizes) * core >= _LARGEST_CORE_NM > core:
            yield (
                f"distribution.sigma is in units of material.mean_diameter_nm, so the smallest core is "
                f"{min(sizes) * core:.4g} nm. If the sizes are in nm, divide them by {core:g}."
            )
        else:
            yield from _on_length(what, core * max(sizes or [1]), _SMALLEST_CORE_NM, float("inf"))
            yield from _on_length(what, core * min(sizes or [1]), 0, _LARGEST_CORE_NM)
        shell = laboratory.shell_thickness_nm
        yield from _on_length("material.shell_thickness_nm", shell, _THINNEST_SHELL_NM, _THICKEST_SHELL_NM)
    if 0 < config.model.phi0_deg < 1:
        angle = config.model.phi0_deg
        yield f"model.phi0_deg = {angle:g} is in degrees. If it is in radians, it is {math.degrees(angle):.3g} degrees."

    given = getattr(config, table)
    for key in given.__struct_fields__:
        if key.startswith(("temperature", "min", "max")) and (value := getattr(given, key)):
            yield from _on_temperature(table, key, value if isinstance(value, list) else [value])


def on_default_range(config: Config, laboratory: Laboratory | None) -> Iterator[str]:
    """The paper's range of T* is seldom the one that a user with a material means."""
    span = config.temperature
    if laboratory and (span.min == PAPER_TEMPERATURES[0] or span.max == PAPER_TEMPERATURES[1]):
        coldest = span.min_k or (span.min or 0) * laboratory.kelvin
        hottest = span.max_k or (span.max or 0) * laboratory.kelvin
        yield (
            f"The range of temperature has the paper's default in T*, and for this material is {coldest:.3g} to "
            f"{hottest:.3g} K. Set temperature.min_k and temperature.max_k to choose it in kelvin."
        )

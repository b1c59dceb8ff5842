"""Refusing a value that is almost surely in another unit. A user who means it names its key in `confirm.unusual`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from etptcf_cli.config.fluid import Fluid
from etptcf_cli.config.laboratory import KA_PER_M_IN_A_TESLA, Laboratory, concentrations_of, given_temperatures
from etptcf_cli.keys import TEMPERATURE_KEYS, Config, Field, Material

# Magnetic particles have 150 (doped ferrites) to 1950 kA/m (iron-cobalt), which is 0.2 to 2.45 T.
_WEAKEST_KA_PER_M, _STRONGEST_KA_PER_M, _STRONGEST_TESLA = 150, 2000, 2.5
# A smaller core is a few unit cells; a larger one settles, and is no longer a single domain.
_CORES_NM = 1.5, 50
# A thinner shell is less than an atom, and surfactants are 1 to 4 nm long.
_SHELLS_NM = 0.1, 10
_WIDEST = 1  # no fluid has this width, and no geometric standard deviation is less
_COLDEST_KELVIN = 100  # every carrier is frozen here, and most are liquid at as many degrees Celsius
_HOTTEST_CELSIUS = 240  # carriers boil or decompose here, and all are liquid at a little more in kelvin
_HOTTEST_KELVIN = 1500  # above the Curie point of every core
_KELVIN_LIKE = 100, 2000  # as T*
_FIELDS_MT = 0.05, 20_000  # from the Earth's to that of a superconducting magnet
_NO_EFFECT = 0.1  # a contact coupling at which nobody would ask for a transition
_LEAST_DEGREES = 1  # of the band angle, which in radians is under this for any that is in use


class Unusual(NamedTuple):
    key: str
    complaint: str


def _magnetisation(config: Config, material: Material, value: float) -> Iterator[Unusual]:
    if _WEAKEST_KA_PER_M <= value <= _STRONGEST_KA_PER_M:
        return
    gives = f"cores of {value:.4g} kA/m, where magnetite has 480."
    pair = concentrations_of(config.state)
    if len(pair) > 1:
        amount, key = (f"state.{each.key}" for each in pair)
        yield Unusual(key, f"{key} and {amount} together give {gives} Check the unit of each.")
        return
    stem = "saturation_magnetisation"
    name = next(f"{stem}_{unit}" for unit in ("ka_per_m", "t", "emu_per_g") if getattr(material, f"{stem}_{unit}"))
    given, is_in_ka = getattr(material, name), name.endswith("ka_per_m")
    if value > _STRONGEST_KA_PER_M:
        advice = f"If it is 4 pi M in gauss, that is {given / (4 * math.pi):.4g} kA/m, for material.{stem}_ka_per_m."
        advice = advice if is_in_ka else f"If it is in kA/m, give it as material.{stem}_ka_per_m."
    elif is_in_ka and given < _STRONGEST_TESLA:
        advice = f"If it is in tesla, give it as material.{stem}_t."
    else:
        in_mt = 1e3 * value / KA_PER_M_IN_A_TESLA
        advice = f"If it is the fluid's, as on a data sheet, give it as state.magnetisation_mt = {in_mt:.4g}."
        if is_in_ka:
            advice += f" If it is in emu/g (A m2/kg), give it as material.{stem}_emu_per_g."
    yield Unusual(f"material.{name}", f"material.{name} = {given:g} gives {gives} {advice}")


def _length(key: str, value: float | None, least: float, most: float) -> Iterator[Unusual]:
    if value and not least <= value <= most:
        unit, factor = ("angstrom", 0.1) if value > most else ("metres", 1e9) if value < 1e-6 else ("micrometres", 1e3)
        yield Unusual(
            key,
            f"{key} = {value:g} is outside the {least:g} to {most:g} nm of a ferrofluid. If it is in {unit}, it is "
            f"{value * factor:.4g} nm.",
        )


def _material(config: Config, material: Material, laboratory: Laboratory) -> Iterator[Unusual]:
    yield from _magnetisation(config, material, laboratory.saturation_magnetisation_ka_per_m)
    yield from _length("material.mean_diameter_nm", material.mean_diameter_nm, *_CORES_NM)
    yield from _length("material.median_diameter_nm", material.median_diameter_nm, *_CORES_NM)
    yield from _length("material.shell_thickness_nm", material.shell_thickness_nm, *_SHELLS_NM)


def _field(fluid: Fluid, given: Field, laboratory: Laboratory) -> Iterator[Unusual]:
    name = next(name for name in given.__struct_fields__ if getattr(given, name) is not None)
    key, value, in_mt = f"field.{name}", getattr(given, name), fluid.field_strength * laboratory.millitesla
    is_reduced = name == "strength"
    if in_mt > _FIELDS_MT[1]:
        meant = f"in A/m, give it as field.strength_ka_per_m = {value / 1e3:g}"
        if is_reduced:
            meant = "in mT, give it as field.strength_mt"
        yield Unusual(
            key, f"{key} = {value:g} is {in_mt / 1e3:,.4g} T, more than a laboratory's magnet. If it is {meant}."
        )
    elif 0 < in_mt < _FIELDS_MT[0] and not is_reduced:
        meant = f"in tesla, give it as field.strength_mt = {1e3 * value:g}"
        yield Unusual(key, f"{key} = {value:g} is weaker than the Earth's field. If it is {meant}.")


def _temperature(fluid: Fluid, reduced: str) -> Iterator[Unusual]:
    key, values = given_temperatures(fluid.config, reduced)
    least, most = min(values), max(values)
    if key.endswith("_k"):
        if least < _COLDEST_KELVIN:
            meant = f"T*, give it as {reduced}" if least < 1 else f"in degrees Celsius, give it as {reduced}_c"
            yield Unusual(key, f"{key} = {least:g} is in kelvin, where any carrier is frozen. If it is {meant}.")
    elif key.endswith("_c"):
        if most > _HOTTEST_CELSIUS:
            yield Unusual(key, f"{key} = {most:g} is in degrees Celsius. If it is in kelvin, give it as {reduced}_k.")
    elif fluid.laboratory:
        kelvin = most * fluid.laboratory.kelvin
        if kelvin > _HOTTEST_KELVIN:
            yield Unusual(
                key,
                f"{key} = {most:g} is the reduced temperature T*, which for this material is {kelvin:,.0f} K. If it is "
                f"in kelvin or degrees Celsius, give it as {key}_k or {key}_c.",
            )
    else:
        coupling = fluid.forces.coupling(max(fluid.config.distribution.sigma or [1.0]))
        like_kelvin = [value for value in values if _KELVIN_LIKE[0] <= value <= _KELVIN_LIKE[1]]
        if like_kelvin and 0 < coupling < _NO_EFFECT * like_kelvin[0]:
            yield Unusual(
                key,
                f"{key} = {like_kelvin[0]:g} is the reduced temperature T*, and transitions lie near 0.15. If it is in "
                f"kelvin, give it as {key}_k, with a [material] table.",
            )


def _unusual(fluid: Fluid, reads: tuple[str, ...]) -> Iterator[Unusual]:
    config = fluid.job.config
    width = config.distribution.width or 0
    if config.distribution.kind == "lognormal" and width >= _WIDEST:
        yield Unusual(
            "distribution.width",
            f"distribution.width = {width:g} is the standard deviation of ln(diameter), and real fluids have 0.05 to "
            "0.5. If it is a geometric standard deviation, give it as distribution.geometric_sd. If it is a spread in "
            "nm, divide it by the mean diameter.",
        )
    if fluid.laboratory and config.material:
        yield from _material(config, config.material, fluid.laboratory)
    if fluid.laboratory and config.field:
        yield from _field(fluid, config.field, fluid.laboratory)
    angle = config.model.phi0_deg or 0
    if 0 < angle < _LEAST_DEGREES:
        yield Unusual(
            "model.phi0_deg",
            f"model.phi0_deg = {angle:g} is in degrees. If it is in radians, it is {math.degrees(angle):.3g} degrees.",
        )
    for key in TEMPERATURE_KEYS:
        if key.startswith(reads) and fluid.temperatures(key):
            yield from _temperature(fluid, key)


def refuse_unusual(fluid: Fluid, reads: tuple[str, ...]) -> None:
    """Of the temperatures, only those count that the command `reads`. All that is unusual is named at once."""
    confirmed = fluid.config.confirm.unusual or []
    if found := [each for each in _unusual(fluid, reads) if each.key not in confirmed]:
        keys = ", ".join(f'"{key}"' for key in (*confirmed, *(each.key for each in found)))
        raise fluid.error(
            f"{' '.join(each.complaint for each in found)} If you do mean {'these' if found[1:] else 'this'}, write "
            f"unusual = [{keys}] under [confirm]."
        )

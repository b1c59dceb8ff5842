"""Numbers in the user's own units, with only the digits that mean something."""

from typing import SupportsFloat

import numpy as np

from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.tables import TINY_SHARE
from etptcf_cli.config.concentrations import concentration_of
from etptcf_cli.config.laboratory import KA_PER_M_IN_A_TESLA, ZERO_CELSIUS, given_temperatures

ALL_BUT = 0.99


def _rounded(value: float, digits: int) -> str:
    return np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")


def percent(share: SupportsFloat, digits: int = 3) -> str:
    return _rounded(100 * float(share), digits)


def size_in_words(sample: WholeSample, core: float, digits: int = 3) -> str:
    scale, unit = (sample.laboratory.core_diameter_nm, " nm") if sample.laboratory else (1, "")
    return _rounded(core * scale, digits) + unit


def temperature_in_words(sample: WholeSample, temperature: float, key: str = "state.temperature") -> str:
    """In the unit in which that key was given."""
    if not sample.laboratory:
        return f"T* = {temperature:.4g}"
    kelvin = temperature * sample.laboratory.kelvin
    is_celsius = given_temperatures(sample.config, key)[0].endswith("_c")
    return f"{round(kelvin - ZERO_CELSIUS, 6) + 0:.4g} °C" if is_celsius else f"{kelvin:.4g} K"


def material_in_words(sample: WholeSample) -> str:
    return "the magnetic material" if sample.core_shell.factor else "the material"


def concentration_in_words(sample: WholeSample, packing: float, digits: int = 3) -> str:
    """In the user's own unit too."""
    by_volume = f"{100 * packing:.{digits}g} % by volume"
    if not (unit := concentration_of(sample.config.state)):
        return by_volume
    own = unit.in_words(sample.own_concentration(unit, packing))
    return f"{own} ({by_volume}{' with the shells' if sample.core_shell.ratio else ''})"


def field_in_words(sample: WholeSample, strength: float | None = None, digits: int = 4) -> str:
    """In the unit in which the field was given. By default it is that field."""
    given, value, form = sample.config.field, strength or sample.field_strength, "H* = {}"
    if given and sample.laboratory:
        value, form = value * sample.laboratory.millitesla, "{} mT"
        if given.strength_ka_per_m is not None:
            value, form = value * KA_PER_M_IN_A_TESLA / 1e3, "{} kA/m"
    return form.format(_rounded(value, digits))


def amount_in_words(sample: WholeSample, share: float) -> str:
    table = sample.size_table
    if share < TINY_SHARE:
        if table and table.count:
            return f"{'next to none' if share else 'none'} of the {table.count:,} particles that were counted"
        return f"less than a millionth of {material_in_words(sample)}" if share else "nothing"
    return f"{'over 99' if share > ALL_BUT else f'about {percent(share, 2)}'} % of {material_in_words(sample)}"


def state_in_words(sample: WholeSample, temperature: float, packing: float) -> str:
    field = f", in {field_in_words(sample)}" if sample.field_strength else ""
    return f"{temperature_in_words(sample, temperature)} and {concentration_in_words(sample, packing)}{field}"

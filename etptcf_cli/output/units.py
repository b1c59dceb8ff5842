"""The unit that the name of a key or a column says, and the same quantity in other units."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from etptcf_cli.config.laboratory import KA_PER_M_IN_A_TESLA, ZERO_CELSIUS, Laboratory

_ENDINGS = {"_k": "K", "_c": "°C", "_nm": "nm", "_mt": "mT", "_t": "T", "_gauss": "G", "_ka_per_m": "kA/m"}
_ENDINGS |= {"_emu_per_g": "emu/g", "_mg_per_ml": "mg/ml", "_g_per_ml": "g/ml", "_deg": "°"}
_SYMBOLS = {"temperature": "T*", "density": "ρ*", "field": "H*", "depth": "ε*", "range": "ℓ/σ₀", "sigma": "σ/σ₀"}
_SYMBOLS |= {"pressure": "P σ₀³/kT", "energy": "U*", "magnetisation": "M/M_sat"}
_WORDS = {
    "d_sigma": "spread Dσ",
    "phi0": "band angle φ₀",
    "geometric_sd": "geometric SD",
    "width": "width of the sizes",
    "name": "material",
}


def unit_of(name: str) -> str:
    return next((unit for ending, unit in _ENDINGS.items() if name.endswith(ending)), "")


def stem_of(name: str) -> str:
    """Without its unit, and without its table unless that says what it is."""
    table, _, key = name.rpartition(".")
    key = re.sub(f"({'|'.join(_ENDINGS)})$", "", key)
    if table == "field":
        return table
    return f"{table}_{key}" if table in ("attraction", "temperature") else key


def words_of(name: str) -> str:
    stem = stem_of(name)
    return _WORDS.get(stem, stem.replace("_", " "))


def label_of(name: str) -> str:
    """For an axis."""
    stem, unit = stem_of(name), unit_of(name)
    words, symbol = words_of(name), _SYMBOLS.get(stem.rpartition("_")[2], "")
    if unit:
        return f"{words} / {unit}"
    return words if stem in _WORDS else f"{words} {symbol}".strip()


class Scale(NamedTuple):
    """A value is the reduced one times the factor, plus the offset."""

    quantity: str
    factor: float = 1.0
    offset: float = 0.0


def scale_of(name: str, laboratory: Laboratory | None, mean_volume: float | None) -> Scale:
    """A name that cannot be converted with these is a quantity by itself."""
    stem, unit = stem_of(name).removeprefix("parent_"), unit_of(name)
    if stem.endswith(("packing_fraction", "volume_fraction")) and not stem.startswith("core"):
        start = stem.removesuffix("packing_fraction").removesuffix("volume_fraction")
        return Scale(f"{start}density", mean_volume) if mean_volume else Scale(f"{start}packing_fraction")
    if laboratory and unit in ("K", "°C"):
        return Scale(stem, laboratory.kelvin, -ZERO_CELSIUS if unit == "°C" else 0.0)
    if laboratory and stem.endswith("field") and unit in ("mT", "kA/m"):
        return Scale(stem, laboratory.millitesla * (1 if unit == "mT" else KA_PER_M_IN_A_TESLA / 1e3))
    return Scale(stem + unit)


def shared_scale(units: Iterable[tuple[Laboratory | None, float | None]], name: str) -> Scale:
    """Another unit is converted only if that is the same with every laboratory and mean volume."""
    scales = {scale_of(name, *each) for each in units}
    return scales.pop() if len(scales) == 1 else scale_of(name, None, None)

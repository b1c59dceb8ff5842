"""The materials that can be named, with their bulk values at room temperature."""

from typing import NamedTuple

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

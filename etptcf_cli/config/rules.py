"""Checking the keys of a config against each other, and filling in the defaults that depend on other keys."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import msgspec

from etptcf_cli.config.job import Layer, Source
from etptcf_cli.config.laboratory import (
    CONCENTRATIONS,
    FLUID_MAGNETISATIONS,
    MATERIALS,
    Laboratory,
    in_reduced_sizes,
    material_named,
)
from etptcf_cli.config.values import build, canonical, check_key, known_keys
from etptcf_cli.errors import InputError
from etptcf_cli.keys import PAPER_ANGLE, PAPER_BONDS, PAPER_SIZES, TOLERANCE, UNCERTAIN, UNIT_ENDINGS
from etptcf_cli.model.terms import Interaction
from etptcf_cli.sizes.headings import unit_named
from etptcf_cli.text import shorten

_RANGE = {"sigma_min": PAPER_SIZES[0], "sigma_max": PAPER_SIZES[1], "min_diameter_nm": None, "max_diameter_nm": None}
_WHOLE = _RANGE | {"sigma_min": 0.0, "sigma_max": math.inf}
_SHELL = "material.shell_thickness_nm"
_RELATIVE_SIZES = 0.5, 2  # a list that lies wholly outside these is not in units of its own mean
_MEAN, _MEDIAN = "material.mean_diameter_nm", "material.median_diameter_nm"
_OF_THE_PAPER = "model.phi0_deg", "model.bonds", "model.kernel", "model.n_yukawa", "model.fit"
_NEEDED = object()
_OF_A_FILE = "column", "weight_column", "record", "sheet", "header_rows"
_OF_A_TABLE = "quantity", "weighting", "unit", "cumulative", "includes_shell", "keep", "bin_position", "weights_per"
# The keys of each kind of parent, with their defaults. A fit has no use for d_sigma, so it is asked for later.
_KINDS: dict[str, dict[str, Any]] = {
    "beta": {"d_sigma": None, **_RANGE},
    "monodisperse": {},
    "discrete": {"sigma": _NEEDED, "fraction": _NEEDED},
    "lognormal": {"width": _NEEDED, "geometric_sd": None, **_WHOLE, "weighting": None},
    "schulz": {"width": _NEEDED, **_WHOLE},
    "measured": {"file": _NEEDED, "sizes": None, "weights": None} | dict.fromkeys(_OF_A_FILE + _OF_A_TABLE),
}
_OF_EVERY_KIND = {"dipole_factor": None, "dipole_exponent": None}

_MAGNETISATIONS = tuple(f"material.saturation_magnetisation_{unit}" for unit in ("ka_per_m", "emu_per_g", "t"))
_CUTS = (
    ("distribution.sigma_min", "distribution.min_diameter_nm"),
    ("distribution.sigma_max", "distribution.max_diameter_nm"),
)

_CONCENTRATIONS = ("state.density", "state.volume_fraction", *(f"state.{each.key}" for each in CONCENTRATIONS))
_OF_THE_FLUID = tuple(f"state.{each.key}" for each in FLUID_MAGNETISATIONS)
_OF_THE_CORES = tuple(key for key in _CONCENTRATIONS if key not in _OF_THE_FLUID)


def _in_every_unit(key: str) -> tuple[str, ...]:
    return tuple(key + ending for ending in ("", *UNIT_ENDINGS) if key + ending in known_keys())


# Keys that say the same in different units. The first is the one that a default is given to.
_ALTERNATIVES = (
    *filter(lambda group: len(group) > 1, map(_in_every_unit, known_keys())),
    _CONCENTRATIONS,
    ("binodal.density", "binodal.volume_fraction"),
    ("distribution.width", "distribution.geometric_sd"),
    ("distribution.file", "distribution.sizes"),
    (_MEAN, _MEDIAN),
    _MAGNETISATIONS,
    *_CUTS,
)


def alternatives_to(key: str) -> set[str]:
    """The keys that say the same in other units."""
    return {other for group in _ALTERNATIVES if key in group for other in group} - {key}


def _is_given(values: dict[str, Any], key: str) -> bool:
    return key in values or not alternatives_to(key).isdisjoint(values)


def _default(values: dict[str, Any], defaults: dict[str, Any]) -> None:
    values |= {key: value for key, value in defaults.items() if value is not None and not _is_given(values, key)}


def _one_of_each(source: Source, values: dict[str, Any], is_paired: bool) -> None:
    """Of the keys for one quantity, that of the last command line wins.

    A concentration and a magnetisation that were given together are two quantities, and each may be set again.
    """
    groups = list(_ALTERNATIVES)
    if is_paired:
        groups.remove(_CONCENTRATIONS)
        groups += [_OF_THE_CORES, _OF_THE_FLUID]
    for group in groups:
        given = sorted((key for key in group if key in values), key=source.rank.__getitem__)
        for earlier, later in pairwise(given):
            if source.rank[earlier] == source.rank[later]:
                words = "both set the size" if later == _MEDIAN else "say the same thing"
                raise source.error(later, f"{earlier} and {later} {words}. Give one of them.")
            del values[earlier]


def _median(source: Source, values: dict[str, Any], kind: str) -> None:
    key = "distribution.weighting"
    if kind == "lognormal" and values.get(key) in ("area", "intensity"):
        raise source.error(key, f'the {key} of a lognormal must be "number" or "volume".')
    if kind != "lognormal" and _MEDIAN in values:
        raise source.error(_MEDIAN, f'{_MEDIAN} is for kind = "lognormal", not "{kind}". Use {_MEAN}.')
    if kind == "lognormal" and values.get(key) == "volume" and _MEDIAN not in values:
        raise source.error(key, f'weighting = "volume" says what {_MEDIAN} is, so it needs that key.')


def _size_table(source: Source, values: dict[str, Any]) -> None:
    name = values.get("distribution.unit")
    unit = unit_named(name) if name else None
    if name and not (unit and unit.nanometres and unit.power < 3):
        units = 'It must be "nm", "um", "angstrom", "mm" or "m".'
        raise source.error("distribution.unit", f'distribution.unit = "{shorten(name)}" is not allowed. {units}')
    keep = values.get("distribution.keep")
    if keep and keep[0] >= keep[1]:
        raise source.error("distribution.keep", "distribution.keep must be [min, max], with min below max.")
    if values.get("distribution.includes_shell") and _SHELL not in values:
        raise source.error("distribution.includes_shell", f"distribution.includes_shell needs {_SHELL}.")


def _distribution(source: Source, values: dict[str, Any]) -> None:
    has_sizes = "distribution.kind" in values or "distribution.d_sigma" in values
    kind = values.setdefault("distribution.kind", "beta")
    if not has_sizes and any(key.startswith("material.") for key in values):
        raise source.error(
            "material",
            "[material] needs the spread of the sizes. Most samples are lognormal: under [distribution], give kind = "
            '"lognormal" and a width, such as 0.25. For a table of sizes, give kind = "measured" and its file.',
        )
    keys = {f"distribution.{key}": default for key, default in (_KINDS[kind] | _OF_EVERY_KIND).items()}
    for key in [key for key in values if key.startswith("distribution.") and key not in {*keys, "distribution.kind"}]:
        if source.rank[key] >= source.rank.get("distribution.kind", 0):  # a later change of kind drops the old keys
            takes = ", ".join(_KINDS[kind] | _OF_EVERY_KIND)
            raise source.error(key, f'{key} has no meaning for kind = "{kind}", which takes {takes}.')
        del values[key]
    _median(source, values, kind)
    _size_table(source, values)
    for key, default in keys.items():
        if default is _NEEDED and not _is_given(values, key):
            others = "".join(f" or {other}" for other in alternatives_to(key) & keys.keys())
            raise source.error("distribution.kind", f'kind = "{kind}" needs {key}{others}.')
    _default(values, keys)
    if kind == "discrete":
        _lists(source, values, "distribution.sigma", "distribution.fraction")
    if "distribution.sizes" in values:
        _listed_sizes(source, values)
    elif "distribution.weights" in values:
        if source.rank["distribution.weights"] >= source.rank["distribution.file"]:
            raise source.error("distribution.weights", "distribution.weights is for sizes. A file has a weight_column.")
        del values["distribution.weights"]


def _lists(source: Source, values: dict[str, Any], of_sizes: str, of_amounts: str) -> None:
    sizes = len(values[of_sizes])
    amounts = len(values[of_amounts])
    if sizes != amounts:
        counts = f"{of_amounts} has {amounts} entries and {of_sizes} has {sizes}"
        raise source.error(of_amounts, f"{counts}. They must have equally many.")
    if not any(values[of_amounts]):
        raise source.error(of_amounts, f"{of_amounts} must have an entry above 0.")


def _listed_sizes(source: Source, values: dict[str, Any]) -> None:
    for key in (f"distribution.{name}" for name in _OF_A_FILE):
        if key in values and source.rank[key] >= source.rank["distribution.sizes"]:
            raise source.error(key, f"{key} is for a file, and has no meaning with distribution.sizes.")
        values.pop(key, None)
    if "distribution.weights" in values:
        _lists(source, values, "distribution.sizes", "distribution.weights")
    elif values.get("distribution.cumulative") or values.get("distribution.weighting", "number") != "number":
        raise source.error("distribution.sizes", "distribution.weighting and cumulative need distribution.weights.")


def _cuts(source: Source, values: dict[str, Any]) -> None:
    kind = values["distribution.kind"]
    if "sigma_min" not in _KINDS[kind]:
        return
    config = build(values)
    reduced = in_reduced_sizes(config.distribution, config.material)
    lower, upper = reduced.sigma_min or 0.0, reduced.sigma_max or math.inf
    first, second = keys = [next(key for key in group if key in values) for group in _CUTS]
    given = f"{first} = {values[first]:g} and {second} = {values[second]:g} are not allowed"
    for key, size, uncut in zip(keys, (lower, upper), (0, math.inf), strict=True):
        if not 1e-3 <= size <= 1e3 and (kind == "beta" or size != uncut):
            span = "from 0.001 to 1000" + (" times the mean or median core" if key.endswith("_nm") else "")
            span += "" if kind == "beta" else f", or {uncut:g} for no cut"
            raise source.error(key, f"{key} = {values[key]:g} is not allowed. It must be a number {span}.")
    if upper - lower < 1e-6:
        raise source.error(first, f"{given}: {first.split('.')[1]} must be below {second.split('.')[1]}.")
    if kind != "beta":
        return
    if not lower < 1 < upper:
        raise source.error(first, f"{given}: the mean of a beta parent, whose size is 1, must lie between them.")
    key, largest = "distribution.d_sigma", (upper - 1) / (1 - lower)
    if values.get(key, 0) >= largest * (1 - 1e-9):
        complaint = f"is too large for sizes from {lower:g} to {upper:g}. It must be below {largest:.6g}."
        raise source.error(key, f"{key} = {values[key]:g} {complaint}")


def _dipoles(source: Source, values: dict[str, Any]) -> None:
    key, species = "distribution.dipole_factor", values.get("distribution.sigma", ())
    factors = values.get(key, 1)
    if not isinstance(factors, list) or (species and len(factors) == len(species)):
        return
    if len(factors) == 1:
        values[key] = factors[0]
    elif species:
        counts = f"{key} has {len(factors)} entries and distribution.sigma has {len(species)}"
        raise source.error(key, f"{counts}. Give one number, or one for each.")
    else:
        raise source.error(key, f'{key} must be one number, unless kind = "discrete".')


def _interactions(source: Source, values: dict[str, Any]) -> None:
    """The table of a force needs each of its quantities, in one unit or another."""
    tables = msgspec.structs.asdict(build(values))
    needed = (
        (table, name) for table, each in tables.items() if isinstance(each, Interaction) for name in each.quantities()
    )
    for table, name in needed:
        if not _is_given(values, f"{table}.{name}"):
            others = "".join(f" (or {key.split('.')[1]})" for key in alternatives_to(f"{table}.{name}"))
            raise source.error(table, f"[{table}] needs {table}.{name}{others} too.")


def _theory(source: Source, values: dict[str, Any]) -> None:
    """A key of the paper's theory chooses it. Otherwise a real sample gets the one that agrees with simulation."""
    of_the_paper = [key for key in _OF_THE_PAPER if key in values]
    is_real = any(key.startswith(("material.", "attraction.", "field.")) for key in values)
    theory = values.setdefault("model.theory", "calibrated" if is_real and not of_the_paper else "paper")
    chosen_by = of_the_paper[0] if of_the_paper else "model.theory"
    if theory == "calibrated" and of_the_paper:
        complaint = "belongs to the paper's theory, but model.theory is the calibrated one. Leave one out."
        raise source.error(chosen_by, f"{chosen_by} {complaint}")
    if theory == "calibrated":
        return
    for key in values:
        if key.startswith("field."):
            complaint = f"needs the calibrated theory. The paper's, which {chosen_by} chooses, has no field."
            raise source.error(key, f"{key} {complaint}")
    values.setdefault("model.phi0_deg", PAPER_ANGLE)
    values.setdefault("model.bonds", PAPER_BONDS)
    values.setdefault("model.kernel", "yukawa" if {"model.n_yukawa", "model.fit"} & values.keys() else "exact")
    if values["model.kernel"] == "exact":
        values.pop("model.fit", None)
    if "model.fit" not in values:
        values.setdefault("model.n_yukawa", 6)


def _pair(source: Source, values: dict[str, Any]) -> bool:
    """Whether [state] has both an amount of cores and a magnetisation, which together give that of the cores."""
    given = [key for key in (*_OF_THE_CORES, *_OF_THE_FLUID) if key in values]
    if len(given) < 2:
        return False
    amount, magnetisation = given
    both = f"{amount} and {magnetisation} together give the cores' magnetisation"
    if amount in ("state.density", "state.volume_fraction"):
        raise source.error(
            amount,
            f"{amount} and {magnetisation} both give the concentration. Give one of them. A data sheet's volume "
            "fraction is state.core_volume_fraction, which may stand beside the magnetisation.",
        )
    for key in _MAGNETISATIONS:
        if key in values:
            raise source.error(key, f"{both}, and so does {key}. Leave one of the three out.")
    for key in given:
        if isinstance(values[key], list) and len(values[key]) > 1:
            raise source.error(
                key, f"{both}, so each must be one number. For several concentrations, give {_MAGNETISATIONS[0]}."
            )
    return True


def _without_material(source: Source, values: dict[str, Any]) -> None:
    of_a_sheet = [f"state.{each.key}" for each in CONCENTRATIONS if each.needs]
    for key in values:
        if key.endswith(tuple(UNIT_ENDINGS)) or key in of_a_sheet:
            unit = next((unit for ending, unit in UNIT_ENDINGS.items() if key.endswith(ending)), "laboratory units")
            raise source.error(key, f"{key} is in {unit}, which needs a [material] table.")


def _material(source: Source, values: dict[str, Any]) -> None:
    name = values.get("material.name")
    if name and not material_named(name):
        names = ", ".join(f'"{each.name}"' for each in MATERIALS)
        raise source.error(
            "material.name",
            f'material.name = "{shorten(name)}" is not known. It must be one of {names}, or their formulas. For '
            f"another material, leave it out and give {_MAGNETISATIONS[0]}.",
        )
    is_paired = _pair(source, values)
    if not (name or is_paired or _is_given(values, _MAGNETISATIONS[0])):
        raise source.error("material", f'[material] needs {_MAGNETISATIONS[0]}, or a name such as "magnetite".')
    measured = values["distribution.kind"] == "measured"
    if measured and _MEAN in values:
        raise source.error(_MEAN, f"{_MEAN} is not allowed with a measured table, which sets the mean diameter itself.")
    if not measured and not _is_given(values, _MEAN):
        raise source.error(
            "material", f"[material] needs {_MEAN}, unless the sizes are measured; or for a lognormal, {_MEDIAN}."
        )
    if _SHELL not in values:
        raise source.error(
            "material",
            f"[material] needs {_SHELL}, the thickness of the surfactant and of any dead layer. The answer depends "
            "strongly on it. Oleic acid is about 2 nm thick; for bare particles, give 0.",
        )
    sizes = values.get("distribution.sigma", [1])
    if min(sizes) > _RELATIVE_SIZES[1] or max(sizes) < _RELATIVE_SIZES[0]:
        raise source.error(
            "distribution.sigma",
            f"distribution.sigma is in units of {_MEAN}, which gives cores of {min(sizes) * values[_MEAN]:.4g} to "
            f'{max(sizes) * values[_MEAN]:.4g} nm. For diameters in nm, use kind = "measured" with sizes = [...] and '
            f"weights = [...], and leave out {_MEAN}. If these cores are meant, give their mean as {_MEAN}, and sigma "
            "relative to it.",
        )
    _conversions(source, values)


def _conversions(source: Source, values: dict[str, Any]) -> None:
    """Each must have the values of the material that it rests on."""
    config = build(values)
    assert config.material
    laboratory = Laboratory.of(config.material, 1)
    needs = {_MAGNETISATIONS[1]: ("core_density_g_per_ml",)} | {f"state.{c.key}": c.needs for c in CONCENTRATIONS}
    for key, name in [(key, name) for key, names in needs.items() if key in values for name in names]:
        if "magnetisation" in name:  # which is known to be given, in one way or another
            if config.distribution.has_own_dipoles:
                complaint = "says nothing of the volume if the dipoles have a factor or an exponent of their own."
                raise source.error(key, f"{key} {complaint}")
        elif name == "iron_fraction" and not laboratory.iron_fraction:
            instead = "Or give the mass of the cores, as state.concentration_mg_per_ml."
            raise source.error(key, f"{key} needs the material.name of an iron oxide or a ferrite. {instead}")
        elif not getattr(laboratory, name):
            raise source.error(key, f"{key} needs material.{name}{', or a material.name' if 'core' in name else ''}.")


def _no_empty_lists(source: Source, values: dict[str, Any]) -> None:
    for key, value in values.items():
        if value == [] and alternatives_to(key) and "report" not in key:
            raise source.error(key, f"{key} is an empty list. It needs at least one value.")


def _confirmed(source: Source, values: dict[str, Any]) -> None:
    if "confirm.unusual" in values:
        values["confirm.unusual"] = [canonical(key) for key in values["confirm.unusual"]]
        for key in values["confirm.unusual"]:
            check_key(source, key)


def _in_place_of(values: dict[str, Any], key: str) -> set[str]:
    """The keys by which the config says the same in another way."""
    pair = values.keys() & _CONCENTRATIONS
    return pair if key in _MAGNETISATIONS and len(pair) > 1 else alternatives_to(key) & values.keys()


def _best_guess(values: dict[str, Any], key: str) -> Any:
    """The config's own value, which may be that of a named material."""
    table, name = key.split(".")
    is_implied = table == "material" and key not in values and not _in_place_of(values, key)
    if is_implied and (material := build(values).material):
        return getattr(Laboratory.of(material, 1), name, None)
    value = values.get(key)
    return value[0] if isinstance(value, list) and len(value) == 1 else value


@contextmanager
def at_the_ends_of(entry: str) -> Iterator[None]:
    """A complaint about a value that the config does not seem to hold must say where it is from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} That is at an end of {entry}.") from None


def _uncertain(source: Source, values: dict[str, Any], ranges: dict[str, tuple[float, float]]) -> None:
    """A later command line may move a value out of its range, or replace its key. That value is then exact."""
    for entry, (low, high) in ranges.items():
        key = entry.removeprefix(UNCERTAIN)
        best = _best_guess(values, key)
        if isinstance(best, int | float) and low <= best <= high:
            with at_the_ends_of(entry):
                for end in (low, high):
                    _cuts(source, values | {key: end})
            values[entry] = low, high
            continue
        others = _in_place_of(values, key) & source.rank.keys()
        replacing = {key, *others}
        if key not in values:
            replacing.add("distribution.kind" if best is None else "material.name")
        if max(source.rank.get(each, 0) for each in replacing) > source.rank[entry]:
            continue
        if isinstance(best, int | float):
            raise source.error(entry, f"{key} = {best:g} must lie within {entry} = [{low:g}, {high:g}].")
        advice = f" It has {' and '.join(sorted(others))} in its place: give the range there." if others else ""
        raise source.error(entry, f"{entry} needs one value of {key} in the config, as its best guess.{advice}")


def resolve(source: Source, layers: Sequence[Layer], values: dict[str, Any]) -> None:
    """Check and complete the values by table.key, in place."""
    is_paired = any(layer.keys() & _OF_THE_CORES and layer.keys() & _OF_THE_FLUID for layer in layers)
    ranges = {key: values.pop(key) for key in list(values) if key.startswith(UNCERTAIN)}
    _one_of_each(source, values, is_paired)
    _no_empty_lists(source, values)
    _distribution(source, values)
    _dipoles(source, values)
    _theory(source, values)
    if any(key.startswith("material.") for key in values):
        _material(source, values)
    else:
        _without_material(source, values)
    _cuts(source, values)
    _interactions(source, values)
    _confirmed(source, values)
    _default(values, {"binodal.density": "critical"})
    values.setdefault("numerics.tolerance", TOLERANCE)
    _uncertain(source, values, ranges)

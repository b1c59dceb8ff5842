"""Checking the keys of a config against each other, and filling in the defaults that depend on other keys."""

import math
from typing import Any

from etptcf_cli.inputs.size_tables.units import unit_named
from etptcf_cli.inputs.toml_source import Source, shorten
from etptcf_cli.records.config import PAPER_SIZES, PAPER_TEMPERATURES

_RANGE = {"sigma_min": PAPER_SIZES[0], "sigma_max": PAPER_SIZES[1]}
_WHOLE = {"distribution.sigma_min": 0.0, "distribution.sigma_max": math.inf}
_MEAN, _MEDIAN = "material.mean_diameter_nm", "material.median_diameter_nm"
_NEEDED = object()
_OF_A_TABLE = (
    "column",
    "weight_column",
    "quantity",
    "weighting",
    "unit",
    "cumulative",
    "includes_shell",
    "record",
    "sheet",
    "keep",
)

# The defaults of `separation` where they are its own. Its range is that in which carriers are liquid.
_SHARES, _SHARE_TOLERANCE, _KELVIN = (0.001, 0.01, 0.1, 0.5), 1e-3, {"temperature.min": 250.0, "temperature.max": 400.0}

# The keys of each kind of parent, with their defaults. `fit-mayer` has no use for d_sigma, so it is asked for later.
_KINDS: dict[str, dict[str, Any]] = {
    "beta": {"d_sigma": None, **_RANGE},
    "monodisperse": {},
    "discrete": {"sigma": _NEEDED, "fraction": _NEEDED},
    "lognormal": {"width": _NEEDED, **_RANGE, "weighting": None},
    "schulz": {"width": _NEEDED, **_RANGE},
    "measured": {"file": _NEEDED} | dict.fromkeys(_OF_A_TABLE),
}
_OF_EVERY_KIND = {"dipole_factor": None, "dipole_exponent": None}

# Keys that say the same in reduced and in laboratory units, and the default of the reduced one.
_TWINS = (
    ("temperature.min", "temperature.min_k", PAPER_TEMPERATURES[0]),
    ("temperature.max", "temperature.max_k", PAPER_TEMPERATURES[1]),
    ("temperature.report", "temperature.report_k", None),
    ("state.temperature", "state.temperature_k", None),
    ("state.density", "state.volume_fraction", None),
    ("binodal.density", "binodal.volume_fraction", "critical"),
    ("attraction.depth", "attraction.depth_k", None),
    ("attraction.range", "attraction.range_nm", None),
)


def twin_of(key: str) -> str | None:
    """The key that says the same in the other units."""
    return next((pair[1 - pair.index(key)] for *pair, _ in _TWINS if key in pair), None)


def _median(source: Source, values: dict[str, Any], kind: str) -> None:
    """A lognormal that is given by its median has whole tails, unless it is cut."""
    if _MEDIAN in values and _MEAN in values:
        if source.rank[_MEDIAN] == source.rank[_MEAN]:
            raise source.error(_MEDIAN, f"{_MEAN} and {_MEDIAN} both set the size. Give one of them.")
        del values[min(_MEAN, _MEDIAN, key=source.rank.__getitem__)]
    if kind == "lognormal" and values.get("distribution.weighting") in ("area", "intensity"):
        raise source.error(
            "distribution.weighting", 'the distribution.weighting of a lognormal must be "number" or "volume".'
        )
    if _MEDIAN in values:
        if kind != "lognormal":
            raise source.error(_MEDIAN, f'{_MEDIAN} is for kind = "lognormal", not "{kind}". Use {_MEAN}.')
        values |= {key: values.get(key, whole) for key, whole in _WHOLE.items()}
    elif kind == "lognormal" and values.get("distribution.weighting") == "volume":
        raise source.error(
            "distribution.weighting", f'weighting = "volume" says what {_MEDIAN} is, so it needs that key.'
        )


def _size_table(source: Source, values: dict[str, Any]) -> None:
    if (name := values.get("distribution.unit")) and not (
        (unit := unit_named(name)) and unit.nanometres and unit.power < 3
    ):
        raise source.error(
            "distribution.unit",
            f'distribution.unit = "{shorten(name)}" is not allowed. It must be "nm", "um", "angstrom", "mm" or "m".',
        )
    if (keep := values.get("distribution.keep")) and keep[0] >= keep[1]:
        raise source.error("distribution.keep", "distribution.keep must be [min, max], with min below max.")
    if values.get("distribution.includes_shell") and "material.shell_thickness_nm" not in values:
        raise source.error(
            "distribution.includes_shell", "distribution.includes_shell needs material.shell_thickness_nm."
        )


def _distribution(source: Source, values: dict[str, Any]) -> None:
    kind = values.setdefault("distribution.kind", "beta")
    keys = {f"distribution.{key}": default for key, default in (_KINDS[kind] | _OF_EVERY_KIND).items()}
    for key in [key for key in values if key.startswith("distribution.") and key not in {*keys, "distribution.kind"}]:
        if source.rank[key] >= source.rank.get("distribution.kind", 0):  # a later change of kind drops the old keys
            takes = ", ".join(_KINDS[kind] | _OF_EVERY_KIND)
            raise source.error(key, f'{key} has no meaning for kind = "{kind}", which takes {takes}.')
        del values[key]
    _median(source, values, kind)
    _size_table(source, values)
    for key, default in keys.items():
        if key not in values and default is _NEEDED:
            raise source.error("distribution.kind", f'kind = "{kind}" needs {key}.')
        if default is not None:
            values.setdefault(key, default)

    if "sigma_min" in _KINDS[kind]:
        lower, upper = values["distribution.sigma_min"], values["distribution.sigma_max"]
        given = f"distribution.sigma_min = {lower:g} and distribution.sigma_max = {upper:g} are not allowed"
        for key, size in zip(_WHOLE, (lower, upper), strict=True):
            if not 1e-3 <= size <= 1e3 and (kind == "beta" or size != _WHOLE[key]):
                whole = "" if kind == "beta" else f", or {_WHOLE[key]:g} for a whole tail"
                raise source.error(
                    key, f"{key} = {size:g} is not allowed. It must be a number from 0.001 to 1000{whole}."
                )
        if upper - lower < 1e-6:
            raise source.error("distribution.sigma_min", f"{given}: sigma_min must be below sigma_max.")
        if kind == "beta" and not lower < 1 < upper:
            raise source.error(
                "distribution.sigma_min", f"{given}: the mean of a beta parent, 1, must lie between them."
            )
        largest = (upper - 1) / (1 - lower) if kind == "beta" else 1.0
        if (d_sigma := values.get("distribution.d_sigma", 0)) >= largest * (1 - 1e-9):
            raise source.error(
                "distribution.d_sigma",
                f"distribution.d_sigma = {d_sigma:g} is too large for sizes from {lower:g} to {upper:g}. "
                f"It must be below {largest:.6g}.",
            )
    if kind == "discrete":
        sizes, fractions = values["distribution.sigma"], values["distribution.fraction"]
        if len(sizes) != len(fractions):
            counts = f"distribution.fraction has {len(fractions)} entries and distribution.sigma has {len(sizes)}"
            raise source.error("distribution.fraction", f"{counts}. They must have equally many.")
        if not any(fractions):
            raise source.error("distribution.fraction", "distribution.fraction must have an entry above 0.")


def _dipoles(source: Source, values: dict[str, Any]) -> None:
    key, species = "distribution.dipole_factor", values.get("distribution.sigma")
    if isinstance(factors := values.get(key, 1), list) and len(factors) != len(species or ()):
        if len(factors) == 1:
            values[key] = factors[0]
        elif species:
            raise source.error(
                key,
                f"{key} has {len(factors)} entries and distribution.sigma has {len(species)}. Give one number, or one "
                "for each.",
            )
        else:
            raise source.error(key, f'{key} must be one number, unless kind = "discrete".')


def _attraction(source: Source, values: dict[str, Any]) -> None:
    given = [key for key in values if key.startswith("attraction.")]
    if len(given) == 1:
        missing = "range (or range_nm)" if "depth" in given[0] else "depth (or depth_k)"
        raise source.error(given[0], f"[attraction] needs attraction.{missing} too.")


def _model(values: dict[str, Any]) -> None:
    values.setdefault("model.kernel", "yukawa" if {"model.n_yukawa", "model.fit"} & values.keys() else "exact")
    if values["model.kernel"] == "exact":
        values.pop("model.fit", None)
    if "model.fit" not in values:
        values.setdefault("model.n_yukawa", 6)


def _units(source: Source, values: dict[str, Any], with_range: bool) -> None:
    magnetisation, diameter = "material.saturation_magnetisation_ka_per_m", "material.mean_diameter_nm"
    if has_material := any(key.startswith("material.") for key in values):
        measured = values["distribution.kind"] == "measured"
        if magnetisation not in values:
            raise source.error("material", f"[material] needs {magnetisation}.")
        if measured and diameter in values:
            raise source.error(
                diameter, f"{diameter} is not allowed with a measured table, which sets the mean diameter itself."
            )
        if not measured and diameter not in values and _MEDIAN not in values:
            raise source.error(
                "material",
                f"[material] needs {diameter}, unless the sizes are measured; or for a lognormal, {_MEDIAN}.",
            )
    for reduced, laboratory, default in _TWINS:
        if reduced in values and laboratory in values:
            if source.rank[reduced] == source.rank[laboratory]:
                raise source.error(laboratory, f"{reduced} and {laboratory} say the same thing. Give one of them.")
            del values[min(reduced, laboratory, key=source.rank.__getitem__)]
        if laboratory in values and laboratory.endswith(("_k", "_nm")) and not has_material:
            unit = "kelvin" if laboratory.endswith("_k") else "nm"
            raise source.error(laboratory, f"{laboratory} is in {unit}, which needs a [material] table.")
        if laboratory not in values and default is not None and (with_range or reduced not in _KELVIN):
            values.setdefault(reduced, default)
        for key in (reduced, laboratory):
            if values.get(key) == [] and "report" not in key:
                raise source.error(key, f"{key} is an empty list. It needs at least one value.")


def _separation(values: dict[str, Any]) -> bool:
    """Fill in the defaults of that command, and say whether it is to draw a map."""
    sections = {key.split(".")[0] for key in values}
    values.setdefault("numerics.tolerance", _SHARE_TOLERANCE)
    if "state" in sections and "temperature" not in sections:
        return False
    values.setdefault("separation.shares", list(_SHARES))
    for key, kelvin in _KELVIN.items():
        if "material" in sections and key not in values:
            values.setdefault(f"{key}_k", kelvin)
    return True


def resolve(source: Source, values: dict[str, Any], command: str) -> None:
    """Check and complete the values by table.key, in place."""
    _distribution(source, values)
    _dipoles(source, values)
    _model(values)
    _units(source, values, with_range=command != "separation" or _separation(values))
    _attraction(source, values)

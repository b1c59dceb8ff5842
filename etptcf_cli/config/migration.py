"""Reading the settings of a file of format 1 with the meaning that they had when it was written.

Its arrays need no change. Its settings left some things to defaults that are gone, and one key had another meaning.
"""

import tomllib
from typing import Any

from etptcf_cli.errors import InputError
from etptcf_cli.keys import FILE_KEYS, PAPER_SIZES, PAPER_TEMPERATURES

_MEAN, _MEDIAN = "material.mean_diameter_nm", "material.median_diameter_nm"
_AT_STATES = "flash", "solve-state"


def _flat(tables: dict[str, Any]) -> dict[str, Any]:
    return {f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()}


def new_name(key: str, tables: dict[str, Any]) -> str:
    """What was called the mean of a lognormal was taken as its median."""
    return _MEDIAN if key == _MEAN and tables["distribution"]["kind"] == "lognormal" else key


def new_config(tables: dict[str, Any]) -> dict[str, Any]:
    """The resolved config has all its defaults written out. There was only the paper's theory."""
    tables = tables | {"model": tables["model"] | {"theory": "paper"}}
    return {
        name: {new_name(f"{name}.{key}", tables).split(".")[1]: value for key, value in table.items()}
        for name, table in tables.items()
    }


def new_layers(command: str, tables: dict[str, Any], layers: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The settings as they were given, after a layer of the former defaults. The first release kept none."""
    layers = layers or [_flat(tables), {}]
    given = {key for layer in layers for key in layer}
    former: dict[str, Any] = {"model.theory": "paper"}
    if _MEDIAN not in given:
        former["distribution.sigma_min"], former["distribution.sigma_max"] = PAPER_SIZES
    if "material" in tables:
        former["material.shell_thickness_nm"] = 0.0
    for key, value in zip(("min", "max"), PAPER_TEMPERATURES, strict=True):
        if command not in _AT_STATES and key in tables.get("temperature", ()):
            former[f"temperature.{key}"] = value
    return [former, *({new_name(key, tables): value for key, value in layer.items()} for layer in layers)]


def new_axes(name: str, vary: list[str], attributes: dict[str, Any]) -> list[str]:
    """The --vary arguments that repeat a sweep, unless its summary cannot tell what each of its runs meant."""
    axes = [(key.strip().lower(), values) for key, _, values in (axis.partition("=") for axis in vary)]
    tables, varied = tomllib.loads(attributes["config"]), dict(axes)
    lacks_settings = "settings" not in attributes and varied.keys() & {"model.kernel", "distribution.kind", *FILE_KEYS}
    means_two_things = "lognormal" in varied.get("distribution.kind", "").lower() and _MEAN in _flat(tables)
    if lacks_settings or means_two_things:
        raise InputError(
            f"{name}: this summary of an earlier release does not say what each of its runs was given. Repeat the "
            "sweep from its config."
        )
    return [f"{new_name(key, tables)}={values}" for key, values in axes]

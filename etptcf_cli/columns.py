"""Declaring a field of a dataclass as an array with named dimensions, and checking such arrays."""

from dataclasses import field, fields
from typing import Any

import numpy as np

FIXED_LENGTHS = {"measure": 2, "power": 2, "part": 2, "end": 2, "corner": 3}


def column(
    *dimensions: str,
    about: str,
    units: str = "1",
    optional: bool = False,
    dtype: type = float,
    heading: str | None = None,
    laboratory_unit: Any = None,
    json: str | None = "",
    if_solved: bool = False,
    release: int = 0,
) -> Any:
    """A field that is an array with named dimensions. Files, JSON, CSV, pandas, xarray and the screen follow from it.

    An `optional` one is None where it has no meaning. A quantity of a phase is on the screen if it has a `heading`.
    With a material it is also given in its `laboratory_unit`. `json` is its name there, or None to leave it out.
    With `if_solved`, a state that failed has no such value. A new column has its `release`, such as 5 for 0.5, which
    puts it after the older ones in a CSV file.
    """
    metadata = {"dimensions": dimensions, "about": about, "units": units, "dtype": dtype, "heading": heading}
    metadata |= {"laboratory_unit": laboratory_unit, "json": json, "if_solved": if_solved, "release": release}
    return field(default=None, metadata=metadata) if optional else field(metadata=metadata)


def require(holds: object, complaint: str) -> None:
    """While a file is read, a failure counts as damage."""
    if not holds:
        raise ValueError(complaint)


def check_arrays(table: Any, name: str, lengths: dict[str, int]) -> None:
    """Each array has its type, is finite, and agrees with the others on the length of each dimension."""
    for own in fields(table):
        values, where = getattr(table, own.name), f"{name}/{own.name}"
        if not own.metadata or values is None:
            continue
        dimensions = own.metadata["dimensions"]
        shape = tuple(lengths.setdefault(*pair) for pair in zip(dimensions, values.shape, strict=False))
        require(values.ndim == len(dimensions) and values.shape == shape, f"{where} has the wrong shape")
        require(values.dtype.kind == np.dtype(own.metadata["dtype"]).kind, f"{where} has the wrong type")
        require(values.dtype.kind != "f" or np.isfinite(values).all(), f"{where} has values that are not finite")

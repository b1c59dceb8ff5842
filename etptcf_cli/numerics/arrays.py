"""Array types, and sums of exponentials. Those of scipy.special would add a fifth of a second to every start."""

from dataclasses import field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.intp]


def log_sum_exp(values: Array, axis: int = -1) -> Array:
    """ln Σ exp(values), safe from overflow and underflow."""
    top = np.maximum(values.max(axis=axis, keepdims=True), -1e300)
    return np.log(np.exp(values - top).sum(axis=axis)) + top.squeeze(axis)


def softmax(values: Array, axis: int = -1) -> Array:
    """exp(values), normalised to a sum of 1."""
    shares = np.exp(values - values.max(axis=axis, keepdims=True))
    return shares / shares.sum(axis=axis, keepdims=True)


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
) -> Any:
    """A field that is an array with named dimensions. Files, JSON, CSV, pandas, xarray and the screen follow from it.

    An `optional` one is None where it has no meaning. A quantity of a phase is on the screen if it has a `heading`.
    With a material it is also given in its `laboratory_unit`. `json` is its name there, or None to leave it out.
    With `if_solved`, a state that failed has no such value.
    """
    metadata = {"dimensions": dimensions, "about": about, "units": units, "dtype": dtype, "heading": heading}
    metadata |= {"laboratory_unit": laboratory_unit, "json": json, "if_solved": if_solved}
    return field(default=None, metadata=metadata) if optional else field(metadata=metadata)

"""A table of arrays as an xarray dataset or a pandas frame, with its units. Both libraries are optional."""

from dataclasses import fields
from importlib import import_module
from typing import Any

import numpy as np


def optional(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise ImportError(f"This needs {name}. Install it with: pip install {name}") from None


def variables(table: Any) -> dict[str, tuple[tuple[str, ...], Any, dict[str, str]]]:
    """The dimensions, values and attributes of each array of a dataclass."""
    return {
        field.name: (about["dimensions"], values, {"units": about["units"], "long_name": about["about"]})
        for field in fields(table)
        if (about := field.metadata) and (values := getattr(table, field.name)) is not None
    }


class Table:
    """A dataclass whose arrays all run along its points."""

    def to_pandas(self) -> Any:
        """A row for each point, and columns for each phase, empty if it is absent. The units are in `attrs`."""
        columns, units, density = dict[str, Any](), dict[str, str](), getattr(self, "density", None)
        for name, (dimensions, values, attributes) in variables(self).items():
            own = {name: values} if values.ndim == 1 else {}
            if dimensions[1:] == ("end",):
                own = {f"{name}_low": values[:, 0], f"{name}_high": values[:, 1]}
            elif dimensions[1:] in (("phase",), ("part",)) and density is not None:
                count = values.shape[1]
                prefixes = (
                    ("supernatant_", "sediment_")
                    if "part" in dimensions
                    else [f"phase_{i + 1}_" * (count > 1) for i in range(count)]
                )
                own = {
                    prefix + name: each
                    for prefix, each in zip(prefixes, np.where(density > 0, values, np.nan).T, strict=True)
                }
            columns |= own
            units |= dict.fromkeys(own, attributes["units"])
        frame = optional("pandas").DataFrame(columns)
        frame.attrs["units"] = units
        return frame

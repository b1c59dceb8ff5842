"""One table of a result as an xarray dataset."""

from dataclasses import is_dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from etptcf_cli.config.laboratory import Laboratory
from etptcf_cli.errors import InputError
from etptcf_cli.keys import as_toml
from etptcf_cli.output.tables import Table, columns_of, optional

if TYPE_CHECKING:
    from etptcf_cli.output.result import Result


def _variables(laboratory: Laboratory | None, *records: Any) -> dict[str, tuple[tuple[str, ...], Any, dict[str, str]]]:
    """The dimensions, values and attributes of each array: those of the result file, and their laboratory units."""
    variables = {}
    for record in records:
        for each in record.columns() if isinstance(record, Table) else columns_of(record, laboratory):
            if each.values is not None:
                values = each.filled(np.nan) if each.is_converted else each.values
                variables[each.name] = each.dimensions, values, {"units": each.units, "long_name": each.about}
    return variables


def as_dataset(result: "Result", name: str) -> Any:
    variables = partial(_variables, result.laboratory)
    tables = {key: table for key, table in vars(result).items() if is_dataclass(table) and variables(table)}
    if name not in tables:
        raise InputError(f'This result has no table "{name}". It has: {", ".join(tables)}.')
    arrays, known = variables(tables[name], *result.companions(name)), variables(*result.axes())
    used = {dimension for dimensions, *_ in arrays.values() for dimension in dimensions}
    names = "sigma", "dipole", "size", "core", "diameter_nm"
    scales = {key: known[key] for key in names if key in known and known[key][0][0] in used}
    arrays = {key: value for key, value in arrays.items() if key not in scales}
    if result.parent and result.parent.sizes_repeat:  # as in the result file
        for group in (arrays, scales):
            group |= {
                key: (tuple("species" if each == "sigma" else each for each in value[0]), *value[1:])
                for key, value in group.items()
            }
    about = {"command": result.command, "table": name, "complete": int(result.complete)}
    about["config"] = as_toml(result.job.config)
    return optional("xarray").Dataset(arrays, scales, about)

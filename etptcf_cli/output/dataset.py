"""One table of a result as an xarray dataset."""

from dataclasses import is_dataclass
from functools import partial
from typing import Any

import numpy as np

from etptcf_cli.config.job import as_toml
from etptcf_cli.config.laboratory import Laboratory
from etptcf_cli.errors import InputError
from etptcf_cli.output.result import Record, SeparationRecord, StateRecord
from etptcf_cli.output.tables import Table, columns_of, optional


def _variables(table: Any, laboratory: Laboratory | None) -> dict[str, tuple[tuple[str, ...], Any, dict[str, str]]]:
    """The dimensions, values and attributes of each array. They are those of the result file, and their twins."""
    twins = (
        {each.name: each.filled(np.nan) for each in table.columns() if each.is_converted}
        if isinstance(table, Table)
        else {}
    )
    return {
        each.name: (each.dimensions, twins.get(each.name, each.values), {"units": each.units, "long_name": each.about})
        for each in columns_of(table, laboratory)
        if each.values is not None
    }


def as_dataset(result: Record, name: str | None) -> Any:
    variables = partial(_variables, laboratory=result.laboratory)
    tables = {key: table for key, table in vars(result).items() if is_dataclass(table) and variables(table)}
    has_no_states = isinstance(result, SeparationRecord) and result.map and not len(result.states)
    name = name or ("map" if has_no_states else next(iter(result.tables()), "fit"))
    if name not in tables:
        raise InputError(f'This result has no table "{name}". It has: {", ".join(tables)}.')
    arrays = variables(tables[name])
    if isinstance(result, StateRecord) and name == "points":
        arrays |= variables(result.thermodynamics)
    used = {dimension for dimensions, *_ in arrays.values() for dimension in dimensions}
    known = variables(result.parent) if result.parent else {}
    known |= variables(result.material) if isinstance(result, SeparationRecord) else {}
    scales = {
        key: known[key]
        for key in ("sigma", "dipole", "size", "core", "diameter_nm")
        if key in known and known[key][0][0] in used
    }
    arrays = {key: value for key, value in arrays.items() if key not in scales}
    if result.parent and result.parent.sizes_repeat:  # as in the result file
        for group in (arrays, scales):
            group |= {
                key: (tuple("species" if each == "sigma" else each for each in value[0]), *value[1:])
                for key, value in group.items()
            }
    about = {
        "command": result.command,
        "table": name,
        "complete": int(result.complete),
        "config": as_toml(result.job.config),
    }
    return optional("xarray").Dataset(arrays, scales, about)

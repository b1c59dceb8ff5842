"""Checking that a result from a file is whole. What fails raises ValueError, which counts as damage."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from etptcf_cli.output.points import Points
from etptcf_cli.output.result import CloudShadowRecord, FitRecord, Record, SeparationRecord, StateRecord
from etptcf_cli.output.tables import columns_of

_FIXED_LENGTHS = {"site": 2, "measure": 2, "power": 2, "part": 2, "end": 2, "corner": 3}


def _require(holds: object, complaint: str) -> None:
    if not holds:
        raise ValueError(complaint)


def check_arrays(table: Any, name: str, lengths: dict[str, int]) -> None:
    """Each array has its type, is finite, and agrees with the others on the length of each dimension."""
    for column in columns_of(table):
        if (values := column.values) is None:
            continue
        where, dimensions = f"{name}/{column.name}", column.dimensions
        shape = tuple(lengths.setdefault(*pair) for pair in zip(dimensions, values.shape, strict=False))
        _require(values.ndim == len(dimensions) and values.shape == shape, f"{where} has the wrong shape")
        _require(values.dtype.kind == np.dtype(column.declared["dtype"]).kind, f"{where} has the wrong type")
        _require(values.dtype.kind != "f" or np.isfinite(values).all(), f"{where} has values that are not finite")


def _check_points(result: Record, name: str, points: Points) -> None:
    least = {"curve": 2, "points": 2, "three_phase_points": 3} if isinstance(result, CloudShadowRecord) else {}
    counts, columns = points.phase_count, points.density.shape[1]
    _require(columns >= least.get(name, 1), f"{name} has too few phases")
    _require(((counts >= result.complete) & (counts <= columns)).all(), f"{name}/phase_count is out of range")
    _require((points.temperature > 0).all() and (points.density >= 0).all(), f"{name} has impossible values")
    if result.job.config.model.bonds == (2, 2):
        _require(points.chain_length_a is not None and points.chain_length_b is not None, f"{name} lacks chain lengths")


def check(result: Record) -> None:
    shared = dict(_FIXED_LENGTHS)
    if not isinstance(result, FitRecord):
        _require(result.parent and len(result.parent.sigma), "its parent is missing")
        check_arrays(result.parent, "parent", shared)
    if isinstance(result, SeparationRecord):
        check_arrays(result.material, "material", shared)
    _require(result.fit or not (isinstance(result, FitRecord) and result.complete), "its fit is missing")
    _require(bool(result.laboratory) == bool(result.job.config.material), "its laboratory units are missing")
    _require(not result.laboratory or result.laboratory.kelvin > 0, "its laboratory units are impossible")
    _require(not result.sample or result.sample.mean_diameter > 0, "its sample is impossible")
    for field in fields(result):
        if is_dataclass(table := getattr(result, field.name)):
            by_state = {"point": len(result.points)} if isinstance(result, StateRecord) else {}
            check_arrays(table, field.name, shared | by_state)
            if isinstance(table, Points):
                _check_points(result, field.name, table)
    if isinstance(result, SeparationRecord) and result.mesh:
        corners = result.mesh.corners
        _require(result.map and ((corners >= 0) & (corners < len(result.map))).all(), "its mesh is not on its map")

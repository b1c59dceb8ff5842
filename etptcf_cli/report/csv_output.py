"""Results as CSV tables."""

import csv
import io
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.records.outcomes import CloudShadowRecord, Record, SeparationRecord, StateRecord
from etptcf_cli.records.points import Points
from etptcf_cli.storage.outputs import Outputs

Columns: TypeAlias = Mapping[str, list[Any]]

_ORDER = ("curve", "points", "critical_points", "hidden_critical_points", "three_phase_points", "spinodal")


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts with one of these as a formula. An apostrophe keeps it text."""
    if isinstance(value, str) and (value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))):
        return "'" + value
    return int(value) if isinstance(value, bool) else value


def as_text(columns: Columns) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    return buffer.getvalue()


def write(columns: Columns, path: Path, outputs: Outputs) -> Path:
    return outputs.write(path, "csv", as_text(columns).encode(errors="replace"))


def phase_names(result: Record, points: Points) -> list[str]:
    count = points.density.shape[1]
    if count == 1:
        return [""]
    if isinstance(result, CloudShadowRecord):
        return ["cloud_", "shadow_"] if count == 2 else ["cloud_", "shadow_1_", "shadow_2_"]
    return [f"phase_{phase + 1}_" for phase in range(count)]


def _points(result: Record, points: Points) -> dict[str, list[Any]]:
    arrays = {field.name: values for field in fields(points) if (values := getattr(points, field.name)) is not None}
    if not result.job.config.distribution.has_own_dipoles:  # scripts may count on the places of the columns
        arrays.pop("mean_dipole", None)
    columns = {name: values.tolist() for name, values in arrays.items() if values.ndim == 1}
    columns["pressure"] = np.ma.array(points.pressure, mask=points.phase_count == 0).tolist()  # of a state that failed
    if result.laboratory:
        columns = {"temperature_k": (points.temperature * result.laboratory.kelvin).tolist()} | columns
    for phase, prefix in enumerate(phase_names(result, points)):
        for name, values in arrays.items():
            if values.ndim == 2:
                columns[prefix + name] = np.ma.array(values[:, phase], mask=phase >= points.phase_count).tolist()
    return columns


def _dipoles(result: Record) -> dict[str, Array]:
    dipole = result.parent.dipole if result.parent and result.job.config.distribution.has_own_dipoles else None
    return {} if dipole is None else {"dipole": dipole}


def _distributions(result: Record, points: Points) -> Columns:
    """One row for each point, phase and size: F(σ) for a continuous parent, or else the fractions on the nodes."""
    assert result.parent
    sizes, parent, values, name = result.parent.sigma, result.parent.weight, points.fraction, "fraction"
    if (
        points.size_distribution is not None
        and result.parent.size is not None
        and result.parent.size_distribution is not None
    ):
        sizes, parent, values, name = (
            result.parent.size,
            result.parent.size_distribution,
            points.size_distribution,
            "distribution",
        )
    point, phase, size = np.nonzero(np.broadcast_to((points.density > 0)[..., None], values.shape))
    columns = {
        "temperature": points.temperature[point],
        "parent_density": points.parent_density[point],
        "phase": phase + 1,
        "density": points.density[point, phase],
        "sigma": sizes[size],
        name: values[point, phase, size],
        f"parent_{name}": parent[size],
    }
    columns |= {key: dipole[size] for key, dipole in _dipoles(result).items() if name == "fraction"}
    return {key: column.tolist() for key, column in columns.items()}


def _of_separation(result: SeparationRecord) -> dict[str, Columns]:
    """The share of a state that was not solved is an empty cell."""
    states, tables = result.states, dict[str, dict[str, Any]]()
    if len(states):
        solved, split = states.phase_count > 0, states.phase_count > 1
        tables["states"] = {
            "temperature": states.temperature,
            "density": states.parent_density,
            "packing_fraction": states.parent_packing_fraction,
        }
        tables["states"] |= {
            name: np.ma.array(getattr(states, name), mask=~solved) for name in ("separated_share", "share_past_cut")
        }
        if states.interval is not None:
            tables["states"] |= {
                f"interval_{end}": np.ma.array(states.interval[:, i], mask=~solved)
                for i, end in enumerate(("low", "high"))
            }
        for index, (part, present) in enumerate((("supernatant", solved), ("sediment", split))):
            for name in ("density", "packing_fraction", "volume_fraction", "mean_sigma", "std_sigma"):
                tables["states"][f"{part}_{name}"] = np.ma.array(getattr(states, name)[:, index], mask=~present)
    if result.map:
        tables["map"] = vars(result.map) | {
            "separated_share": np.ma.array(result.map.separated_share, mask=~result.map.converged)
        }
    tables |= {name: dict(vars(lines)) for name in ("lines", "points") if len(lines := getattr(result, name))}
    if len(states):
        state, size = np.indices(states.separated_by_size.shape).reshape(2, -1)
        tables["sizes"] = {
            "temperature": states.temperature[state],
            "packing_fraction": states.parent_packing_fraction[state],
            "core": result.material.core[size],
            "material_share": result.material.share[size],
            "separated": states.separated_by_size.ravel(),
        }
    for name, table in tables.items():
        tables[name] = (
            {"temperature_k": (table["temperature"] * result.laboratory.kelvin).round(9)} | table
            if result.laboratory
            else table
        )
    return {name: {key: column.tolist() for key, column in table.items()} for name, table in tables.items()}


def tables_of(result: Record) -> dict[str, Columns]:
    """The result's tables by name, the main one first. Other tables are left out if they are empty."""
    if isinstance(result, SeparationRecord):
        return _of_separation(result)
    tables: dict[str, Columns] = {}
    for name in _ORDER:
        if (points := getattr(result, name, None)) is not None and (len(points) or not tables):
            tables[name] = _points(result, points)
    if isinstance(result, StateRecord) and result.parent:
        more, states = result.thermodynamics, len(result.points)
        extra = {name: getattr(more, name).tolist() for name in ("free_energy_excess", "energy", "stability")}
        tables["points"] = {**tables["points"], **extra}
        by_node = {
            "temperature": result.points.temperature[:, None],
            "density": result.points.parent_density[:, None],
            "sigma": result.parent.sigma,
            "weight": result.parent.weight,
            "mu_excess": more.mu_excess,
            "kappa_a": more.kappa[:, 0],
            "kappa_b": more.kappa[:, 1],
        } | _dipoles(result)
        shape = (states, len(result.parent.sigma))
        tables["nodes"] = {name: np.broadcast_to(values, shape).ravel().tolist() for name, values in by_node.items()}
    elif (points := getattr(result, "points", None)) is not None and len(points) and points.density.shape[1] > 1:
        tables["sizes"] = _distributions(result, points)
    if result.fit:
        temperature = np.linspace(result.fit.domain.temperature_min, result.fit.domain.temperature_max, 8)
        sigma = np.linspace(result.fit.domain.sigma_min, result.fit.domain.sigma_max, 20)
        amplitudes = result.fit.amplitudes(sigma, temperature)
        at, site, term, size = np.indices(amplitudes.shape).reshape(4, -1)
        terms = {
            "temperature": temperature[at],
            "site": np.array(["A", "B"])[site],
            "term": term + 1,
            "sigma": sigma[size],
            "amplitude": amplitudes.ravel(),
            "rate": result.fit.rates(temperature)[at, site, term],
        }
        tables["fit"] = {name: values.tolist() for name, values in terms.items()}
    return tables

"""Results as CSV tables."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from etptcf_cli.commands.separation.tables import Shares
from etptcf_cli.config.laboratory import CORE, CORE_OF_SIGMA, KELVIN
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.files import Outputs
from etptcf_cli.output.points import ParentNodes, Points, Thermodynamics
from etptcf_cli.output.result import CloudShadowRecord, Record, SeparationRecord, StateRecord
from etptcf_cli.output.tables import Table

Columns: TypeAlias = Mapping[str, list[Any]]

# Scripts count on the names and the order of the columns that were released. Any other column comes after these.
_OF_POINTS = (
    "temperature_k",
    "temperature",
    "parent_density",
    "parent_packing_fraction",
    "pressure",
    "stable",
    "kind",
    "branch",
    "phase_count",
)
_OF_A_PART = ("density", "packing_fraction", "volume_fraction", "mean_sigma", "std_sigma")
_OF_SHARES = (
    "temperature_k",
    "temperature",
    "density",
    "packing_fraction",
    "separated_share",
    "share_past_cut",
    "interval_low",
    "interval_high",
)
_OF_HOMOGENEOUS_STATES = ("free_energy_excess", "energy", "stability")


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


def _in_order(arrays: Mapping[str, Any], first: Sequence[str] = ()) -> Columns:
    return {name: arrays[name].tolist() for name in dict.fromkeys((*first, *arrays)) if name in arrays}


def _flat(result: Record, table: Table) -> Columns:
    """A row for each point."""
    prefixes, first = table.phase_prefixes, ["temperature_k"]
    if isinstance(result, CloudShadowRecord) and len(prefixes) > 1:
        prefixes = ["cloud_", "shadow_"] if len(prefixes) == 2 else ["cloud_", "shadow_1_", "shadow_2_"]
    flat = table.flat(prefixes) | (result.thermodynamics.flat() if isinstance(result, StateRecord) else {})
    arrays = {name: column.filled(None) for name, column in flat.items()}
    if isinstance(table, Shares):
        arrays = {name.removeprefix("parent_"): values for name, values in arrays.items()}
        first = [*_OF_SHARES, *(prefix + name for prefix in prefixes for name in _OF_A_PART)]
    elif isinstance(table, Points):
        own_dipoles = ["mean_dipole"] * result.job.config.distribution.has_own_dipoles
        of_a_phase = *_OF_A_PART, "chain_length_a", "chain_length_b", *own_dipoles
        first = [*_OF_POINTS, *(prefix + name for prefix in prefixes for name in of_a_phase), *_OF_HOMOGENEOUS_STATES]
    return _in_order(arrays, first)


def _by_size(result: Record, arrays: dict[str, Any], first: Sequence[str] = ()) -> Columns:
    """A row for each point and size, from arrays that broadcast, with the laboratory twins of those that have one."""
    for name, twin in (("temperature", KELVIN), ("sigma", CORE_OF_SIGMA), ("core", CORE)):
        if result.laboratory and name in arrays:
            arrays[twin.name] = twin.convert(result.laboratory, arrays[name])
    return _in_order(dict(zip(arrays, map(np.ravel, np.broadcast_arrays(*arrays.values())), strict=True)), first)


def _dipoles(result: Record) -> dict[str, Array]:
    dipole = result.parent.dipole if result.parent and result.job.config.distribution.has_own_dipoles else None
    return {} if dipole is None else {"dipole": dipole}


def _distributions(result: Record, parent: ParentNodes, points: Points) -> Columns:
    """For each point and phase: F(σ) for a continuous parent, or else the fractions on the nodes."""
    point, phase = np.nonzero(points.present)
    of_phases = {
        "temperature": points.temperature[point],
        "parent_density": points.parent_density[point],
        "phase": phase + 1,
        "density": points.density[point, phase],
    }
    of_sizes: dict[str, Any] = {"sigma": parent.sigma, "fraction": points.fraction[point, phase]}
    of_sizes |= {"parent_fraction": parent.weight} | _dipoles(result)
    if points.size_distribution is not None and parent.size is not None:
        of_sizes = {"sigma": parent.size, "distribution": points.size_distribution[point, phase]}
        of_sizes["parent_distribution"] = parent.size_distribution
    return _by_size(result, {name: values[:, None] for name, values in of_phases.items()} | of_sizes)


def _nodes(result: StateRecord, parent: ParentNodes) -> Columns:
    more = result.thermodynamics
    arrays = {
        "temperature": result.points.temperature[:, None],
        "density": result.points.parent_density[:, None],
        "sigma": parent.sigma,
        "weight": parent.weight,
        "mu_excess": more.mu_excess,
        "kappa_a": more.kappa[:, 0],
        "kappa_b": more.kappa[:, 1],
    }
    return _by_size(result, arrays | _dipoles(result))


def _separated_by_size(result: SeparationRecord) -> Columns:
    arrays = {
        "temperature": result.states.temperature[:, None],
        "packing_fraction": result.states.parent_packing_fraction[:, None],
        "core": result.material.core,
        "material_share": result.material.share,
        "separated": result.states.separated_by_size,
    }
    return _by_size(result, arrays, ["temperature_k"])


def tables_of(result: Record) -> dict[str, Columns]:
    """The result's tables by name, the main one first. Other tables are left out if they are empty."""
    tables: dict[str, Columns] = {}
    for name, table in result.tables().items():
        is_main = not tables and not isinstance(result, SeparationRecord)
        if (len(table) or is_main) and not isinstance(table, Thermodynamics):
            tables[name] = _flat(result, table)
    points = getattr(result, "points", None)
    if isinstance(result, SeparationRecord):
        tables |= {"sizes": _separated_by_size(result)} if len(result.states) else {}
    elif isinstance(result, StateRecord) and result.parent:
        tables["nodes"] = _nodes(result, result.parent)
    elif result.parent and points and points.density.shape[1] > 1:
        tables["sizes"] = _distributions(result, result.parent, points)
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

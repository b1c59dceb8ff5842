"""Results as CSV tables."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from etptcf_cli.config.laboratory import CORE, CORE_OF_SIGMA, KELVIN, Laboratory
from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.output.points import ParentNodes, Points
from etptcf_cli.output.tables import Column

Columns: TypeAlias = Mapping[str, list[Any]]

# Scripts count on the names and the order of the columns that were released. Any other column comes after these.
OF_A_STATE = "temperature_k", "temperature", "parent_density", "parent_packing_fraction"
_OF_POINTS = *OF_A_STATE, "pressure", "stable", "kind", "branch", "phase_count"
OF_A_PART = ("density", "packing_fraction", "volume_fraction", "mean_sigma", "std_sigma")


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


def as_bytes(columns: Columns) -> bytes:
    return as_text(columns).encode(errors="replace")


def in_order(flat: Mapping[str, Column], first: Sequence[str]) -> Columns:
    return {name: flat[name].filled(None).tolist() for name in dict.fromkeys((*first, *flat)) if name in flat}


def first_of_points(prefixes: Sequence[str], has_own_dipoles: bool) -> list[str]:
    of_a_phase = *OF_A_PART, "chain_length_a", "chain_length_b", *(["mean_dipole"] if has_own_dipoles else [])
    return [*_OF_POINTS, *(prefix + name for prefix in prefixes for name in of_a_phase)]


def by_size(arrays: dict[str, Any], laboratory: Laboratory | None) -> Columns:
    """A row for each point and size, from arrays that broadcast. Their laboratory units come last."""
    for name, unit in (("temperature", KELVIN), ("sigma", CORE_OF_SIGMA), ("core", CORE)):
        if laboratory and name in arrays:
            arrays[unit.name] = unit.convert(laboratory, arrays[name])
    given = {name: values for name, values in arrays.items() if values is not None}
    return {name: each.ravel().tolist() for name, each in zip(given, np.broadcast_arrays(*given.values()), strict=True)}


def distributions(parent: ParentNodes, points: Points, has_own_dipoles: bool) -> Columns:
    """For each point and phase: F(σ) for a continuous parent, or else the fractions on the nodes."""
    point, phase = np.nonzero(points.present)
    of_phases = {
        "temperature": points.temperature[point],
        "parent_density": points.parent_density[point],
        "phase": phase + 1,
        "density": points.density[point, phase],
    }
    of_sizes: dict[str, Any] = {"sigma": parent.sigma, "fraction": points.fraction[point, phase]}
    of_sizes |= {"parent_fraction": parent.weight, "dipole": parent.dipole if has_own_dipoles else None}
    if points.size_distribution is not None and parent.size is not None:
        of_sizes = {"sigma": parent.size, "distribution": points.size_distribution[point, phase]}
        of_sizes["parent_distribution"] = parent.size_distribution
    return by_size({name: values[:, None] for name, values in of_phases.items()} | of_sizes, points.laboratory)


def of_fit(fit: YukawaFit) -> Columns:
    temperature = np.linspace(fit.domain.temperature_min, fit.domain.temperature_max, 8)
    sigma = np.linspace(fit.domain.sigma_min, fit.domain.sigma_max, 20)
    terms = {
        "temperature": temperature[:, None, None, None],
        "site": np.array(["A", "B"])[:, None, None],
        "term": np.arange(1, fit.n_yukawa + 1)[:, None],
        "sigma": sigma,
        "amplitude": fit.amplitudes(sigma, temperature),
        "rate": fit.rates(temperature)[..., None],
    }
    return by_size(terms, None)

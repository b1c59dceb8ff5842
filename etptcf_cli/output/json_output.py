"""Results as JSON objects. The tables on the screen are drawn from the same objects."""

from collections.abc import Callable
from dataclasses import asdict, astuple
from typing import Any, TypeAlias

import numpy as np

from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.output.points import Points
from etptcf_cli.output.result import (
    BinodalRecord,
    CloudShadowRecord,
    CriticalRecord,
    FitRecord,
    FlashRecord,
    Record,
    SeparationRecord,
    SpinodalRecord,
    StateRecord,
)
from etptcf_cli.output.tables import Table

Json: TypeAlias = dict[str, Any]


class _Objects:
    """The rows of a table as objects, with laboratory units beside the reduced ones if there are any."""

    def __init__(self, table: Table) -> None:
        self.table, self._of_state, self._of_phase = table, dict[str, Any](), dict[str, Any]()
        for column in table.columns():
            is_of_phase = column.dimensions[1:] == (table.phase_dimension,)
            if column.declared["json"] is not None and (is_of_phase or column.dimensions[1:] in ((), ("end",))):
                name = column.name if column.is_converted else column.declared["json"] or column.name
                values = None if column.values is None else column.filled(None).tolist()
                (self._of_phase if is_of_phase else self._of_state)[name] = values
        self._phases = table.present.sum(axis=1).tolist()

    def each(self, row: "Callable[[_Objects, int], Json]") -> list[Json]:
        return [row(self, index) for index in range(len(self._phases))]

    def state(self, index: int, prefix: str = "") -> Json:
        """The `prefix` is for the parent's density and packing."""
        own = {name: values and values[index] for name, values in self._of_state.items()}
        return {
            prefix * (name in ("density", "packing_fraction")) + name: None if value == [None, None] else value
            for name, value in own.items()
        }

    def phase(self, index: int, phase: int, prefix: str = "", skip: tuple[str, ...] = ()) -> Json:
        columns = self._of_phase.items()
        return {prefix + name: values and values[index][phase] for name, values in columns if name not in skip}

    def phases(self, index: int) -> list[Json]:
        return [self.phase(index, phase) for phase in range(self._phases[index])]

    def flash(self, index: int) -> Json:
        return self.state(index) | {"converged": bool(self._phases[index]), "phases": self.phases(index)}

    def binodal(self, index: int) -> Json:
        return self.state(index, "parent_") | {"phases": self.phases(index)}

    def cloud(self, index: int) -> Json:
        chains = {key: value for key, value in self.phase(index, 0, "cloud_").items() if "chain" in key}
        return self.state(index, "cloud_") | chains | self.phase(index, 1, "shadow_", ("volume_fraction",))

    def three_phase(self, index: int) -> Json:
        shadows = [self.phase(index, phase, skip=("volume_fraction",)) for phase in (1, 2)]
        return self.state(index, "cloud_") | {"shadow_densities": [s["density"] for s in shadows], "shadows": shadows}

    def end(self, index: int) -> Json:
        return {key: value for key, value in self.state(index, "cloud_").items() if key != "pressure"}

    def shares(self, index: int) -> Json:
        supernatant, sediment, *_ = *self.phases(index), None, None
        return self.state(index) | {"converged": bool(supernatant), "supernatant": supernatant, "sediment": sediment}


def _objects(table: Table, row: Callable[[_Objects, int], Json] = _Objects.state) -> list[Json]:
    return _Objects(table).each(row)


def _with_kinds(points: Points, row: Callable[[_Objects, int], Json], key: str, otherwise: str = "") -> list[Json]:
    return [each | {key: str(kind) or otherwise} for each, kind in zip(_objects(points, row), points.kind, strict=True)]


def _homogeneous_states(result: StateRecord, rows: slice) -> list[Json]:
    assert result.parent
    more, bonds, points = result.thermodynamics[rows], result.job.config.model.bonds, _Objects(result.points[rows])
    nodes = {name: getattr(result.parent, name) for name in ("sigma", "dipole", "weight")}
    states = _objects(more)
    for index, state in enumerate(states):
        state |= points.state(index) | points.phase(index, 0, skip=("density", "volume_fraction"))
        state |= {name: None if values is None else values.tolist() for name, values in nodes.items()}
        state["mu_excess"] = more.mu_excess[index].tolist()
        for site, name in enumerate("ab"):
            state[f"kappa_{name}"] = more.kappa[index, site].tolist()
            state[f"bond_fractions_{name}"] = more.bond_fractions[index, site, : bonds[site] + 1].tolist()
        for key in ("yukawa_constants", "yukawa_rates", "yukawa_amplitudes"):
            if (values := getattr(more, key)) is not None:
                state[key] = dict(zip("ab", values[index].tolist(), strict=True))
    return states


def _one_or_list(result: Record, states: list[Json]) -> Json:
    given = result.job.config.state
    is_grid = any(isinstance(getattr(given, key), list) for key in given.__struct_fields__)
    return {"states": states} if is_grid or not states else states[0]


def _fit(fit: YukawaFit) -> Json:
    def by_measure(errors: Any) -> Json:
        return dict(zip(("contact", "area"), errors.tolist(), strict=True))

    sites = {
        name: {"max_relative_error": by_measure(largest), "rms_relative_error": by_measure(rms)}
        for name, largest, rms in zip("ab", fit.largest_error, fit.rms_error, strict=True)
    }
    head = {"n_yukawa": fit.n_yukawa, "max_relative_error": by_measure(fit.largest_error.max(axis=0))}
    return head | {"criterion": fit.criterion, **asdict(fit.domain), "sites": sites}


def own_fields(result: Record, most_states: int | None) -> Json:
    """The fields that belong to the result's command."""
    rows, fields = slice(most_states), dict[str, Any]()
    if isinstance(result, CriticalRecord):
        fields = {name: _objects(getattr(result, name)) for name in ("critical_points", "hidden_critical_points")}
    match result:
        case StateRecord():
            return _one_or_list(result, _homogeneous_states(result, rows))
        case FlashRecord():
            return _one_or_list(result, _objects(result.points[rows], _Objects.flash))
        case SeparationRecord():
            fields = {"states": _objects(result.states[rows], _Objects.shares), "points": _objects(result.points)}
            for key, values in result.own_concentrations().items():
                fields["concentration_key"] = key
                for state, value in zip(fields["states"], values, strict=False):
                    state.setdefault(key, value)
            return fields | ({"map_test": asdict(result.map_test) if result.map_test else None} if result.map else {})
        case SpinodalRecord():
            return {"points": _objects(result.points)}
        case BinodalRecord():
            transitions = _with_kinds(result.transitions, _Objects.binodal, "kind")
            return {"points": _objects(result.points, _Objects.binodal), "transitions": transitions}
        case CloudShadowRecord():
            top = fields["max_temperature"] = result.max_temperature
            if result.laboratory:
                fields["max_temperature_k"] = top and result.laboratory.in_kelvin(np.array([top])).item()
            return fields | {
                "three_phase_points": _objects(result.three_phase_points, _Objects.three_phase),
                "points": _objects(result.points, _Objects.cloud),
                "ends": _with_kinds(result.ends, _Objects.end, "reason", "not settled"),
            }
        case CriticalRecord():
            return fields
        case FitRecord():
            unmade = {"n_yukawa": result.job.config.model.n_yukawa, "max_relative_error": None}
            return _fit(result.fit) if result.fit else unmade
    return {name: _objects(table, _Objects.binodal) for name, table in result.tables().items()}


def as_json(result: Record, file: str | None = None, most_states: int | None = None) -> Json:
    fields: Json = {
        "command": result.command,
        "complete": result.complete,
        "file": file,
        "warnings": list(result.warnings),
        "notes": list(result.notes),
        "error_estimate": result.error_estimate,
        "theory_error": result.theory_error,
        "temperature_range": list(astuple(result.temperature_range)) if result.temperature_range else None,
    }
    if result.parent:
        fields["nodes"] = len(result.parent.sigma)
        if result.fit:
            distance = asdict(result.distance_from_exact) if result.distance_from_exact else None
            fields["yukawa_fit"] = _fit(result.fit) | {"distance_from_exact": distance}
    if result.job.config.distribution.has_own_dipoles:
        fields["own_dipoles"] = True
    if result.sample:
        fields["sample"] = asdict(result.sample)
    if laboratory := result.laboratory:
        derived = {
            "sigma0_nm": laboratory.sigma0_nm,
            "kelvin_per_unit": laboratory.kelvin,
            "coupling_at_300_k": laboratory.kelvin / 300,
        }
        fields["material"] = asdict(laboratory) | derived
    if isinstance(result, StateRecord | FlashRecord) and not result.complete:
        fields["notes"].append(f"The file holds {len(result.points):,} states.")
        if most_states and most_states < len(result.points):
            fields["notes"].append(f"The JSON lists only the first {most_states:,}.")
    return fields | own_fields(result, most_states)

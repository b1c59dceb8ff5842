"""Results as JSON objects. The tables on the screen are drawn from the same objects."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any, TypeAlias

from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.records.laboratory import Laboratory
from etptcf_cli.records.outcomes import (
    BinodalRecord,
    CloudShadowRecord,
    CriticalRecord,
    FlashRecord,
    Record,
    SeparationRecord,
    SpinodalRecord,
    StateRecord,
)
from etptcf_cli.records.points import Points
from etptcf_cli.records.shares import Lines, Shares

Json: TypeAlias = dict[str, Any]


class _Rows:
    """Turns points into objects, with laboratory units beside the reduced ones if there are any."""

    def __init__(self, laboratory: Laboratory | None) -> None:
        self.laboratory = laboratory

    def each(self, points: Points, row: Callable[[Points, int], Json]) -> list[Json]:
        return [row(points, index) for index in range(len(points))]

    def temperature(self, value: float | None, key: str = "temperature") -> Json:
        if not self.laboratory:
            return {key: value and float(value)}
        return {key: value and float(value), f"{key}_k": value and float(f"{value * self.laboratory.kelvin:.15g}")}

    def parent(self, points: Points | Shares, index: int, prefix: str = "") -> Json:
        return self.temperature(points.temperature[index]) | {
            f"{prefix}density": float(points.parent_density[index]),
            f"{prefix}packing_fraction": float(points.parent_packing_fraction[index]),
        }

    def state(self, points: Points, index: int, prefix: str = "") -> Json:
        return self.parent(points, index, prefix) | {"pressure": float(points.pressure[index])}

    def phase(
        self, points: Points | Shares, index: int, phase: int, prefix: str = "", skip: tuple[str, ...] = ()
    ) -> Json:
        names = (
            "density",
            "packing_fraction",
            "volume_fraction",
            "mean_sigma",
            "std_sigma",
            "mean_dipole",
            "chain_length_a",
            "chain_length_b",
        )
        columns = {name: getattr(points, name) for name in names if name not in skip}
        values: Json = {
            name: None if column is None else float(column[index, phase]) for name, column in columns.items()
        }
        if self.laboratory:
            values["mean_diameter_nm"] = self.laboratory.core_nm(values["mean_sigma"])
        return {prefix + name: value for name, value in values.items()}

    def phases(self, points: Points, index: int) -> Json:
        return {"phases": [self.phase(points, index, phase) for phase in range(points.phase_count[index])]}

    def flash(self, points: Points, index: int) -> Json:
        failed = not points.phase_count[index]
        mark = {"converged": not failed} | ({"pressure": None} if failed else {})
        return self.state(points, index) | mark | self.phases(points, index)

    def binodal(self, points: Points, index: int) -> Json:
        return self.state(points, index, "parent_") | self.phases(points, index)

    def transition(self, points: Points, index: int) -> Json:
        return self.binodal(points, index) | {"kind": str(points.kind[index])}

    def cloud(self, points: Points, index: int) -> Json:
        own = self.phase(points, index, 0, "cloud_")
        chains = {key: value for key, value in own.items() if "chain" in key}
        return (
            self.state(points, index, "cloud_") | chains | self.phase(points, index, 1, "shadow_", ("volume_fraction",))
        )

    def three_phase(self, points: Points, index: int) -> Json:
        shadows = [self.phase(points, index, phase, skip=("volume_fraction",)) for phase in (1, 2)]
        return self.state(points, index, "cloud_") | {
            "shadow_densities": [s["density"] for s in shadows],
            "shadows": shadows,
        }

    def end(self, points: Points, index: int) -> Json:
        return self.parent(points, index, "cloud_") | {"reason": str(points.kind[index]) or "not settled"}


def _state(result: StateRecord, rows: _Rows, index: int) -> Json:
    more, bonds = result.thermodynamics, result.job.config.model.bonds
    state = rows.state(result.points, index) | rows.phase(result.points, index, 0, skip=("density", "volume_fraction"))
    state |= {
        "free_energy_excess": float(more.free_energy_excess[index]),
        "energy": float(more.energy[index]),
        "stability": str(more.stability[index]),
        "sigma": result.parent.sigma.tolist() if result.parent else [],
        "dipole": result.parent.dipole.tolist() if result.parent and result.parent.dipole is not None else None,
        "weight": result.parent.weight.tolist() if result.parent else [],
        "mu_excess": more.mu_excess[index].tolist(),
    }
    for site, name in enumerate("ab"):
        state[f"kappa_{name}"] = more.kappa[index, site].tolist()
        state[f"bond_fractions_{name}"] = more.bond_fractions[index, site, : bonds[site] + 1].tolist()
    for key in ("yukawa_constants", "yukawa_rates", "yukawa_amplitudes"):
        if (values := getattr(more, key)) is not None:
            state[key] = dict(zip("ab", values[index].tolist(), strict=True))
    return state


def _shares(states: Shares, rows: _Rows, index: int) -> Json:
    solved = bool(states.phase_count[index])
    return rows.parent(states, index) | {
        "converged": solved,
        "separated_share": float(states.separated_share[index]) if solved else None,
        "share_past_cut": float(states.share_past_cut[index]) if solved else None,
        "separated_share_interval": states.interval[index].tolist() if solved and states.interval is not None else None,
        "supernatant": rows.phase(states, index, 0) if solved else None,
        "sediment": rows.phase(states, index, 1) if states.phase_count[index] > 1 else None,
    }


def _crossing(points: Lines, rows: _Rows, index: int) -> Json:
    place = {name: float(getattr(points, name)[index]) for name in ("density", "packing_fraction")}
    return {"share": float(points.share[index])} | rows.temperature(points.temperature[index]) | place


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
    rows, fields = _Rows(result.laboratory), {}
    if isinstance(result, CriticalRecord):
        fields["critical_points"] = rows.each(result.critical_points, rows.state)
        fields["hidden_critical_points"] = rows.each(result.hidden_critical_points, rows.state)
    match result:
        case StateRecord() | FlashRecord():
            row = (
                partial(_state, result, rows) if isinstance(result, StateRecord) else partial(rows.flash, result.points)
            )
            return _one_or_list(result, [row(index) for index in range(len(result.points))[:most_states]])
        case SeparationRecord():
            return {
                "states": [_shares(result.states, rows, index) for index in range(len(result.states))[:most_states]],
                "points": [_crossing(result.points, rows, index) for index in range(len(result.points))],
            }
        case SpinodalRecord():
            return {"points": rows.each(result.points, rows.state)}
        case BinodalRecord():
            return {
                "points": rows.each(result.points, rows.binodal),
                "transitions": rows.each(result.transitions, rows.transition),
            }
        case CloudShadowRecord():
            return fields | {
                **rows.temperature(result.max_temperature, "max_temperature"),
                "three_phase_points": rows.each(result.three_phase_points, rows.three_phase),
                "points": rows.each(result.points, rows.cloud),
                "ends": rows.each(result.ends, rows.end),
            }
        case CriticalRecord():
            return fields
    return (
        _fit(result.fit) if result.fit else {"n_yukawa": result.job.config.model.n_yukawa, "max_relative_error": None}
    )


def as_json(result: Record, file: str | None = None, most_states: int | None = None) -> Json:
    fields: Json = {
        "command": result.command,
        "complete": result.complete,
        "file": file,
        "warnings": list(result.warnings),
        "notes": list(result.notes),
        "error_estimate": result.error_estimate,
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

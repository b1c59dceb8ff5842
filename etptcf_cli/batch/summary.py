"""Filling in the summary of a sweep, as its runs end."""

from collections import Counter, defaultdict

import numpy as np

from etptcf_cli.batch.grid_and_summary import NOT_RUN, RANGE_KEYS, STATE_KEYS, Row, Summary
from etptcf_cli.batch.sweep import Run, Sweep
from etptcf_cli.errors import EtptcfError
from etptcf_cli.output.json_output import Json

_STATE_FIELDS = (
    "pressure",
    "energy",
    "free_energy_excess",
    "chain_length_a",
    "chain_length_b",
    "separated_share",
    *RANGE_KEYS,
)


def _numbers_of(state: Json) -> Json:
    ends = dict(zip(RANGE_KEYS, state.get("separated_share_range") or (), strict=False))
    return {key: state[key] for key in (*_STATE_FIELDS, "phases") if key in state} | ends


def headline(fields: Json) -> Row:
    """The numbers that stand for a run. Of several points they are the hottest's, and of several states the first's."""
    if fields.get("states"):
        return headline(
            {key: value for key, value in fields.items() if key != "states"} | _numbers_of(fields["states"][0])
        )
    values: Row = {key: fields[key] for key in _STATE_FIELDS if key in fields}
    for group, prefix in (
        ("critical_points", "critical"),
        ("three_phase_points", "three_phase"),
        ("transitions", "onset"),
    ):
        if group in fields:
            hottest: Json = max(fields[group], key=lambda point: point["temperature"], default={})
            keys = ("temperature", "temperature_k", *(("density", "pressure") if prefix == "critical" else ()))
            values |= {
                f"{prefix}_{key}": hottest.get(key) for key in keys if key != "temperature_k" or "material" in fields
            }
    values |= {key: fields[key] for key in ("max_temperature", "max_temperature_k") if key in fields}
    if phases := fields.get("phases"):
        values |= {
            "phase_count": len(phases),
            "lowest_density": phases[0]["density"],
            "highest_density": phases[-1]["density"],
        }
    if fields.get("command") == "spinodal" and (points := fields["points"]):
        coldest = [point["density"] for point in points if point["temperature"] == points[0]["temperature"]]
        values |= {"lowest_density": coldest[0], "highest_density": coldest[-1]}
    values |= {f"{key}_error": value for key, value in (fields.get("max_relative_error") or {}).items()}
    return values | {"error_estimate": fields.get("error_estimate")} if fields else {}


def rows_of(fields: Json) -> list[Row]:
    """A row for each state of a run, or for each parent density of its binodals; none if it has no list of them."""
    shared = {key: value for key, value in fields.items() if key != "states"}
    rows = [
        headline(shared | _numbers_of(state)) | {key: state[key] for key in STATE_KEYS if key in state}
        for state in fields.get("states", ())
    ]
    binodals = defaultdict(list)
    for point in fields.get("transitions", ()):
        binodals[point["parent_density"], point["parent_packing_fraction"]].append(point)
    for (density, packing), points in binodals.items() if len(binodals) > 1 else ():
        rows.append(headline(shared | {"transitions": points}) | {"density": density, "packing_fraction": packing})
    return rows


def pending(sweep: Sweep) -> Summary:
    runs = len(sweep.grid)
    status, reused = np.full(runs, EtptcfError.status, np.intp), np.zeros(runs, np.intp)
    reasons, files, warned = [NOT_RUN] * runs, [""] * runs, Counter(dict.fromkeys(sweep.warnings, runs))
    return Summary(
        sweep.command, sweep.stem, sweep.base, sweep.vary, sweep.grid, status, reused, reasons, files, {}, warned
    )


def record(summary: Summary, run: Run) -> None:
    for name, value in headline(run.fields).items():
        if name not in summary.quantities:
            summary.quantities[name] = np.full(len(summary.grid), np.nan)
        summary.quantities[name][run.index] = np.nan if value is None else value
    if rows := rows_of(run.fields):
        names = dict.fromkeys(name for row in rows for name in row)
        summary.states[run.index] = {name: np.array([row.get(name) for row in rows], float) for name in names}
    summary.reasons[run.index], summary.files[run.index] = run.reason or "", run.file or ""
    summary.reused[run.index], summary.status[run.index] = run.reused, run.status
    failure = f"{run.reason} This result is incomplete."  # which is listed as the run's reason
    warnings = list(dict.fromkeys(text for text in run.fields.get("warnings", ()) if text != failure))
    summary.warned.update(warnings)
    if warnings:
        summary.warnings[run.index] = " ".join(warnings)

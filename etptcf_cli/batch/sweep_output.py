"""The summary of a sweep as JSON and as columns."""

from pathlib import Path
from typing import Any

import numpy as np

from etptcf_cli.batch.grid_and_summary import NOT_RUN, RANGE_KEYS, STATE_KEYS, Summary
from etptcf_cli.config.job import as_tables
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.json_output import Json


def _warnings(summary: Summary) -> list[str]:
    runs = len(summary.grid)
    return [
        *summary.failures(),
        *(f"In {count} of {runs} runs: {text}" for text, count in summary.warned.most_common()),
    ]


def _progress(summary: Summary) -> str:
    waiting, done = summary.reasons.count(NOT_RUN), np.count_nonzero(summary.status == 0)
    failed = len(summary.grid) - done - waiting
    return f"Of {len(summary.grid):,} runs, {done:,} finished, {failed:,} failed and {waiting:,} were not run."


def _as_lists(columns: dict[str, Array]) -> dict[str, list[float | None]]:
    return {name: np.ma.masked_invalid(column).tolist() for name, column in columns.items()}


def columns(summary: Summary) -> dict[str, list[Any]]:
    """A row for each state. The columns that say which it is, and its range, come after those of the first releases."""
    run, numbers = summary.rows()
    ending = {"status": summary.status.tolist(), "reason": summary.reasons, "file": summary.files}
    settings, ending = (
        {name: [column[index] for index in run.tolist()] for name, column in by_run.items()}
        for by_run in (summary.grid.columns(), ending)
    )
    states = {name: numbers.pop(name) for name in (*STATE_KEYS, *RANGE_KEYS) if name in numbers}
    warnings = [summary.warnings.get(index, "") for index in run.tolist()]
    return settings | _as_lists(numbers) | ending | _as_lists(states) | {"warnings": warnings}


def as_json(summary: Summary, file: Path | None) -> Json:
    settings, quantities = summary.grid.columns(), _as_lists(summary.quantities)
    run, numbers = summary.rows()
    rows: list[list[Json]] = [[] for _ in summary.status]
    for index, *values in zip(run.tolist(), *_as_lists(numbers).values(), strict=True):
        rows[index].append(dict(zip(numbers, values, strict=True)))
    runs = [
        {
            "settings": {key: column[index] for key, column in settings.items()},
            "status": status,
            "reason": summary.reasons[index] or None,
            "file": summary.files[index] or None,
            "reused": bool(reused),
            "summary": {name: column[index] for name, column in quantities.items()},
            "rows": rows[index],
            "warning_text": summary.warnings.get(index),
        }
        for index, (status, reused) in enumerate(zip(summary.status.tolist(), summary.reused.tolist(), strict=True))
    ]
    estimates = summary.quantities.get("error_estimate", np.empty(0))
    return {
        "command": "sweep",
        "swept_command": summary.command,
        "complete": summary.complete,
        "file": file and str(file),
        "warnings": _warnings(summary),
        "notes": [] if summary.complete else [_progress(summary)],
        "error_estimate": max(estimates[~np.isnan(estimates)].tolist(), default=None),
        **({"material": as_tables(summary.base.config)["material"]} if summary.base.config.material else {}),
        "runs": runs,
    }

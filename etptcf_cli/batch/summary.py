"""The summary of a sweep: one row for each run, with the few numbers that stand for its result."""

import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from etptcf_cli.arrays import Array, Index
from etptcf_cli.batch.grid import Grid
from etptcf_cli.config import Job
from etptcf_cli.errors import InputError
from etptcf_cli.files import hdf5, result_file
from etptcf_cli.files.config_reader import as_toml
from etptcf_cli.report.json_output import Json
from etptcf_cli.tables import DENSITY_UNITS, TEMPERATURE_UNITS

if TYPE_CHECKING:
    from etptcf_cli.batch.sweep import Run, Sweep

_NOT_RUN = 3, "It was not run: the sweep was stopped."
_STATE_FIELDS = ("pressure", "energy", "free_energy_excess", "chain_length_a", "chain_length_b")


def headline(fields: Json) -> dict[str, float | None]:
    """The numbers of one run that go into the summary. Of several points, the hottest stands for all."""
    values = {key: fields[key] for key in _STATE_FIELDS if key in fields}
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


@dataclass
class Summary:
    command: str
    stem: str
    base: Job
    vary: tuple[str, ...]
    grid: Grid
    status: Index
    reused: Index
    reasons: list[str]
    files: list[str]
    quantities: dict[str, Array]
    """NaN where a run has no such value."""

    @classmethod
    def pending(cls, sweep: "Sweep") -> "Summary":
        runs = len(sweep.grid)
        status, reused = np.full(runs, _NOT_RUN[0], np.intp), np.zeros(runs, np.intp)
        return cls(
            sweep.command,
            sweep.stem,
            sweep.base,
            sweep.vary,
            sweep.grid,
            status,
            reused,
            [_NOT_RUN[1]] * runs,
            [""] * runs,
            {},
        )

    def record(self, run: "Run") -> None:
        for name, value in headline(run.fields).items():
            if name not in self.quantities:
                self.quantities[name] = np.full(len(self.grid), np.nan)
            self.quantities[name][run.index] = np.nan if value is None else value
        self.reasons[run.index], self.files[run.index] = run.reason or "", run.file or ""
        self.reused[run.index], self.status[run.index] = run.reused, run.status

    @property
    def complete(self) -> bool:
        return not self.status.any()

    def failures(self) -> list[str]:
        failed = np.flatnonzero(self.status)
        if not len(failed):
            return []
        first = f"The first is {self.grid.spoken(failed[0])}: {self.reasons[failed[0]]}"
        return [f"{len(failed)} of {len(self.grid)} runs did not finish. {first}"]

    def _values(self, index: int) -> dict[str, float | None]:
        return {
            name: None if np.isnan(column[index]) else float(column[index]) for name, column in self.quantities.items()
        }

    def columns(self) -> dict[str, list[Any]]:
        settings, values = (
            [row(index) for index in range(len(self.grid))] for row in (self.grid.settings, self._values)
        )
        columns = {key: [row[key] for row in settings] for key in self.grid.axes}
        columns |= {name: [row[name] for row in values] for name in self.quantities}
        return columns | {"status": self.status.tolist(), "reason": self.reasons, "file": self.files}

    def as_json(self, file: Path | None) -> Json:
        runs = [
            {
                "settings": self.grid.settings(index),
                "status": int(self.status[index]),
                "reason": self.reasons[index] or None,
                "file": self.files[index] or None,
                "reused": bool(self.reused[index]),
                "summary": self._values(index),
            }
            for index in range(len(self.grid))
        ]
        estimates = self.quantities.get("error_estimate", np.empty(0))
        return {
            "command": "sweep",
            "swept_command": self.command,
            "complete": self.complete,
            "file": file and str(file),
            "warnings": self.failures(),
            "notes": [],
            "error_estimate": max(estimates[~np.isnan(estimates)].tolist(), default=None),
            "runs": runs,
        }


def _units(name: str) -> str:
    endings = {"_k": "K", "temperature": TEMPERATURE_UNITS, "density": DENSITY_UNITS, "pressure": "k_B T sigma0^-3"}
    endings |= {
        "energy": "d0^2/sigma0^3",
        "excess": "k_B T sigma0^-3",
        "_deg": "degree",
        "_nm": "nm",
        "_ka_per_m": "kA/m",
    }
    return next((units for ending, units in endings.items() if name.endswith(ending)), "1")


def to_bytes(summary: Summary) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        hdf5.write_header(file, "sweep", as_toml(summary.base.config), summary.complete)
        file.attrs.update(
            swept_command=summary.command, stem=hdf5.text(summary.stem), vary=[hdf5.text(axis) for axis in summary.vary]
        )
        file.attrs["quantities"] = json.dumps(list(summary.quantities))
        for name, values in (summary.columns() | summary.quantities | {"reused": summary.reused}).items():
            numeric = all(isinstance(value, int | float | np.number) for value in values)
            data = np.array(values) if numeric else np.array([hdf5.text(str(value)) for value in values], dtype=object)
            hdf5.write_array(file, name, data, ("run",), units=_units(name))
        result_file.write_inputs(file, summary.base)
    return buffer.getvalue()


def load(path: Path) -> Summary:
    with hdf5.opened(path, str(path)) as file:
        if file.attrs["command"] != "sweep":
            raise InputError(f"{path}: this is the result of one run, not the summary of a sweep.")
        vary = tuple(file.attrs["vary"])
        status, reused, reasons, files = (
            hdf5.read_array(file[name]) for name in ("status", "reused", "reason", "file")
        )
        quantities = {name: hdf5.read_array(file[name]) for name in json.loads(file.attrs["quantities"])}
        job = result_file.job_of(file, str(path))
        return Summary(
            file.attrs["swept_command"],
            file.attrs.get("stem", path.stem),
            job,
            vary,
            Grid.parse(vary),
            status,
            reused,
            reasons.tolist(),
            files.tolist(),
            quantities,
        )

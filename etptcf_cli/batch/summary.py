"""The summary of a sweep: one row for each run, with the few numbers that stand for its result."""

import io
import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from etptcf_cli.batch.grid import Grid
from etptcf_cli.errors import EtptcfError, InputError
from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.records.job import Job, as_toml
from etptcf_cli.records.points import DENSITY_UNITS, TEMPERATURE_UNITS
from etptcf_cli.report.json_output import NOT_RUN, Json
from etptcf_cli.storage import hdf5, result_file

if TYPE_CHECKING:
    from etptcf_cli.batch.sweep import Run, Sweep

_ABOUT = {
    "status": "the exit status that the run would have had alone",
    "reused": "whether the run's file was there already",
    "reason": "why the run did not finish",
    "file": "the run's result file",
    "text": "a warning",
    "runs": "how many runs have this warning",
}
_STATE_FIELDS = ("pressure", "energy", "free_energy_excess", "chain_length_a", "chain_length_b")


def headline(fields: Json) -> dict[str, float | None]:
    """The numbers of one run that go into the summary. Of several points, the hottest stands for all."""
    values: dict[str, float | None] = {key: fields[key] for key in _STATE_FIELDS if key in fields}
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
    warned: Counter[str]
    """How many runs each distinct warning touches."""

    @classmethod
    def pending(cls, sweep: "Sweep") -> "Summary":
        runs = len(sweep.grid)
        status, reused = np.full(runs, EtptcfError.status, np.intp), np.zeros(runs, np.intp)
        reasons, files, warned = [NOT_RUN] * runs, [""] * runs, Counter(dict.fromkeys(sweep.warnings, runs))
        return cls(
            sweep.command, sweep.stem, sweep.base, sweep.vary, sweep.grid, status, reused, reasons, files, {}, warned
        )

    def record(self, run: "Run") -> None:
        for name, value in headline(run.fields).items():
            if name not in self.quantities:
                self.quantities[name] = np.full(len(self.grid), np.nan)
            self.quantities[name][run.index] = np.nan if value is None else value
        self.reasons[run.index], self.files[run.index] = run.reason or "", run.file or ""
        self.reused[run.index], self.status[run.index] = run.reused, run.status
        failure = f"{run.reason} This result is incomplete."  # which is listed as the run's reason
        self.warned.update(list(dict.fromkeys(text for text in run.fields.get("warnings", ()) if text != failure)))

    @property
    def complete(self) -> bool:
        return not self.status.any()

    def failures(self) -> list[str]:
        failed = np.flatnonzero(self.status)
        if not len(failed):
            return []
        first = f"The first is {self.grid.spoken(failed[0])}: {self.reasons[failed[0]]}"
        return [f"{len(failed)} of {len(self.grid)} runs did not finish. {first}"]

    def warnings(self) -> list[str]:
        runs = len(self.grid)
        return [*self.failures(), *(f"In {count} of {runs} runs: {text}" for text, count in self.warned.most_common())]

    def progress(self) -> str:
        waiting, done = self.reasons.count(NOT_RUN), np.count_nonzero(self.status == 0)
        failed = len(self.grid) - done - waiting
        return f"Of {len(self.grid):,} runs, {done:,} finished, {failed:,} failed and {waiting:,} were not run."

    def _quantities(self) -> dict[str, list[float | None]]:
        return {name: np.ma.masked_invalid(column).tolist() for name, column in self.quantities.items()}

    def columns(self) -> dict[str, list[Any]]:
        ending = {"status": self.status.tolist(), "reason": self.reasons, "file": self.files}
        return self.grid.columns() | self._quantities() | ending

    def as_json(self, file: Path | None) -> Json:
        settings, quantities = self.grid.columns(), self._quantities()
        runs = [
            {
                "settings": {key: column[index] for key, column in settings.items()},
                "status": status,
                "reason": self.reasons[index] or None,
                "file": self.files[index] or None,
                "reused": bool(reused),
                "summary": {name: column[index] for name, column in quantities.items()},
            }
            for index, (status, reused) in enumerate(zip(self.status.tolist(), self.reused.tolist(), strict=True))
        ]
        estimates = self.quantities.get("error_estimate", np.empty(0))
        return {
            "command": "sweep",
            "swept_command": self.command,
            "complete": self.complete,
            "file": file and str(file),
            "warnings": self.warnings(),
            "notes": [] if self.complete else [self.progress()],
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


def _as_array(values: list[Any]) -> np.ndarray:
    """Numbers, if all the values are such, and otherwise text."""
    if not {type(value) for value in values} <= {bool, int, float}:
        return np.array([hdf5.text(str(value)) for value in values], dtype=object)
    array = np.array(values)
    return array.astype(float) if array.dtype == object else array  # whole numbers past 64 bits


def to_bytes(summary: Summary) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        hdf5.write_header(file, "sweep", as_toml(summary.base.config), summary.complete)
        file.attrs.update(
            swept_command=summary.command, stem=hdf5.text(summary.stem), vary=[hdf5.text(axis) for axis in summary.vary]
        )
        file.attrs["quantities"] = json.dumps(list(summary.quantities))
        lists = summary.grid.columns() | {"reason": summary.reasons, "file": summary.files}
        arrays = {name: _as_array(values) for name, values in lists.items()} | summary.quantities
        for name, values in (arrays | {"status": summary.status, "reused": summary.reused}).items():
            about = _ABOUT.get(name, name if name in lists else name.replace("_", " "))
            hdf5.write_array(file, name, values, ("run",), units=_units(name), long_name=about)
        if summary.warned:
            group = file.create_group("warnings")
            for name, column in (("text", list(summary.warned)), ("runs", list(summary.warned.values()))):
                hdf5.write_array(group, name, _as_array(column), ("warning",), units="1", long_name=_ABOUT[name])
        result_file.write_inputs(file, summary.base)
    return buffer.getvalue()


def load(path: Path) -> Summary:
    with hdf5.opened(path, str(path)) as file:
        if file.attrs["command"] != "sweep":
            raise InputError(f"{path}: this is the result of one run, not the summary of a sweep.")
        vary = tuple(map(str, file.attrs["vary"]))
        grid = Grid.parse(vary)

        def column(name: str, kind: type) -> np.ndarray:
            values: np.ndarray = hdf5.read_array(file[name]).astype(kind, casting="same_kind")
            if values.shape != (len(grid),):
                raise ValueError(f"{name} does not have one value for each run")
            return values

        warned: dict[str, int] = {}
        if "warnings" in file:
            texts, counts = hdf5.read_array(file["warnings/text"]), hdf5.read_array(file["warnings/runs"])
            warned = {str(text): int(count) for text, count in zip(texts, counts, strict=True)}
        return Summary(
            command=str(file.attrs["swept_command"]),
            stem=str(file.attrs.get("stem", path.stem)),
            base=result_file.job_of(file, str(path)),
            vary=vary,
            grid=grid,
            status=column("status", np.intp),
            reused=column("reused", np.intp),
            reasons=column("reason", str).tolist(),
            files=column("file", str).tolist(),
            quantities={name: column(name, float) for name in json.loads(file.attrs["quantities"])},
            warned=Counter(warned),
        )

"""The summary of a sweep as an HDF5 file."""

import io
import json
from collections import Counter
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from etptcf_cli import hdf5
from etptcf_cli.batch.grid import parse_grid
from etptcf_cli.batch.summary import Summary
from etptcf_cli.commands import load_result
from etptcf_cli.config.stored import job_in, write_inputs
from etptcf_cli.errors import InputError
from etptcf_cli.keys import as_toml
from etptcf_cli.output import result_file
from etptcf_cli.output.points import DENSITY_UNITS, TEMPERATURE_UNITS
from etptcf_cli.output.result import Result
from etptcf_cli.output.units import unit_of

_ABOUT = {
    "status": "the exit status that the run would have had alone",
    "reused": "whether the run's file was there already",
    "reason": "why the run did not finish",
    "file": "the run's result file",
    "run_warnings": "the run's warnings",
    "text": "a warning",
    "runs": "how many runs have this warning",
}


def units(name: str) -> str:
    endings = {"temperature": TEMPERATURE_UNITS, "density": DENSITY_UNITS, "pressure": "k_B T sigma0^-3"}
    endings |= {"energy": "d0^2/sigma0^3", "excess": "k_B T sigma0^-3", "_deg": "degree", "_c": "degC"}
    endings |= dict.fromkeys(("field", "field.strength"), "d0/sigma0^3")
    return next((units for ending, units in endings.items() if name.endswith(ending)), unit_of(name) or "1")


def as_array(values: list[Any]) -> np.ndarray:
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
        lists["run_warnings"] = [summary.warnings.get(index, "") for index in range(len(summary.grid))]
        arrays = {name: as_array(values) for name, values in lists.items()} | summary.quantities
        for name, values in (arrays | {"status": summary.status, "reused": summary.reused}).items():
            about = _ABOUT.get(name, name if name in lists else name.replace("_", " "))
            hdf5.write_array(file, name, values, ("run",), units=units(name), long_name=about)
        if summary.states:
            run, columns = summary.rows()
            group, own = file.create_group("states", track_order=True), np.isin(run, list(summary.states))
            for name, values in ({"run": run} | columns).items():
                about = name.replace("_", " ")
                hdf5.write_array(group, name, values[own], ("state",), units=units(name), long_name=about)
        if summary.warned:
            group = file.create_group("warnings")
            for name, column in (("text", list(summary.warned)), ("runs", list(summary.warned.values()))):
                hdf5.write_array(group, name, as_array(column), ("warning",), units="1", long_name=_ABOUT[name])
        write_inputs(file, summary.base)
    return buffer.getvalue()


def _states(group: h5py.Group, runs: int) -> dict[int, dict[str, np.ndarray]]:
    run = hdf5.read_array(group["run"])
    columns = {name: hdf5.read_array(group[name]).astype(float) for name in group if name not in ("run", "state")}
    if any(values.shape != run.shape for values in columns.values()) or not ((run >= 0) & (run < runs)).all():
        raise ValueError("its states do not belong to its runs")
    indices, starts, counts = np.unique(run, return_index=True, return_counts=True)
    return {
        int(index): {name: values[start : start + count] for name, values in columns.items()}
        for index, start, count in zip(indices, starts, counts, strict=True)
    }


def load(path: Path) -> Summary:
    with hdf5.opened(path, str(path)) as file:
        if file.attrs["command"] != "sweep":
            raise InputError(f"{path}: this is the result of one run, not the summary of a sweep.")
        vary = tuple(map(str, file.attrs["vary"]))
        grid = parse_grid(vary)

        def column(name: str, kind: type) -> np.ndarray:
            values: np.ndarray = hdf5.read_array(file[name]).astype(kind, casting="same_kind")
            if values.shape != (len(grid),):
                raise ValueError(f"{name} does not have one value for each run")
            return values

        warned: dict[str, int] = {}
        if "warnings" in file:
            texts, counts = hdf5.read_array(file["warnings/text"]), hdf5.read_array(file["warnings/runs"])
            warned = {str(text): int(count) for text, count in zip(texts, counts, strict=True)}
        by_run = column("run_warnings", str).tolist() if "run_warnings" in file else []
        return Summary(
            command=str(file.attrs["swept_command"]),
            stem=str(file.attrs.get("stem", path.stem)),
            base=job_in(file, str(path)),
            vary=vary,
            grid=grid,
            status=column("status", np.intp),
            reused=column("reused", np.intp),
            reasons=column("reason", str).tolist(),
            files=column("file", str).tolist(),
            quantities={name: column(name, float) for name in json.loads(file.attrs["quantities"])},
            warned=Counter(warned),
            states=_states(file["states"], len(grid)) if "states" in file else {},
            warnings={index: text for index, text in enumerate(by_run) if text},
        )


def load_any(path: Path) -> Summary | Result:
    return load(path) if result_file.command_of(path) == "sweep" else load_result(path)

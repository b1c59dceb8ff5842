"""Result files. One is built in memory and then put on the disk whole."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from etptcf_cli import hdf5
from etptcf_cli.config.job import Job, fingerprint
from etptcf_cli.config.stored import job_in, read_job, write_inputs
from etptcf_cli.errors import InputError
from etptcf_cli.keys import as_toml
from etptcf_cli.output.files import Outputs, is_ours
from etptcf_cli.output.tables import Column, Table, columns_of
from etptcf_cli.text import is_hdf5

if TYPE_CHECKING:
    from etptcf_cli.output.result import Result

NO_CONFIG = "etptcf"
"""The stem of the names of runs that have no config."""


def default_path(stem: str, command: str, job: Job, more: str = "") -> Path:
    """A name that no different run has. `more` is whatever else the run depends on."""
    short = stem.encode(errors="replace")[:150].decode(errors="ignore")
    return Path(job.config.output.directory).expanduser() / f"{short}-{command}-{fingerprint(command + more, job)}.h5"


def _write_column(group: h5py.Group, column: Column, scales: dict[str, np.ndarray]) -> None:
    """With a "dipole" among the `scales`, sizes repeat. Then the nodes are numbered, and both are their coordinates."""
    dimensions, attributes = column.dimensions, {"units": column.units, "long_name": column.about}
    if "dipole" in scales and "sigma" in dimensions:
        dimensions = tuple("species" if name == "sigma" else name for name in dimensions)
        for name, units in (("sigma", "sigma0"), ("dipole", "d0")):
            if name not in group:
                hdf5.write_array(group, name, scales[name], ("species",), units=units, long_name=hdf5.SCALES[name])
        attributes["coordinates"] = "sigma dipole"
    for name in dimensions:
        if name in scales and name != column.name and name not in group:
            hdf5.write_array(group, name, scales[name], (name,), units="sigma0", long_name=hdf5.SCALES[name])
    if column.name not in group:
        hdf5.write_array(group, column.name, column.values, dimensions, **attributes)


def _write_fields(group: h5py.Group, record: Any, scales: dict[str, np.ndarray], skip: tuple[str, ...] = ()) -> None:
    """Arrays become datasets, dataclasses subgroups, and other values attributes. None is left out."""
    columns = {each.name: each for each in columns_of(record)}
    if isinstance(record, Table):
        skip = ("laboratory",)
    for field in fields(record):
        value = getattr(record, field.name)
        if value is None or field.name in skip:
            continue
        if is_dataclass(value):
            _write_fields(group.create_group(field.name), value, scales)
        elif field.name in columns:
            _write_column(group, columns[field.name], scales)
        elif isinstance(value, tuple):
            if value:
                group.attrs[field.name] = [hdf5.text(sentence) for sentence in value]
        else:
            group.attrs[field.name] = hdf5.text(value) if isinstance(value, str) else value


def to_bytes(result: Result) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        hdf5.write_header(file, result.command, as_toml(result.job.config), result.complete)
        names = ["sigma", "size", "dipole"] if result.parent and result.parent.sizes_repeat else ["sigma", "size"]
        scales = {name: getattr(result.parent, name, None) for name in names}
        _write_fields(file, result, {k: v for k, v in scales.items() if v is not None}, skip=("job", "complete"))
        write_inputs(file, result.job)
    return buffer.getvalue()


def with_inputs(contents: bytes, job: Job) -> bytes:
    """A result file that was made without its job's inputs and origin, with them."""
    buffer = io.BytesIO(contents)
    with h5py.File(buffer, "r+") as file:
        write_inputs(file, job)
    return buffer.getvalue()


def command_of(path: Path) -> str:
    with hdf5.opened(path, str(path)) as file:
        return str(file.attrs["command"])


def holds(path: Path, command: str, job: Job) -> bool:
    """Whether a file is the result of this very run."""
    return is_hdf5(path) and fingerprint(command_of(path), read_job(path)) == fingerprint(command, job)


def load(path: Path, kinds: Callable[[str], type[Result]]) -> Result:
    """`kinds` gives the class of a command's result."""
    with hdf5.opened(path, str(path)) as file:
        if "swept_command" in file.attrs:
            raise InputError(f"{path}: this is the summary of a sweep, not the result of one run.")
        given = {"job": job_in(file, str(path)), "complete": bool(file.attrs["complete"])}
        result: Result = hdf5.read_fields(file, kinds(file.attrs["command"]), **given)
        result.check()
        return result


def outputs_sparing(results: Sequence[Path], force: bool) -> Outputs:
    """Outputs that spare these files and the inputs that they were made from, even if those have been edited since."""
    jobs = [read_job(path) for path in results]
    named = (
        folder / name
        for path, job in zip(results, jobs, strict=True)
        if (name := job.config.distribution.file)
        for folder in (path.parent, Path())
    )
    tables = [path for path in named if os.path.isfile(path) and not is_ours(path, "csv")]
    return Outputs(force, [*results, *tables], [contents for job in jobs for contents in job.origin.files.values()])


def _is_incomplete(path: Path) -> bool:
    try:
        with hdf5.opened(path, "") as file:
            return not file.attrs["complete"]
    except InputError:
        return False


def store(contents: bytes, complete: bool, path: Path, outputs: Outputs) -> Path:
    """Put a result on the disk, and return where. One that is incomplete goes beside a finished one, never over it."""
    return (
        outputs.write(path, "hdf5", contents) if complete else outputs.write_incomplete(path, contents, _is_incomplete)
    )


def save(result: Result, path: Path, force: bool = False) -> Path:
    outputs = Outputs(force, embedded=list(result.job.inputs.values()))
    outputs.check(path, "hdf5")
    return store(to_bytes(result), result.complete, path, outputs)

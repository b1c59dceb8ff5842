"""Result files. One is built in memory and then put on the disk whole."""

import io
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py
import msgspec
import numpy as np

from etptcf_cli import hdf5
from etptcf_cli.config import migration
from etptcf_cli.config.job import Job, Origin, as_toml, fingerprint, layers_as_toml
from etptcf_cli.config.keys import FILE_KEYS, Config
from etptcf_cli.errors import InputError
from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.output import consistency
from etptcf_cli.output.files import Outputs
from etptcf_cli.output.ownership import is_hdf5, is_ours
from etptcf_cli.output.result import RECORD_TYPES, Record

NO_CONFIG = "etptcf"
"""The stem of the names of runs that have no config."""


def default_path(stem: str, command: str, job: Job, more: str = "") -> Path:
    """A name that no different run has. `more` is whatever else the run depends on."""
    short = stem.encode(errors="replace")[:150].decode(errors="ignore")
    return Path(job.config.output.directory).expanduser() / f"{short}-{command}-{fingerprint(command + more, job)}.h5"


def _used_files(job: Job) -> dict[tuple[str, str], bytes]:
    names = {"sizes": job.config.distribution.file or "", "fit": job.config.model.fit or ""}
    return {(key, names[name]): job.inputs[name] for key, name in FILE_KEYS.items() if name in job.inputs}


def write_inputs(file: h5py.File, job: Job) -> None:
    """The files that a job reads, and its origin."""

    def embed(name: str, contents: bytes, **attributes: str) -> None:
        data, group = np.frombuffer(contents, np.uint8), file.require_group("inputs")
        hdf5.write_array(group, name, data, (name,), units="1", long_name="the bytes of the file", **attributes)

    if job.origin.layers:
        file.attrs["settings"] = layers_as_toml(job.origin.layers)
    for name, contents in job.inputs.items():
        embed(name, contents)
    others = [named for named in job.origin.files if named not in _used_files(job)]
    for number, (key, name) in enumerate(others, 1):
        embed(f"other_{number}", job.origin.files[key, name], key=key, file=hdf5.text(name))


def to_bytes(result: Record) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        hdf5.write_header(file, result.command, as_toml(result.job.config), result.complete)
        names = ["sigma", "size"] + ["dipole"] * bool(result.parent and result.parent.sizes_repeat)
        scales = {name: getattr(result.parent, name, None) for name in names}
        hdf5.write_fields(file, result, {k: v for k, v in scales.items() if v is not None}, skip=("job", "complete"))
        write_inputs(file, result.job)
    return buffer.getvalue()


def with_inputs(contents: bytes, job: Job) -> bytes:
    """A result file that was made without its job's inputs and origin, with them."""
    buffer = io.BytesIO(contents)
    with h5py.File(buffer, "r+") as file:
        write_inputs(file, job)
    return buffer.getvalue()


def job_of(file: h5py.File, name: str) -> Job:
    tables = tomllib.loads(file.attrs["config"])
    layers = tomllib.loads(file.attrs.get("settings", "layer = []"))["layer"]
    if file.attrs["format_version"] == 1:
        layers = migration.new_layers(file.attrs.get("swept_command", file.attrs["command"]), tables, layers)
        tables = tables if "swept_command" in file.attrs else migration.new_config(tables)  # a summary only shows it
    config = msgspec.convert(tables, Config)
    named = {"sizes": config.distribution.file, "fit": config.model.fit}
    job = Job(config, {key: file["inputs"][key][...].tobytes() for key in named if named[key]}, name)
    others = (data for key, data in file.get("inputs", {}).items() if key.startswith("other_"))
    files = _used_files(job) | {(data.attrs["key"], data.attrs["file"]): data[...].tobytes() for data in others}
    return msgspec.structs.replace(job, origin=Origin(msgspec.convert(layers, tuple[dict[str, Any], ...]), files))


def read_job(path: Path) -> Job:
    with hdf5.opened(path, str(path)) as file:
        return job_of(file, str(path))


def read_fit(contents: bytes, name: str) -> YukawaFit:
    with hdf5.opened(contents, name) as file:
        if "fit" not in file:
            raise InputError(
                f"{name}: this result of {file.attrs['command']} holds no Yukawa fit. Make one with fit-mayer."
            )
        consistency.check_arrays(fit := hdf5.read_fields(file["fit"], YukawaFit), "fit", {})
        return fit


def command_of(path: Path) -> str:
    with hdf5.opened(path, str(path)) as file:
        return str(file.attrs["command"])


def holds(path: Path, command: str, job: Job) -> bool:
    """Whether a file is the result of this very run."""
    return is_hdf5(path) and fingerprint(command_of(path), read_job(path)) == fingerprint(command, job)


def load(source: Path | bytes, name: str | None = None) -> Record:
    name = name or str(source)
    with hdf5.opened(source, name) as file:
        if file.attrs["command"] not in RECORD_TYPES:
            raise InputError(f"{name}: this is the summary of a {file.attrs['command']}, not the result of one run.")
        given = {"job": job_of(file, name), "complete": bool(file.attrs["complete"])}
        absent = {} if "error_estimate" in file.attrs else {"error_estimate": None}
        consistency.check(result := hdf5.read_fields(file, RECORD_TYPES[file.attrs["command"]], **given, **absent))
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


def save(result: Record, path: Path, force: bool = False) -> Path:
    outputs = Outputs(force, embedded=list(result.job.inputs.values()))
    outputs.check(path, "hdf5")
    return store(to_bytes(result), result.complete, path, outputs)

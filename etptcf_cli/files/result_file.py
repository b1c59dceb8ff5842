"""Result files. One is built in memory and then put on the disk whole."""

import io
import tomllib
from pathlib import Path

import h5py
import msgspec
import numpy as np

from etptcf_cli.config import Config, Job
from etptcf_cli.errors import InputError
from etptcf_cli.files import atomic, hdf5
from etptcf_cli.files.config_reader import HDF5_SIGNATURE, as_toml, fingerprint
from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.results import RESULT_TYPES, Result


def default_path(stem: str, command: str, job: Job, more: str = "") -> Path:
    """A name that no different run has. `more` is whatever else the run depends on."""
    short = stem.encode(errors="replace")[:150].decode(errors="ignore")
    return Path(job.config.output.directory).expanduser() / f"{short}-{command}-{fingerprint(command + more, job)}.h5"


def write_inputs(file: h5py.File, job: Job) -> None:
    for name, contents in job.inputs.items():
        data = np.frombuffer(contents, np.uint8)
        hdf5.write_array(
            file.require_group("inputs"), name, data, (name,), units="1", long_name="the bytes of the file"
        )


def to_bytes(result: Result) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        hdf5.write_header(file, result.command, as_toml(result.job.config), result.complete)
        scales = {name: getattr(result.parent, name, None) for name in ("sigma", "size")}
        hdf5.write_fields(file, result, {k: v for k, v in scales.items() if v is not None}, skip=("job", "complete"))
        write_inputs(file, result.job)
    return buffer.getvalue()


def job_of(file: h5py.File, name: str) -> Job:
    config = msgspec.convert(tomllib.loads(file.attrs["config"]), Config)
    inputs = {key: file["inputs"][key][...].tobytes() for key in ("sizes", "fit") if f"inputs/{key}" in file}
    return Job(config, inputs, name)


def read_job(path: Path) -> Job:
    with hdf5.opened(path, str(path)) as file:
        return job_of(file, str(path))


def read_fit(contents: bytes, name: str) -> YukawaFit:
    with hdf5.opened(contents, name) as file:
        if "fit" not in file:
            raise InputError(
                f"{name}: this result of {file.attrs['command']} holds no Yukawa fit. Make one with fit-mayer."
            )
        return hdf5.read_fields(file["fit"], YukawaFit)


def command_of(path: Path) -> str:
    with hdf5.opened(path, str(path)) as file:
        return str(file.attrs["command"])


def load(source: Path | bytes, name: str | None = None) -> Result:
    name = name or str(source)
    with hdf5.opened(source, name) as file:
        if file.attrs["command"] not in RESULT_TYPES:
            raise InputError(f"{name}: this is the summary of a {file.attrs['command']}, not the result of one run.")
        estimate = file.attrs.get("error_estimate")
        return hdf5.read_fields(
            file,
            RESULT_TYPES[file.attrs["command"]],
            job=job_of(file, name),
            complete=bool(file.attrs["complete"]),
            error_estimate=None if estimate is None else float(estimate),
        )


def _may_be_finished(path: Path) -> bool:
    try:
        with hdf5.opened(path, "") as file:
            return bool(file.attrs["complete"])
    except InputError:
        return path.is_file() and path.stat().st_size > 0


def check_destination(path: Path) -> None:
    """Fail now if a result could not be written there, or would replace a file that is not a result."""
    atomic.check_writable(path)
    if not path.is_file() or not path.stat().st_size:
        return
    try:
        with path.open("rb") as file:
            if file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE:
                with h5py.File(path, "r", locking=False) as stored:
                    if "format_version" in stored.attrs and "command" in stored.attrs:
                        return
    except OSError:
        return  # what cannot be opened is a damaged result
    raise InputError(f"{path} exists and is not a result of etptcf, so it is not replaced. Choose another --output.")


def store(contents: bytes, complete: bool, path: Path) -> Path:
    """Put a result on the disk, and return where. One that is incomplete goes beside a finished one, never over it."""
    path = path.resolve() if path.is_symlink() else path
    with atomic.staged(path) as (file, temporary):
        file.write(contents)
        atomic.close_on_disk(file)
        with atomic.folder_lock(path.parent):
            while not complete and _may_be_finished(path):
                path = path.with_suffix(f".incomplete{path.suffix}")
            temporary.replace(path)
    return path


def save(result: Result, path: Path) -> Path:
    check_destination(path)
    return store(to_bytes(result), result.complete, path)


def beside(path: Path, ending: str) -> Path:
    """The name of a plot or table that belongs to a result file."""
    return path.with_name((path.stem if path.suffix.lower() in (".h5", ".hdf5") else path.name) + ending)

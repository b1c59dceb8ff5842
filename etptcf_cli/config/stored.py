"""The job that a result file holds."""

import tomllib
from pathlib import Path
from typing import Any

import h5py
import msgspec
import numpy as np

from etptcf_cli import hdf5
from etptcf_cli.columns import check_arrays
from etptcf_cli.config import migration
from etptcf_cli.config.job import Job, Origin, layers_as_toml
from etptcf_cli.errors import InputError
from etptcf_cli.keys import FILE_KEYS, Config
from etptcf_cli.model.yukawa_kernel import YukawaFit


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


def job_in(file: h5py.File, name: str) -> Job:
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
        return job_in(file, str(path))


def read_fit(job: Job) -> YukawaFit:
    """The one that `model.fit` names."""
    name, wanted = job.config.model.fit or "", job.config.model.n_yukawa
    with hdf5.opened(job.inputs["fit"], name) as file:
        if "fit" not in file:
            raise InputError(
                f"{name}: this result of {file.attrs['command']} holds no Yukawa fit. Make one with fit-mayer."
            )
        fit: YukawaFit = hdf5.read_fields(file["fit"], YukawaFit)
        check_arrays(fit, "fit", {})
    if wanted not in (None, fit.n_yukawa):
        raise InputError(
            f"{job.source}: model.n_yukawa = {wanted}, but the stored fit has {fit.n_yukawa} terms. Leave it out."
        )
    return fit

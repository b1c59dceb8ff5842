"""From a config file, a result file or Python objects to a job."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import msgspec

from etptcf_cli.config.job import COMMAND_LINE, Job, Layer, Origin, Source, parse, parse_value
from etptcf_cli.config.rules import resolve
from etptcf_cli.config.values import build, canonical, check_key, check_value, flatten, is_text
from etptcf_cli.errors import InputError
from etptcf_cli.keys import FILE_KEYS, Config, Distribution, as_tables
from etptcf_cli.sizes.size_table import SizeTable
from etptcf_cli.text import is_hdf5, read_bytes, shorten


def read_source(path: Path | None) -> Source:
    """Read a TOML config, or the config and inputs that a result file holds. With none, --set says everything."""
    if path is None:
        return Source(COMMAND_LINE, {})
    if is_hdf5(path) or (path.suffix.lower() in (".h5", ".hdf5") and os.path.isfile(path)):
        from etptcf_cli.config.stored import read_job

        return Source(str(path), {}, folder=path.parent, stored=read_job(path).origin)
    return replace(parse(read_bytes(path, "config", 1), str(path)), folder=path.parent)


def source_of(config: Config) -> Source:
    """A config that was built in Python. It gets the same checks as a file."""
    try:
        return Source("The settings", as_tables(config))
    except TypeError as error:
        raise InputError(f"The settings are not valid: {error}") from None


def job_of(source: Source, *overrides: Layer, defaults: Layer | None = None) -> Job:
    """Check and complete the settings. The `defaults` are those of one command."""
    layers = (*(source.stored.layers or [flatten(source)]), *overrides)
    overridden = {key for layer in overrides for key in layer} - {*source.repeated}
    ranks = {key: rank for rank, layer in enumerate(layers) for key in layer}
    source = replace(source, overridden=overridden, rank=ranks)
    given = {key: check_value(source, key, layers[rank][key]) for key, rank in ranks.items()}
    values = {**(defaults or {}), **given}
    resolve(source, layers, values)
    inputs = {name: source.read(key, values[key]) for key, name in FILE_KEYS.items() if key in values}
    files = source.readable((key, given[key]) for key in FILE_KEYS if key in given)
    return Job(build(values), inputs, source.name, Origin(layers, files))


@lru_cache(maxsize=1)  # a sweep asks for the same table in every run
def _size_table(data: bytes, given: Distribution, shell_nm: float | None) -> SizeTable:
    from etptcf_cli.sizes.reader import read_size_table

    return read_size_table(data, given, shell_nm)


def with_sizes(job: Job) -> Job:
    """The job with its size table read."""
    given, material = job.config.distribution, job.config.material
    if job.sizes or given.kind != "measured":
        return job
    read = _size_table if "sizes" in job.inputs else _size_table.__wrapped__  # lists cannot be keys of the cache
    sizes = read(job.inputs.get("sizes", b""), given, material.shell_thickness_nm if material else None)
    return msgspec.structs.replace(job, sizes=sizes)


def split_assignment(text: str, flag: str) -> tuple[str, str]:
    """The key and the unread value of KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag} {shorten(text)}: write it as KEY=VALUE, for example distribution.d_sigma=0.3.")
    key = canonical(key)
    check_key(Source(flag, {}), key)
    return key, value


def read_value(key: str, text: str) -> Any:
    value = parse_value(text)
    return text if is_text(key) and not isinstance(value, str) else value


def read_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """The values of --set KEY=VALUE by key."""
    pairs = (split_assignment(text, "--set") for text in assignments)
    return {key: read_value(key, value) for key, value in pairs}

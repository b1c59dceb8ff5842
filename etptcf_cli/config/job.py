"""A job: all that a calculation needs, and what it was made from."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import msgspec
import tomli_w
from msgspec import Struct

from etptcf_cli.config.keys import Config
from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.sizes.size_table import SizeTable

Layer: TypeAlias = Mapping[str, Any]
"""Values by table.key, as they were given."""


class Origin(Struct, frozen=True):
    """What a job was made from. With it, a result file can stand in for its config."""

    layers: tuple[Layer, ...] = ()
    """The config file, and then each command line's overrides. A later one wins."""
    files: Mapping[tuple[str, str], bytes] = {}
    """The contents of every file that they name, used or not, by key and name."""


class Job(Struct, frozen=True):
    """A checked config with its defaults filled in, and the contents of the files that it names. It needs no disk."""

    config: Config
    inputs: Mapping[str, bytes]
    """The contents of "sizes" and "fit", where the config names them."""
    source: str
    """What messages call the config."""
    origin: Origin = Origin()
    sizes: SizeTable | None = None
    fit: YukawaFit | None = None
    """What `inputs` hold. A job for a calculation has them read, and that of a stored result has not."""


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a value of type {type(value).__name__} is not allowed.")


def as_tables(config: Config) -> dict[str, Any]:
    """Every key that has a value, defaults too, as plain tables."""
    tables = {name: table for name, table in msgspec.structs.asdict(config).items() if table is not None}
    plain = {
        name: {key: value for key, value in msgspec.structs.asdict(table).items() if value is not None}
        for name, table in tables.items()
    }
    return {name: msgspec.to_builtins(table, enc_hook=_plain) for name, table in plain.items() if table}


def as_toml(config: Config) -> str:
    return tomli_w.dumps(as_tables(config)).encode(errors="replace").decode()


def layers_as_toml(layers: Sequence[Layer]) -> str:
    return tomli_w.dumps({"layer": list(layers)}).encode(errors="replace").decode()


def fingerprint(command: str, job: Job) -> str:
    """A hash of everything that a result depends on."""
    config = msgspec.structs.replace(job.config, output=msgspec.structs.replace(job.config.output, directory=""))
    digest = hashlib.sha256(f"{command}\n{as_toml(config)}".encode())
    for name, contents in sorted(job.inputs.items()):
        digest.update(name.encode() + hashlib.sha256(contents).digest())
    return digest.hexdigest()[:12]

"""A job: all that a calculation needs, and what it was made from."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import msgspec
import tomli_w
from msgspec import Struct

from etptcf_cli.keys import Config, as_toml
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
    """What the size table holds, once a calculation has read it."""


def layers_as_toml(layers: Sequence[Layer]) -> str:
    return tomli_w.dumps({"layer": list(layers)}).encode(errors="replace").decode()


def fingerprint(command: str, job: Job) -> str:
    """A hash of everything that a result depends on."""
    config = msgspec.structs.replace(job.config, output=msgspec.structs.replace(job.config.output, directory=""))
    digest = hashlib.sha256(f"{command}\n{as_toml(config)}".encode())
    for name, contents in sorted(job.inputs.items()):
        digest.update(name.encode() + hashlib.sha256(contents).digest())
    return digest.hexdigest()[:12]

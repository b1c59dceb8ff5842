"""`etptcf init`."""

import os
import shlex
from importlib.resources import files
from pathlib import Path

from etptcf_cli.cli import streams
from etptcf_cli.errors import InputError
from etptcf_cli.output.files import Outputs


def run(path: Path, sample: bool) -> None:
    path = path / "etptcf.toml" if os.path.isdir(path) else path
    if os.path.exists(path):
        raise InputError(f"{path} exists already, and is left as it is. Name another file.")
    example, command = ("sample.toml", "separation") if sample else ("example.toml", "cloud-shadow")
    Outputs().write(path, "toml", files("etptcf_cli").joinpath(example).read_bytes())
    streams.out(streams.printable(f"Wrote {path}. Next: etptcf {command} {shlex.quote(str(path))} --plot\n"))

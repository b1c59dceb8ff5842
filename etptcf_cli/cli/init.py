"""`etptcf init`."""

import shlex
from importlib.resources import files
from pathlib import Path

from etptcf_cli.cli import streams
from etptcf_cli.errors import InputError
from etptcf_cli.storage.outputs import Outputs


def run(path: Path) -> None:
    path = path / "etptcf.toml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path} exists already, and is left as it is. Name another file.")
    Outputs().write(path, "toml", files("etptcf_cli").joinpath("example.toml").read_bytes())
    streams.out(streams.printable(f"Wrote {path}. Next: etptcf cloud-shadow {shlex.quote(str(path))} --plot\n"))

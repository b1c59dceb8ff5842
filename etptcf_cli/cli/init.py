"""`etptcf init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from etptcf_cli.cli import streams
from etptcf_cli.errors import InputError


def init(path: Annotated[Path, Argument(metavar="[FILE]", help="Where to write it.")] = Path("etptcf.toml")) -> None:
    """Write a commented example config."""
    import shlex
    from importlib.resources import files

    from etptcf_cli.storage.outputs import Outputs

    path = path / "etptcf.toml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path} exists already, and is left as it is. Name another file.")
    Outputs().write(path, "toml", files("etptcf_cli").joinpath("example.toml").read_bytes())
    streams.out(streams.printable(f"Wrote {path}. Next: etptcf cloud-shadow {shlex.quote(str(path))} --plot\n"))

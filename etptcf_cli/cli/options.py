"""The arguments that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, TypeAlias

from typer import Argument, Option

ConfigFile: TypeAlias = Annotated[Path, Argument(metavar="CONFIG", help="A TOML config, or a result file to repeat.")]
ResultFile: TypeAlias = Annotated[Path, Argument(metavar="FILE.h5", help="A result file.")]
Overrides: TypeAlias = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override one key, as in distribution.d_sigma=0.3.")
]
OutputFile: TypeAlias = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE.h5", help="The result file. By default it is in output.directory."),
]
AsJson: TypeAlias = Annotated[bool, Option("--json", help="Print one JSON object in place of the tables.")]
Quiet: TypeAlias = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]
Plot: TypeAlias = Annotated[bool, Option("--plot", help="Also draw a PNG file beside the result file.")]
Force: TypeAlias = Annotated[
    bool, Option("--force", help="Replace files that etptcf did not write, but never an input.")
]


@dataclass(frozen=True)
class RunOptions:
    """The options of every command that solves."""

    overrides: list[str]
    output: Path | None
    as_json: bool
    quiet: bool
    plot: bool
    force: bool

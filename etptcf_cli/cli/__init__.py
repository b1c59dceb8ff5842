"""The command line. Its modules import the numerical code only when a command runs."""

from pathlib import Path
from typing import NamedTuple


class RunOptions(NamedTuple):
    overrides: list[str]
    output: Path | None
    as_json: bool
    quiet: bool
    plot: bool
    force: bool
    jobs: int | None = 1
    """None is one for each core."""

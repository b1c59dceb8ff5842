"""The progress bar, for a terminal or a notebook."""

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TextColumn

_SPEED_SECONDS = 600  # over which the pace is averaged, since some runs take far longer than others


def progress_bar(console: Console | None = None, transient: bool = False) -> Progress:
    return Progress(
        *Progress.get_default_columns(),
        TextColumn("left"),
        MofNCompleteColumn(),
        console=console or Console(stderr=True),
        transient=transient,
        redirect_stdout=False,
        redirect_stderr=False,
        speed_estimate_period=_SPEED_SECONDS,
    )

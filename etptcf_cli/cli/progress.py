"""Progress on standard error: live on a terminal, and as plain lines in a log."""

import contextlib
from collections import deque
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Self

from etptcf_cli.calculations.calculation import GridStep
from etptcf_cli.cli import streams
from etptcf_cli.model.yukawa_fit import FitStep
from etptcf_cli.phases.equilibrium import Step

if TYPE_CHECKING:
    from rich.live import Live
    from rich.table import Table


def _cells(step: Step | FitStep | GridStep) -> dict[str, str]:
    if isinstance(step, GridStep):
        return {"grid": "grid", "states done": f"{step.done}/{step.total}" if step.total else str(step.done)}
    if isinstance(step, FitStep):
        return {
            "fit": f"site {step.site}",
            "iteration": f"{step.iteration}/{step.iterations}",
            "rms error": f"{step.rms_error:.2e}",
        }
    densities = " ".join(f"{density:.4g}" for density in step.point.densities)
    cells = {"curve": step.curve, "T*": f"{step.point.temperature:.6f}", "densities": densities}
    if step.iterations is None:  # a flash
        return cells
    return cells | {
        "step": f"{step.length:.2g}",
        "iterations": str(step.iterations),
        "residual": f"{step.residual:.0e}",
    }


class TraceProgress:
    """The last few points that were traced."""

    def __init__(self) -> None:
        self._rows: deque[dict[str, str]] = deque(maxlen=8)
        self._live: Live | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def _table(self) -> "Table":
        from rich import box
        from rich.table import Table

        rows = list(self._rows)
        table = Table(*rows[-1], box=box.SIMPLE_HEAD)
        for row in rows:
            if row.keys() == rows[-1].keys():
                table.add_row(*row.values())
        return table

    def show(self, step: Step | FitStep | GridStep) -> None:
        self._rows.append(cells := _cells(step))
        if not streams.Messages().isatty():
            if not isinstance(step, FitStep) or step.iteration % 20 == 0:
                (_, name), *rest = cells.items()
                streams.say(f"{name}: " + "  ".join(f"{heading} {value}" for heading, value in rest))
        elif not self._live:
            from rich.console import Console
            from rich.live import Live

            console = Console(file=streams.Messages())
            self._live = Live(
                console=console,
                get_renderable=self._table,
                transient=True,
                refresh_per_second=12,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start(refresh=True)


@contextlib.contextmanager
def counting(title: str, total: int, quiet: bool) -> Iterator[Callable[[str], None]]:
    """A progress bar. It gives a function to call, with a line for the log, as each piece of work ends."""
    if quiet or not streams.Messages().isatty():
        done = iter(range(1, total + 1))
        yield lambda line: None if quiet else streams.say(f"{title} {next(done)}/{total}: {line}")
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=Console(file=streams.Messages()), redirect_stdout=False, redirect_stderr=False
    ) as bar:
        task = bar.add_task(title, total=total)
        yield lambda line: bar.advance(task)

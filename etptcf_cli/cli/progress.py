"""Progress on standard error: live on a terminal, and as a plain line every few seconds in a log."""

import contextlib
import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import TYPE_CHECKING, Self

from etptcf_cli.calculations.calculation import GridStep
from etptcf_cli.cli import streams
from etptcf_cli.model.yukawa_fit import FitStep
from etptcf_cli.phases.equilibrium import Step

if TYPE_CHECKING:
    from rich.live import Live
    from rich.progress import Progress
    from rich.table import Table

_LOG_SECONDS = 3


def _cells(step: Step | FitStep) -> dict[str, str]:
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


class _Log:
    """The first line at once, and then one every few seconds."""

    def __init__(self) -> None:
        self._start, self._last = time.monotonic(), -math.inf

    def is_due(self) -> bool:
        if due := time.monotonic() - self._last >= _LOG_SECONDS:
            self._last = time.monotonic()
        return due

    def time_left(self, done: int, total: int) -> str:
        elapsed = time.monotonic() - self._start
        return f" (about {timedelta(seconds=round(elapsed * (total / done - 1)))} left)" * (elapsed > _LOG_SECONDS)


def _bar() -> "Progress":
    from rich.console import Console

    from etptcf_cli.report.progress import progress_bar

    return progress_bar(Console(file=streams.Messages()), transient=True)


class TraceProgress:
    """The last few points that were traced, or a bar for the states of a grid or map."""

    def __init__(self) -> None:
        self._rows: deque[dict[str, str]] = deque(maxlen=8)
        self._live: Live | None = None
        self._bar: Progress | None = None
        self._log = _Log()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()
        if self._bar:
            self._bar.stop()

    def _table(self) -> "Table":
        from rich import box
        from rich.table import Table

        rows = list(self._rows)
        table = Table(*rows[-1], box=box.SIMPLE_HEAD)
        for row in rows:
            if row.keys() == rows[-1].keys():
                table.add_row(*row.values())
        return table

    def _show_grid(self, step: GridStep) -> None:
        if not self._bar:
            self.__exit__()
            self._bar = _bar()
            self._bar.add_task("states", total=step.total)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=step.done, total=step.total)

    def _show_point(self, step: Step | FitStep) -> None:
        from rich.console import Console
        from rich.live import Live

        self._rows.append(_cells(step))
        if not self._live:
            self._live = Live(
                console=Console(file=streams.Messages()),
                get_renderable=self._table,
                transient=True,
                refresh_per_second=12,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start(refresh=True)

    def show(self, step: Step | FitStep | GridStep) -> None:
        if streams.Messages().isatty():
            self._show_grid(step) if isinstance(step, GridStep) else self._show_point(step)
        elif not self._log.is_due():
            return
        elif isinstance(step, GridStep):
            streams.say(f"grid: states done {step.done}/{step.total}{self._log.time_left(step.done, step.total)}")
        else:
            (_, name), *rest = _cells(step).items()
            streams.say(f"{name}: " + "  ".join(f"{heading} {value}" for heading, value in rest))


@contextlib.contextmanager
def counting(title: str, total: int, quiet: bool) -> Iterator[Callable[[str], None]]:
    """A progress bar. It gives a function to call, with a line for the log, as each piece of work ends."""
    if streams.Messages().isatty() and not quiet:
        with _bar() as bar:
            task = bar.add_task(title, total=total)
            yield lambda line: bar.advance(task)
        return
    log, numbers = _Log(), itertools.count(1)

    def count(line: str) -> None:
        done = next(numbers)
        if not quiet and (log.is_due() or done == total):
            streams.say(f"{title} {done}/{total}{log.time_left(done, total)}: {line}")

    yield count

"""Progress on standard error: live on a terminal, and as a plain line every few seconds in a log."""

import contextlib
import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import TYPE_CHECKING, Self

from etptcf_cli.calculations.calculation import Answered, GridStep, Progress, Stage
from etptcf_cli.calculations.call import progress_bar
from etptcf_cli.cli import streams
from etptcf_cli.model.yukawa_fit import FitStep
from etptcf_cli.phases.equilibrium import Step
from etptcf_cli.text import printable

if TYPE_CHECKING:
    from rich.console import Group

LOG_SECONDS, _SILENT_SECONDS = 3, 10  # between the lines of a log, with news and without
_ENOUGH = 0.05  # of the work, to tell its pace


def _cells(step: Step | FitStep) -> dict[str, str]:
    if isinstance(step, FitStep):
        iteration = f"{step.iteration}/{step.iterations}"
        return {"fit": f"site {step.site}", "iteration": iteration, "rms error": f"{step.rms_error:.2e}"}
    densities = " ".join(f"{density:.4g}" for density in step.point.densities)
    cells = {"curve": step.curve, "T*": f"{step.point.temperature:.6f}", "densities": densities}
    if step.iterations is not None:  # which a flash lacks
        cells |= {"step": f"{step.length:.2g}", "iterations": str(step.iterations), "residual": f"{step.residual:.0e}"}
    return cells


class _Log:
    """The first line at once, and then one every few seconds."""

    def __init__(self) -> None:
        self._start, self._last = time.monotonic(), -math.inf

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def is_due(self, seconds: float | None = None) -> bool:
        if due := time.monotonic() - self._last >= (LOG_SECONDS if seconds is None else seconds):
            self._last = time.monotonic()
        return due

    def time_left(self, done: int, total: int) -> str:
        """Nothing until the pace is known, nor in the last second."""
        if done < _ENOUGH * total or self.elapsed <= LOG_SECONDS:
            return ""
        seconds = round(self.elapsed * (total / done - 1))
        return f" (about {timedelta(seconds=seconds)} left)" if seconds else ""


class RunProgress:
    """What is known so far, the last points that were traced, and a line on what is being done.

    That line has a clock, which a thread keeps going while a solver is silent. Only a grid is given a time left.
    """

    def __init__(self) -> None:
        self._answers: tuple[str, ...] = ()
        self._rows: deque[dict[str, str]] = deque(maxlen=8)
        self._doing, self._left = "solving", ("", 0.0)
        self._log, self._has_ended = _Log(), threading.Event()
        self._is_live = streams.Messages().isatty()
        self._clock = threading.Thread(target=self._draw if self._is_live else self._remind, daemon=True)

    def __enter__(self) -> Self:
        self._clock.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._has_ended.set()
        self._clock.join()

    def _status(self) -> str:
        words, until = self._left
        return f"{timedelta(seconds=int(self._log.elapsed))}  {self._doing}{words if self._log.elapsed < until else ''}"

    def _screen(self) -> "Group":
        from rich import box
        from rich.console import Group
        from rich.table import Table
        from rich.text import Text

        rows = list(self._rows.copy())
        table = Table(*rows[-1] if rows else (), box=box.SIMPLE_HEAD)
        for row in rows:
            if row.keys() == rows[-1].keys():
                table.add_row(*row.values())
        return Group(
            *(Text(printable(each)) for each in self._answers), *([table] if rows else []), Text(self._status())
        )

    def _draw(self) -> None:
        from rich.console import Console
        from rich.live import Live

        console = Console(file=streams.Messages())
        with Live(
            console=console, get_renderable=self._screen, transient=True, redirect_stdout=False, redirect_stderr=False
        ):
            self._has_ended.wait()

    def _remind(self) -> None:
        while not self._has_ended.wait(1):
            if self._log.elapsed > LOG_SECONDS and self._log.is_due(_SILENT_SECONDS):
                streams.say(self._status())

    def show(self, step: Progress) -> None:
        match step:
            case Answered():
                self._answers, line = step.sentences, "\n".join(step.sentences)
            case GridStep():
                self._doing = f"grid: states done {step.done}/{step.total}"
                self._left = self._log.time_left(step.done, step.total), self._log.elapsed + LOG_SECONDS
                line = self._doing + self._left[0] if step.done else ""
            case Stage():
                self._doing = f"{step.words}: states done {step.states}" if step.states else step.words
                self._left = ("", 0.0)
                line = self._doing if step.states or self._log.elapsed > LOG_SECONDS else ""
            case _:
                cells = _cells(step)
                self._rows.append(cells)
                (_, name), *rest = cells.items()
                self._doing = "searching"
                line = f"{name}: " + "  ".join(f"{heading} {value}" for heading, value in rest)
        if line and not self._is_live and (isinstance(step, Answered) or self._log.is_due()):
            streams.say(line)


@contextlib.contextmanager
def counting(title: str, total: int, quiet: bool) -> Iterator[Callable[[str], None]]:
    """A progress bar. It gives a function to call, with a line for the log, as each piece of work ends."""
    if streams.Messages().isatty() and not quiet:
        from rich.console import Console

        with progress_bar(Console(file=streams.Messages()), transient=True) as bar:
            task = bar.add_task(title, total=total)
            yield lambda line: bar.advance(task)
        return
    log, numbers = _Log(), itertools.count(1)

    def count(line: str) -> None:
        done = next(numbers)
        if not quiet and (log.is_due() or done == total):
            streams.say(f"{title} {done}/{total}{log.time_left(done, total)}: {line}")

    yield count

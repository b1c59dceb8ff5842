"""A command as a call in Python."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar

from etptcf_cli.calculations.calculation import Answered, Calculation, GridStep, Observer, Progress, Stage
from etptcf_cli.calculations.workers import Workers, one_thread
from etptcf_cli.config.job import Source
from etptcf_cli.config.reader import job_of, source_of
from etptcf_cli.errors import EtptcfWarning, SolverError
from etptcf_cli.keys import Config, Confirm, Field, Material, Numerics, Theory
from etptcf_cli.model.attraction import Attraction
from etptcf_cli.output.result import Result

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress as Bar

R = TypeVar("R", bound=Result)

_SPEED_SECONDS = 600  # over which the pace is averaged, since some runs take far longer than others


class Options(TypedDict, total=False):
    """The keyword arguments of every call."""

    model: Theory
    material: Material | None
    numerics: Numerics
    attraction: Attraction | None
    field: Field | None
    confirm: Confirm
    uncertain: dict[str, tuple[float, float]] | None
    progress: bool
    """Whether to show a bar on standard error."""


def progress_bar(console: "Console | None" = None, transient: bool = False) -> "Bar":
    """For a terminal or a notebook."""
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        *progress.Progress.get_default_columns(),
        progress.TextColumn("left"),
        progress.MofNCompleteColumn(),
        console=console or Console(stderr=True),
        transient=transient,
        redirect_stdout=False,
        redirect_stderr=False,
        speed_estimate_period=_SPEED_SECONDS,
    )


@contextmanager
def _bar(command: str) -> Iterator[Observer]:
    """It counts the states of a grid or map, and else the points that are traced."""
    with progress_bar() as bar:
        task = bar.add_task(command, total=None)

        def show(step: Progress) -> None:
            match step:
                case Answered():
                    bar.console.print(*step.sentences, sep="\n", markup=False, highlight=False)
                case GridStep():
                    bar.update(task, completed=step.done, total=step.total)
                case Stage():
                    bar.tasks[0].total = None  # which hides the time left
                    bar.update(task, description=step.words, completed=step.states or None)
                case _:
                    bar.advance(task)

        yield show
        done = max(bar.tasks[0].completed, 1)
        bar.update(task, description=command, completed=done, total=done)


def warn_of(texts: Iterable[str], depth: int) -> None:
    """Each once, at the user's own line, which is `depth` calls above the caller's."""
    for text in dict.fromkeys(texts):
        warnings.warn(text, EtptcfWarning, stacklevel=depth + 2)


def solved(kind: type[Calculation[R]], source: Source, progress: bool, jobs: int) -> R:
    """If a solver fails, its error holds the incomplete result."""
    job = job_of(source, defaults=kind.defaults)
    with one_thread(), _bar(kind.result_type.command) if progress else nullcontext() as observer:
        result, error = kind(job, observer).run(Workers(jobs))
    if isinstance(error, SolverError):
        error.partial = result
    if error:
        raise error
    return result


def call(kind: type[Calculation[R]], options: Options, jobs: int = 1, **tables: Any) -> R:
    """A table that is None was not given."""
    tables = {name: table for name, table in (tables | dict(options)).items() if table is not None}
    progress = tables.pop("progress", False)
    result = solved(kind, source_of(Config(**tables)), progress, jobs)
    warn_of(result.warnings, depth=2)
    return result

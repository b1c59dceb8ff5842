"""Each command in one call."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict, TypeVar, Unpack, cast

from etptcf_cli.batch.pieces import OnCores
from etptcf_cli.batch.worker import solve
from etptcf_cli.calculations.calculation import Answered, GridStep, Observer, Progress, Stage
from etptcf_cli.commands import COMMANDS
from etptcf_cli.config.job import Job
from etptcf_cli.config.keys import (
    Attraction,
    Binodal,
    Config,
    Confirm,
    Distribution,
    Material,
    Numerics,
    Separation,
    State,
    Temperature,
    Theory,
)
from etptcf_cli.config.reader import from_objects, read_template
from etptcf_cli.errors import EtptcfWarning, InputError, SolverError
from etptcf_cli.results import (
    BinodalResult,
    CloudShadowResult,
    CriticalResult,
    FitResult,
    FlashResult,
    Result,
    SeparationResult,
    SpinodalResult,
    StateResult,
    as_result,
)

R = TypeVar("R", bound=Result)

_RANGE, _CRITICAL, _PAPER = Temperature(), Binodal(), Distribution()


class Options(TypedDict, total=False):
    """The keyword arguments of every call."""

    model: Theory
    material: Material | None
    numerics: Numerics
    attraction: Attraction | None
    confirm: Confirm
    progress: bool
    """Whether to show a bar on standard error."""


@contextmanager
def _bar(command: str) -> Iterator[Observer]:
    """It counts the states of a grid or map, and else the points that are traced."""
    from etptcf_cli.output.progress import progress_bar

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


def _run(kind: type[R], options: Options, jobs: int = 1, **sections: Any) -> R:
    if unknown := options.keys() - Options.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    sections |= options
    progress = sections.pop("progress", False)
    result = _solved(kind.command, from_objects(Config(**sections), kind.command), progress, jobs)
    warn_of(result.warnings, depth=2)
    return cast(R, result)


def _solved(command: str, job: Job, progress: bool, jobs: int) -> Result:
    with _bar(command) if progress else nullcontext() as observer:
        record, error = solve(command, job, observer, OnCores(jobs))
    result = as_result(record)
    if isinstance(error, SolverError):
        error.partial = result
    if error:
        raise error
    return result


def run(
    command: str | Callable[..., Result], config: str | PathLike[str], *, progress: bool = False, jobs: int = 1
) -> Result:
    """The result of a command, such as "separation", on a TOML config or a result file. No file is written."""
    name = command_named(command)
    result = _solved(name, read_template(Path(config), name).job(), progress, jobs)
    warn_of(result.warnings, depth=1)
    return result


def command_named(command: str | Callable[..., Result]) -> str:
    name = (command if isinstance(command, str) else command.__name__).replace("_", "-")
    if name not in COMMANDS:
        raise InputError(f'"{name}" cannot be swept or run. The command must be one of: {", ".join(COMMANDS)}.')
    return name


def solve_state(
    distribution: Distribution, state: State, temperature: Temperature = _RANGE, **options: Unpack[Options]
) -> StateResult:
    """The thermodynamics, bonding and stability of the homogeneous parent in one state, or a grid of them."""
    return _run(StateResult, options, distribution=distribution, state=state, temperature=temperature)


def flash(
    distribution: Distribution, state: State, temperature: Temperature = _RANGE, **options: Unpack[Options]
) -> FlashResult:
    """The stable phases, however many, in one state or a grid of them."""
    return _run(FlashResult, options, distribution=distribution, state=state, temperature=temperature)


def critical(
    distribution: Distribution, temperature: Temperature = _RANGE, **options: Unpack[Options]
) -> CriticalResult:
    """Every critical point in the range of temperature."""
    return _run(CriticalResult, options, distribution=distribution, temperature=temperature)


def spinodal(
    distribution: Distribution, temperature: Temperature = _RANGE, **options: Unpack[Options]
) -> SpinodalResult:
    """The spinodal in the range of temperature."""
    return _run(SpinodalResult, options, distribution=distribution, temperature=temperature)


def cloud_shadow(
    distribution: Distribution, temperature: Temperature = _RANGE, **options: Unpack[Options]
) -> CloudShadowResult:
    """The cloud and shadow curves, tested for stability, with their critical and three-phase points."""
    return _run(CloudShadowResult, options, distribution=distribution, temperature=temperature)


def binodal(
    distribution: Distribution,
    temperature: Temperature = _RANGE,
    binodal: Binodal = _CRITICAL,
    **options: Unpack[Options],
) -> BinodalResult:
    """The coexisting phases of one or more parent densities; by default, of the critical one."""
    return _run(BinodalResult, options, distribution=distribution, temperature=temperature, binodal=binodal)


def separation(
    distribution: Distribution,
    state: State | None = None,
    temperature: Temperature | None = None,
    separation: Separation | None = None,
    *,
    jobs: int = 1,
    **options: Unpack[Options],
) -> SeparationResult:
    """How much of the sample separates in each `state`; and with a `temperature`, or with no state, the map.

    With more than one job, a script must call this under `if __name__ == "__main__":`.
    """
    span = Temperature(report=[]) if temperature == _RANGE else temperature or _RANGE
    sections = {"state": state or State(), "temperature": span, "separation": separation or Separation()}
    return _run(SeparationResult, options, jobs, distribution=distribution, **sections)


def fit_mayer(
    distribution: Distribution = _PAPER, temperature: Temperature = _RANGE, **options: Unpack[Options]
) -> FitResult:
    """A Yukawa fit of both Mayer functions. Save it, and name the file as `Theory(fit=...)`."""
    return _run(FitResult, options, distribution=distribution, temperature=temperature)


def load(path: str | PathLike[str]) -> Result:
    """The result in a file that a command or `Result.save` wrote."""
    from etptcf_cli.output import result_file

    result = as_result(result_file.load(Path(path)))
    warn_of(result.warnings, depth=1)
    return result

"""The calls in Python that take any command: running a config, sweeping, and loading a file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from etptcf_cli.batch import summary_file
from etptcf_cli.batch.grid import Grid
from etptcf_cli.batch.runs import Runs
from etptcf_cli.batch.sweep import Answer, Sweep
from etptcf_cli.calculations.call import progress_bar, solved, warn_of
from etptcf_cli.calculations.pool import LocalPool
from etptcf_cli.commands import calculation_of
from etptcf_cli.config.reader import read_source, source_of
from etptcf_cli.config.source import Source
from etptcf_cli.config.values import canonical, check_key
from etptcf_cli.errors import InputError
from etptcf_cli.keys import MOST_RUNS, Config
from etptcf_cli.output import result_file
from etptcf_cli.output.result import Result


def _name(command: str | Callable[..., Result]) -> str:
    return (command if isinstance(command, str) else command.__name__).replace("_", "-")


def run(
    command: str | Callable[..., Result], config: str | PathLike[str], *, progress: bool = False, jobs: int = 1
) -> Result:
    """The result of a command, by its name or its function, on a TOML config or a result file. No file is written."""
    result = solved(calculation_of(_name(command)), read_source(Path(config)), progress, jobs)
    warn_of(result.warnings, depth=1)
    return result


def load(path: str | PathLike[str]) -> Result | Runs:
    """The result in a file that a command or `save` wrote; or the `Runs`, if it is the summary of a sweep."""
    stored = summary_file.load_any(Path(path))
    warn_of(stored.warnings if isinstance(stored, Result) else stored.all_warnings(), depth=1)
    return stored if isinstance(stored, Result) else Runs(stored)


def _plain(values: Iterable[Any]) -> list[Any]:
    return [value.tolist() if isinstance(value, np.generic | np.ndarray) else value for value in values]


def sweep(
    command: str | Callable[..., Result],
    vary: Mapping[str, Sequence[Any]],
    *,
    jobs: int = 1,
    progress: bool = False,
    **tables: Any,
) -> Runs:
    """Run a command, or its function, for each combination in `vary`, such as {"attraction.depth": [0, 1]}.

    The other keywords are the tables of the config, by their names. A run that fails keeps its place. With more than
    one job, a script must call this under `if __name__ == "__main__":`.
    """
    grid = Grid({canonical(key): _plain(values) for key, values in vary.items()})
    for key in grid.axes:
        check_key(Source("vary", {}), key)
    if not grid.axes or not 0 < len(grid) <= MOST_RUNS:
        raise InputError(f"vary needs at least one key, and must give from 1 to {MOST_RUNS:,} runs.")
    planned = Sweep(_name(command), source_of(Config(**tables)), {}, grid, grid.arguments(), result_file.NO_CONFIG)
    with ExitStack() as stack:
        answers: Iterable[tuple[int, Answer]] = planned.run(
            stack.enter_context(closing(LocalPool(jobs))) if jobs > 1 else None
        )
        if progress:
            answers = stack.enter_context(progress_bar()).track(answers, len(grid), description="sweep")
        ended = sorted(answers, key=itemgetter(0))
    runs = Runs(planned.summary, [answer.result for _, answer in ended])
    if all(run.status == InputError.status for run in runs):
        raise InputError(f"No run is valid. {runs[0].reason}")
    warn_of([*planned.summary.failures(), *planned.summary.warned], depth=1)
    return runs

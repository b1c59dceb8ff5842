"""The calls in Python that take any command: running a config, sweeping, and loading a file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from etptcf_cli.batch import summary_file, sweep_plot
from etptcf_cli.batch.grid import Grid
from etptcf_cli.batch.summary import Summary, state_numbers
from etptcf_cli.batch.sweep import Answer, Sweep
from etptcf_cli.calculations.call import progress_bar, solved, warn_of
from etptcf_cli.calculations.pool import LocalPool
from etptcf_cli.commands import calculation_of
from etptcf_cli.config.job import Source
from etptcf_cli.config.reader import read_source, source_of
from etptcf_cli.config.values import canonical, check_key
from etptcf_cli.errors import InputError
from etptcf_cli.keys import MOST_RUNS, Config, as_toml
from etptcf_cli.output import result_file
from etptcf_cli.output.files import Outputs
from etptcf_cli.output.plots.style import Figure
from etptcf_cli.output.result import Result
from etptcf_cli.output.tables import Json, optional


@dataclass(frozen=True)
class Run:
    settings: dict[str, Any]
    result: Result | None
    """None if the settings were refused, or the sweep was loaded. It is incomplete if a solver failed."""
    status: int
    """As the command would exit."""
    reason: str | None
    file: str | None = None
    """Where the command stored it."""


class Runs(list[Run]):
    """The runs of a sweep. The last key varies fastest."""

    def __init__(self, summary: Summary, results: Iterable[Result | None] | None = None) -> None:
        own = zip(
            results or [None] * len(summary.grid), summary.status.tolist(), summary.reasons, summary.files, strict=True
        )
        super().__init__(
            Run(summary.grid.settings(index), result, status, reason or None, file or None)
            for index, (result, status, reason, file) in enumerate(own)
        )
        self.summary, self.complete = summary, summary.complete

    def to_json(self) -> Json:
        return self.summary.to_json()

    def to_pandas(self) -> Any:
        """The summary that the command writes: a row for each state of each run."""
        return optional("pandas").DataFrame(self.summary.columns()).drop(columns="file")

    def to_xarray(self) -> Any:
        """The same with a dimension for each varied key, and "state" if a run has several. What is missing is NaN."""
        summary, (run, columns) = self.summary, self.summary.rows()
        axes, state = summary.grid.axes, state_numbers(run)
        sizes = {key: len(values) for key, values in axes.items()}
        variables: dict[str, Any] = {"status": (list(sizes), summary.status.reshape(*sizes.values()))}
        sizes |= {"state": state.max() + 1} if state.any() else {}
        for name, values in columns.items():
            filled = np.full((len(summary.grid), state.max() + 1), np.nan)
            filled[run, state] = values
            variables[name] = list(sizes), filled.reshape(*sizes.values()), {"units": summary_file.units(name)}
        scales = {
            key: (key, summary_file.as_array(values), {"units": summary_file.units(key)})
            for key, values in axes.items()
        }
        about = {"command": summary.command, "complete": int(self.complete), "config": as_toml(summary.base.config)}
        return optional("xarray").Dataset(variables, scales, about)

    def plot(self, quantity: str | None = None) -> Figure:
        """Its main numbers, or one column of the summary, against the first key."""
        return sweep_plot.draw([("", self.summary)], quantity)

    def save(self, path: str | PathLike[str], *, force: bool = False) -> Path:
        """Write the summary's HDF5 file, as `Result.save` does. A run's own result is saved by itself."""
        outputs = Outputs(force, embedded=list(self.summary.base.inputs.values()))
        outputs.check(Path(path), "hdf5")
        return result_file.store(summary_file.to_bytes(self.summary), self.complete, Path(path), outputs)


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

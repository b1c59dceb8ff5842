"""A sweep from Python. Its results stay in memory."""

import multiprocessing
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from etptcf_cli.api.commands import solved
from etptcf_cli.batch.summary import headline, rows_of
from etptcf_cli.commands import COMMANDS
from etptcf_cli.errors import InputError, describe, exit_status
from etptcf_cli.inputs.config_reader import Template, template_of
from etptcf_cli.inputs.config_values import canonical, check_key
from etptcf_cli.inputs.toml_source import Source
from etptcf_cli.records.config import MOST_RUNS, Config
from etptcf_cli.records.frames import optional
from etptcf_cli.records.sweep import STATE_KEYS, Grid
from etptcf_cli.results import Result


@dataclass(frozen=True)
class Run:
    settings: dict[str, Any]
    result: Result | None
    """None if the settings were refused, and incomplete if a solver failed."""
    status: int
    """As the command would exit."""
    reason: str | None


class Runs(list[Run]):
    """The runs of a sweep. The last key varies fastest."""

    def to_pandas(self) -> Any:
        """The summary that the command writes: a row for each state of each run, with no numbers if that failed."""
        rows = []
        for run in self:
            fields = run.result.to_json() if run.result and not run.status else {}
            ending = {"status": run.status, "reason": run.reason}
            for row in rows_of(fields) or [headline(fields)]:
                state = {key: row.pop(key) for key in STATE_KEYS if key in row}
                rows.append(run.settings | row | ending | state)
        return optional("pandas").DataFrame(rows)


def _run(command: str, template: Template, settings: dict[str, Any]) -> Run:
    try:
        result, error = solved(command, template.job(settings))
    except InputError as refusal:
        return Run(settings, None, refusal.status, str(refusal))
    if isinstance(error, KeyboardInterrupt):
        raise error
    return Run(settings, result, exit_status(error), describe(error) if error else None)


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
    name = (command if isinstance(command, str) else command.__name__).replace("_", "-")
    if name not in COMMANDS:
        raise InputError(f'"{name}" cannot be swept. The command must be one of: {", ".join(COMMANDS)}.')
    grid = Grid({canonical(key): _plain(values) for key, values in vary.items()})
    for key in grid.axes:
        check_key(Source("vary", {}), key)
    if not grid.axes or not 0 < len(grid) <= MOST_RUNS:
        raise InputError(f"vary needs at least one key, and must give from 1 to {MOST_RUNS:,} runs.")
    with ExitStack() as stack:
        each: Callable[..., Iterator[Run]] = map
        if jobs > 1:
            pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
            each = pool.map
            stack.callback(pool.shutdown, cancel_futures=True)
        ending: Iterable[Run] = each(
            partial(_run, name, template_of(Config(**tables), name)), map(grid.settings, range(len(grid)))
        )
        if progress:
            from tqdm import tqdm

            ending = tqdm(ending, "sweep", len(grid), unit=" runs")
        runs = Runs(ending)
    if all(run.status == InputError.status for run in runs):
        raise InputError(f"No run is valid. {runs[0].reason}")
    return runs

"""A sweep from Python. Its results stay in memory."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from etptcf_cli.api.commands import command_named, warn_of
from etptcf_cli.batch.grid_and_summary import RANGE_KEYS, STATE_KEYS, Grid
from etptcf_cli.batch.pools import LocalPool, ThisProcess
from etptcf_cli.batch.runner import Ended, run_grid
from etptcf_cli.batch.summary import headline, rows_of
from etptcf_cli.config.keys import MOST_RUNS, Config
from etptcf_cli.config.reader import template_of
from etptcf_cli.config.source import Source
from etptcf_cli.config.values import canonical, check_key
from etptcf_cli.errors import InputError
from etptcf_cli.output.tables import optional
from etptcf_cli.results import Result, as_result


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
                state = {key: row.pop(key) for key in (*STATE_KEYS, *RANGE_KEYS) if key in row}
                rows.append(run.settings | row | ending | state | {"warnings": " ".join(fields.get("warnings", ()))})
        return optional("pandas").DataFrame(rows)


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
    name = command_named(command)
    grid = Grid({canonical(key): _plain(values) for key, values in vary.items()})
    for key in grid.axes:
        check_key(Source("vary", {}), key)
    if not grid.axes or not 0 < len(grid) <= MOST_RUNS:
        raise InputError(f"vary needs at least one key, and must give from 1 to {MOST_RUNS:,} runs.")
    template, ended = template_of(Config(**tables), name), dict[int, Run]()
    with closing(LocalPool(jobs) if jobs > 1 else ThisProcess()) as pool, ExitStack() as stack:
        answers: Iterable[Ended] = run_grid(name, grid, template.job, pool)
        if progress:
            from etptcf_cli.output.progress import progress_bar

            answers = stack.enter_context(progress_bar()).track(answers, len(grid), description="sweep")
        for index, job, answer in answers:
            result = as_result(replace(answer.record, job=job)) if answer.record and job else None
            ended[index] = Run(grid.settings(index), result, answer.status, answer.reason)
    runs = Runs(ended[index] for index in range(len(grid)))
    if all(run.status == InputError.status for run in runs):
        raise InputError(f"No run is valid. {runs[0].reason}")
    failures = [
        f"The run with {grid.spoken(index)} failed: {run.reason}" for index, run in enumerate(runs) if run.status
    ]
    warn_of(
        [*failures[:1], *(text for run in runs if run.result and not run.status for text in run.result.warnings)],
        depth=1,
    )
    return runs

"""The one loop over the runs of a grid, for the command line and for Python."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from etptcf_cli.batch.grid_and_summary import Grid
from etptcf_cli.batch.pools import Pool
from etptcf_cli.batch.worker import Answer, Task
from etptcf_cli.config.job import Job, Layer
from etptcf_cli.errors import InputError
from etptcf_cli.version import code_fingerprint


class Ended(NamedTuple):
    run: int
    """Its index in the grid."""
    job: Job | None
    """None if its settings were refused."""
    answer: Answer


def run_grid(
    command: str,
    grid: Grid,
    job_of: Callable[[Layer], Job],
    pool: Pool[Task],
    stored: Callable[[int, Job], Answer | None] | None = None,
) -> Iterator[Ended]:
    """Every run, in the order in which they end.

    With `stored`, which gives the answer of a run that is on disk already, the other answers are files too.
    """
    out: dict[int, Job] = {}
    for index in range(len(grid)):
        try:
            job = job_of(grid.settings(index))
        except InputError as error:
            yield Ended(index, None, Answer(error.status, str(error)))
            continue
        if answer := stored and stored(index, job):
            yield Ended(index, job, answer)
            continue
        out[index] = job
        for ended, answer in pool.submit(index, Task(command, job, code_fingerprint(), bool(stored))):
            yield Ended(ended, out.pop(ended), answer)
    for ended, answer in pool.drain():
        yield Ended(ended, out.pop(ended), answer)

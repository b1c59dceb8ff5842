"""One run of a sweep, as a worker does it. The job comes with its inputs, and the result goes back as bytes."""

import functools
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from etptcf_cli.calculations.commands import CALCULATIONS
from etptcf_cli.config import Job
from etptcf_cli.errors import describe, exit_status
from etptcf_cli.files import result_file
from etptcf_cli.report.json_output import Json, as_json
from etptcf_cli.version import __version__


class Task(NamedTuple):
    command: str
    job: Job
    version: str = __version__


class Answer(NamedTuple):
    status: int
    reason: str | None = None
    contents: bytes | None = None
    """The result file."""
    fields: Json | None = None


@functools.cache
def _use_one_thread() -> None:
    threadpool_limits(1)


def compute(task: Task) -> Answer:
    if task.version != __version__:
        return Answer(3, f"The worker has etptcf {__version__}, but the sweep has {task.version}.")
    _use_one_thread()
    try:
        result, error = CALCULATIONS[task.command](task.job, None).run()
        return Answer(
            exit_status(error), describe(error) if error else None, result_file.to_bytes(result), as_json(result)
        )
    except Exception as error:  # whatever went wrong, the other runs go on
        return Answer(exit_status(error), describe(error))

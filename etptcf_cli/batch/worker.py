"""One run of a sweep, as a worker does it. The result goes back as bytes, without the inputs that it came with."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from etptcf_cli.calculations.commands import calculation_of
from etptcf_cli.errors import describe, exit_status
from etptcf_cli.inputs.contents import with_contents
from etptcf_cli.records.job import Job
from etptcf_cli.report.json_output import Json, as_json
from etptcf_cli.storage import result_file
from etptcf_cli.version import __version__, code_fingerprint


class Task(NamedTuple):
    command: str
    job: Job
    code: str
    """The fingerprint of the code that is to run it."""

    def without_inputs(self) -> "Task":
        """The task less its files, which may be large and are the same for many runs."""
        return self._replace(job=Job(self.job.config, {}, self.job.source))


class Answer(NamedTuple):
    status: int
    reason: str | None = None
    contents: bytes | None = None
    """The result file, but for its inputs."""
    fields: Json | None = None


@functools.cache
def _use_one_thread() -> None:
    threadpool_limits(1)


def compute(task: Task, inputs: Mapping[str, bytes]) -> Answer:
    if task.code != code_fingerprint():
        return Answer(
            3, f"The worker has etptcf {__version__}, but not the code of this sweep. Install the same there."
        )
    _use_one_thread()
    try:
        result, error = calculation_of(
            task.command, with_contents(Job(task.job.config, inputs, task.job.source), task.command), None
        ).run()
        contents = result_file.to_bytes(replace(result, job=task.job))
        return Answer(exit_status(error), describe(error) if error else None, contents, as_json(result))
    except Exception as error:  # whatever went wrong, the other runs go on
        return Answer(exit_status(error), describe(error))

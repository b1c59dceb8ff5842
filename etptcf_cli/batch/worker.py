"""One run of a sweep, as a worker does it. The result goes back without the inputs that it came with."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from etptcf_cli.calculations.calculation import STOPS, Observer, Outcome
from etptcf_cli.calculations.commands import calculation_of
from etptcf_cli.calculations.workers import Workers, counting_states
from etptcf_cli.config.contents import with_contents
from etptcf_cli.config.job import Job
from etptcf_cli.errors import EtptcfError, describe, exit_status
from etptcf_cli.output.json_output import Json, as_json
from etptcf_cli.output.result import Record
from etptcf_cli.version import __version__, code_fingerprint


class Task(NamedTuple):
    command: str
    job: Job
    code: str
    """The fingerprint of the code that is to run it."""
    as_file: bool
    """Whether the answer is to be the bytes of a result file and its JSON, or else the record itself."""

    def without_inputs(self) -> "Task":
        """The task less its files, which may be large and are the same for many runs."""
        return self._replace(job=Job(self.job.config, {}, self.job.source))

    def call(self) -> "Callable[[], Answer]":
        return partial(compute, self.without_inputs(), self.job.inputs)


class Piece(NamedTuple):
    """Part of one calculation."""

    work: Callable[[], Any]

    def call(self) -> "Callable[[], Answer]":
        return self._done

    def _done(self) -> "Answer":
        counts: list[int] = []
        try:
            with threadpool_limits(1), counting_states(counts.append):
                return Answer(0, value=self.work(), states=sum(counts))
        except (EtptcfError, *STOPS) as error:
            return Answer(exit_status(error), describe(error), value=error)


class Answer(NamedTuple):
    status: int
    reason: str | None = None
    contents: bytes | None = None
    fields: Json | None = None
    record: Record | None = None
    value: Any = None
    """What a piece gave or raised, and (next) how many states it solved."""
    states: int = 0


def solve(command: str, job: Job, observer: Observer | None = None, workers: Workers | None = None) -> Outcome[Record]:
    with threadpool_limits(1):  # the matrices are small, so threads only cost time
        return calculation_of(command, with_contents(job, command), observer).run(workers)


def compute(task: Task, inputs: Mapping[str, bytes]) -> Answer:
    if task.code != code_fingerprint():
        return Answer(3, f"The worker has etptcf {__version__}, but not the code of this sweep. Install that there.")
    try:
        record, error = solve(task.command, Job(task.job.config, inputs, task.job.source))
        if isinstance(error, KeyboardInterrupt):
            raise error
        answer, record = Answer(exit_status(error), describe(error) if error else None), replace(record, job=task.job)
        if not task.as_file:
            return answer._replace(record=record)
        from etptcf_cli.output.result_file import to_bytes

        return answer._replace(contents=to_bytes(record), fields=as_json(record))
    except Exception as error:  # whatever went wrong, the other runs go on
        return Answer(exit_status(error), describe(error))

"""Running a grid: each run is reused if its finished file is there, and is computed and stored if not."""

import hashlib
import itertools
from collections import ChainMap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from etptcf_cli import hdf5
from etptcf_cli.batch.grid import Grid, parse_grid
from etptcf_cli.batch.summary import Summary
from etptcf_cli.calculations.pool import Pool
from etptcf_cli.calculations.workers import one_thread
from etptcf_cli.commands import calculation_of, load_result
from etptcf_cli.config import migration
from etptcf_cli.config.job import Job, Layer, Origin, Source
from etptcf_cli.config.reader import job_of, read_overrides, read_source
from etptcf_cli.config.rules import alternatives_to
from etptcf_cli.errors import InputError, OutputError, describe, exit_status
from etptcf_cli.keys import FILE_KEYS
from etptcf_cli.output import result_file
from etptcf_cli.output.files import Outputs
from etptcf_cli.output.result import Result
from etptcf_cli.text import is_hdf5
from etptcf_cli.version import __version__, code_fingerprint


class Answer(NamedTuple):
    """How one run ended."""

    status: int
    reason: str | None = None
    result: Result | None = None
    contents: bytes | None = None
    """Of its file, but for the inputs. A run that was stored already has none."""


def compute(command: str, job: Job, code: str, as_file: bool, **inputs: bytes) -> Answer:
    """One run, as a worker does it. The job comes, and the result goes back, without the files that it reads."""
    if code != code_fingerprint():
        return Answer(3, f"The worker has etptcf {__version__}, but not the code of this sweep. Install that there.")
    try:
        with one_thread():
            result, error = calculation_of(command)(msgspec.structs.replace(job, inputs=inputs)).run()
        if isinstance(error, KeyboardInterrupt):
            raise error
        result = replace(result, job=job)
        contents = result_file.to_bytes(result) if as_file else None
        return Answer(exit_status(error), describe(error) if error else None, result, contents)
    except Exception as error:  # whatever went wrong, the other runs go on
        return Answer(exit_status(error), describe(error))


def _finished(path: Path) -> Result | None:
    """A finished result of this very code, if the file holds one."""
    try:
        with hdf5.opened(path, "") as file:
            usable = file.attrs["complete"] and file.attrs.get("code") == code_fingerprint()
        return load_result(path) if usable else None
    except InputError:
        return None


def _own_file(path: Path, outputs: Outputs) -> tuple[Path, Result | None]:
    """The name of a run, with its result if it is finished. It steps aside from a file that it may not replace."""
    for name in itertools.chain([path], (path.with_suffix(f".{number}.h5") for number in itertools.count(2))):
        result = _finished(name)
        if result or not outputs.objection(name, "hdf5"):
            break
    return name, result


def _stored_grid(config: Path | None) -> tuple[list[str], str]:
    """The --vary arguments and the stem of the runs' names, if `config` is the summary of a sweep."""
    if not config or not is_hdf5(config):
        return [], config.stem if config else result_file.NO_CONFIG
    with hdf5.opened(config, str(config)) as file:
        vary = [str(axis) for axis in file.attrs.get("vary", ())]
        if vary and file.attrs["format_version"] == 1:
            vary = migration.new_axes(str(config), vary, dict(file.attrs))
        return vary, str(file.attrs.get("stem", config.stem)).replace("/", "_")


class Sweep:
    """Its `summary` fills as it runs."""

    def __init__(
        self, command: str, source: Source, overrides: Layer, grid: Grid, vary: Sequence[str], stem: str
    ) -> None:
        self.command, self.source, self.overrides, self.grid, self.stem = command, source, overrides, grid, stem
        self.calculation = calculation_of(command)
        for key in overrides:
            for other in alternatives_to(key) & grid.axes.keys():
                raise InputError(f"--set {key} and --vary {other} say the same thing. Give one of them.")
        first = self._first_valid()
        named = [(key, name) for key in FILE_KEYS for name in grid.axes.get(key, ())]
        files = replace(source, overridden={*grid.axes} - {*source.repeated}).readable(named)
        self.base = msgspec.structs.replace(first, origin=Origin(first.origin.layers, {**first.origin.files, **files}))
        """The first run whose settings are valid, with the files of all the runs."""
        self.summary = Summary.pending(command, stem, self.base, tuple(vary), grid)
        hidden = [f"--set {key} has no effect here: the sweep varies it." for key in overrides if key in grid.axes]
        unused = self.calculation.unused_settings(self.base, [*overrides, *grid.axes])
        self.summary.warned.update(dict.fromkeys([*hidden, *unused], len(grid)))

    @classmethod
    def of(cls, command: str, config: Path | None, vary: Sequence[str], assignments: Sequence[str]) -> "Sweep":
        """The sweep of a config. The summary of a sweep, in place of a config, brings its own grid."""
        source, (stored_vary, stem) = read_source(config), _stored_grid(config)
        grid, layers = parse_grid(vary or stored_vary), source.stored.layers
        if stored_vary:
            without_grid = Origin(layers[:-1] or layers, source.stored.files)
            source = replace(source, stored=without_grid, repeated=() if vary else grid.axes)
        return cls(command, source, read_overrides(assignments), grid, vary or stored_vary, stem)

    def _job(self, index: int) -> Job:
        return job_of(self.source, self.overrides, self.grid.settings(index), defaults=self.calculation.defaults)

    def _first_valid(self) -> Job:
        errors = []
        for index in range(len(self.grid)):
            try:
                return self._job(index)
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def default_path(self) -> Path:
        """The name covers the keys and files that only some of the runs read."""
        *layers, _ = self.base.origin.layers
        given = sorted(
            (key, repr(value)) for key, value in ChainMap(*map(dict, layers[::-1])).items() if key != "output.directory"
        )
        digest = hashlib.sha256(repr((self.command, self.grid.axes, given)).encode(errors="replace"))
        for _, contents in sorted(self.base.origin.files.items()):
            digest.update(hashlib.sha256(contents).digest())
        return result_file.default_path(self.stem, "sweep", self.base, digest.hexdigest())

    def _ended(
        self, index: int, job: Job | None, answer: Answer | BaseException, path: Path | None, outputs: Outputs | None
    ) -> tuple[int, Answer]:
        """Store a run, and enter it in the summary."""
        if isinstance(answer, BaseException):
            answer = Answer(3, f"The worker was lost ({describe(answer)}).")
        if job and answer.result:  # one that is reused may have come from other settings
            warnings = dict.fromkeys([*self.calculation.dropped_settings(job), *answer.result.warnings])
            answer = answer._replace(result=replace(answer.result, job=job, warnings=tuple(warnings)))
        if job and path and outputs and answer.contents:
            try:
                path = result_file.store(
                    result_file.with_inputs(answer.contents, job), not answer.status, path, outputs
                )
            except OutputError as error:
                path, answer = None, answer._replace(status=error.status, reason=str(error))
        self.summary.record(index, answer.status, answer.reason, answer.result)
        if path and answer.result:
            self.summary.files[index], self.summary.reused[index] = str(path), not answer.contents
        return index, answer

    def run(self, pool: Pool | None, outputs: Outputs | None = None) -> Iterator[tuple[int, Answer]]:
        """The index and the answer of every run, as they end. With no pool they are done here.

        With `outputs` each is stored, or reused if its finished file is there.
        """
        out: dict[int, tuple[Job, Path | None]] = {}

        def ended(answers: Iterable[tuple[int, Any]]) -> Iterator[tuple[int, Answer]]:
            for index, answer in answers:
                job, path = out.pop(index)
                yield self._ended(index, job, answer, path, outputs)

        for index in range(len(self.grid)):
            try:
                job = self._job(index)
            except InputError as error:
                yield self._ended(index, None, Answer(error.status, str(error)), None, None)
                continue
            path, stored = None, None
            if outputs:
                path, stored = _own_file(result_file.default_path(self.stem, self.command, job), outputs)
            out[index] = job, path
            bare = Job(job.config, {}, job.source, Origin(job.origin.layers))
            task = partial(compute, self.command, bare, code_fingerprint(), bool(outputs), **job.inputs)
            if stored:
                yield from ended([(index, Answer(0, result=stored))])
            else:
                yield from ended(pool.submit(index, task) if pool else [(index, task())])
        yield from ended(pool.drain() if pool else ())

"""Running a grid: each run is reused if its finished file is there, and is computed and stored if not."""

import hashlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from etptcf_cli.batch.grid import Grid
from etptcf_cli.batch.pools import Pool
from etptcf_cli.batch.worker import Answer, Task
from etptcf_cli.config import Job
from etptcf_cli.errors import InputError, OutputError
from etptcf_cli.files import config_reader, hdf5, result_file
from etptcf_cli.files.config_reader import Template
from etptcf_cli.files.outputs import Outputs
from etptcf_cli.report.json_output import Json, as_json
from etptcf_cli.version import __version__

_TRIED_FOR_A_BASE = 2000


@dataclass(frozen=True)
class Run:
    index: int
    status: int
    reason: str | None
    file: str | None
    reused: bool
    fields: Json


def _finished(path: Path) -> Json | None:
    """The fields of a finished result of this release, if the file holds one."""
    try:
        with hdf5.opened(path, "") as file:
            usable = file.attrs["complete"] and file.attrs["version"] == __version__
        return as_json(result_file.load(path), str(path)) if usable else None
    except InputError:
        return None


def _free_name(path: Path, outputs: Outputs) -> Path:
    """A run steps aside from a file that is damaged or not ours, which no one chose to have replaced."""
    names = itertools.chain([path], (path.with_suffix(f".{number}.h5") for number in itertools.count(2)))
    return next(name for name in names if not outputs.objection(name, "hdf5"))


@dataclass(frozen=True)
class Sweep:
    command: str
    stem: str
    template: Template
    overrides: dict[str, Any]
    vary: tuple[str, ...]
    grid: Grid
    base: Job
    """The first run whose settings are valid."""
    repeats_summary: bool

    @classmethod
    def plan(cls, command: str, config: Path, vary: Sequence[str], assignments: Sequence[str]) -> "Sweep":
        """The sweep of a config. The summary of a sweep, in place of a config, brings its own grid."""
        template, overrides = config_reader.read_template(config), config_reader.read_overrides(assignments)
        repeats = not vary and not overrides
        if not vary and config_reader.is_hdf5(config):
            with hdf5.opened(config, str(config)) as file:
                vary, repeats = list(file.attrs.get("vary", ())), repeats and file.attrs.get("swept_command") == command
        grid, errors = Grid.parse(vary), []
        for index in range(0, len(grid), 1 + len(grid) // _TRIED_FOR_A_BASE):
            try:
                base = template.job(overrides | grid.settings(index))
                return cls(command, config.stem, template, overrides, tuple(vary), grid, base, repeats)
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def default_path(self) -> Path:
        grid = hashlib.sha256(repr((self.command, self.grid.axes)).encode(errors="replace")).hexdigest()
        return result_file.default_path(self.stem, "sweep", self.base, grid)

    def run(self, pool: Pool, outputs: Outputs) -> Iterator[Run]:
        """Every run, in the order in which they end."""
        paths: dict[int, Path] = {}

        def stored(index: int, answer: Answer) -> Run:
            path = paths.pop(index)
            try:
                file = (
                    str(result_file.store(answer.contents, answer.status == 0, path, outputs))
                    if answer.contents
                    else None
                )
            except OutputError as error:
                return Run(index, error.status, str(error), None, False, (answer.fields or {}) | {"complete": False})
            return Run(index, answer.status, answer.reason, file, False, answer.fields or {})

        for index in range(len(self.grid)):
            try:
                job = self.template.job(self.overrides | self.grid.settings(index))
            except InputError as error:
                yield Run(index, error.status, str(error), None, False, {})
                continue
            path = _free_name(result_file.default_path(self.stem, self.command, job), outputs)
            if fields := _finished(path):
                yield Run(index, 0, None, str(path), True, fields)
                continue
            paths[index] = path
            yield from (stored(*ended) for ended in pool.submit(index, Task(self.command, job)))
        yield from (stored(*ended) for ended in pool.drain())

"""Running a grid: each run is reused if its finished file is there, and is computed and stored if not."""

import hashlib
import itertools
from collections import ChainMap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import msgspec

from etptcf_cli import hdf5
from etptcf_cli.batch.grid import parse_grid
from etptcf_cli.batch.grid_and_summary import Grid
from etptcf_cli.batch.pools import Pool
from etptcf_cli.batch.runner import run_grid
from etptcf_cli.batch.worker import Answer, Task
from etptcf_cli.calculations.unused import unused_settings
from etptcf_cli.config import migration
from etptcf_cli.config.job import Job, Layer, Origin
from etptcf_cli.config.keys import FILE_KEYS
from etptcf_cli.config.reader import Template, read_overrides, read_template
from etptcf_cli.config.rules import alternatives_to
from etptcf_cli.errors import InputError, OutputError
from etptcf_cli.output import result_file
from etptcf_cli.output.files import Outputs
from etptcf_cli.output.json_output import Json, as_json
from etptcf_cli.output.ownership import is_hdf5
from etptcf_cli.version import code_fingerprint


@dataclass(frozen=True)
class Run:
    index: int
    status: int
    reason: str | None
    file: str | None
    reused: bool
    fields: Json


def _finished(path: Path) -> Json | None:
    """The fields of a finished result of this very code, if the file holds one."""
    try:
        with hdf5.opened(path, "") as file:
            usable = file.attrs["complete"] and file.attrs.get("code") == code_fingerprint()
        return as_json(result_file.load(path), str(path)) if usable else None
    except InputError:
        return None


def _own_file(path: Path, outputs: Outputs) -> tuple[Path, Json | None]:
    """The name of a run, with its fields if it is finished. It steps aside from a file that it may not replace."""
    for name in itertools.chain([path], (path.with_suffix(f".{number}.h5") for number in itertools.count(2))):
        if (fields := _finished(name)) or not outputs.objection(name, "hdf5"):
            break
    return name, fields


def _stored_grid(config: Path | None) -> tuple[list[str], str | None, str]:
    """The --vary arguments, the command and the stem of the runs' names, if `config` is the summary of a sweep."""
    if not config or not is_hdf5(config):
        return [], None, config.stem if config else result_file.NO_CONFIG
    with hdf5.opened(config, str(config)) as file:
        vary = [str(axis) for axis in file.attrs.get("vary", ())]
        if vary and file.attrs["format_version"] == 1:
            vary = migration.new_axes(str(config), vary, dict(file.attrs))
        return vary, file.attrs.get("swept_command"), str(file.attrs.get("stem", config.stem)).replace("/", "_")


def _first_valid(template: Template, overrides: Layer, grid: Grid) -> Job:
    first_error = None
    for index in range(len(grid)):
        try:
            return template.job(overrides, grid.settings(index))
        except InputError as error:
            first_error = first_error or error
    raise first_error or InputError("The grid is empty.")


@dataclass(frozen=True)
class Sweep:
    command: str
    stem: str
    template: Template
    overrides: Layer
    vary: tuple[str, ...]
    grid: Grid
    base: Job
    """The first run whose settings are valid, with the files of all the runs."""
    repeats_summary: bool

    @classmethod
    def plan(cls, command: str, config: Path | None, vary: Sequence[str], assignments: Sequence[str]) -> "Sweep":
        """The sweep of a config. The summary of a sweep, in place of a config, brings its own grid."""
        template, overrides = read_template(config, command), read_overrides(assignments)
        stored_vary, stored_command, stem = _stored_grid(config)
        grid, layers = parse_grid(vary or stored_vary), template.stored.layers
        if stored_vary:
            without_grid = Origin(layers[:-1] or layers, template.stored.files)
            template = replace(template, stored=without_grid, repeated=() if vary else grid.axes)
        for key in overrides:
            for other in alternatives_to(key) & grid.axes.keys():
                raise InputError(f"--set {key} and --vary {other} say the same thing. Give one of them.")
        base = _first_valid(template, overrides, grid)
        named = [(key, name) for key in FILE_KEYS for name in grid.axes.get(key, ())]
        files = {**base.origin.files, **template.readable(named, set(grid.axes) if vary else set())}
        base = msgspec.structs.replace(base, origin=Origin(base.origin.layers, files))
        repeats = not vary and not overrides and stored_command == command
        return cls(command, stem, template, overrides, tuple(vary or stored_vary), grid, base, repeats)

    @property
    def warnings(self) -> list[str]:
        """Of settings that no run obeys."""
        hidden = [
            f"--set {key} has no effect here: the sweep varies it." for key in self.overrides if key in self.grid.axes
        ]
        return [*hidden, *unused_settings(self.command, self.base, [*self.overrides, *self.grid.axes])]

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

    def run(self, pool: Pool[Task], outputs: Outputs) -> Iterator[Run]:
        """Every run, in the order in which they end."""
        paths: dict[int, Path] = {}

        def stored(index: int, job: Job) -> Answer | None:
            paths[index], fields = _own_file(result_file.default_path(self.stem, self.command, job), outputs)
            return Answer(0, fields=fields) if fields else None

        job_of = partial(self.template.job, self.overrides)
        for index, job, (status, reason, contents, fields, *_) in run_grid(
            self.command, self.grid, job_of, pool, stored
        ):
            path, is_reused = paths.pop(index, Path()), bool(fields and not contents)
            try:
                if job and contents:
                    path = result_file.store(result_file.with_inputs(contents, job), status == 0, path, outputs)
            except OutputError as error:
                yield Run(index, error.status, str(error), None, False, (fields or {}) | {"complete": False})
            else:
                yield Run(index, status, reason, str(path) if fields else None, is_reused, fields or {})

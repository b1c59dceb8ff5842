"""From a config file, a result file or Python objects to a job, and from a job back to TOML."""

import contextlib
import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from etptcf_cli.config.job import Job, Layer, Origin, as_tables
from etptcf_cli.config.keys import FILE_KEYS, MOST_MEGABYTES, Config
from etptcf_cli.config.rules import resolve
from etptcf_cli.config.source import COMMAND_LINE, Source, parse, parse_value
from etptcf_cli.config.values import build, canonical, check_key, check_value, flatten, is_text
from etptcf_cli.errors import InputError
from etptcf_cli.output.files import Outputs
from etptcf_cli.output.ownership import is_hdf5
from etptcf_cli.text import read_bytes, shorten


@dataclass(eq=False)
class Template:
    """A config as it was read. Overrides make jobs of it, and its input files are read only once for all of them."""

    source: Source
    folder: Path
    stored: Origin = field(default_factory=Origin)
    """What a result file holds, where one stands in for the config."""
    repeated: Collection[str] = ()
    """The keys whose overrides come from that file too, as the grid of a sweep does."""
    command: str = ""
    """Which has defaults of its own, if it is `separation`."""
    _contents: dict[Path, bytes] = field(default_factory=dict)

    def outputs(self, force: bool, *also: Path) -> Outputs:
        """Outputs that spare the files that were read so far, and `also` these."""
        return Outputs(force, [*self._contents, *also], [*self.stored.files.values()])

    def job(self, *overrides: Layer) -> Job:
        layers = (*(self.stored.layers or [flatten(self.source)]), *overrides)
        source = replace(self.source, overridden={key for layer in overrides for key in layer} - {*self.repeated})
        given, values = _resolve(source, layers, self.command)
        inputs = {name: self._input(source, key, values[key]) for key, name in FILE_KEYS.items() if key in values}
        files = self.readable([(key, given[key]) for key in FILE_KEYS if key in given], source.overridden)
        return Job(build(values), inputs, source.name, Origin(layers, files))

    def readable(self, named: Iterable[tuple[str, str]], overridden: set[str]) -> dict[tuple[str, str], bytes]:
        """The contents of those files, by key and name, that can be read."""
        files, source = {}, replace(self.source, overridden=overridden)
        for key, name in named:
            with contextlib.suppress(InputError):
                files[key, name] = self._input(source, key, name)
        return files

    def _input(self, source: Source, key: str, given: str) -> bytes:
        if (key, given) in self.stored.files and key not in source.overridden:
            return self.stored.files[key, given]
        try:
            own = Path(given).expanduser()
            path = self.folder / own
            if key in source.overridden and own.exists():  # typed in a shell, so it may be from the working directory
                if path.exists() and not path.samefile(own):
                    raise InputError("a file of that name is both here and beside the config. Give its whole path.")
                path = own
            if path not in self._contents:
                self._contents[path] = read_bytes(path, "fit" if key == "model.fit" else "size file", MOST_MEGABYTES)
        except (InputError, OSError, RuntimeError, ValueError) as error:
            raise source.error(key, f'{key} = "{shorten(given)}": {error}') from None
        return self._contents[path]


def _resolve(source: Source, layers: Sequence[Layer], command: str = "") -> tuple[dict[str, Any], dict[str, Any]]:
    """The checked values as they were given, and as they are once defaults are added and keys dropped."""
    source = replace(source, rank={key: rank for rank, layer in enumerate(layers) for key in layer})
    given = {key: check_value(source, key, layers[rank][key]) for key, rank in source.rank.items()}
    resolve(source, layers, values := dict(given), command)
    return given, values


def read_template(path: Path | None, command: str = "") -> Template:
    """Read a TOML config, or the config and inputs that a result file holds. With none, --set says everything."""
    if path is None:
        return Template(Source(COMMAND_LINE, {}), Path(), command=command)
    if is_hdf5(path) or (path.suffix.lower() in (".h5", ".hdf5") and os.path.isfile(path)):
        from etptcf_cli.output.result_file import read_job

        return Template(Source(str(path), {}), path.parent, read_job(path).origin, command=command)
    return Template(parse(read_bytes(path, "config", 1), str(path)), path.parent, command=command)


def template_of(config: Config, command: str = "") -> Template:
    """A config that was built in Python. It gets the same checks as a file."""
    try:
        tables = as_tables(config)
    except TypeError as error:
        raise InputError(f"The settings are not valid: {error}") from None
    return Template(Source("The settings", tables), Path(), command=command)


def from_objects(config: Config, command: str = "") -> Job:
    return template_of(config, command).job()


def split_assignment(text: str, flag: str) -> tuple[str, str]:
    """The key and the unread value of KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag} {shorten(text)}: write it as KEY=VALUE, for example distribution.d_sigma=0.3.")
    key = canonical(key)
    check_key(Source(flag, {}), key)
    return key, value


def read_value(key: str, text: str) -> Any:
    value = parse_value(text)
    return text if is_text(key) and not isinstance(value, str) else value


def read_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """The values of --set KEY=VALUE by key."""
    pairs = (split_assignment(text, "--set") for text in assignments)
    return {key: read_value(key, value) for key, value in pairs}

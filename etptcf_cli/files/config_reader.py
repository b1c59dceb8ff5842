"""From a config file, a result file or Python objects to a job, and from a job back to TOML."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from etptcf_cli.config import Config, Job
from etptcf_cli.errors import InputError
from etptcf_cli.files import config_rules, config_values, toml_source
from etptcf_cli.files.outputs import Outputs
from etptcf_cli.files.text import read_bytes
from etptcf_cli.files.toml_source import Source, shorten

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"

# The keys that name a file: the name of its contents in a job, what messages call it, and its limit in MB.
_INPUTS = {"distribution.file": ("sizes", "size file", 100), "model.fit": ("fit", "fit", 100)}


@dataclass
class Template:
    """A config as it was read. Overrides make jobs of it, and its input files are read only once for all of them."""

    source: Source
    folder: Path
    embedded: Mapping[str, bytes] = field(default_factory=dict)
    _contents: dict[Path, bytes] = field(default_factory=dict)

    def outputs(self, force: bool, *also: Path) -> Outputs:
        """Outputs that spare the files that were read so far, and `also` these."""
        return Outputs(force, [*self._contents, *also], [*self.embedded.values()])

    def job(self, overrides: Mapping[str, Any] | None = None) -> Job:
        source = replace(self.source, overridden=set(overrides or ()))
        raw = {**config_values.flatten(self.source), **(overrides or {})}
        values = {key: config_values.check_value(source, key, value) for key, value in raw.items()}
        config_rules.resolve(source, values)
        inputs = {_INPUTS[key][0]: self._input(source, key, values[key]) for key in _INPUTS if key in values}
        return Job(config_values.build(values), inputs, source.name)

    def _input(self, source: Source, key: str, given: str) -> bytes:
        name, what, megabytes = _INPUTS[key]
        if name in self.embedded and key not in source.overridden:
            return self.embedded[name]
        try:
            own = Path(given).expanduser()
            path = self.folder / own
            if key in source.overridden and own.exists():  # typed in a shell, so it may be from the working directory
                if path.exists() and not path.samefile(own):
                    raise InputError("a file of that name is both here and beside the config. Give its whole path.")
                path = own
            if path not in self._contents:
                self._contents[path] = read_bytes(path, what, megabytes)
        except (InputError, OSError, RuntimeError) as error:
            raise source.error(key, f'{key} = "{shorten(given)}": {error}') from None
        return self._contents[path]


def is_hdf5(path: Path) -> bool:
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as file:
            return file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    except (OSError, ValueError):
        return False


def read_template(path: Path) -> Template:
    """Read a TOML config, or the config and inputs that a result file holds."""
    if is_hdf5(path) or (path.suffix.lower() in (".h5", ".hdf5") and path.is_file()):
        from etptcf_cli.files.result_file import read_job

        job = read_job(path)
        return Template(Source(str(path), as_tables(job.config)), path.parent, job.inputs)
    return Template(toml_source.parse(read_bytes(path, "config", 1), str(path)), path.parent)


def from_objects(config: Config) -> Job:
    """The job of a config that was built in Python. It gets the same checks as a file."""
    try:
        tables = as_tables(config)
    except TypeError as error:
        raise InputError(f"The settings are not valid: {error}") from None
    return Template(Source("The settings", tables), Path()).job()


def split_assignment(text: str, flag: str) -> tuple[str, str]:
    """The key and the unread value of KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag} {shorten(text)}: write it as KEY=VALUE, for example distribution.d_sigma=0.3.")
    key = config_values.canonical(key)
    config_values.check_key(Source(flag, {}), key)
    return key, value


def read_value(key: str, text: str) -> Any:
    value = toml_source.parse_value(text)
    return text if config_values.is_text(key) and not isinstance(value, str) else value


def read_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """The values of --set KEY=VALUE by key."""
    pairs = (split_assignment(text, "--set") for text in assignments)
    return {key: read_value(key, value) for key, value in pairs}


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a value of type {type(value).__name__} is not allowed.")


def as_tables(config: Config) -> dict[str, Any]:
    """Every key that has a value, defaults too, as plain tables."""
    tables = {name: table for name, table in msgspec.structs.asdict(config).items() if table is not None}
    plain = {
        name: {key: value for key, value in msgspec.structs.asdict(table).items() if value is not None}
        for name, table in tables.items()
    }
    return {name: msgspec.to_builtins(table, enc_hook=_plain) for name, table in plain.items() if table}


def as_toml(config: Config) -> str:
    return tomli_w.dumps(as_tables(config)).encode(errors="replace").decode()


def fingerprint(command: str, job: Job) -> str:
    """A hash of everything that a result depends on."""
    config = msgspec.structs.replace(job.config, output=msgspec.structs.replace(job.config.output, directory=""))
    digest = hashlib.sha256(f"{command}\n{as_toml(config)}".encode())
    for name, contents in sorted(job.inputs.items()):
        digest.update(name.encode() + hashlib.sha256(contents).digest())
    return digest.hexdigest()[:12]

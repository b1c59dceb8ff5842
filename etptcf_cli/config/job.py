"""A job, which is all that a calculation needs; and its source, which is the config as it was read."""

import contextlib
import hashlib
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import msgspec
import tomli_w
from msgspec import Struct

from etptcf_cli.errors import InputError
from etptcf_cli.keys import MOST_MEGABYTES, Config, as_toml
from etptcf_cli.sizes.size_table import SizeTable
from etptcf_cli.text import decode, read_bytes, shorten

Layer: TypeAlias = Mapping[str, Any]
"""Values by table.key, as they were given."""

COMMAND_LINE = "the command line"
"""What messages call the config, if there is none."""

DECIMAL_COMMA = "this looks like a decimal comma; write numbers with a point, as in 0.2"

_HINTS = (
    (r"=\s*[-+]?\d+,\d", DECIMAL_COMMA),
    (r"=\s*\[.*\d,\d+\s*;", DECIMAL_COMMA),
    ("[“”‘’„]", 'it has typographic quotes; use straight ones, as in "beta"'),
    ("[−–]", "it has a typographic minus sign; use a plain -"),
    (r'=\s*".*\\', "a backslash is special between double quotes; use / or single quotes"),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d))", "a number needs a digit on each side of its point, as in 0.2"),
    (r"=\s*[A-Za-z]", 'a word needs quotes, as in "beta"'),
    (r"^\s*\w+\s*:", "write key = value, not key: value"),
)
_LIST_WITH_DECIMAL_COMMAS = re.compile(r"^\s*(?!bonds)\w+\s*=\s*\[\s*\d+,\d+(\s*,\s+\d+(,\d+)?)+\s*\]", re.IGNORECASE)


class Origin(Struct, frozen=True):
    """What a job was made from. With it, a result file can stand in for its config."""

    layers: tuple[Layer, ...] = ()
    """The config file, and then each command line's overrides. A later one wins."""
    files: Mapping[tuple[str, str], bytes] = {}
    """The contents of every file that they name, used or not, by key and name."""


class Job(Struct, frozen=True):
    """A checked config with its defaults filled in, and the contents of the files that it names. It needs no disk."""

    config: Config
    inputs: Mapping[str, bytes]
    """The contents of "sizes" and "fit", where the config names them."""
    source: str
    """What messages call the config."""
    origin: Origin = Origin()
    sizes: SizeTable | None = None
    """What the size table holds, once a calculation has read it."""


def layers_as_toml(layers: Sequence[Layer]) -> str:
    return tomli_w.dumps({"layer": list(layers)}).encode(errors="replace").decode()


def fingerprint(command: str, job: Job) -> str:
    """A hash of everything that a result depends on."""
    config = msgspec.structs.replace(job.config, output=msgspec.structs.replace(job.config.output, directory=""))
    digest = hashlib.sha256(f"{command}\n{as_toml(config)}".encode())
    for name, contents in sorted(job.inputs.items()):
        digest.update(name.encode() + hashlib.sha256(contents).digest())
    return digest.hexdigest()[:12]


@dataclass(eq=False)
class Source:
    """A config file, or what stands in for one."""

    name: str
    values: dict[str, Any]
    lines: list[str] = field(default_factory=list)
    guessed_encoding: bool = False
    overridden: set[str] = field(default_factory=set)
    """The keys, as table.key, that the command line set."""
    rank: dict[str, int] = field(default_factory=dict)
    """For each key, the last layer of settings that has it."""
    folder: Path = Path()
    stored: Origin = field(default_factory=Origin)
    """What a result file holds, where one stands in for the config."""
    repeated: Collection[str] = ()
    """The keys whose overrides come from that file too, as the grid of a sweep does."""
    files: dict[Path, bytes] = field(default_factory=dict)
    """Those that were read. The runs of a sweep share them."""

    def line_of(self, key: str) -> int | None:
        """The number of the line that sets table.key, or that opens a table."""
        table = ""
        for number, line in enumerate(self.lines, 1):
            if header := re.match(r"\s*\[+\s*([^\]]*?)\s*\]", line[:200]):
                table = header[1].strip("\"'").lower()
                if table == key:
                    return number
            elif "=" in line and f"{table}.{line.split('=')[0].strip().strip(chr(34)).lower()}".lstrip(".") == key:
                return number
        return None

    def read(self, key: str, given: str) -> bytes:
        """The contents of the file that a key names."""
        if (key, given) in self.stored.files and key not in self.overridden:
            return self.stored.files[key, given]
        try:
            own = Path(given).expanduser()
            path = self.folder / own
            if key in self.overridden and own.exists():  # typed in a shell, so it may be from the working directory
                if path.exists() and not path.samefile(own):
                    raise InputError("a file of that name is both here and beside the config. Give its whole path.")
                path = own
            if path not in self.files:
                self.files[path] = read_bytes(path, "fit" if key == "model.fit" else "size file", MOST_MEGABYTES)
        except (InputError, OSError, RuntimeError, ValueError) as error:
            raise self.error(key, f'{key} = "{shorten(given)}": {error}') from None
        return self.files[path]

    def readable(self, named: Iterable[tuple[str, str]]) -> dict[tuple[str, str], bytes]:
        """The contents of those files, by key and name, that can be read."""
        files = {}
        for key, name in named:
            with contextlib.suppress(InputError):
                files[key, name] = self.read(key, name)
        return files

    def error(self, key: str, complaint: str) -> InputError:
        if key in self.overridden and self.name != COMMAND_LINE:
            return InputError(f"{self.name}, as set on the command line: {complaint}")
        if not (number := self.line_of(key)):
            return InputError(f"{self.name}: {complaint}")
        if "comma" not in complaint and re.search(r"[\[ ]0,\d", self.lines[number - 1].split("#")[0]):
            complaint += f" On this line, {DECIMAL_COMMA}."
        return InputError(f"{self.name}, line {number}: {complaint}")


def parse(data: bytes, name: str) -> Source:
    """The values in a TOML file."""
    text, is_unicode = decode(data, name)
    lines = re.split(r"\r*\n|\r", text.replace("\u00a0", " "))
    for number, line in enumerate(lines, 1):
        if _LIST_WITH_DECIMAL_COMMAS.match(line[:2000]):
            raise InputError(f"{name}, line {number}: {shorten(line.strip())}: {DECIMAL_COMMA}.")
    try:
        return Source(name, tomllib.loads("\n".join(lines) + "\n"), lines, not is_unicode)
    except (ValueError, RecursionError) as error:
        if not (position := re.search(r"\(at line (\d+),", str(error))):
            raise InputError(f"{name}: this is not valid TOML: {shorten(str(error))}.") from None
        line = lines[min(int(position[1]), len(lines)) - 1]
        cause = "this is not valid TOML: " + str(error)[: position.start()].strip()
        if not cause.endswith(("twice", "a value")):
            cause = next((hint for pattern, hint in _HINTS if re.search(pattern, line[:2000].split("#")[0])), cause)
        raise InputError(f"{name}, line {position[1]}: {shorten(line.strip())}: {cause}.") from None


def parse_value(text: str) -> Any:
    """A value from the command line: TOML if it is valid as that, and otherwise a bare word."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text.strip()
    return value

"""The one place where files are written, so that a name never stands for half a file.

It never replaces an input, nor unasked a file that etptcf did not write.

A plot carries our name in its metadata. A table is known by its header, since a mark inside it would break the scripts
that read it. When in doubt, a file is not ours.
"""

import contextlib
import csv
import json
import os
import re
import signal
import stat
import threading
import time
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from etptcf_cli.config.job import Source
from etptcf_cli.errors import STOP_SIGNALS, InputError, OutputError
from etptcf_cli.output.tables import Table, columns_of

Format: TypeAlias = Literal["hdf5", "csv", "json", "png", "pdf", "svg", "toml"]

CREATOR = "etptcf, with Matplotlib"

_MARK = rb"(tEXtSoftware\0|/Creator \(|<dc:title>)" + CREATOR.encode()
_SIGNS_OF_AN_EDITOR = b"/CreationDate", b"/ModDate", b"<dc:date>", b"inkscape:version"

_PHASE_COLUMN = (
    r"(cloud_|shadow_(\d_)?|phase_\d+_)?"
    r"(density|(packing|volume)_fraction|(mean|std)_sigma|mean_dipole|chain_length_[ab])"
)
# The columns of the first releases. Those that were declared since come after them.
_HEADERS = (
    "(temperature_k,)?temperature,parent_density,parent_packing_fraction,pressure,stable,kind,branch,phase_count"
    f"(,{_PHASE_COLUMN})+(,free_energy_excess,energy,stability)?",
    r"temperature,parent_density,phase,density,sigma,(fraction,parent_fraction(,dipole)?|distribution,parent_distribution)",
    "temperature,density,sigma,weight,mu_excess,kappa_a,kappa_b(,dipole)?",
    "temperature,site,term,sigma,amplitude,rate",
    r"(temperature_k,)?temperature,density,packing_fraction,separated_share,"
    r"(too_dense,converged,on_grid|share_past_cut(,interval_low,interval_high)?(,supernatant_\w+){5}(,sediment_\w+){5})",
    "(temperature_k,)?(share,temperature,density,packing_fraction,kind,branch"
    "|temperature,packing_fraction,core,material_share,separated)",
    "claim,computed,holds",
    r"([a-z]+(\.\w+)+,)+(\w+,)*status,reason,file",
)

_LOCK_SECONDS = 1.0  # a run holds the lock for one rename, so whoever holds it longer is another program
_held_by_others: set[Path] = set()
"""The folders that are not waited for again."""


def _is_result(path: Path) -> bool:
    import h5py

    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        return bool({"format_version", "command", "config", "complete"} <= file.attrs.keys())


def _declared_column() -> str:
    """A pattern for the name of any column of the tables that this command knows."""
    from etptcf_cli.output.points import ParentNodes

    kinds: list[type] = [ParentNodes, Table]
    for kind in kinds:
        kinds += kind.__subclasses__()
    names = {column.name for kind in kinds for column in columns_of(kind, every_unit=True)}
    return rf"(cloud_|shadow_(\d_)?|phase_\d+_|supernatant_|sediment_)?({'|'.join(sorted(names))})(_low|_high)?"


def _is_table(path: Path) -> bool:
    """One of our headers, over rows that nobody has added to."""
    with path.open(encoding="utf-8", newline="") as file:
        header = file.readline(100_000)
        if not re.fullmatch(f"({'|'.join(_HEADERS)})(,{_declared_column()})*(,warnings)?\n", header):
            return False
        return all(len(row) == header.count(",") + 1 for row in csv.reader(file))


def _is_list_of_claims(path: Path) -> bool:
    claims = json.loads(path.read_bytes())
    return (bool(claims) or path.read_bytes() == b"{\n\n}\n") and all(
        claim.keys() == {"holds", "numbers"} for claim in claims.values()
    )


def _has_our_mark(path: Path) -> bool:
    """Whether a picture has our name in its metadata, and no sign that an editor has saved it since."""
    contents = path.read_bytes()
    is_edited = contents.count(b"%%EOF") > 1 or any(sign in contents for sign in _SIGNS_OF_AN_EDITOR)
    return not is_edited and bool(re.search(_MARK, contents))


_RECOGNISERS: dict[Format, Callable[[Path], bool]] = {
    "hdf5": _is_result,
    "csv": _is_table,
    "json": _is_list_of_claims,
    "png": _has_our_mark,
    "pdf": _has_our_mark,
    "svg": _has_our_mark,
    "toml": lambda path: False,  # a config is there to be edited, which makes it the user's
}


def is_ours(path: Path, form: Format) -> bool:
    """Whether etptcf wrote this file in that format. One that cannot be read may be a broken copy of anything."""
    try:
        return _RECOGNISERS[form](path)
    except (OSError, ValueError, KeyError, RuntimeError, AttributeError, OverflowError, csv.Error):
        return False


def _failure(path: Path, error: OSError | ValueError) -> OutputError:
    return OutputError(f"{path} could not be written: {getattr(error, 'strerror', None) or error}.")


def _temporary(path: Path) -> Path:
    return path.parent / f".{path.name[:40]}.{os.urandom(6).hex()}.tmp"


def check_writable(path: Path) -> None:
    """Make the folder of a file, and fail now if the file could not be written later."""
    try:
        if path.exists() and not path.is_file():
            raise OutputError(f"{path} could not be written: it is not a regular file. Name a file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = _temporary(path)
        try:
            probe.write_bytes(b"\0")
        finally:
            probe.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise _failure(path, error) from None


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold the signals that stop a run back until the block is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {kind: signal.signal(kind, lambda number, _: held.append(number)) for kind in STOP_SIGNALS}
    try:
        yield
    finally:
        for kind, handler in handlers.items():
            signal.signal(kind, handler)
    if held:
        signal.raise_signal(held[0])


@contextlib.contextmanager
def _folder_lock(folder: Path) -> Iterator[None]:
    """Keep other runs from renaming a result in this folder.

    Where there are no locks, or another program holds this one, each rename is still atomic.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            deadline = time.monotonic() + (0 if folder in _held_by_others else _LOCK_SECONDS)
            while True:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    _held_by_others.discard(folder)
                    break
                if time.monotonic() >= deadline:
                    _held_by_others.add(folder)
                    break
                time.sleep(_LOCK_SECONDS / 100)
        yield


@contextlib.contextmanager
def staged(path: Path, contents: bytes) -> Iterator[Path]:
    """A temporary file beside `path`, whole and on the disk, for the block to rename while the folder is locked."""
    temporary = _temporary(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("wb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        with _folder_lock(path.parent):
            yield temporary
    except (OSError, ValueError) as error:
        raise _failure(path, error) from None
    finally:
        with contextlib.suppress(OSError, ValueError):
            temporary.unlink(missing_ok=True)


_NOUNS: dict[Format, str] = {"hdf5": "a readable result", "csv": "a table", "json": "a list of claims"}


def target(path: Path) -> Path:
    """The file that a name stands for. A link is followed, and stays a link."""
    return Path(os.path.realpath(path)) if os.path.islink(path) else path


def beside(path: Path, ending: str) -> Path:
    """The name of a plot or table that belongs to a result file."""
    return path.parent / ((path.stem if path.suffix.lower() in (".h5", ".hdf5") else path.name) + ending)


def is_same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except (OSError, ValueError):
        return False


class Outputs(NamedTuple):
    """What one command may write."""

    force: bool = False
    inputs: Collection[Path] = ()
    embedded: Collection[bytes] = ()
    """The contents of the inputs that a result file holds. Their originals are spared, wherever they are now."""

    @classmethod
    def sparing(cls, source: Source, force: bool, *also: Path) -> "Outputs":
        """Outputs that spare the files that a config has read so far, and `also` these."""
        return cls(force, [*source.files, *also], [*source.stored.files.values()])

    def _is_input(self, path: Path, size: int) -> bool:
        alike = [contents for contents in self.embedded if len(contents) == size]
        try:
            return any(is_same_file(path, source) for source in self.inputs) or bool(
                alike and path.read_bytes() in alike
            )
        except OSError:  # one that cannot be read may be
            return True

    def objection(self, path: Path, form: Format) -> str | None:
        """Why the file of this name may not be replaced, if there is one and it may not."""
        if not os.path.isfile(path):
            return None
        if not path.stat().st_mode & stat.S_IWUSR:  # a rename would not ask, and the superuser may write anything
            return f"{path} is write-protected, so it is not replaced, even with --force. Choose another --output."
        if not (size := path.stat().st_size):
            return None
        if self._is_input(path, size):
            return f"{path} is an input of this run, so it is not replaced, even with --force. Choose another --output."
        if self.force or is_ours(path, form):
            return None
        return (
            f"{path} exists and is not {_NOUNS.get(form, 'a file')} that etptcf wrote, so it is not replaced. "
            "Choose another --output, or replace it with --force (in Python, force=True)."
        )

    def check(self, path: Path, form: Format) -> None:
        """Fail now, before any computing, if the file could not or may not be written later."""
        check_writable(target(path))
        if objection := self.objection(path, form):
            raise InputError(objection)

    def write(self, path: Path, form: Format, contents: bytes) -> Path:
        """Write a file whole. The name is checked again, since something may have taken it meanwhile."""
        path = target(path)
        with staged(path, contents) as temporary:
            if objection := self.objection(path, form):
                raise OutputError(objection)
            temporary.replace(path)
        return path

    def write_incomplete(self, path: Path, contents: bytes, is_incomplete: Callable[[Path], bool]) -> Path:
        """Write an incomplete result. It replaces only another such, and goes beside anything else."""
        path = target(path)
        with staged(path, contents) as temporary:
            while os.path.lexists(path) and (path.is_symlink() or path.stat().st_size or self.objection(path, "hdf5")):
                if not path.is_symlink() and is_incomplete(path) and not self.objection(path, "hdf5"):
                    break
                path = path.with_suffix(f".incomplete{path.suffix}")
            temporary.replace(path)
        return path

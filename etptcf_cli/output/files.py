"""The one place where files are written. It never replaces an input, nor unasked a file that etptcf did not write."""

import os
import stat
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from etptcf_cli.errors import InputError, OutputError
from etptcf_cli.output import atomic
from etptcf_cli.output.ownership import Format, is_ours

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
        atomic.check_writable(target(path))
        if objection := self.objection(path, form):
            raise InputError(objection)

    def write(self, path: Path, form: Format, contents: bytes) -> Path:
        """Write a file whole. The name is checked again, since something may have taken it meanwhile."""
        with atomic.staged(path := target(path), contents) as temporary:
            if objection := self.objection(path, form):
                raise OutputError(objection)
            temporary.replace(path)
        return path

    def write_incomplete(self, path: Path, contents: bytes, is_incomplete: Callable[[Path], bool]) -> Path:
        """Write an incomplete result. It replaces only another such, and goes beside anything else."""
        with atomic.staged(path := target(path), contents) as temporary:
            while os.path.lexists(path) and (path.is_symlink() or path.stat().st_size or self.objection(path, "hdf5")):
                if not path.is_symlink() and is_incomplete(path) and not self.objection(path, "hdf5"):
                    break
                path = path.with_suffix(f".incomplete{path.suffix}")
            temporary.replace(path)
        return path

"""Writing files so that a name never stands for half a file."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from etptcf_cli.errors import STOP_SIGNALS, OutputError

_LOCK_SECONDS = 1.0  # a run holds the lock for one rename, so whoever holds it longer is another program
_held_by_others: set[Path] = set()
"""The folders that are not waited for again."""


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
            deadline = time.monotonic() + _LOCK_SECONDS * (folder not in _held_by_others)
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

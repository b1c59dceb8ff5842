"""Writing files so that a name never stands for half a file."""

import contextlib
import os
import signal
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from etptcf_cli.errors import OutputError


def _failure(path: Path, error: OSError | ValueError) -> OutputError:
    return OutputError(f"{path} could not be written: {getattr(error, 'strerror', None) or error}.")


def _temporary(path: Path) -> Path:
    return path.with_name(f".{path.name[:40]}.{uuid.uuid4().hex[:12]}.tmp")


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
    """Hold Ctrl-C and SIGTERM back until the block is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {
        kind: signal.signal(kind, lambda number, _: held.append(number)) for kind in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for kind, handler in handlers.items():
            signal.signal(kind, handler)
    if held:
        signal.raise_signal(held[0])


@contextlib.contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    """Keep other runs from renaming a result in this folder. Where there are no locks, each rename is still atomic."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


@contextlib.contextmanager
def staged(path: Path) -> Iterator[tuple[IO[bytes], Path]]:
    """An open temporary file beside `path`, and its name. It is removed unless the block has renamed it."""
    temporary = _temporary(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("w+b") as file:
            yield file, temporary
    except OSError as error:
        raise _failure(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink(missing_ok=True)


def close_on_disk(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())
    file.close()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the name `path` only when it is whole and on the disk."""
    with staged(path) as (file, temporary):
        yield file
        close_on_disk(file)
        temporary.replace(path)

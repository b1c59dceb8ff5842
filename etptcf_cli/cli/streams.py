"""Standard output, standard error and the exit status. A stream that has gone away never costs a result."""

import contextlib
import errno
import functools
import io
import os
import sys
from collections.abc import Callable
from typing import Any, TextIO

from etptcf_cli.errors import EtptcfError, InputError, OutputError, describe, exit_status
from etptcf_cli.text import printable, wrapped

_IS_TERMINAL = bool(sys.stdout and sys.stdout.isatty())  # asked now, since one that has been closed no longer says so


def _write(stream: TextIO | None, text: str) -> None:
    """Write and flush. A stream that fails is pointed at the null device, so that Python's last flush is quiet."""
    if stream is None:
        return
    try:
        stream.write(text.encode(stream.encoding, errors="replace").decode(stream.encoding))
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


def out(text: str) -> None:
    """Write results. A reader that has closed the pipe, or the terminal, has had all that it wants."""
    try:
        _write(sys.stdout, text)
    except OSError as error:
        if error.errno == errno.EPIPE or (error.errno == errno.EIO and _IS_TERMINAL):
            return
        raise OutputError(f"Standard output could not be written: {error.strerror}.") from None


def line(text: str) -> None:
    out(printable(text) + "\n")


class Messages(io.StringIO):
    """Standard error, for progress and warnings. A failure to write it is ignored."""

    encoding = getattr(sys.stderr, "encoding", "utf-8")

    def write(self, text: str) -> int:
        with contextlib.suppress(OSError):
            _write(sys.stderr, text)
        return len(text)

    def isatty(self) -> bool:
        return sys.stderr is not None and sys.stderr.isatty()

    def columns(self) -> int:
        """The width of its terminal, or 0."""
        try:
            return os.get_terminal_size(sys.stderr.fileno()).columns if self.isatty() else 0
        except (OSError, ValueError):
            return 0


def say(message: str) -> None:
    """On a terminal it is wrapped between words. A log gets it on one line, where it can be searched."""
    lines = list(map(printable, message.rstrip().split("\n")))
    if width := Messages().columns():
        lines[0] = wrapped(lines[0], width)  # any others are tables, or text to paste
    Messages().write("\n".join(lines) + "\n")


def warn(message: str) -> None:
    say(f"warning: {message}")


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, ending with a message and its exit status in place of a traceback."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            command(**options)
        except (EtptcfError, KeyboardInterrupt, MemoryError) as error:
            say(f"error: {describe(error)}")
            sys.exit(exit_status(error))
        except OSError as error:  # from any look at a path that a user gave
            say(f"error: {error.filename}: {error.strerror}." if error.filename else f"error: {describe(error)}")
            sys.exit(InputError.status if error.filename else exit_status(error))

    return run

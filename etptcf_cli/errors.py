"""The named ways in which a run can fail. Each carries the exit status of the command."""

import signal
from typing import Any

STOP_SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name))
"""Those after which a run keeps what it has. Windows has no SIGHUP."""


class EtptcfError(Exception):
    """A failure with a message that is meant for the user."""

    status = 3


class InputError(EtptcfError, ValueError):
    """A config, a file or an argument is wrong."""

    status = 2


class SolverError(EtptcfError):
    """A solver could not deliver a converged answer."""

    partial: Any = None
    """From the Python API: the `Result` that had been computed, marked incomplete."""


class NotConvergedError(SolverError):
    """An iteration did not converge."""


class UnsettledError(SolverError):
    """The stability test and the solved equilibria disagree, so part of the answer is not known."""


class ToleranceError(SolverError):
    """The estimated error is above the tolerance."""


class OutputError(EtptcfError):
    """A result could not be written."""


class EtptcfWarning(UserWarning):
    """One of a result's `warnings`, as the Python API issues it."""


class Terminated(KeyboardInterrupt):
    """The process was asked to end by SIGTERM, or lost its terminal."""

    def __init__(self, number: int = signal.SIGTERM) -> None:
        self.number = number


def exit_status(error: BaseException | None) -> int:
    """The exit status of a command that ended with this error."""
    if isinstance(error, KeyboardInterrupt):
        return 128 + (error.number if isinstance(error, Terminated) else signal.SIGINT)
    return 0 if error is None else getattr(error, "status", 3)


def describe(error: BaseException) -> str:
    """The error as a sentence."""
    if isinstance(error, KeyboardInterrupt):
        return "The run was terminated." if isinstance(error, Terminated) else "The run was interrupted."
    return str(error) if isinstance(error, EtptcfError) else f"{type(error).__name__}: {error}"

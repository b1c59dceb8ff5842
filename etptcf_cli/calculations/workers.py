"""Where the pieces of one calculation are done. A piece depends on no other, so its numbers are the same anywhere."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from etptcf_cli.errors import SolverError, describe

if TYPE_CHECKING:
    from etptcf_cli.calculations.pool import Pool

T = TypeVar("T")

_PATIENCE = 1.0  # seconds of work in this process, after which others are worth their start of a quarter
_AT_FIRST = 4  # processes, which have the first pieces to share; the pool starts more as it needs them
_WARMING_UP = -1

_listener: ContextVar[Callable[[int], None] | None] = ContextVar("listener", default=None)


@contextmanager
def counting_states(listener: Callable[[int], None]) -> Iterator[None]:
    """Meanwhile it is told of the states that pieces solve, in whichever process."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def count_states(count: int) -> None:
    if listener := _listener.get():
        listener(count)


def one_thread() -> AbstractContextManager[Any]:
    """The matrices are small, so more threads only cost time."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


def _counted(piece: Callable[[], T]) -> tuple[T, int]:
    counts: list[int] = []
    with one_thread(), counting_states(counts.append):
        return piece(), sum(counts)


class Workers:
    """This process, and up to `jobs` others once there is enough work for them. None is one for each core."""

    def __init__(self, jobs: int | None = 1) -> None:
        self._jobs, self._start = jobs, time.monotonic()
        self._pool: Pool | None = None

    def start(self, needed: type) -> None:
        """Start the others now. To be sent a class makes them import its code."""
        if self._pool or self._jobs == 1:
            return
        from etptcf_cli.calculations.pool import LocalPool, cores

        self._jobs = self._jobs or cores()
        if self._jobs > 1:
            self._pool = LocalPool(self._jobs)
            for _ in range(min(self._jobs, _AT_FIRST)):
                list(self._pool.submit(_WARMING_UP, partial(repr, needed)))

    def each(self, pieces: Sequence[Callable[[], T]]) -> Iterator[tuple[int, T]]:
        """The index and the answer of every piece, as they end."""
        for index, piece in enumerate(pieces):
            if index < len(pieces) - 1 and time.monotonic() - self._start > _PATIENCE:
                self.start(Workers)
            if self._pool and len(pieces) > 1:
                yield from self._values(self._pool.submit(index, partial(_counted, piece)))
            else:
                yield index, piece()
        if self._pool and len(pieces) > 1:
            yield from self._values(self._pool.drain())

    @staticmethod
    def _values(ended: Iterator[tuple[int, Any]]) -> Iterator[tuple[int, Any]]:
        for index, value in ended:
            if isinstance(value, RuntimeError):
                raise SolverError(f"The worker was lost ({describe(value)}).")
            if isinstance(value, BaseException):
                raise value
            if index != _WARMING_UP:
                count_states(value[1])
                yield index, value[0]

    def close(self) -> None:
        if self._pool:
            self._pool.close()

"""The pieces of one calculation, on the cores of this machine."""

import time
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from typing import TypeVar

from etptcf_cli.batch.pools import LocalPool, cores
from etptcf_cli.batch.worker import Answer, Piece
from etptcf_cli.calculations.workers import Workers, count_states
from etptcf_cli.errors import SolverError

T = TypeVar("T")

_PATIENCE = 1.0  # seconds of work in this process, after which others are worth their start of a quarter
_AT_FIRST = 4  # processes, which have the first pieces to share; the pool starts more as it needs them


def _warm_up() -> None:
    import_module("etptcf_cli.commands.separation.command")


class OnCores(Workers):
    def __init__(self, jobs: int | None) -> None:
        self._jobs, self._start = jobs, time.monotonic()
        self._pool: LocalPool[Piece] | None = None

    def expect_much(self) -> None:
        self._jobs = self._jobs or cores()
        if self._jobs > 1 and not self._pool:
            self._pool = LocalPool(self._jobs)
            for _ in range(min(self._jobs, _AT_FIRST)):
                list(self._pool.submit(-1, Piece(_warm_up)))

    def each(self, pieces: Sequence[Callable[[], T]]) -> Iterator[tuple[int, T]]:
        for index, piece in enumerate(pieces):
            if index < len(pieces) - 1 and time.monotonic() - self._start > _PATIENCE:
                self.expect_much()
            if self._pool and len(pieces) > 1:
                yield from self._values(self._pool.submit(index, Piece(piece)))
            else:
                yield index, piece()
        if self._pool and len(pieces) > 1:
            yield from self._values(self._pool.drain())

    @staticmethod
    def _values(answers: Iterator[tuple[int, Answer]]) -> Iterator[tuple[int, T]]:
        for index, answer in answers:
            if answer.status:
                raise answer.value or SolverError(answer.reason)
            if index >= 0:
                count_states(answer.states)
                yield index, answer.value

    def close(self) -> None:
        if self._pool:
            self._pool.close()

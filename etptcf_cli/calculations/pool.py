"""Where runs and pieces are computed. Only a few tasks are out at once, so memory does not grow with the grid."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from functools import partial
from typing import Any, TypeAlias

Task: TypeAlias = partial[Any]
"""Its keyword arguments are the contents of files, which a cluster needs only once."""

_MOST_ON_WINDOWS = 61  # the most processes that one pool can wait for there


def cores() -> int:
    """How many this process may use, within its affinity and a container's quota."""
    from loky import cpu_count

    return cpu_count()


class Pool(ABC):
    """It gives back each task's index, with its value or with the error that came in place of that."""

    def __init__(self) -> None:
        self._out: dict[Future[Any], tuple[int, Task]] = {}

    @abstractmethod
    def _start(self, task: Task) -> Future[Any]: ...

    @abstractmethod
    def _workers(self) -> int: ...

    @abstractmethod
    def close(self) -> None: ...

    def _failed(self, task: Task, error: BaseException) -> Any:
        return error

    def submit(self, index: int, task: Task) -> Iterator[tuple[int, Any]]:
        """Hand a task out. If that fills the pool, wait for some values and yield them."""
        future: Future[Any] = Future()
        try:
            future = self._start(task)
        except (BrokenExecutor, OSError, RuntimeError) as error:
            future.set_exception(error)
        self._out[future] = index, task
        while len(self._out) >= 2 * self._workers():
            yield from self._collect()

    def drain(self) -> Iterator[tuple[int, Any]]:
        while self._out:
            self._workers()  # which checks those that have joined
            yield from self._collect()

    def _collect(self) -> Iterator[tuple[int, Any]]:
        for future in wait(self._out, timeout=1, return_when=FIRST_COMPLETED).done:
            index, task = self._out.pop(future)
            error = CancelledError("the task was cancelled") if future.cancelled() else future.exception()
            yield index, self._failed(task, error) if error else future.result()


@contextlib.contextmanager
def _deaf_to_hangups() -> Iterator[None]:
    """The processes that start meanwhile leave SIGHUP to this one, which gets it afterwards."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP]) if hasattr(signal, "SIGHUP") else None
    try:
        yield
    finally:
        if before is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker() -> None:
    """Leave Ctrl-C to the sweep, and end when it does, even if it was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


class LocalPool(Pool):
    """Processes on this machine. By default there is one for each core that this process may use."""

    def __init__(self, jobs: int | None = None) -> None:
        super().__init__()
        self._jobs = min(jobs or cores(), _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs or cores()
        self._executor = self._new(self._jobs)

    @staticmethod
    def _new(jobs: int) -> Any:
        from loky import ProcessPoolExecutor  # unlike the standard one, it can kill its workers

        with _deaf_to_hangups():
            return ProcessPoolExecutor(jobs, context=multiprocessing.get_context("spawn"), initializer=_start_worker)

    @_deaf_to_hangups()
    def _start(self, task: Task) -> Future[Any]:
        try:
            return self._executor.submit(task)
        except BrokenExecutor:
            self._executor = self._new(self._jobs)
            return self._executor.submit(task)

    def _workers(self) -> int:
        return self._jobs

    def _failed(self, task: Task, error: BaseException) -> Any:
        """A process that dies takes all the pool's tasks with it. Each gets another try, in a process of its own."""
        if not isinstance(error, BrokenExecutor):
            return error
        alone = self._new(1)
        try:
            future = alone.submit(task)
            return future.exception() or future.result()
        finally:
            alone.shutdown(kill_workers=True)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)

"""Where the runs of a sweep are computed. Only a few tasks are out at once, so memory does not grow with the grid."""

import multiprocessing
import os
import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, ProcessPoolExecutor, wait
from typing import Any

from etptcf_cli.batch.worker import Answer, Task, compute
from etptcf_cli.errors import EtptcfError, InputError, describe


class Pool(ABC):
    def __init__(self) -> None:
        self._out: dict[Future[Answer], tuple[int, Task]] = {}

    @abstractmethod
    def _start(self, task: Task) -> Future[Answer]: ...

    @abstractmethod
    def _workers(self) -> int: ...

    @abstractmethod
    def close(self) -> None: ...

    def _lost(self, task: Task, error: BaseException) -> Answer:
        """The answer for a task whose worker did not return one."""
        return Answer(3, f"The worker was lost ({describe(error)}).")

    def submit(self, index: int, task: Task) -> Iterator[tuple[int, Answer]]:
        """Hand a task out. If that fills the pool, wait for some answers and yield them."""
        future: Future[Answer] = Future()
        try:
            future = self._start(task)
        except (BrokenExecutor, OSError, RuntimeError) as error:
            future.set_exception(error)
        self._out[future] = index, task
        while len(self._out) >= 2 * self._workers():
            yield from self._collect()

    def drain(self) -> Iterator[tuple[int, Answer]]:
        while self._out:
            yield from self._collect()

    def _collect(self) -> Iterator[tuple[int, Answer]]:
        for future in wait(self._out, timeout=1, return_when=FIRST_COMPLETED).done:
            index, task = self._out.pop(future)
            error = CancelledError("the task was cancelled") if future.cancelled() else future.exception()
            yield index, self._lost(task, error) if error else future.result()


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
        self._jobs = jobs or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
        self._executor = self._new(self._jobs)

    @staticmethod
    def _new(jobs: int) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)

    def _start(self, task: Task) -> Future[Answer]:
        try:
            return self._executor.submit(compute, task)
        except BrokenExecutor:
            self._executor = self._new(self._jobs)
            return self._executor.submit(compute, task)

    def _workers(self) -> int:
        return self._jobs

    def _lost(self, task: Task, error: BaseException) -> Answer:
        """A process that dies takes all the pool's tasks with it. Each gets another try, in a process of its own."""
        alone = self._new(1)
        try:
            return alone.submit(compute, task).result()
        except BrokenExecutor as again:
            return super()._lost(task, again)
        finally:
            alone.shutdown(wait=False)

    def close(self) -> None:
        for process in multiprocessing.active_children():
            process.kill()
        self._executor.shutdown(cancel_futures=True)


class ClusterPool(Pool):
    """The workers of a Dask scheduler, which itself repeats the tasks of a worker that dies."""

    def __init__(self, address: str) -> None:
        super().__init__()
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask. Install etptcf with its extra [cluster].") from None
        try:
            self._client: Any = Client(address, timeout=10, set_as_default=False)
        except ValueError as error:
            raise InputError(
                f"--scheduler {address}: this is not an address such as tcp://host:8786 ({error})."
            ) from None
        except OSError as error:
            raise EtptcfError(f"--scheduler {address}: no Dask scheduler answers there ({error}).") from None
        self._executor = self._client.get_executor(pure=False)

    def _start(self, task: Task) -> Future[Answer]:
        if self._client.status != "running":
            raise OSError("the scheduler has gone")
        return self._executor.submit(compute, task)

    def _workers(self) -> int:
        try:
            return max(sum(self._client.nthreads().values()), 2) if self._client.status == "running" else 1
        except (OSError, RuntimeError):
            return 1

    def close(self) -> None:
        self._client.close(timeout=5)

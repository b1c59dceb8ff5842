"""Runs on the workers of a Dask scheduler, which itself repeats the tasks of a worker that dies."""

import contextlib
import pkgutil
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from etptcf_cli.calculations.pool import Pool, Task
from etptcf_cli.errors import EtptcfError, InputError
from etptcf_cli.version import __version__

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 1  # a signal is to be answered within 3
_REMINDER_SECONDS = 60
_POLL_SECONDS = 0.2
_RELEASE = "etptcf_cli:__version__"  # asked for through the standard library, which a machine has even without etptcf


def _check_release(who: str, answer: object) -> None:
    if answer != __version__:
        has = f"has etptcf {answer}" if isinstance(answer, str) else f"cannot import etptcf ({answer})"
        raise EtptcfError(f"{who} {has}, but this sweep is of etptcf {__version__}. Install that release there.")


class ClusterPool(Pool):
    """The scheduler is at an address, or in a scheduler file. `say` is told what the sweep is waiting for."""

    def __init__(self, scheduler: str | Path, say: Callable[[str], None]) -> None:
        super().__init__()
        try:
            from distributed import Client
        except ImportError:
            raise InputError("A sweep on a cluster needs Dask. Install etptcf with its extra [cluster].") from None
        self._say, self._reminded = say, -float(_REMINDER_SECONDS)
        self._checked: set[str] = set()
        self._sent: dict[bytes, Any] = {}
        while isinstance(scheduler, Path) and not scheduler.exists():
            self._remind(f"Waiting for a Dask scheduler to write {scheduler}.")
            time.sleep(_POLL_SECONDS)
        place: dict[str, Any] = {"scheduler_file" if isinstance(scheduler, Path) else "address": str(scheduler)}
        try:
            client: Any = Client(**place, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (ValueError, KeyError, TypeError) as error:
            wanted = "a Dask scheduler file" if isinstance(scheduler, Path) else "an address such as tcp://host:8786"
            raise InputError(f"{scheduler}: this is not {wanted} ({error}).") from None
        except OSError as error:
            raise EtptcfError(f"{scheduler}: no Dask scheduler answers there ({error}).") from None
        self._client, self._address, self._reminded = client, client.scheduler.address, -float(_REMINDER_SECONDS)
        self._executor = self._client.get_executor(pure=False)
        try:
            self._check_scheduler()
            self._workers()
            while not self._checked and self._client.status == "running":  # one without etptcf would die of a task
                time.sleep(_POLL_SECONDS)
                self._workers()
        except BaseException:
            self.close()
            raise

    def _remind(self, message: str) -> None:
        if time.monotonic() - self._reminded > _REMINDER_SECONDS:
            self._reminded = time.monotonic()
            self._say(message)

    def _check_scheduler(self) -> None:
        """It unpacks each task before it hands it on, so it needs etptcf too."""
        try:
            answer = self._client.run_on_scheduler(pkgutil.resolve_name, _RELEASE)
        except (ImportError, AttributeError) as error:
            answer = error
        _check_release(f"The Dask scheduler at {self._address}", answer)

    def _workers(self) -> int:
        try:
            threads = self._client.nthreads() if self._client.status == "running" else None
            new = [address for address in threads or () if address not in self._checked]
            answers = self._client.run(pkgutil.resolve_name, _RELEASE, workers=new, on_error="return") if new else {}
        except (OSError, RuntimeError):
            return 1
        for address, answer in answers.items():
            if not isinstance(answer, OSError):  # which is a worker that has just died
                _check_release(f"The Dask worker at {address}", answer)
                self._checked.add(address)
        if threads == {}:
            self._remind(f"Waiting for a worker: the Dask scheduler at {self._address} has none.")
        return max(sum((threads or {}).values()), 2)

    def _failed(self, task: Task, error: BaseException) -> Any:
        self._workers()  # one that has just joined with another release is a better explanation
        return error

    def _on_cluster(self, contents: bytes) -> Any:
        """An input file, sent once. As a task of its own, it outlives the workers that hold it."""
        if contents not in self._sent:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._sent[contents] = self._client.submit(bytes, contents, pure=False)
        return self._sent[contents]

    def _start(self, task: Task) -> Future[Any]:
        if self._client.status != "running":
            raise OSError("the scheduler has gone")
        inputs = {name: self._on_cluster(contents) for name, contents in task.keywords.items()}
        return self._executor.submit(task.func, *task.args, **inputs)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close(timeout=_CLOSE_SECONDS)

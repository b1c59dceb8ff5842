"""The grid of a sweep, and its summary: a row for each run, with the few numbers that stand for its result."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.records.job import Job

NOT_RUN = "It was not run: the sweep was stopped."


@dataclass(frozen=True)
class Grid:
    """The last key varies fastest."""

    axes: dict[str, list[Any]]

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def settings(self, index: int) -> dict[str, Any]:
        chosen = {}
        for key, values in reversed(self.axes.items()):
            index, place = divmod(index, len(values))
            chosen[key] = values[place]
        return dict(reversed(chosen.items()))

    def columns(self) -> dict[str, list[Any]]:
        """The value of each key in every run."""
        return dict(zip(self.axes, map(list, zip(*product(*self.axes.values()), strict=True)), strict=True))

    def spoken(self, index: int) -> str:
        return ", ".join(f"{key}={value}" for key, value in self.settings(index).items())


@dataclass
class Summary:
    command: str
    stem: str
    base: Job
    vary: tuple[str, ...]
    grid: Grid
    status: Index
    reused: Index
    reasons: list[str]
    files: list[str]
    quantities: dict[str, Array]
    """NaN where a run has no such value."""
    warned: Counter[str]
    """How many runs each distinct warning touches."""

    @property
    def complete(self) -> bool:
        return not self.status.any()

    def failures(self) -> list[str]:
        failed = np.flatnonzero(self.status)
        if not len(failed):
            return []
        first = f"The first is {self.grid.spoken(failed[0])}: {self.reasons[failed[0]]}"
        return [f"{len(failed)} of {len(self.grid)} runs did not finish. {first}"]

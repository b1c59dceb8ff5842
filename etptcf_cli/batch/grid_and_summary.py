"""The grid of a sweep, and its summary: the few numbers that stand for each run, and for each of its states."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from etptcf_cli.config.job import Job
from etptcf_cli.numerics.arrays import Array, Index

NOT_RUN = "It was not run: the sweep was stopped."
STATE_KEYS = ("temperature", "temperature_k", "density", "packing_fraction")
"""The columns that say which state of its run a row is."""
RANGE_KEYS = ("separated_share_range_low", "separated_share_range_high")

Row: TypeAlias = dict[str, float | None]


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
    states: dict[int, dict[str, Array]] = field(default_factory=dict)
    """For each run that has a list of states, their quantities and their own temperatures and densities."""
    warnings: dict[int, str] = field(default_factory=dict)
    """Those of each run that has any, in one text."""

    def rows(self) -> tuple[Index, dict[str, Array]]:
        """The run of each row, and the columns. A run has a row for each of its states, or else one."""
        counts = np.ones(len(self.grid), np.intp)
        for index, own in self.states.items():
            counts[index] = len(next(iter(own.values())))
        run, starts = np.arange(len(counts)).repeat(counts), np.cumsum(counts) - counts
        columns = {name: values[run] for name, values in self.quantities.items()}
        for index, own in sorted(self.states.items()):
            for name in self.quantities:
                columns[name][starts[index] : starts[index] + counts[index]] = np.nan
            for name, values in own.items():
                if name not in columns:
                    columns[name] = np.full(len(run), np.nan)
                columns[name][starts[index] : starts[index] + counts[index]] = values
        return run, columns

    @property
    def complete(self) -> bool:
        return not self.status.any()

    def failures(self) -> list[str]:
        failed = np.flatnonzero(self.status)
        if not len(failed):
            return []
        first = f"The first is {self.grid.spoken(failed[0])}: {self.reasons[failed[0]]}"
        return [f"{len(failed)} of {len(self.grid)} runs did not finish. {first}"]

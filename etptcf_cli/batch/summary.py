"""The summary of a sweep: filled in as its runs end, and shown as a table, as JSON and as CSV."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import dropwhile
from typing import Any, Self

import numpy as np

from etptcf_cli.batch.grid import Grid
from etptcf_cli.calculations.remarks import on_field
from etptcf_cli.config.job import Job
from etptcf_cli.errors import EtptcfError
from etptcf_cli.keys import THEORIES, as_tables
from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.output.csv_output import Columns
from etptcf_cli.output.result import STATE_KEYS, Result
from etptcf_cli.output.screen import LABORATORY_DIGITS, Item, listing
from etptcf_cli.output.tables import Json

NOT_RUN = "It was not run: the sweep was stopped."
_WARNING_LETTERS = 40  # enough to tell which it is; standard error has them whole
SUSCEPTIBILITY = "langevin_susceptibility"
_NOT_ON_SCREEN = "error_estimate", SUSCEPTIBILITY, *STATE_KEYS


def state_numbers(run: Index) -> Index:
    """Which state of its run each row is, from 0."""
    return np.arange(len(run)) - np.searchsorted(run, run)


def _as_lists(columns: dict[str, Array]) -> dict[str, list[float | None]]:
    return {name: np.ma.masked_invalid(column).tolist() for name, column in columns.items()}


@dataclass
class Summary:
    """The few numbers that stand for each run, and for each of its states."""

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

    @classmethod
    def pending(cls, command: str, stem: str, base: Job, vary: tuple[str, ...], grid: Grid) -> Self:
        runs = len(grid)
        status, reused = np.full(runs, EtptcfError.status, np.intp), np.zeros(runs, np.intp)
        return cls(command, stem, base, vary, grid, status, reused, [NOT_RUN] * runs, [""] * runs, {}, Counter())

    def record(self, index: int, status: int, reason: str | None, result: Result | None) -> None:
        self.status[index], self.reasons[index] = status, reason or ""
        if not result:
            return
        warnings = result.warnings if result.complete else result.warnings[:-1]  # the last is the reason
        self.warned.update(warnings)
        if warnings:
            self.warnings[index] = " ".join(warnings)
        for name, value in result.headline().items():
            if name not in self.quantities:
                self.quantities[name] = np.full(len(self.grid), np.nan)
            self.quantities[name][index] = np.nan if value is None else value
        rows = result.summary_rows()
        if rows[0].keys() & STATE_KEYS:
            names = dict.fromkeys(name for row in rows for name in row)
            self.states[index] = {name: np.array([row.get(name) for row in rows], float) for name in names}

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

    @property
    def theory(self) -> str | None:
        """None if the sweep varies it."""
        return None if "model.theory" in self.grid.axes else self.base.config.model.theory or "paper"

    def failures(self) -> list[str]:
        failed = np.flatnonzero(self.status)
        if not len(failed):
            return []
        first = f"The first is {self.grid.spoken(failed[0])}: {self.reasons[failed[0]]}"
        return [f"{len(failed)} of {len(self.grid)} runs did not finish. {first}"]

    def all_warnings(self) -> list[str]:
        runs = len(self.grid)
        return [*self.failures(), *(f"In {count} of {runs} runs: {text}" for text, count in self.warned.most_common())]

    def notes(self) -> list[str]:
        susceptibilities = self.rows()[1][SUSCEPTIBILITY] if SUSCEPTIBILITY in self.quantities else None
        field = list(on_field(self.base.config, susceptibilities))
        if self.complete:
            return field
        waiting, done = self.reasons.count(NOT_RUN), np.count_nonzero(self.status == 0)
        failed = len(self.grid) - done - waiting
        return [
            *field,
            f"Of {len(self.grid):,} runs, {done:,} finished, {failed:,} failed and {waiting:,} were not run.",
        ]

    def columns(self) -> Columns:
        """A row for each state. The columns of the first release stay first; they end with the error estimate."""
        run, numbers = self.rows()
        settings = {key: [values[index] for index in run.tolist()] for key, values in self.grid.columns().items()}
        ending: dict[str, list[Any]] = {"status": self.status[run].tolist()}
        ending |= {"reason": [self.reasons[index] for index in run], "file": [self.files[index] for index in run]}
        ranges = [name for name in numbers if name.endswith(("_low", "_high"))]
        newer = list(dropwhile(lambda name: name != "error_estimate", numbers))[1:]
        later = {name: numbers.pop(name) for name in dict.fromkeys((*STATE_KEYS, *ranges, *newer)) if name in numbers}
        warnings = [self.warnings.get(index, "") for index in run.tolist()]
        return settings | _as_lists(numbers) | ending | _as_lists(later) | {"warnings": warnings}

    def _rows_by_run(self) -> list[list[Json]]:
        run, numbers = self.rows()
        rows: list[list[Json]] = [[] for _ in self.status]
        for index, *values in zip(run.tolist(), *_as_lists(numbers).values(), strict=True):
            rows[index].append(dict(zip(numbers, values, strict=True)))
        return rows

    def to_json(self) -> Json:
        quantities, estimates = _as_lists(self.quantities), self.quantities.get("error_estimate", np.empty(0))
        fields: Json = {"command": "sweep", "swept_command": self.command, "complete": self.complete, "file": None}
        fields["theory"] = self.theory
        fields |= {"warnings": self.all_warnings(), "notes": self.notes()}
        fields["error_estimate"] = max(estimates[~np.isnan(estimates)].tolist(), default=None)
        if self.base.config.material:
            fields["material"] = as_tables(self.base.config)["material"]
        fields["runs"] = [
            {
                "settings": self.grid.settings(index),
                "status": int(self.status[index]),
                "reason": self.reasons[index] or None,
                "file": self.files[index] or None,
                "reused": bool(self.reused[index]),
                "summary": {name: column[index] for name, column in quantities.items()},
                "rows": rows,
                "warning_text": self.warnings.get(index),
            }
            for index, rows in enumerate(self._rows_by_run())
        ]
        return fields

    def sentences(self) -> list[str]:
        theory = [f"This is {THEORIES[self.theory]}."] if self.theory else []
        return [*theory, *self.notes(), *([] if self.complete else ["This result is INCOMPLETE."])]

    def _by_reason(self) -> Iterator[Json]:
        """The first run that failed for each reason, and how many more did."""
        failed = defaultdict(list)
        for index in np.flatnonzero(self.status).tolist():
            failed[self.reasons[index]].append(index)
        failed.pop(NOT_RUN, None)
        for reason, (first, *others) in failed.items():
            more = f", and {len(others):,} more" if others else ""
            yield {"run": self.grid.spoken(first) + more, "reason": reason}

    def items(self) -> list[Item]:
        """All that the screen shows. The runs that were not begun are only counted."""
        by_run = {index: rows for index, rows in enumerate(self._rows_by_run()) if self.reasons[index] != NOT_RUN}
        has_material, has_several = self.base.config.material, any(len(rows) > 1 for rows in by_run.values())
        place = ("temperature_k", "packing_fraction") if has_material else ("temperature", "density")
        table = []
        for index, rows in by_run.items():
            settings = {key.replace(".", " "): value for key, value in self.grid.settings(index).items()}
            status = "failed" if self.status[index] else "reused" if self.reused[index] else "done"
            warnings = textwrap.shorten(self.warnings.get(index, ""), _WARNING_LETTERS, placeholder=" ...") or None
            for row in rows:
                state = {key: row[key] for key in place if key in row and has_several}
                numbers = {key: value for key, value in row.items() if key not in _NOT_ON_SCREEN}
                table.append(settings | state | numbers | {"status": status, "warnings": warnings})
        return [
            *listing(f"Sweep of {self.command}", table, digits=LABORATORY_DIGITS if has_material else 6),
            *listing("Runs that did not finish", list(self._by_reason())),
            *self.sentences(),
        ]

"""A sweep as Python returns it."""

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from etptcf_cli.batch import summary_file, sweep_plot
from etptcf_cli.batch.summary import Summary
from etptcf_cli.keys import as_toml
from etptcf_cli.output import result_file
from etptcf_cli.output.files import Outputs
from etptcf_cli.output.plots.style import Figure
from etptcf_cli.output.result import Result
from etptcf_cli.output.tables import Json, optional


@dataclass(frozen=True)
class Run:
    settings: dict[str, Any]
    result: Result | None
    """None if the settings were refused, or the sweep was loaded. It is incomplete if a solver failed."""
    status: int
    """As the command would exit."""
    reason: str | None
    file: str | None = None
    """Where the command stored it."""


class Runs(list[Run]):
    """The runs of a sweep. The last key varies fastest."""

    def __init__(self, summary: Summary, results: Iterable[Result | None] | None = None) -> None:
        own = zip(
            results or [None] * len(summary.grid), summary.status.tolist(), summary.reasons, summary.files, strict=True
        )
        super().__init__(
            Run(summary.grid.settings(index), result, status, reason or None, file or None)
            for index, (result, status, reason, file) in enumerate(own)
        )
        self.summary, self.complete = summary, summary.complete

    def to_json(self) -> Json:
        return self.summary.to_json()

    def to_pandas(self) -> Any:
        """The summary that the command writes: a row for each state of each run."""
        return optional("pandas").DataFrame(self.summary.columns()).drop(columns="file")

    def to_xarray(self) -> Any:
        """The same with a dimension for each varied key, and "state" if a run has several. What is missing is NaN."""
        summary, (run, columns) = self.summary, self.summary.rows()
        axes, state = summary.grid.axes, np.arange(len(run)) - np.searchsorted(run, run)
        sizes = {key: len(values) for key, values in axes.items()}
        variables: dict[str, Any] = {"status": (list(sizes), summary.status.reshape(*sizes.values()))}
        sizes |= {"state": state.max() + 1} if state.any() else {}
        for name, values in columns.items():
            filled = np.full((len(summary.grid), state.max() + 1), np.nan)
            filled[run, state] = values
            variables[name] = list(sizes), filled.reshape(*sizes.values()), {"units": summary_file.units(name)}
        scales = {
            key: (key, summary_file.as_array(values), {"units": summary_file.units(key)})
            for key, values in axes.items()
        }
        about = {"command": summary.command, "complete": int(self.complete), "config": as_toml(summary.base.config)}
        return optional("xarray").Dataset(variables, scales, about)

    def plot(self, quantity: str | None = None) -> Figure:
        """Its main numbers, or one column of the summary, against the first key."""
        return sweep_plot.draw([("", self.summary)], quantity)

    def save(self, path: str | PathLike[str], *, force: bool = False) -> Path:
        """Write the summary's HDF5 file, as `Result.save` does. A run's own result is saved by itself."""
        outputs = Outputs(force, embedded=list(self.summary.base.inputs.values()))
        outputs.check(Path(path), "hdf5")
        return result_file.store(summary_file.to_bytes(self.summary), self.complete, Path(path), outputs)

"""What each command returns: its record, which can also show and store itself."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from etptcf_cli.calculations.profiles import stored_size_distribution
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.dataset import as_dataset
from etptcf_cli.output.json_output import as_json
from etptcf_cli.output.points import Points
from etptcf_cli.output.result import (
    RECORD_TYPES,
    BinodalRecord,
    CloudShadowRecord,
    CriticalRecord,
    CurveRecord,
    FitRecord,
    FlashRecord,
    Record,
    SeparationRecord,
    SpinodalRecord,
    StateRecord,
    by_command,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Result(Record):
    """What all results have. Its fields, and those of each kind below, are in `records.outcomes`."""

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return as_json(self)

    def save(self, path: str | PathLike[str], *, force: bool = False) -> Path:
        """Write the HDF5 file, and return where it is. Only `force` replaces a file that etptcf did not write."""
        from etptcf_cli.output.result_file import save

        return save(self, Path(path), force)

    def plot(self, view: str = "auto", ax: "Axes | Sequence[Axes] | None" = None) -> "Figure":
        """A figure of the "diagram", the "chains", the "sizes", the "fit" or the "map".

        With `ax` it is drawn there: the first panel on one axes, or each panel on one of several.
        """
        from etptcf_cli.output.plots.views import draw, draw_on

        named = [(self.job.config.output.label or "", self)]
        return draw(named, view) if ax is None else draw_on(list(np.ravel(np.array(ax, object))), named, view)

    def to_xarray(self, table: str | None = None) -> Any:
        """The main table, or the one that is named, as a dataset with units."""
        return as_dataset(self, table)

    def _repr_html_(self) -> str:
        from etptcf_cli.output.notebook import MOST_ROWS, as_html

        return as_html(as_json(self, None, MOST_ROWS + 1))

    def size_distribution(self, points: Points, sigma: ArrayLike) -> Array:
        """F(σ) of each phase of some of this result's points, at any diameters: (point, phase, σ)."""
        return stored_size_distribution(self, points, np.atleast_1d(np.asarray(sigma, dtype=float)))


class StateResult(Result, StateRecord): ...


class FlashResult(Result, FlashRecord): ...


class CriticalResult(Result, CriticalRecord): ...


class CurveResult(Result, CurveRecord): ...


class SpinodalResult(CurveResult, SpinodalRecord): ...


class BinodalResult(CurveResult, BinodalRecord): ...


class CloudShadowResult(CriticalResult, CurveResult, CloudShadowRecord): ...


class FitResult(Result, FitRecord): ...


class SeparationResult(Result, SeparationRecord): ...


RESULT_TYPES = by_command(Result)
RESULT_TYPES |= {name: type("Result", (Result, RECORD_TYPES[name]), {}) for name in RECORD_TYPES.keys() - RESULT_TYPES}
"""A command needs a class above only to give its result a name that users can import."""


def as_result(record: Record) -> Result:
    return RESULT_TYPES[record.command](**vars(record))

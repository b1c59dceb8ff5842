"""The sizes that were read from a table."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.parents.discrete import Sample

NANOMETRES = {"pm": 1e-3, "angstrom": 0.1, "nm": 1.0, "um": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9}


@dataclass(frozen=True)
class Reading:
    """How a table is read."""

    sizes: tuple[int, ...]
    """The index of one column, or of two for the edges of bins."""
    weights: int | None
    quantity: str
    unit: str
    weighting: str = "number"
    cumulative: bool = False
    bin_position: str = "middle"
    weights_per: str = "bin"
    may_be_counts: bool = True
    """Whether whole weights are numbers of particles, and not shares or concentrations."""

    @property
    def nanometres(self) -> float:
        """In the unit. Pixels have no such scale, and are taken only where none is needed."""
        return NANOMETRES.get(self.unit, 1.0)


class Row(NamedTuple):
    core: float
    line: int
    written: float
    """The number in the file."""

    def __str__(self) -> str:
        return f"{self.written:.4g} (line {self.line})"


class LognormalFit(NamedTuple):
    median: float
    width: float
    distance: float
    """The largest gap between its running total and the table's."""


@dataclass(frozen=True)
class SizeTable:
    """Core diameters in the file's unit, and their number fractions. A very long table has its like rows merged."""

    column: str
    diameters: Array
    fractions: Array
    rows: int
    count: int | None
    """How many particles were counted, unless the weights are shares."""
    largest: tuple[Row, ...]
    reading: Reading
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def median(self, power: int = 0) -> float:
        """By number, or with the power 3 by volume."""
        order = np.argsort(self.diameters)
        totals = np.cumsum((self.fractions * (self.diameters / self.mean) ** power)[order])
        middle = np.searchsorted(totals, totals[-1] / 2 * np.array([1 - 1e-9, 1 + 1e-9]))
        return float(self.diameters[order[middle]].mean())

    @property
    def on_outliers(self) -> str:
        """For a message about sizes that are too large."""
        return (
            f"The largest rows are {', '.join(map(str, self.largest[:3]))}. Leave out a scale bar or an aggregate with "
            "distribution.keep = [min, max], in nm."
        )

    @property
    def mean(self) -> float:
        return float(self.fractions @ self.diameters)

    @property
    def spread(self) -> float:
        return float(np.sqrt(self.fractions @ (self.diameters - self.mean) ** 2))

    @cached_property
    def lognormal(self) -> LognormalFit:
        """The most likely one, by number."""
        from scipy.special import ndtr

        cores, which = np.unique(self.diameters[self.fractions > 0], return_inverse=True)
        fractions = np.bincount(which, self.fractions[self.fractions > 0])
        centre = float(fractions @ np.log(cores))
        offsets = np.log(cores) - centre
        width = math.sqrt(fractions @ offsets**2)
        gaps = np.cumsum(fractions) - fractions / 2 - ndtr(offsets / (width + 1e-300))
        return LognormalFit(math.exp(centre), width, float(np.abs(gaps).max()) if len(cores) > 1 else 0.0)

    @cached_property
    def parent(self) -> Sample:
        """In units of the mean. It is kept, since the runs of a sweep share it."""
        return Sample.of(self.diameters / self.mean, self.fractions)

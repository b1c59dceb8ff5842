"""The sizes that were read from a table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.parents.discrete import Sample


@dataclass(frozen=True)
class SizeTable:
    """Diameters in the file's unit, and the number fraction of each row. A very long table has its like rows merged."""

    column: str
    diameters: Array
    fractions: Array
    rows: int
    empty_cells: int
    """Rows that have other values but no size."""
    count: int | None
    """How many particles were counted, unless the weights are shares."""
    largest: tuple[tuple[float, int], ...]
    """The few largest diameters, each with its line."""

    @property
    def mean(self) -> float:
        return float(self.fractions @ self.diameters)

    @property
    def spread(self) -> float:
        return float(np.sqrt(self.fractions @ (self.diameters - self.mean) ** 2))

    @cached_property
    def parent(self) -> Sample:
        """In units of the mean. It is kept, since the runs of a sweep share it."""
        return Sample.of(self.diameters / self.mean, self.fractions)

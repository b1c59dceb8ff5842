"""The simulated states, and the table of their results."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

TABLE = Path(__file__).with_name("results.csv")
PARTICLES = 256

_NARROW = [8745, 8962, 9130, 9280, 9422, 9560, 9698, 9837, 9980, 10131, 10291, 10466, 10663, 10895, 11195, 11683]
_WIDE = [6890, 7683, 8171, 8562, 8906, 9227, 9537, 9844, 10158, 10486, 10838, 11228, 11680, 12238, 13016, 14514]

# The diameters of equally many particles each, and the factors on their dipoles σ³.
PARENTS = {
    "equal": ([1], [1]),
    "no-dipoles": ([1], [0]),
    "half-magnetic": ([1, 1], [0, 1]),
    "binary": ([1] * 7 + [1.6], [1] * 8),
    "narrow": ([size / 1e4 for size in _NARROW], [1] * 16),
    "wide": ([size / 1e4 for size in _WIDE], [1] * 16),
}


class State(NamedTuple):
    parent: str
    temperature: float
    density: float
    attraction_depth: float = 0.0
    attraction_range: float = 0.0

    def particles(self):
        """The diameter and the dipole of each."""
        sigma, factor = (np.repeat(values, PARTICLES // len(values)).astype(float) for values in PARENTS[self.parent])
        return sigma, factor * sigma**3

    @property
    def sweeps(self):
        """Chains are the slower, the stronger their strongest bond."""
        sigma, dipole = self.particles()
        coupling = (dipole**2 / sigma**3).max() / self.temperature
        return 16_000 if coupling < 4.5 else 24_000 if coupling < 6.2 else 48_000


STATES = [
    *(State("equal", at, density) for at in (1, 0.5, 0.25, 0.2, 0.16) for density in (0.01, 0.1, 0.3, 0.5)),
    *(
        State(*each, density)
        for each in (("narrow", 0.2), ("wide", 0.5), ("binary", 0.8))
        for density in (0.01, 0.1, 0.3)
    ),
    State("half-magnetic", 0.25, 0.3),
    State("equal", 0.5, 0.3, 0.3, 0.5),
    State("equal", 0.33333333, 0.1, 0.15, 0.25),
    State("wide", 1, 0.3, 0.5, 0.25),
    State("no-dipoles", 1.5, 0.4, 1, 0.55555556),
    State("no-dipoles", 0.6, 0.4, 1, 0.2),
]


def read_table(path=TABLE):
    """The other columns of each state's row."""
    with path.open(newline="") as file:
        rows = [
            {key: cell if key == "parent" else float(cell) for key, cell in row.items()} for row in csv.DictReader(file)
        ]
    return {State(*(row.pop(key) for key in State._fields)): row for row in rows}

"""The phase boundaries that are simulated, and the file of their results."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

RESULTS = Path(__file__).with_name("boundaries.json")
SIDE = 8.0
_RANGE = 1 / 1.8
_STEPS = np.arange(-3, 4)
_BELL = tuple(np.exp(-(_STEPS**2) / 4.5).round(4).tolist())


class Boundary(NamedTuple):
    kind: str
    """The function of `coexistence` that measures it."""
    dipole: tuple
    depth: float
    range: float
    densest: float
    million_moves: int
    temperature: float | None = None
    """None for a critical point, whose search starts from the theory's."""
    sigma: tuple = (1.0,)
    activity: tuple = (1.0,)
    """That of particles which turn freely in the field."""
    langevin: float = 0.0
    """Of a unit dipole."""


def _seven(ln_step):
    return tuple(np.exp(ln_step * _STEPS).round(4).tolist())


BOUNDARIES = {
    "critical point, no dipoles": Boundary("critical_point", (0.0,), 1.0, _RANGE, 0.68, 500),
    "critical point, depth 0.25": Boundary("critical_point", (1.0,), 0.25, _RANGE, 0.66, 500),
    "critical point, depth 0.05": Boundary("critical_point", (1.0,), 0.05, _RANGE, 0.5, 700),
    "critical point, short range": Boundary("critical_point", (1.0,), 0.25, 0.25, 0.62, 600),
    "shallow-well": Boundary("tie_line", _seven(0.12), 0.1, _RANGE, 0.58, 500, 0.27, _seven(0.08), _BELL),
    "dipoles alone": Boundary("isotherm", (1.0,), 0.0, 1.0, 0.33, 1200, 0.14),
    "short-range": Boundary("tie_line", _seven(0.16), 0.2, 0.4, 0.6, 400, 0.315, _seven(0.09), _BELL),
    "short-range-3": Boundary("tie_line", _seven(0.16), 0.2, 0.4, 0.6, 400, 0.355, _seven(0.09), _BELL, 3),
}


def read_results():
    """The `value` and its standard `error` for each boundary that has been simulated."""
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
    return {name: {key: np.array(values) for key, values in result.items()} for name, result in results.items()}

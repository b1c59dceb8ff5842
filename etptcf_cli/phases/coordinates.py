"""The coordinates in which curves are traced, and what their systems of equations share.

The coordinates are what a plot shows, scaled so that a step of 1 is a long but safe one. Unlike the unknowns, they mean
the same on any set of nodes. The unknowns of each system end with the state of the parent.
"""

from typing import Protocol

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.curves import System
from etptcf_cli.phases.equilibrium import Equilibrium, place

TEMPERATURE, PARENT, SHADOW, SHADOW_SIZE = range(4)

LN_DENSITY, LN_TEMPERATURE = -2, -1
STATE = slice(LN_DENSITY, None)
LN_T_UNIT = 0.04
LN_VOLUME_UNIT = 0.12
_PACKING_UNIT, _LN_PACKING_UNIT, _LN_THIN = 0.04, 2, 20


def of_temperature(temperature: float) -> float:
    return float(np.log(temperature)) / LN_T_UNIT


def of_packing(ln_packing: Array) -> tuple[Array, Array]:
    """A coordinate that is linear for a liquid and logarithmic for a gas, and its derivative in ln η.

    For a very thin gas, ln η is a binding energy over T. Then it is logarithmic in that, as for the temperature.
    """
    linear, thinness = np.exp(ln_packing) / _PACKING_UNIT, ln_packing / _LN_THIN
    value = _LN_THIN * np.arcsinh(thinness) / _LN_PACKING_UNIT + linear
    return value, 1 / np.hypot(1, thinness) / _LN_PACKING_UNIT + linear


def of_states(x: Array, mean_volume: float, count: int) -> tuple[Array, Array]:
    """Room for so many coordinates and their derivatives, with the temperature and the parent's packing filled in."""
    y, dy = np.empty((len(x), count)), np.zeros((len(x), count, x.shape[1]))
    y[:, TEMPERATURE], dy[:, TEMPERATURE, LN_TEMPERATURE] = x[:, LN_TEMPERATURE] / LN_T_UNIT, 1 / LN_T_UNIT
    y[:, PARENT], dy[:, PARENT, LN_DENSITY] = of_packing(np.minimum(x[:, LN_DENSITY] + np.log(mean_volume), 1))
    return y, dy


def of_packing_limit(packing: float) -> float:
    return float(of_packing(np.log(packing))[0])


class PhaseSystem(System, Protocol):
    def unknowns(self, point: Equilibrium) -> Array: ...

    def point(self, x: Array, constraints: Array) -> Equilibrium: ...

    def describe(self, x: Array) -> str:
        return place(np.exp(x[LN_TEMPERATURE]), np.exp(x[LN_DENSITY]))

"""What the systems of equations share. The unknowns of each end with the state of the parent."""

from typing import Protocol

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.curves import System
from etptcf_cli.phases.equilibrium import Equilibrium, place

LN_DENSITY, LN_TEMPERATURE = -2, -1
STATE = slice(LN_DENSITY, None)


class PhaseSystem(System, Protocol):
    def unknowns(self, point: Equilibrium) -> Array: ...

    def point(self, x: Array, constraints: Array) -> Equilibrium: ...

    def describe(self, x: Array) -> str:
        return place(np.exp(x[LN_TEMPERATURE]), np.exp(x[LN_DENSITY]))

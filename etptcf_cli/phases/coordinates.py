"""The coordinates in which curves are traced.

They are what a plot shows, scaled so that a step of 1 is a long but safe one. Unlike the unknowns, they mean the same
on any set of nodes.
"""

import numpy as np

from etptcf_cli.numerics.arrays import Array

TEMPERATURE, PARENT, SHADOW, SHADOW_SIZE = range(4)

LN_T_UNIT = 0.04
LN_VOLUME_UNIT = 0.12


def of_temperature(temperature: float) -> float:
    return float(np.log(temperature)) / LN_T_UNIT


def of_packing(ln_packing: Array) -> tuple[Array, Array]:
    """A coordinate that is logarithmic for a gas and linear for a liquid, and its derivative in ln η."""
    linear = np.exp(ln_packing) / 0.04
    return ln_packing / 2 + linear, 0.5 + linear


def of_packing_limit(packing: float) -> float:
    return float(of_packing(np.log(packing))[0])

"""Iterative refinement of the flashes that rounding has blurred.

Between neighbouring liquids of a deep well, the free energy is so flat that its last bit moves their volumes by up to
1e-6. Newton's method gets past that if its residual has more digits; its matrix needs none. Where `np.longdouble` is
no longer than a double, as on Windows and on Apple's ARM processors, nothing is gained.
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask
from etptcf_cli.numerics.linear import batches
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.flash.newton_step import CLOSE, NewtonStep, newton_step, stepped
from etptcf_cli.phases.flash.splits import Splits
from etptcf_cli.phases.protocol import Mixture

Potentials: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]
"""The excess μᵢ (B, N) and the pressures (B,) at temperatures and densities, with the digits of those densities."""

_FEWEST_PHASES = 3  # two are that flat only beside a critical point, where the equations of coexistence keep digits
_MOST_BLUR = 1e-3  # a longer step is not safe without a search along it
_STEPS = 2  # the first removes the rounding, and the second shows that it has
_GAIN = 0.1  # a second step that is no shorter than this share of the blur is rounding too


def _blur(splits: Splits, newton: NewtonStep) -> Array:
    """The largest relative change of a volume in the step from a solution. A new phase counts for less."""
    return np.abs(newton.growth * np.sqrt(splits.own_shares)).max(axis=1)


def _refined(mixture: Mixture, splits: Splits, potentials: Potentials, blur: Array) -> tuple[Splits, Mask]:
    """The splits after steps in extended precision, and where those have converged."""
    states, count, species = shape = splits.ln_rho.shape
    possible = np.ones(states, bool)
    for _ in range(_STEPS):
        ln_rho = splits.ln_rho.astype(np.longdouble)
        mu, pressure = potentials(splits.temperature.repeat(count), np.exp(ln_rho).reshape(-1, species))
        newton = newton_step(mixture, splits, (ln_rho + mu.reshape(shape), pressure.reshape(states, count)))
        splits, balances = stepped(mixture, splits, newton, np.ones(states))
        possible &= balances
    return splits, possible & (_blur(splits, newton) < _GAIN * blur)


def past_rounding(
    mixture: Mixture, points: Mapping[int, Equilibrium], potentials: Potentials, allowed: float
) -> dict[int, Equilibrium]:
    """Those of the numbered solutions in which rounding moves a volume by more than `allowed`, with more digits."""
    mixture, refined = mixture.with_room, dict[int, Equilibrium]()
    for group in Splits.of({state: point for state, point in points.items() if len(point.ln_rho) >= _FEWEST_PHASES}):
        apart = np.flatnonzero(group.gaps.min(axis=(1, 2)) > CLOSE)
        for rows in batches(apart.tolist(), 2 * len(mixture.volumes)):
            splits = group.take(np.array(rows))
            blur = _blur(splits, newton := newton_step(mixture, splits))
            if (blurred := newton.convex & (blur > allowed) & (blur < _MOST_BLUR)).any():
                splits, converged = _refined(mixture, splits.take(blurred), potentials, blur[blurred])
                refined |= splits.take(converged).points()
    return refined

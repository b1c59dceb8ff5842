"""Iterative refinement of the flashes whose accuracy rounding limits.

Between neighbouring liquids of a deep well, the free energy is so flat that its last bit moves their volumes by 1e-6 or
more. Newton's method gets past that if its residual has more digits; its matrix needs none. The model must have a
method `extended_potentials`, which gives the excess μᵢ and the pressures with the digits of `np.longdouble` densities.
Where that type is no longer than a double, as on Windows and on Apple's ARM processors, nothing is gained.
"""

from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask, batches
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.flash.newton_step import CLOSE, NewtonStep, newton_step, stepped
from etptcf_cli.phases.flash.splits import Splits
from etptcf_cli.phases.protocol import Mixture

_FEWEST_PHASES = 3  # two are that flat only beside a critical point, where the equations of coexistence keep digits
_MOST_VOLUME_ERROR = 1e-3  # a longer step is not safe without a search along it
_STEPS = 2  # the first removes the rounding, and the second shows that it has
_GAIN = 0.1  # a second step that is no shorter than this share of the first is rounding too


def _limited_by_rounding(
    mixture: Mixture, points: Mapping[int, Equilibrium], allowed: float
) -> Iterator[tuple[Splits, Array]]:
    """Batches of the points that are a minimum but for a rounding error in volume above `allowed`, with that error."""
    if not hasattr(mixture.model, "extended_potentials"):
        return
    for group in Splits.of({state: point for state, point in points.items() if len(point.ln_rho) >= _FEWEST_PHASES}):
        for rows in batches(np.flatnonzero(group.gaps.min(axis=(1, 2)) > CLOSE).tolist(), 2 * len(mixture.volumes)):
            splits = group.take(np.array(rows))
            newton = newton_step(mixture, splits)
            volume_error = newton.volume_change(splits.own_shares)
            rounded = newton.convex & (volume_error > allowed) & (volume_error < _MOST_VOLUME_ERROR)
            if rounded.any():
                yield splits.take(rounded), volume_error[rounded]


def _refined(mixture: Mixture, splits: Splits) -> tuple[Splits, NewtonStep, Mask]:
    """The splits after steps in extended precision, the last of those, and where all could be taken."""
    states, count, species = shape = splits.ln_rho.shape
    possible = np.ones(states, bool)
    for _ in range(_STEPS):
        ln_rho, temperature = splits.ln_rho.astype(np.longdouble), splits.temperature.repeat(count)
        mu, pressure = cast(Any, mixture.model).extended_potentials(temperature, np.exp(ln_rho).reshape(-1, species))
        newton = newton_step(mixture, splits, (ln_rho + mu.reshape(shape), pressure.reshape(states, count)))
        splits, balances = stepped(mixture, splits, newton, np.ones(states))
        possible &= balances & newton.convex
    return splits, newton, possible


def finished(mixture: Mixture, guesses: Mapping[int, Equilibrium], tolerance: float) -> dict[int, Equilibrium]:
    """The solutions for those numbered guesses whose steps only rounding has kept above the `tolerance`."""
    solved: dict[int, Equilibrium] = {}
    for rounded, _ in _limited_by_rounding(mixture, guesses, 0):
        splits, last, possible = _refined(mixture, rounded)
        length = last.length(splits.gaps.min(axis=(1, 2)), splits.own_shares)
        solved |= splits.take(possible & (length < tolerance)).points()
    return solved


def sharpened(mixture: Mixture, points: Mapping[int, Equilibrium], allowed: float) -> dict[int, Equilibrium]:
    """Those of the numbered solutions in which rounding moves a volume by more than `allowed`, with more digits."""
    mixture, sharp = mixture.with_room, dict[int, Equilibrium]()
    for rounded, volume_error in _limited_by_rounding(mixture, points, allowed):
        splits, last, possible = _refined(mixture, rounded)
        sharp |= splits.take(possible & (last.volume_change(splits.own_shares) < _GAIN * volume_error)).points()
    return sharp

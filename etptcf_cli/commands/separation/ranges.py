"""The range of a share within the theory's known error (docs/accuracy.md), and the verdict that follows from it.

Against simulation, that error is one of the temperature. So the shares somewhat below and above a state's temperature
bracket the true one. Particles that are more strongly coupled than simulation has checked may separate too.
"""

from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from etptcf_cli.calculations.remarks import RANGE_FACTORS, unchecked_share
from etptcf_cli.commands.separation.convergence import Converged, attempted_shares, converged_shares
from etptcf_cli.commands.separation.cuts import WholeSample, cuts_of
from etptcf_cli.commands.separation.tables import MaterialBySize, Shares
from etptcf_cli.commands.separation.tabulate import tabulate_shares
from etptcf_cli.numerics.arrays import Array, Mask

MOST_BY_DEFAULT = 20
"""States that get a range unasked. It takes up to three times as long as the shares alone."""

# Shares of the material: what no magnetometer sees, what it just does, what spoils a fluid, and most of it.
_UNSEEN, _SEEN, _MUCH, _MOST = 1e-3, 0.01, 0.1, 0.5


class End(NamedTuple):
    """The states of a block at one of the other temperatures."""

    share: Array
    is_solved: Mask
    dipoles_alone: Mask


def dipoles_alone(sample: WholeSample, states: Shares) -> Mask:
    """Where something separates, and next to nothing but its dipoles binds that sediment."""
    assert states.mean_dipole is not None
    splits = states.separated_share > 0
    return splits & sample.forces.are_dipoles_alone(
        np.where(splits, states.mean_sigma[:, 1], 1), states.mean_dipole[:, 1]
    )


def _end(sample: WholeSample, material: MaterialBySize, converged: Converged | None, count: int) -> End:
    if not converged:
        return End(np.zeros(count), np.zeros(count, bool), np.zeros(count, bool))
    table = tabulate_shares(converged, material)
    return End(table.separated_share, table.solved, dipoles_alone(sample, table))


def _together(sample: WholeSample, temperature: Array, density: Array) -> list[Converged]:
    """All three temperatures in one batch, which is quickest, unless only the other two would need a cut."""
    coldest, hottest, (colder, hotter) = temperature.min(), temperature.max(), RANGE_FACTORS[sample.theory]
    if cuts_of(sample, colder * coldest, hotter * hottest)[0].size and not cuts_of(sample, coldest, hottest)[0].size:
        return []
    states = np.outer([1, colder, hotter], temperature).ravel(), np.tile(density, 3)
    floor = unchecked_share(sample, temperature, sample.field_strength)
    found = attempted_shares(sample, states, sample.tolerance, np.tile(floor, 3))
    if not found or not found.is_solved.all():
        return []
    return [found.part(rows) for rows in np.arange(3 * len(density)).reshape(3, -1)]


def _apart(sample: WholeSample, material: MaterialBySize, states: tuple[Array, Array], factor: float) -> End:
    """Isotherm by isotherm, so that one that is out of reach costs no other its range."""
    temperature, density = states
    end, floor = _end(sample, material, None, len(density)), unchecked_share(sample, temperature, sample.field_strength)
    for value in np.unique(temperature):
        rows = np.flatnonzero(temperature == value)
        found = attempted_shares(sample, (factor * temperature[rows], density[rows]), floor=floor[rows])
        for whole, own in zip(end, _end(sample, material, found, len(rows)), strict=True):
            whole[rows] = own
    return end


def solve_with_ends(
    sample: WholeSample, material: MaterialBySize, states: tuple[Array, Array], ends: bool
) -> tuple[Converged, list[End]]:
    """The states, and with `ends` the same at the colder and the hotter temperature."""
    temperature, density = states
    batch = _together(sample, temperature, density) if ends else []
    if batch and batch[0].meets(sample.tolerance):
        own = batch[0]
    else:  # alone they may take a further cut, and the first cuts have shown all that they can
        size = batch[0].earlier.solver.cut.size if batch and batch[0].earlier else None
        own = converged_shares(sample, (temperature.min(), temperature.max()), states, at_least=size or 0)
    if batch or not ends:
        return own, [_end(sample, material, each, len(density)) for each in batch[1:]]
    return own, [_apart(sample, material, states, factor) for factor in RANGE_FACTORS[sample.theory]]


def with_range(sample: WholeSample, states: Shares, ends: list[End]) -> Shares:
    """An end that was not solved could be anything: all on the cold side, and nothing on the hot one."""
    is_alone = np.any([dipoles_alone(sample, states), *(end.dipoles_alone for end in ends)], axis=0)
    unchecked = unchecked_share(sample, states.temperature, sample.field_strength)
    states = replace(states, dipoles_alone=is_alone, unchecked_share=unchecked if sample.forces.is_calibrated else None)
    if not ends:
        return states
    colder, hotter = ends
    shares = np.array([states.separated_share, np.where(colder.is_solved, colder.share, 1), hotter.share])
    least, most = np.where(is_alone, 0, shares.min(axis=0)), np.maximum(shares.max(axis=0), unchecked)
    return replace(states, separated_share_range=np.column_stack([least, most]))


class Verdict(StrEnum):
    STABLE = "stable"
    MOSTLY_STABLE = "mostly stable"
    MAY_SEPARATE = "may separate"
    PARTLY_SEPARATES = "partly separates"
    SEPARATES = "separates"
    CANNOT_TELL = "cannot tell"


def is_open(low: float, high: float) -> bool:
    """Whether shares reach from little to most."""
    return low < _MUCH and high - low > _MOST


def extremes(states: Shares) -> tuple[Array, Array]:
    """The least and the most share of each state."""
    known = (states.separated_share, states.separated_share_range, states.interval)
    shares = np.column_stack([each for each in known if each is not None])
    unchecked = 0 if states.unchecked_share is None else states.unchecked_share
    return shares.min(axis=1), np.maximum(shares.max(axis=1), unchecked)


def verdict_of(low: float, high: float) -> Verdict:
    if is_open(low, high):
        return Verdict.CANNOT_TELL
    if high < _MUCH:
        return Verdict.STABLE if high < _UNSEEN else Verdict.MOSTLY_STABLE
    if low < _SEEN:
        return Verdict.MAY_SEPARATE
    return Verdict.PARTLY_SEPARATES if low < _MOST else Verdict.SEPARATES


def with_verdicts(states: Shares) -> Shares:
    """Only for states whose range covers the theory's error. Without that, a share of 0 would pass for stable."""
    return replace(states, verdict=np.array([str(verdict_of(*ends)) for ends in zip(*extremes(states), strict=True)]))

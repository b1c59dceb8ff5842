"""The answer in a word or two, from all that the theory's error and a count of particles leave open."""

from dataclasses import replace
from enum import StrEnum

import numpy as np

from etptcf_cli.commands.separation.tables import Shares
from etptcf_cli.numerics.arrays import Array

# Shares of the material: what no magnetometer sees, what it just does, what spoils a fluid, and most of it.
_UNSEEN, _SEEN, _MUCH, _MOST = 1e-3, 0.01, 0.1, 0.5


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
    return replace(states, verdict=np.array([str(verdict_of(*ends)) for ends in zip(*extremes(states), strict=True)]))

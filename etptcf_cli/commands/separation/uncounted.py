"""What a count of particles leaves open about the sizes that it did not see.

The share lies in the tail, of which a few hundred particles seldom hold any, and no resampling can supply them. So a
lognormal with whole tails is fitted to the rows, and moved to the edge of what the count allows. Sizes that were missed
can only add to the share, so its lower end stays that of the counted ones.
"""

import math

import numpy as np
from msgspec.structs import replace

from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.shares import attempted_shares
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.parents.continuous import Lognormal
from etptcf_cli.parents.discrete import Sample
from etptcf_cli.sizes.size_table import SizeTable

_STANDARD_ERRORS = 1.96
_TAIL = 3  # widths above the median, about where the sizes that separate begin; the interval hardly depends on it
_WIDTHS = 7  # on each side, beyond which a law holds under 1e-11 of the particles
_LEAST_LN_WEIGHT = -600  # below which a weight would round to 0
_NARROWEST = 1e-4  # a smaller width is that of equal particles
_WIDEST = 1.5  # a handful of particles allow more, and then anything may separate
_LILLIEFORS = 1.03  # over √count, the distance from a lognormal that 1 in 100 of its own counts pass
_ROUNDING = 0.01  # what bins may add to that distance


def contradicts_lognormal(table: SizeTable) -> bool:
    return table.lognormal.distance > _LILLIEFORS / math.sqrt(table.count or 1) + _ROUNDING


def _heaviest_lognormal(table: SizeTable, count: int) -> tuple[float, float]:
    """The median and the width at the point of their 95 % region that has the most in the tail.

    Their standard errors are width/√count and width/√(2 count), with the width of that point and not the sample's. This
    gives the tolerance limit of a normal distribution.
    """
    along = _STANDARD_ERRORS / math.sqrt(count * (1 + _TAIL**2 / 2))
    width = table.lognormal.width * math.sqrt(count / (count - 1)) / (1 - along * _TAIL / 2)
    return table.lognormal.median / table.mean * math.exp(along * width), width


def _with_sizes(sample: WholeSample, median: float, width: float) -> WholeSample:
    """The same material, with this lognormal."""
    bounds = math.exp(-_WIDTHS * width), math.exp(_WIDTHS * width + 3 * width**2)
    rule = Lognormal(width, bounds).between(*bounds)
    exact = replace(sample.config.model, kernel="exact")  # a Yukawa fit would not cover the tail
    fitted = WholeSample(replace(sample.job, config=replace(sample.config, model=exact)))
    weights = np.exp(np.maximum(rule.ln_weights - rule.ln_weights.max(), _LEAST_LN_WEIGHT))
    fitted.whole_parent = Sample.of(median * rule.sizes, weights)
    return fitted


def with_uncounted_sizes(sample: WholeSample, temperature: Array, packing: Array, counted: Array) -> tuple[Array, bool]:
    """The intervals (state, 2) of the counted sizes, widened; and whether every end could be solved.

    One that could not is 1. So is one that the counted sizes already bring to 1, where a tail would cost most to solve.
    """
    table = sample.size_table
    assert table and table.count
    if table.count > 1 and table.lognormal.width < _NARROWEST:
        return counted, True
    median, width = _heaviest_lognormal(table, table.count) if table.count > 1 else (1, math.inf)
    fitted = _with_sizes(sample, median, width) if width < _WIDEST else None
    upper, has_room = np.ones(len(counted)), counted[:, 1] < 1 - sample.tolerance
    all_solved = not has_room.any()
    if fitted and not all_solved:
        states = temperature[has_room], packing[has_room] / fitted.mean_volume
        if found := attempted_shares(fitted, None, states):
            upper[has_room], all_solved = np.where(found.is_solved, found.shares, 1), bool(found.is_solved.all())
    return np.column_stack([counted[:, 0], np.maximum(counted[:, 1], upper)]), all_solved

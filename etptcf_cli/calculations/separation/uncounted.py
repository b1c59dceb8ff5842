"""What a count of particles leaves open about the sizes that it did not see.

The share lies in the tail, of which a few hundred particles seldom hold any, and no resampling can supply them. So two
laws with whole tails are fitted to the rows, and moved to the edge of what the count allows. The lognormal, whose tail
is heavy, gives an upper end. Schulz's law, whose tail is thin, gives a lower one.
"""

import math

import numpy as np
from msgspec.structs import replace

from etptcf_cli.calculations.separation.cuts import WholeSample
from etptcf_cli.calculations.separation.shares import rough_shares
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.parents.continuous import Lognormal, Schulz, Truncated
from etptcf_cli.parents.discrete import Sample
from etptcf_cli.records.size_table import SizeTable

_STANDARD_ERRORS = 1.96
_TAIL = 3  # widths above the median, about where the sizes that separate begin; the interval hardly depends on it
_WIDTHS = 7  # on each side, beyond which a law holds under 1e-11 of the particles
_NARROWEST = 1e-4  # a smaller width is that of equal particles
_LILLIEFORS, _ROUNDING = (
    1.03,
    0.01,
)  # a lognormal's own counts are further from it, times √count, in 1 of 100; and bins add


def contradicts_lognormal(table: SizeTable) -> bool:
    return table.lognormal.distance > _LILLIEFORS / math.sqrt(table.count or 1) + _ROUNDING


def _moved(centre: float, width: float, count: int, side: int) -> tuple[float, float]:
    """The two parameters at the point of their 95 % ellipse that has the most or the least in the tail.

    Their logarithms have the standard errors width/√count and 1/√(2 count).
    """
    along = side * _STANDARD_ERRORS / math.sqrt(count * (1 + _TAIL**2 / 2))
    return centre * math.exp(along * width), width * math.exp(along * _TAIL / 2)


def _fitted(sample: WholeSample, law: type[Truncated], centre: float, width: float) -> WholeSample:
    """The same material, in the same units, with these sizes. A Yukawa fit would not cover their tail."""
    config = sample.config
    fitted = WholeSample(replace(sample.job, config=replace(config, model=replace(config.model, kernel="exact"))))
    bounds = math.exp(-_WIDTHS * width), math.exp(_WIDTHS * width + 3 * width**2)
    rule = law(width, bounds).between(*bounds)
    fitted.whole_parent = Sample.of(
        centre * rule.sizes, np.exp(np.maximum(rule.ln_weights - rule.ln_weights.max(), -600))
    )
    return fitted


def with_uncounted_sizes(sample: WholeSample, temperature: Array, packing: Array, counted: Array) -> tuple[Array, bool]:
    """The intervals (state, 2) of the counted sizes, widened; and whether every end could be solved.

    One that could not is 0 or 1.
    """
    table, ends, all_solved = sample.size_table, counted.copy(), True
    assert table and table.count
    laws: dict[int, tuple[type[Truncated], float, float]] = {
        -1: (Schulz, 1.0, table.spread / table.mean),
        1: (Lognormal, table.lognormal.median / table.mean, table.lognormal.width),
    }
    for side, (law, centre, width) in laws.items():
        limit = max(side, 0)
        if width < _NARROWEST or not len(rows := np.flatnonzero(ends[:, limit] != limit)):
            continue
        fitted = _fitted(sample, law, *_moved(centre, width, table.count, side))
        found = rough_shares(fitted, None, (temperature[rows], packing[rows] / fitted.mean_volume))
        shares = np.where(found.is_solved, found.shares, limit) if found else np.full(len(rows), limit)
        ends[rows] = np.column_stack([np.minimum(ends[rows, 0], shares), np.maximum(ends[rows, 1], shares)])
        all_solved &= bool(found and found.is_solved.all())
    return ends, all_solved

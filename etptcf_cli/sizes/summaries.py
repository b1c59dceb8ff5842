"""Rows that are no particles, but the mean or spread of those above."""

import re

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask
from etptcf_cli.sizes.headings import folded

_WORDS = (
    "mean|average|avg|median|mode|min|minimum|max|maximum|total|sum|count|variance|sd|s d|std|stdev|std ?dev|st dev|sem"
    "|standard (?:deviation|error)|mittelwert|standardabweichung|summe|moyenne|ecart "
    "type|media|promedio|среднее|平均值?"
)
_LABEL = re.compile(rf"(?:{_WORDS})(?: (?:value|size|diameter|length|nm))*")
_NEAR = 5  # rows from the mean to the spread, and from the last particle to the first of them
_OF_ROUNDED_ROWS = 2e-3, 0.02  # how far the mean and the spread may be from those of the rows as they are printed
_FEWEST, _MOST_TRIED = 2, 200  # rows above a summary, and rows that are tried as one
_CHANCE = {False: 1e-3, True: 0.02}  # that a particle has the digits of the mean; True if it has more than the others
_FAR_BELOW = 0.6  # of the smallest particle


def is_summary_label(cell: str) -> bool:
    return not re.search(r"\d|\.\w{3}", cell) and bool(_LABEL.fullmatch(folded(cell)))


def _rounding(value: float) -> float:
    """Half a unit in the last place."""
    return 0.5 * 10.0 ** -len(np.format_float_positional(value).partition(".")[2])


def _equal(above: Array, value: float) -> tuple[bool, bool]:
    """Whether a value is the mean of some rows, and whether it is their spread."""
    mean, spreads = above.mean(), (above.std(), above.std(ddof=1))
    return (
        abs(value - mean) <= min(_rounding(value), 0.05 * mean) + _OF_ROUNDED_ROWS[0] * mean,
        any(
            abs(value - spread) <= min(_rounding(value), 0.3 * spread) + _OF_ROUNDED_ROWS[1] * spread
            for spread in spreads
        ),
    )


def _is_statistic(above: Array, value: float, is_set_apart: bool) -> bool:
    """Whether one row by itself is a summary. If nothing sets it apart, its value must rule out chance."""
    is_mean, is_spread = _equal(above, value)
    is_sum = len(above) > _FEWEST and abs(value - above.sum()) <= 1e-3 * value
    if is_set_apart:
        return is_mean or is_spread or is_sum
    has_more_digits = _rounding(value) < min(map(_rounding, above[-_MOST_TRIED:]))
    is_exact = abs(value - above.mean()) <= _rounding(value) * (1 + 1e-9) < _CHANCE[has_more_digits] * above.std()
    return bool(is_sum or is_exact)


def first_unlabelled(values: Array, left_out: Mask, odd: Mask) -> int | None:
    """The first row that is plainly a summary, though it has no label that is known as one.

    One row is enough if it is set apart as `odd`, or has the very digits of a statistic. Otherwise the mean and the
    spread must both be there, and the spread is far below every particle, or has decimals and is among the last rows.
    """
    if len(kept := np.flatnonzero(~left_out)) <= _FEWEST:
        return None
    is_small = np.append(False, values[kept[1:]] < _FAR_BELOW * np.minimum.accumulate(values[kept])[:-1])
    plain = set(kept[is_small | odd[kept]][:_MOST_TRIED].tolist())
    for row in sorted(plain | {row for row in kept[-_NEAR:].tolist() if values[row] % 1 or row == values.argmax()}):
        # With a low bar, chance has many tries, so then the mean must be just above.
        window = _NEAR if row in plain and row >= len(values) - 2 * _NEAR else 2
        for end in range(row, max(row - window - 2 * (row in plain), _FEWEST - 1), -1):
            if len(above := values[:end][~left_out[:end]]) < _FEWEST:
                continue
            if end == row and (odd[row] or row == kept[-1]) and _is_statistic(above, values[row], odd[row]):
                return row
            near = (
                other for other in range(max(end, row - window + 1), min(row + window - 1, len(values))) if other != row
            )
            if _equal(above, values[row])[1] and (
                means := [other for other in near if _equal(above, values[other])[0]]
            ):
                return row if left_out[means[0]] else min(row, means[0])
    return None

"""Rows that are no particles, but the mean or spread of those above."""

import re

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask
from etptcf_cli.sizes.headings import words_of

_LABEL = re.compile(
    r"(mean|average|avg|median|mode|min|minimum|max|maximum|total|sum|count|variance|s ?d|std?( ?dev)?|sem|standard"
    r"|mittelwert|standardabweichung|summe|moyenne|ecart|media|promedio|среднее|平均值?)"
    r"( (value|size|diameter|length|nm|conc|deviation|error|type))*"
)
_LAST_ROWS = 5  # among which a summary with no gap above it is sought
_OF_ROUNDED_ROWS = 2e-3, 0.02  # how far the mean and the spread may be from those of the rows as they are printed
_FEWEST, _MOST_TRIED = 3, 200  # rows above a summary, and rows that are tried as one
_CHANCE = {False: 2e-3, True: 0.02}  # that a particle has the digits of the mean; True if it has more than the others
_FAR_BELOW = 0.6  # of the smallest particle above; a spread mostly is


def is_summary_label(cell: str) -> bool:
    return not re.search(r"\d|\.\w{3}", cell) and bool(_LABEL.fullmatch(" ".join(words_of(cell))))


def _rounding(value: float) -> float:
    """Half a unit in the last place."""
    return 0.5 * 10.0 ** -len(np.format_float_positional(value).partition(".")[2])


def _is_near(value: float, statistic: float, most_rounding: float, slack: float) -> bool:
    return abs(value - statistic) <= min(_rounding(value), most_rounding * statistic) + slack * statistic


def _is_summary(above: Array, rest: Array, is_apart: bool) -> bool:
    """Whether the first of the `rest` is a statistic of the rows above. If not apart, chance is ruled out."""
    value, mean = float(rest[0]), float(above.mean())
    is_mean = _is_near(value, mean, 0.05, _OF_ROUNDED_ROWS[0])
    is_spread = [
        any(_is_near(each, above.std(ddof=lost), 0.3, _OF_ROUNDED_ROWS[1]) for lost in (0, 1))
        for each in rest[:3].tolist()
    ]
    has_more_digits = _rounding(value) < min(map(_rounding, above[-_MOST_TRIED:]))
    is_exact = abs(value - mean) <= _rounding(value) * (1 + 1e-9) < _CHANCE[has_more_digits] * above.std()
    is_sum = abs(value - above.sum()) <= 1e-3 * value
    if is_apart:
        return is_mean or is_spread[0] or is_sum
    return (is_mean and any(is_spread[1:])) or (len(rest) == 1 and bool(is_sum or is_exact))


def first_unlabelled(values: Array, is_apart: Mask) -> int | None:
    """The first row that is plainly a summary, though it has no label. A gap sets one of the last rows apart."""
    rows = np.arange(len(values))
    is_last, is_small = rows >= len(values) - _LAST_ROWS, values < _FAR_BELOW * np.minimum.accumulate(values)[rows - 1]
    tried = rows[(rows >= _FEWEST) & (is_last | np.roll(is_small, -1))][-_MOST_TRIED:].tolist()
    is_apart = is_apart & (rows >= len(values) - _FEWEST)
    for row in tried:
        may_follow_extremes = row - 2 >= _FEWEST and is_small[(row + 1) % len(rows)]  # a least and a most
        ends = [row, row - 2] if may_follow_extremes else [row]
        if any(_is_summary(values[:end], values[row:], is_apart[row]) for end in ends):
            return row
    return None

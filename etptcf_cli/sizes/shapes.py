"""What the numbers of a column show of it, whatever its heading says. Each takes them in the order of the rows."""

import numpy as np

from etptcf_cli.numerics.arrays import Array

FEW_ROWS = 5
"""Fewer rows than these fall into a pattern by chance."""
MANY_ROWS = 8
"""From here, rows with no pattern are known to have none."""

_EVEN = 0.1  # bins are of one width, or one ratio, to within the rounding of their centres
_LONG = 12  # rows, which no longer lie near a straight line, or in a few rising runs, by chance
_SMOOTH = 0.3  # the correlation of neighbours in a histogram is above this, even if its counts are small
_SHORTEST_RUN = 3  # rows of one of several stacked histograms
_OF_A_POWER = 0.3  # of its own spread: the scatter of another measure around a power of the size
_JAGGED = 0.4  # noise turns at two rows in three, and a histogram with a few peaks at far fewer
_WHOLE = 0.005  # of 1 or 100, within which rounded shares add up to it


def is_even(values: Array) -> bool:
    steps = np.diff(values)
    if len(values) >= _LONG and is_sorted(values):  # narrow bins may be rounded by a good part of their width
        line, step = np.linspace(values[0], values[-1], len(values), retstep=True)
        if np.abs(values - line).max() < abs(step) / 2:
            return True
    return len(steps) > 1 and bool(np.all(np.abs(steps - np.median(steps)) < _EVEN * np.abs(np.median(steps))))


def are_bins(sizes: Array) -> bool:
    """Whether they rise or fall in even steps, or by an even factor."""
    return is_even(sizes) or (bool(np.all(sizes > 0)) and is_even(np.log(sizes)))


def is_sorted(values: Array) -> bool:
    return len(values) > 1 and bool(np.all(np.diff(values) > 0) or np.all(np.diff(values) < 0))


def are_bins_in_any_order(sizes: Array) -> bool:
    """Whether they are those of one histogram or several: stacked, interleaved or shuffled."""
    distinct, counts = np.unique(sizes, return_counts=True)
    if len(sizes) >= FEW_ROWS and np.ptp(counts) == 0 and (are_bins(distinct) or counts[0] > 1):
        return len(distinct) > 1
    steps = np.diff(sizes) * np.sign(np.median(np.diff(sizes))) if len(sizes) > FEW_ROWS else np.zeros(1)
    starts = np.flatnonzero(np.append(True, steps < 0))
    are_runs = steps.all() and len(starts) > 1 and np.diff(starts).min() >= _SHORTEST_RUN
    return bool(are_runs and (len(sizes) >= _LONG or all(map(are_bins, np.split(sizes, starts[1:])))))


def are_whole(values: Array) -> bool:
    return bool((values == values.round()).all())


def counts_rows(values: Array) -> bool:
    """Whether they mostly go up by one. Rows may have been deleted, and pasted tables start again."""
    return are_whole(values) and bool(2 * np.count_nonzero(np.diff(values) == 1) > len(values) - 1)


def are_shuffled_row_numbers(values: Array) -> bool:
    return len(values) >= FEW_ROWS and counts_rows(np.sort(values)) and len(set(values)) == len(values)


def add_up_to_all(values: Array) -> bool:
    return bool(min(abs(values.sum() - 1), abs(values.sum() / 100 - 1)) < _WHOLE)


def has_one_peak(values: Array) -> bool:
    """Whether they rise and then fall."""
    signs = np.sign(steps[steps != 0]) if len(steps := np.diff(values)) else steps
    return bool(np.count_nonzero(np.diff(signs)) == 1 and signs[0] > 0)


def is_humped(values: Array) -> bool:
    """Whether they are highest inside, and neighbours are alike."""
    offsets = values - values.mean()
    is_smooth = offsets[1:] @ offsets[:-1] > _SMOOTH * (offsets @ offsets)
    return bool(len(values) >= MANY_ROWS and 0 < values.argmax() < len(values) - 1 and is_smooth)


def go_with_size(values: Array, sizes: Array) -> bool:
    """Whether they are another length, an area or a volume of the same particles."""
    if len(values) < _SHORTEST_RUN or not ((values > 0).all() and (sizes > 0).all()):
        return False
    spread = min(float(np.std(np.log(sizes))), _OF_A_POWER)
    return any(np.std(np.log(values / sizes**power)) < _OF_A_POWER * power * spread for power in (1, 2, 3))


def are_noise(values: Array) -> bool:
    """Whether they go up and down at random, and are no multiples of one particle's weight."""
    if len(values) < MANY_ROWS or not (values > 0).all() or add_up_to_all(values):
        return False
    turns = np.count_nonzero(np.diff(np.sign(np.diff(values))))
    multiples = values / values.min()
    are_counts = are_whole(values) or (multiples.max() > 1.5 and np.allclose(multiples, multiples.round(), atol=0.05))
    return bool(turns > _JAGGED * (len(values) - 2)) and not are_counts


def look_like_totals(weights: Array, are_per_cent: bool) -> bool:
    """Whether weights only rise, or only fall, as running totals do and hardly any histogram does."""
    steps, top = np.diff(weights), weights.max(initial=0)
    if len(steps) < 2 or not (np.all(steps >= 0) or np.all(steps <= 0)) or weights.min() >= 0.3 * top:
        return False
    ends_at_all = len(steps) > 2 and min(abs(top / 100 - 1), abs(top - 1)) < 1e-3 and weights.sum() > 2 * top
    levels_off = len(weights) >= FEW_ROWS and 2 * np.abs(steps[[0, -1]]).max() < np.abs(steps).max()
    is_s_shaped = levels_off and np.count_nonzero(steps) > 2 and weights.sum() > 2 * top
    return bool(ends_at_all or is_s_shaped or (are_per_cent and top <= 100 < weights.sum() / (1 + 10 * _WHOLE)))

"""Which columns may be the sizes, and which the weights. Where more than one may, the reader asks."""

import re
from collections.abc import Sequence

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.sizes.cells import edges_of, is_value
from etptcf_cli.sizes.shape import Table

_EVEN = 0.1  # bins are of one width, or one ratio, to within the rounding of their middles
_FEW_ROWS = 5  # fewer fall into a pattern by chance
_SHORTEST_RUN = 3  # rows of one of several stacked histograms
_BASELINE = 0.2  # of the largest weight; an instrument's may dip this far below zero
_WHOLE = 0.01  # of 1 or 100, within which rounded shares add up to it


def are_whole(values: Array) -> bool:
    return bool((values == values.round()).all())


def is_all(total: float) -> bool:
    return min(abs(total - 1), abs(total / 100 - 1)) <= _WHOLE


def is_even(values: Array) -> bool:
    steps = np.diff(values)
    return len(steps) > 1 and bool(np.all(np.abs(steps - np.median(steps)) < _EVEN * np.abs(np.median(steps))))


def is_sorted(values: Array) -> bool:
    steps = np.diff(values)
    return bool(steps.any() and (np.all(steps >= 0) or np.all(steps <= 0)))


def are_bins(sizes: Array) -> bool:
    """Whether they are evenly spaced, or by an even factor, in whatever order and however often."""
    distinct, counts = np.unique(sizes[sizes > 0], return_counts=True)
    is_regular = is_sorted(sizes) or (len(sizes) >= _FEW_ROWS and len(set(counts)) == 1)
    return is_regular and (is_even(distinct) or is_even(np.log(distinct)))


def are_in_order(sizes: Array) -> bool:
    """Whether they rise or fall, at once or in runs, as those of one histogram or of several do."""
    steps = np.diff(sizes) * np.sign(np.median(np.diff(sizes))) if len(sizes) > _FEW_ROWS else np.zeros(1)
    starts = np.flatnonzero(np.append(True, steps < 0))
    are_runs = steps.all() and len(starts) > 1 and np.diff(starts).min() >= _SHORTEST_RUN
    return is_sorted(sizes) or are_bins(sizes) or bool(are_runs)


def look_like_totals(weights: Array) -> bool:
    """Whether weights only rise, or only fall, as running totals do and few histograms do."""
    if len(weights) < _SHORTEST_RUN or not is_sorted(weights) or is_all(weights.sum()):
        return False
    steps, top = np.abs(np.diff(weights)), weights.max()
    return bool(
        is_all(top)
        or (weights.min() < 0.3 * top and weights.sum() > 2 * top and len(weights) > _SHORTEST_RUN)
        or steps[-1] == 0 < weights[-1]
    )


def _is_index(table: Table, column: int) -> bool:
    """Whether it numbers the rows. The counts of a small histogram can look so too, but do not come first."""
    values, heading = table.values(column), table.headings[column]
    steps = np.diff(values)
    if heading.role == "index" or heading.is_size:
        may_be_weights = (column and is_all(values.sum())) or _is_humped(values)
        return heading.role == "index" and are_whole(values) and not may_be_weights
    is_first = not any(map(table.is_numeric, range(column)))
    if len(values) >= _FEW_ROWS and values[0] in (0, 1) and np.all(steps == 1) and (is_first or not heading.is_count):
        return True
    is_called_so = heading.text.lower() in ("", "n", "number", "num")
    is_shuffled = len(values) >= _FEW_ROWS and bool(np.all(np.diff(np.sort(values)) == 1))
    counts_rows = is_shuffled or bool(2 * np.count_nonzero(steps == 1) >= len(steps))
    return (
        is_first and are_whole(values) and counts_rows and (is_called_so or bool(values[0] == 1 and np.all(steps == 1)))
    )


def _is_humped(values: Array) -> bool:
    top = int(values.argmax())
    return 0 < top < len(values) - 1 and is_sorted(values[: top + 1]) and is_sorted(values[top:])


def _numeric(table: Table, taken: Sequence[int | None]) -> list[int]:
    return [column for column in range(len(table.headings)) if column not in taken and table.is_numeric(column)]


def size_candidates(table: Table, weights: int | None) -> list[int]:
    columns = _numeric(table, [weights])
    if not table.header:
        return columns
    columns = [column for column in columns if not _is_index(table, column)]
    likely = [
        i for i in columns if not table.headings[i].is_weights and table.headings[i].role not in ("error", "shape")
    ]
    named = [column for column in likely if table.headings[column].is_size]
    if len(named) == 1 and are_bins(table.values(named[0])):
        return named
    is_beyond_doubt = len(likely) == 1 and (named or are_in_order(table.values(likely[0])))
    return likely if is_beyond_doubt or len(likely) > 1 else columns


def is_histogram(table: Table, sizes: Sequence[int]) -> bool:
    """Whether the rows are bins beyond doubt."""
    return len(sizes) > 1 or bool(table.record_line or edges_of(table.cells(sizes[0])[0]))


def weight_candidates(table: Table, sizes: Sequence[int]) -> list[int]:
    """The columns that could say how much there is of each size. If there are none, each row is one particle."""
    values, others = table.values(sizes[0]), _numeric(table, sizes)
    values = values[np.isfinite(values) & (values >= 0)]
    is_binned = is_histogram(table, sizes) or are_bins(values)
    is_ordered = is_binned or are_in_order(values)
    is_short_list = len(values) < _FEW_ROWS and others[:1] == [0] and _is_index(table, 0)
    is_of_particles = is_short_list or any(table.headings[i].role == "shape" for i in others)

    def may_weigh(column: int) -> bool:
        heading = table.headings[column]
        if heading.role in ("error", "shape") or (heading.is_size and heading.unit):
            return False
        if (heading.role == "measure" or heading.is_size) and (not is_ordered or (is_of_particles and not is_binned)):
            return False
        own = table.values(column)
        own = own[np.isfinite(own)]
        if not len(own) or (len(own) > 1 and _is_index(table, column)) or own.min() < -_BASELINE * own.max():
            return not len(own) and is_ordered
        if is_ordered:
            return bool(heading.is_weights or np.ptp(own))
        is_commonest_first = len(own) >= _FEW_ROWS and are_whole(own) and is_sorted(-own) and own[0] > own[-1]
        is_tally = len(set(values)) == len(values) and (is_commonest_first or is_all(own.sum()))
        return heading.is_count or heading.weighting == "number" or is_tally

    return [column for column in others if may_weigh(column)]


def marks_of(table: Table, column: int) -> list[str]:
    """The words by which a column sorts the rows into a few groups. Numbered images are of one sample."""
    cells = [row[column] for row in table.sample]
    if any(map(is_value, cells)):
        return []
    if not re.search("(?i)sample|batch", table.headings[column].text):
        cells = [re.sub(r"\d+", "#", cell) for cell in cells]
    marks = list(dict.fromkeys(cells))
    return marks if 1 < len(marks) <= len(cells) / 2 else []

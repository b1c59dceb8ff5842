"""How far the inputs under [uncertain] move the share: each by itself, and all together with the theory's error."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from etptcf_cli.calculations.workers import Workers
from etptcf_cli.commands.separation.cuts import WholeSample, varied
from etptcf_cli.commands.separation.ranges import MOST_BY_DEFAULT, extremes, solve_with_ends, with_range, with_verdicts
from etptcf_cli.commands.separation.tables import Shares
from etptcf_cli.commands.separation.tabulate import material_by_size, tabulate_shares
from etptcf_cli.config.rules import at_the_ends_of
from etptcf_cli.config.unusual import refuse_unusual
from etptcf_cli.errors import NotConvergedError
from etptcf_cli.keys import UNCERTAIN
from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.output.points import joined


def check_ends(sample: WholeSample, reads: tuple[str, ...]) -> None:
    """Refuse an end that would be refused as the value itself."""
    for key, ends in (sample.config.uncertain or {}).items():
        with at_the_ends_of(UNCERTAIN + key):
            for other in (varied(sample, {key: end}) for end in ends):
                refuse_unusual(other, reads)
                other.check_coupling(float(other.states[0].min()), "state.temperature")


class Varied(NamedTuple):
    states: Shares
    cut_error: float
    """The largest of any share that was solved with other inputs."""


def _solved(sample: WholeSample, values: Mapping[str, float], rows: Index, has_range: bool) -> Varied:
    own = varied(sample, values)
    material, parts, cut_error = material_by_size(own), [], 0.0
    for some in np.split(rows, range(MOST_BY_DEFAULT, len(rows), MOST_BY_DEFAULT)):
        converged, ends = solve_with_ends(own, material, (own.states[0][some], own.states[1][some]), has_range)
        if not converged.is_solved.all() or converged.node_error > own.tolerance:
            given = " and ".join(f"{key} = {value:g}" for key, value in values.items())
            raise NotConvergedError(f"A state could not be solved with {given}, from [uncertain].")
        parts.append(with_range(own, tabulate_shares(converged, material), ends))
        cut_error = max(cut_error, converged.cut_error)
    return Varied(joined(parts), cut_error)


def with_sensitivity(sample: WholeSample, states: Shares, workers: Workers) -> Varied:
    """Where an input leaves the share as it is, its greater end is that with more unchecked material."""
    inputs, rows = sample.config.uncertain or {}, np.arange(len(states))
    work = [partial(_solved, sample, {key: end}, rows, False) for key, ends in inputs.items() for end in ends]
    solved = [each for _, each in sorted(workers.each(work), key=lambda pair: pair[0])]
    singles = [each.states for each in solved]

    def by_input(values: list[Array]) -> Array:
        return np.transpose(values).reshape(len(states), len(inputs), 2)

    shares = by_input([each.separated_share for each in singles])
    most = by_input([extremes(each)[1] for each in singles])
    rises = np.where(shares[..., 0] == shares[..., 1], most[..., 1] > most[..., 0], shares[..., 1] > shares[..., 0])
    has_range, corners = states.separated_share_range is not None, []
    for pattern in np.unique(rises, axis=0):
        own = np.flatnonzero((rises == pattern).all(axis=1))
        corners += [
            ({key: inputs[key][int(end)] for key, end in zip(inputs, ends, strict=True)}, own)
            for ends in (pattern, ~pattern)
        ]
    of_theory = states.separated_share_range if has_range else np.column_stack([states.separated_share] * 2)
    assert of_theory is not None
    low, high = np.minimum(of_theory[:, 0], shares.min(axis=(1, 2))), np.maximum(of_theory[:, 1], most.max(axis=(1, 2)))
    for index, corner in workers.each([partial(_solved, sample, *each, has_range) for each in corners]):
        own, (least, greatest) = corners[index][1], extremes(corner.states)
        solved.append(corner)
        low[own], high[own] = np.minimum(low[own], least), np.maximum(high[own], greatest)
    spanned = replace(
        states,
        share_by_input=shares,
        most_by_input=most,
        theory_range=states.separated_share_range,
        separated_share_range=np.column_stack([low, high]),
    )
    return Varied(with_verdicts(spanned) if has_range else spanned, max(each.cut_error for each in solved))

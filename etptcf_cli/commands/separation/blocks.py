"""Some of the states under [state], solved together."""

from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from etptcf_cli.calculations import remarks
from etptcf_cli.commands.separation import cautions
from etptcf_cli.commands.separation.convergence import Converged, Seed, in_groups
from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.interval import intervals, with_uncounted_sizes
from etptcf_cli.commands.separation.ranges import End, solve_with_ends, with_range, with_verdicts
from etptcf_cli.commands.separation.tables import MaterialBySize, Shares
from etptcf_cli.commands.separation.tabulate import tabulate_shares
from etptcf_cli.commands.separation.threshold import with_thresholds
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.quadrature import Rule
from etptcf_cli.output.points import joined


class Block(NamedTuple):
    states: Shares
    rule: Rule
    node_error: float
    cut_error: float
    notes: list[str]
    warnings: list[str]
    liquids: list[cautions.DenseLiquid]


def solve_block(
    sample: WholeSample,
    material: MaterialBySize,
    has_range: bool,
    seed: Seed | None,
    states: tuple[Array, Array],
) -> Block:
    """With a `seed`, the states follow that, and each goes to its own cut."""
    if not seed:
        return _tabulated(sample, material, *solve_with_ends(sample, material, states, has_range))
    rows, groups = zip(*in_groups(sample, states, seed), strict=True)
    shares, rules, node_errors, cut_errors, *lists = zip(
        *(_tabulated(sample, material, each, []) for each in groups), strict=True
    )
    in_order = joined(shares)[np.argsort(np.concatenate(rows))]
    return Block(in_order, rules[-1], max(node_errors), max(cut_errors), *(list(chain(*each)) for each in lists))


def _tabulated(sample: WholeSample, material: MaterialBySize, converged: Converged, ends: list[End]) -> Block:
    shares, warnings = with_range(sample, tabulate_shares(converged, material), ends), list[str]()
    table = sample.size_table
    if table and table.count:
        counted = intervals(converged, table)
        interval, all_solved = with_uncounted_sizes(sample, shares.temperature, shares.parent_packing_fraction, counted)
        shares = replace(shares, interval=interval)
        warnings += cautions.on_uncounted_sizes(table, all_solved)
    if ends:
        shares = with_verdicts(shares)
    if ends and sample.config.field:
        shares, cut_error = with_thresholds(sample, converged, shares)
        warnings += cautions.on_cut_of_a_threshold(cut_error)
    discretisation = converged.solved.discretisation
    warnings += cautions.on_counted_particles(converged)
    warnings += remarks.on_approximations(discretisation, converged.solved.points)
    warnings += cautions.on_solids(converged)
    errors, notes = (converged.node_error, converged.cut_error), list(cautions.on_unsolved_ends(sample, ends))
    return Block(shares, discretisation.rule, *errors, notes, warnings, cautions.dense_liquids(converged))

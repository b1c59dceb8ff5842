"""Some of the states under [state], solved together.

A sample may itself be the dense liquid. Then little leaves it, but most separates once it is diluted.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from etptcf_cli.calculations import remarks
from etptcf_cli.commands.separation import cautions
from etptcf_cli.commands.separation.convergence import Converged, Seed, attempted_shares, in_groups
from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.interval import intervals, with_uncounted_sizes
from etptcf_cli.commands.separation.ranges import End, solve_with_ends, with_range, with_verdicts
from etptcf_cli.commands.separation.tables import MaterialBySize, Shares
from etptcf_cli.commands.separation.tabulate import tabulate_shares
from etptcf_cli.commands.separation.threshold import with_thresholds
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.quadrature import Rule
from etptcf_cli.output.points import joined
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.local_stability import eigenvalues_at
from etptcf_cli.phases.protocol import Mixture

MOST_DILUTED = 4
"""States that get a note on dilution."""

_DILUTIONS = np.geomspace(0.02, 0.9, 16)
_GAS = 0.01  # a supernatant of less packing is no liquid
_SOFT = 0.1  # an eigenvalue below which the dilutions between every third may be unstable
_JUMP = 0.1  # the least rise of the share that is worth a note


class DenseLiquid(NamedTuple):
    temperature: float
    packing: float
    share: float
    diluted_packing: float
    """Where its supernatant would be deepest inside the spinodal."""


def _deepest_dilution(mixture: Mixture, point: Equilibrium, phase: int) -> float | None:
    """The factor on a liquid's density that takes it deepest inside the spinodal, if any does."""

    def eigenvalues(factors: Array) -> Array:
        rho = np.outer(factors, np.exp(point.ln_rho[phase]))
        return eigenvalues_at(mixture, np.full(len(factors), point.temperature), rho)[:, 0]

    if mixture.packing(point.ln_rho[phase]) <= _GAS or eigenvalues(_DILUTIONS[1::3]).min() >= _SOFT:
        return None
    lowest = eigenvalues(_DILUTIONS)
    return float(_DILUTIONS[lowest.argmin()]) if lowest.min() < 0 else None


def dense_liquids(converged: Converged, most: int) -> list[DenseLiquid]:
    """The first so many states whose supernatant is a liquid, which is told from a gas by the spinodal between them."""
    solver, solved, found = converged.solver, converged.solved, list[DenseLiquid]()
    packings = solver.states[1] * solver.cut.sample.mean_volume
    for point, own, packing in zip(solved.points, converged.phase_shares, packings, strict=True):
        may_jump = len(found) < most and point.stable and own.share < 1 - _JUMP
        if may_jump and (factor := _deepest_dilution(solved.discretisation, point, own.supernatant)):
            found.append(DenseLiquid(point.temperature, packing, own.share, float(f"{factor * packing:.2g}")))
    return found


def diluted(sample: WholeSample, liquids: Sequence[DenseLiquid]) -> list[DenseLiquid]:
    """Those from which far more separates once they are diluted, each with that share."""
    temperature, _, _, packing = np.reshape(liquids, (-1, 4)).T
    solved = attempted_shares(sample, (temperature, packing / sample.mean_volume)) if liquids else None
    if not solved:
        return []
    pairs = zip(liquids, solved.shares, strict=True)
    return [liquid._replace(share=share) for liquid, share in pairs if share > liquid.share + _JUMP]


class Block(NamedTuple):
    states: Shares
    rule: Rule
    node_error: float
    cut_error: float
    notes: list[str]
    warnings: list[str]
    liquids: list[DenseLiquid]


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
    return Block(shares, discretisation.rule, *errors, notes, warnings, dense_liquids(converged, MOST_DILUTED))

"""The 95 % interval that a finite count of particles leaves the share, as far as the counted sizes go.

It is Rubin's Bayesian bootstrap: each particle gets a random exponential weight. The replicas are ranked by their
first-order effect on the share, and the mean parent of those around each end is flashed in full. As in Fay and Feuer's
interval for rates, the end that the largest particle favours has one more of it: a count of 3 may be one of 8.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etptcf_cli.commands.separation.cuts import CutSample
from etptcf_cli.commands.separation.shares import Converged, phase_shares_of
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.newton import TOLERANCE
from etptcf_cli.numerics.quadrature import Rule
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.flash.minimise import minimise
from etptcf_cli.phases.flash.search import flash_all, require
from etptcf_cli.sizes.size_table import SizeTable

_SEED, _REPLICAS = 0, 8000
_AROUND_ENDS = (0.015, 0.035), (0.965, 0.985)  # the ranks that are averaged
_ALONE, _GROUPS = 60, 100  # the largest sizes are drawn one by one, and the others in so many groups
_NUDGE = 1e-3  # of a node's weight, for its effect on the share


def _replicas(table: SizeTable, cut: CutSample, nodes: Array) -> tuple[Array, Array]:
    """The factor on each node's weight in each replica, and what one more of the largest particle adds to it."""
    sample, rng, sigma = table.parent, np.random.default_rng(_SEED), cut.core_shell.sigma
    counts, rank = sample.weights * (table.count or 1), np.arange(len(sample.sizes))[::-1]
    group = np.where(rank < _ALONE, rank, _ALONE + (rank - _ALONE) * _GROUPS // max(len(rank) - _ALONE, _GROUPS))
    stand_ins = np.maximum(sigma(sample.sizes) / sigma(np.array(cut.size or np.inf)), 1) ** 3
    # A particle is shared between the two nodes around it.
    by_node = np.array(
        [np.bincount(group, counts * stand_ins * np.interp(sample.sizes, nodes, hat)) for hat in np.eye(len(nodes))]
    ).T
    by_node = (by_node + 1e-300) / (by_node + 1e-300).sum(axis=0)
    in_group = np.bincount(group, counts)
    factors = rng.gamma(in_group, size=(_REPLICAS, len(in_group))) / in_group @ by_node
    return factors, np.outer(rng.exponential(size=_REPLICAS), by_node[0] / in_group[0])


def intervals(converged: Converged, table: SizeTable) -> Array:
    """The lower and upper end for each state: (state, 2). Those of a state that failed are 0."""
    solver, discretisation, points = converged.solver, converged.solved.discretisation, converged.solved.points
    cut, base, shares = solver.cut, discretisation, converged.shares
    material = cut.species(discretisation.rule).material

    def shares_with(factors: Array, near: Sequence[Equilibrium], tested: bool) -> Array:
        """The volume fraction stays the one that was given."""
        mixture = replace(base, ln_weights=Rule.normalised(material, base.ln_weights + np.log(factors)).ln_weights)
        starts = [replace(point, density=point.density * base.mean_volume / mixture.mean_volume) for point in near]
        if tested:
            flashed = [require(point) for point in flash_all(mixture, starts, solver.last_step, solver.slack)]
        else:
            solved = minimise(mixture, {i: start for i, start in enumerate(starts) if start.stable}, TOLERANCE)
            flashed = [solved.get(i, point) for i, point in enumerate(near)]
        return np.array([phase_shares_of(cut, mixture, material, point).share for point in flashed])

    factors, one_more = _replicas(table, cut, discretisation.rule.sizes)
    unchanged = shares_with(np.ones(len(material)), points, False)
    effects = np.array([shares_with(1 + _NUDGE * node, points, False) - unchanged for node in np.eye(len(material))]).T
    binding = discretisation.rule.weights * material**2  # ranks the replicas of a state in which nothing changes yet
    ends = np.zeros((len(points), 2))
    for index, (point, effect) in enumerate(zip(points, effects, strict=True)):
        if not point.stable:
            continue
        effect = effect if effect.any() else binding - binding.sum() * discretisation.rule.weights
        found = [shares[index]]
        for side, ranks in zip((-1, 1), _AROUND_ENDS, strict=True):
            replicas = factors + one_more * (side * (one_more[0] @ effect) > 0)
            chosen = np.argsort(replicas @ effect)[slice(*(int(rank * _REPLICAS) for rank in ranks))]
            found.append(shares_with(replicas[chosen].mean(axis=0), [point], True)[0])
        ends[index] = min(found), max(found)
    return ends

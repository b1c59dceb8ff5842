"""The 95 % interval that a finite count of particles leaves the share.

For the counted sizes it is Rubin's Bayesian bootstrap: each particle gets a random exponential weight. The replicas are
ranked by their first-order effect on the share, and the mean parent of those around each end is flashed in full. As in
Fay and Feuer's interval for rates, the end that the largest particle favours has one more of it.

But the share lies in the tail, of which a few hundred particles seldom hold any, and no resampling can supply them. So
a lognormal with whole tails is fitted to the rows, and moved to the edge of what the count allows. Sizes that were
missed can only add to the share, so its lower end stays that of the counted ones.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etptcf_cli.commands.separation.convergence import Converged, attempted_shares
from etptcf_cli.commands.separation.cuts import CutSample, WholeSample, varied
from etptcf_cli.commands.separation.shares import phase_shares_of
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.newton import TOLERANCE
from etptcf_cli.numerics.quadrature import Rule
from etptcf_cli.parents.continuous import Lognormal
from etptcf_cli.parents.discrete import Sample
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.flash.minimise import minimise
from etptcf_cli.phases.flash.search import flash_all, require
from etptcf_cli.sizes.size_table import SizeTable

_SEED, _REPLICAS = 0, 8000
_AROUND_ENDS = (0.015, 0.035), (0.965, 0.985)  # the ranks that are averaged
_ALONE, _GROUPS = 60, 100  # the largest sizes are drawn one by one, and the others in so many groups
_NUDGE = 1e-3  # of a node's weight, for its effect on the share
_STANDARD_ERRORS = 1.96
_TAIL = 3  # widths above the median, about where the sizes that separate begin; the interval hardly depends on it
_WIDTHS = 7  # on each side, beyond which a law holds under 1e-11 of the particles
_LEAST_LN_WEIGHT = -600  # below which a weight would round to 0
_NARROWEST = 1e-4  # a smaller width is that of equal particles
_WIDEST = 1.5  # a handful of particles allow more, and then anything may separate
_LILLIEFORS = 1.03  # over √count, the distance from a lognormal that 1 in 100 of its own counts pass
_ROUNDING = 0.01  # what bins may add to that distance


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
    law = Lognormal(width, bounds)
    rule = law.between(bounds[0], sample.top_of(law))
    fitted = varied(sample, {})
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
        if found := attempted_shares(fitted, states):
            upper[has_room], all_solved = np.where(found.is_solved, found.shares, 1), bool(found.is_solved.all())
    return np.column_stack([counted[:, 0], np.maximum(counted[:, 1], upper)]), all_solved

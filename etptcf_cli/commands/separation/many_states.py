"""Many states of a sample that needs a cut. Such states have many phases, and are costly to flash from nothing.

So each starts from its neighbour, and goes only to the cut that it needs itself.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from etptcf_cli.calculations.convergence import SolvedCurves
from etptcf_cli.commands.separation.cuts import WholeSample, cuts_of
from etptcf_cli.commands.separation.shares import Converged, SharesAtCut, state_gaps
from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.flash.minimise import minimise
from etptcf_cli.phases.flash.search import flash_all, start_near


class Seed(NamedTuple):
    """A solved state. A cut is set by its coupling, so the phases on its nodes are much alike at any temperature."""

    nodes: int
    digits: float
    point: Equilibrium


def seeds_of(sample: WholeSample, states: tuple[Array, Array]) -> list[Seed]:
    """A state from the middle of these, at each of the first two cuts."""
    temperature, density = (np.median(each, keepdims=True) for each in states)
    seeds, solved = [], None
    for cut in cuts_of(sample, temperature[0], temperature[0])[:2]:
        solver = SharesAtCut(cut, temperature[0], (temperature, density), solved)
        solved = solver.search(solver.coarsest)
        seeds.append(Seed(solved.discretisation.nodes, solved.discretisation.digits, solved.points[0]))
    return seeds


def _followed(solver: SharesAtCut, seed: Seed) -> SolvedCurves:
    """The phases of the solver's states, with no test for others. Each starts from the nearest that is known."""
    discretisation = solver.discretiser.with_nodes(seed.nodes, seed.digits)
    mixture, count = discretisation, len(solver.states[0])
    found = {count: seed.point if seed.point.ln_rho.shape[1] == len(mixture.volumes) else None}
    temperature = np.append(solver.states[0], seed.point.temperature)
    density = np.append(solver.states[1] * solver.cut.particles, seed.point.density)
    places = np.column_stack([temperature, np.log(density * mixture.mean_volume)])
    gaps, size = state_gaps(places[:, None], places), 1
    while others := [row for row in range(count) if row not in found]:
        known = list(found)
        wave, size = sorted(others, key=lambda row: gaps[row, known].min())[:size], 3 * size
        near = {row: found[known[gaps[row, known].argmin()]] for row in wave}
        starts = {row: start_near(mixture, temperature[row], density[row], near[row]) for row in wave}
        found |= minimise(
            mixture, {row: each for row, each in starts.items() if len(each.ln_rho) > 1}, solver.rough_step
        )
        rest = [row for row in wave if row not in found]
        found |= zip(
            rest, flash_all(mixture, [starts[row] for row in rest], solver.last_step, solver.slack), strict=True
        )
    return SolvedCurves(discretisation, {"states": (tuple(filter(None, map(found.get, range(count)))),)})


def in_groups(
    sample: WholeSample, states: tuple[Array, Array], seeds: Sequence[Seed]
) -> Iterator[tuple[Index, Converged]]:
    """The rows of the states that each cut settles, and their shares. The first cut is only a yardstick."""
    coldest, rows, last = float(states[0].min()), np.arange(len(states[0])), None
    cuts = cuts_of(sample, coldest, states[0].max())
    for number, cut in enumerate(cuts):
        solver = SharesAtCut(cut, coldest, (states[0][rows], states[1][rows]), last.solved if last else None)
        if number < len(seeds):
            solver.solved = _followed(solver, seeds[number])
            if not number and len(cuts) > 1:
                last = Converged(solver, solver.solved, 0.0)
                continue
        new = Converged(solver, solver.converged(), solver.error_estimate or 0.0, last if cut.size else None)
        is_done = (new.cut_errors <= cut.tolerance) | (cut is cuts[-1])
        if is_done.any():
            yield rows[is_done], new.part(np.flatnonzero(is_done))
        if is_done.all():
            return
        rows, last = rows[~is_done], new.part(np.flatnonzero(~is_done))

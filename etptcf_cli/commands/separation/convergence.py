"""Moving the cut out until the shares stand still.

The states of a sample that needs a cut have many phases, and are costly to flash from nothing. So of many states, each
starts from its neighbour, and goes only to the cut that it needs itself.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from etptcf_cli.calculations.convergence import SolvedCurves
from etptcf_cli.commands.separation.cuts import CutSample, WholeSample, cuts_of
from etptcf_cli.commands.separation.shares import FollowedShares, PhaseShares, SharesAtCut, share_change, state_gaps
from etptcf_cli.commands.separation.tables import FAINTEST, TINY_SHARE
from etptcf_cli.errors import InputError, SolverError
from etptcf_cli.numerics.arrays import Array, Index, Mask
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.flash.minimise import minimise
from etptcf_cli.phases.flash.search import flash_all, new_phases, start_near

ROUGH = 1e-2
"""The relative error that the end of a range or an interval may have. It is shown with two digits."""

_SAME_CUT = 0.94  # in size: half the way to the cut before
# Of each change of a share with the cut, to the change before. In the paper's theory it was measured to be a third or
# less. In the calibrated one the largest sizes dissolve again and it may be more, so the last three cuts measure it.
_LEAST_RATIO, _MOST_RATIO = 1 / 3, 2 / 3
_UNKNOWN_RATIO = 0.8  # after two cuts; all further changes were measured to be up to 3.4 times the first


@dataclass(frozen=True, eq=False)
class Converged:
    solver: SharesAtCut
    solved: SolvedCurves
    node_error: float
    earlier: "Converged | None" = None
    """The same states at the cut before, unless this one leaves no error."""

    @cached_property
    def phase_shares(self) -> list[PhaseShares]:
        return self.solver.phase_shares(self.solved)

    @property
    def shares(self) -> Array:
        return np.array([each.share for each in self.phase_shares])

    @property
    def is_solved(self) -> Mask:
        return np.array([point.stable for point in self.solved.points], bool)

    def part(self, rows: Index) -> "Converged":
        """Some of the states."""
        solver, points = copy(self.solver), self.solved.points
        solver.states = self.solver.states[0][rows], self.solver.states[1][rows]
        solved = replace(self.solved, curves={"states": (tuple(points[row] for row in rows),)})
        return Converged(solver, solved, self.node_error, self.earlier and self.earlier.part(rows))

    @property
    def tail_separated(self) -> Array:
        """The part of the material past the cut that is in the sediment."""
        return np.array([each.past_cut for each in self.phase_shares]) / (self.solver.cut.tail_share + 1e-300)

    @cached_property
    def cut_changes(self) -> Array:
        """Two cuts on either side of a peak may give one share. But their tails differ in where they go."""
        if not self.earlier:
            return np.zeros(len(self.solved.points))
        of_tail = self.earlier.solver.cut.tail_share * np.abs(self.tail_separated - self.earlier.tail_separated)
        rows = zip(self.shares, self.earlier.shares, of_tail, strict=True)
        changes = [share_change(np.array([old, new + moved]), new) for new, old, moved in rows]
        return np.where(self.earlier.is_solved & self.is_solved & ~self.solver.is_all(self.shares), changes, 0)

    @property
    def cut_errors(self) -> Array:
        """The sum of all further changes, as a geometric series."""
        changes = self.cut_changes
        ratio = np.full(len(changes), _LEAST_RATIO)
        if self.earlier and self.solver.cut.forces.is_calibrated:
            before = self.earlier.cut_changes
            measured = np.clip(changes / (before + 1e-300), _LEAST_RATIO, _MOST_RATIO)
            ratio = np.where(before > 0, measured, _UNKNOWN_RATIO)
        return changes * ratio / (1 - ratio)

    @property
    def cut_error(self) -> float:
        return float(self.cut_errors.max(initial=0))

    @property
    def needs_no_further_cut(self) -> Mask:
        """Larger sizes may separate where none up to the cut does. So a share of 0 may be off by the whole tail.

        A tail fainter than a map shows is left to `unchecked_share`. Pursuing it takes an ordinary stable ferrofluid to
        the limit of the coupling, for a millionth of its material that the theory does not describe.
        """
        cut = self.solver.cut
        stands_still = bool(self.earlier) & (self.cut_errors <= cut.tolerance)
        may_yet_separate = (self.shares < TINY_SHARE) & (cut.tail_share > FAINTEST)
        return self.solver.is_all(self.shares) | (stands_still & ~may_yet_separate)

    def meets(self, tolerance: float, floor: Array | float = 0) -> bool:
        """A share need not be settled in the cut if it stays below its `floor` with all that error."""
        errors = self.cut_errors
        return bool(errors[self.shares * (1 + errors) >= floor].max(initial=self.node_error) <= tolerance)


def _at_cut(
    cut: CutSample,
    states: tuple[Array, Array],
    earlier: Converged | None,
    are_done: Callable[[Converged], Mask],
) -> Converged:
    """The states at one cut. Those that `are_done` there have passed the stability test."""

    def solved_by(kind: type[SharesAtCut], near: SolvedCurves | None) -> Converged:
        solver = kind(cut, float(states[0].min()), states, near)
        return Converged(solver, solver.converged(), solver.error_estimate or 0.0, earlier if cut.size else None)

    near = earlier.solved if earlier else None
    if near and max(len(point.ln_rho) for point in near.points) == 2:
        followed = solved_by(FollowedShares, near)
        near = followed.solved
        untested = [point for point in compress(near.points, are_done(followed)) if len(point.ln_rho) > 1]
        if not new_phases(near.discretisation, dict(enumerate(untested)), followed.solver.slack):
            return followed
    return solved_by(SharesAtCut, near)


def _outwards(
    cuts: Sequence[CutSample], states: tuple[Array, Array], last: Converged | None, together: bool
) -> Iterator[tuple[Index, Converged]]:
    """The rows of the states that each cut settles, and their shares. `last` has them at the cut before the first."""

    def are_done(new: Converged) -> Mask:
        done = new.needs_no_further_cut | (new.solver.cut is cuts[-1])
        return done & done.all() if together else done

    rows = np.arange(len(states[0]))
    for cut in cuts:
        new = _at_cut(cut, (states[0][rows], states[1][rows]), last, are_done)
        done = are_done(new)
        if done.any():
            yield rows[done], new.part(np.flatnonzero(done))
        if done.all():
            return
        rows, last = rows[~done], new.part(np.flatnonzero(~done))


def converged_shares(
    sample: WholeSample,
    span: tuple[float, float],
    states: tuple[Array, Array],
    tighter: float = 1,
    at_least: float = 0,
) -> Converged:
    """Move the cut out from about the size `at_least`, until the shares of all the states (T*, ρ*) stand still."""
    cuts = cuts_of(sample, *span)
    too_near = sum(bool(cut.size and cut.size < _SAME_CUT * at_least) for cut in cuts[1:-1])
    for cut in cuts:
        cut.tolerance *= tighter
    return next(_outwards(cuts[too_near:], states, None, together=True))[1]


def attempted_shares(
    sample: WholeSample, states: tuple[Array, Array], tolerance: float = ROUGH, floor: Array | float = 0
) -> Converged | None:
    """The same for states that the user did not ask for: None if they are out of reach, or miss `ROUGH`."""
    span = float(states[0].min()), float(states[0].max())
    try:
        sample.check_coupling(span[0], "state.temperature")
        found = converged_shares(sample, span, states, tolerance / sample.tolerance)
    except (InputError, SolverError, ArithmeticError, np.linalg.LinAlgError):
        return None
    return found if found.meets(max(ROUGH, tolerance), floor) else None


class Seed(NamedTuple):
    """A solved state. A cut is set by its coupling, so the phases on its nodes are much alike at any temperature."""

    nodes: int
    digits: float
    point: Equilibrium


def seed_of(sample: WholeSample, states: tuple[Array, Array]) -> Seed:
    """A state from the middle of these, at the first cut."""
    temperature, density = (np.median(each, keepdims=True) for each in states)
    solver = SharesAtCut(
        cuts_of(sample, temperature[0], temperature[0])[0], temperature[0], (temperature, density), None
    )
    solved = solver.search(solver.coarsest)
    return Seed(solved.discretisation.nodes, solved.discretisation.digits, solved.points[0])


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


def in_groups(sample: WholeSample, states: tuple[Array, Array], seed: Seed) -> Iterator[tuple[Index, Converged]]:
    """The rows of the states that each cut settles, and their shares. The first cut is only a yardstick."""
    first, *others = cuts_of(sample, states[0].min(), states[0].max())
    solver = SharesAtCut(first, float(states[0].min()), states, None)
    return _outwards(others or [first], states, Converged(solver, _followed(solver, seed), 0.0), together=False)

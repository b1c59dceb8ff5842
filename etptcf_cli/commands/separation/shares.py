"""The separated share of flashed states, converged in the nodes and in the cut.

The states of a sample that needs a cut have many phases, and are costly to flash from nothing. So of many states, each
starts from its neighbour, and goes only to the cut that it needs itself.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from etptcf_cli.calculations.convergence import SolvedCurves
from etptcf_cli.calculations.discretisation import Discretisation, Discretiser
from etptcf_cli.calculations.flashing import Flashing
from etptcf_cli.commands.separation.cuts import CutSample, WholeSample, cuts_of
from etptcf_cli.commands.separation.tables import TINY_SHARE
from etptcf_cli.errors import InputError, SolverError
from etptcf_cli.numerics.arrays import Array, Index, Mask, log_sum_exp
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.flash.minimise import minimise
from etptcf_cli.phases.flash.search import flash_all, new_phases, start_near
from etptcf_cli.phases.protocol import Mixture

OUT_OF_SCOPE = 0.01
"""The part of the separated material that may be in phases past the packing limit."""

STRETCH = 25
"""A cloud point's density changes about so many times as fast as its temperature."""

ROUGH = 1e-2
"""The relative error that the end of a range or an interval may have. It is shown with two digits."""

_LIQUID_STEP = 0.055  # in packing fraction, which changes a liquid about as much as a factor of e does a gas
_FIRST_NODES = 28  # fewer merge the phases of a tail at its cut; more only resolve shadows, which hold no share
_FOR_A_ZERO = 8  # nodes beyond those of a search, since a state of one phase is tested on no others
_FIRST_DIGITS = 5.0  # of the model; with one less, a share was measured to be off by up to 2e-3
_SLACK = 1e-6  # of the tolerance: a trial phase that lies no further below the plane hardly moves the share
_NOTHING_LEFT = 0.1  # of the tolerance, in a supernatant; the fewest nodes were measured to miss that by 13 %
_SPECK = 1e-6  # of the volume; the last giants of a tail may form such a phase, which is poor if they are weak
_SAME_CUT = 0.94  # in size: half the way to the cut before
# Of each change of a share with the cut, to the change before. In the paper's theory it was measured to be a third or
# less. In the calibrated one the largest sizes dissolve again and it may be more, so the last three cuts measure it.
_LEAST_RATIO, _MOST_RATIO = 1 / 3, 2 / 3
_UNKNOWN_RATIO = 0.8  # after two cuts; all further changes were measured to be up to 3.4 times the first


class PhaseShares(NamedTuple):
    """The shares of the material in a point's sediment, and which of its phases is the supernatant."""

    share: float
    past_cut: float
    past_packing: float
    """The part of the share that is in phases denser than the packing limit."""
    supernatant: int


def phase_shares_of(cut: CutSample, mixture: Mixture, material: Array, point: Equilibrium) -> PhaseShares:
    """The supernatant is the phase that is poorest in material, of those that are more than a speck."""
    if len(point.ln_rho) < 2:
        return PhaseShares(0.0, 0.0, 0.0, 0)
    ln_material = log_sum_exp(point.ln_rho[:, material > 0] + np.log(material[material > 0]))
    supernatant = int(np.where(point.volume_fractions < _SPECK, np.inf, ln_material).argmin())
    amounts = np.exp(point.ln_rho) * material * point.volume_fractions[:, None]
    amounts /= amounts.sum()
    amounts[supernatant] = 0
    too_dense = mixture.packing(point.ln_rho) > mixture.max_packing
    past_cut = float(amounts[:, -1].sum()) if cut.size else 0.0
    return PhaseShares(min(float(amounts.sum()), 1.0), past_cut, float(amounts[too_dense].sum()), supernatant)


def spread_out(ln_packing: Array) -> Array:
    """A coordinate that is logarithmic for a gas and linear for a liquid."""
    return ln_packing + np.exp(ln_packing) / _LIQUID_STEP


def state_gaps(first: Array, second: Array) -> Array:
    """How unlike the phases of states (..., 2) may be, which are given as T* and ln φ."""
    across = spread_out(first[..., 1]) - spread_out(second[..., 1])
    return np.hypot(across, STRETCH * np.log(first[..., 0] / second[..., 0]))


def share_change(old: Array, new: Array) -> float:
    """The largest relative change. For tiny shares, a change as large as they are counts as one of 1e-3."""
    largest = np.maximum(old, new)
    return float((np.abs(new - old) / np.where(largest < TINY_SHARE, 1e3 * TINY_SHARE, largest)).max(initial=0))


class SharesAtCut(Flashing):
    """The flashes of the sample's states, with one cut. Those of another cut may be `near`."""

    most_spare_nodes = 4  # a share needs few digits

    def __init__(
        self,
        cut: CutSample,
        coldest: float,
        states: tuple[Array, Array],
        near: SolvedCurves | None,
    ) -> None:
        super().__init__(cut.tolerance)
        self.cut, self.states, self.solved = cut, states, near
        self.coldest = cut.forces.temperature_at(coldest)
        self.slack = _SLACK * cut.tolerance
        self.rough_step = min(0.03 * cut.tolerance**0.5, 1e-3)
        """The last step of a flash that is only a start or a yardstick. Its square is far below the tolerance."""

    @cached_property
    def discretiser(self) -> Discretiser:
        return Discretiser(self.cut, self.coldest, self.cut.sample.fit)

    @cached_property
    def coarsest(self) -> Discretisation:
        nodes, digits = self.discretiser.first_resolution
        if not self.discretiser.fixed:
            nodes = _FIRST_NODES if self.cut.size else min(nodes + _FOR_A_ZERO, _FIRST_NODES)
            nodes = max(nodes, self.solved.discretisation.nodes if self.solved else 0)
        return self.discretiser.with_nodes(nodes, max(digits, _FIRST_DIGITS))

    @property
    def given(self) -> Sequence[float]:
        return ()

    def points_to_check(self, solved: SolvedCurves) -> list[Equilibrium]:
        return solved.points

    def search(self, discretisation: Discretisation) -> SolvedCurves:
        return self.flashed((self.states[0], self.states[1] * self.cut.particles), discretisation, self.solved)

    def phase_shares(self, solved: SolvedCurves) -> list[PhaseShares]:
        material = self.cut.species(solved.discretisation.rule).material
        return [phase_shares_of(self.cut, solved.discretisation, material, point) for point in solved.points]

    def shares(self, solved: SolvedCurves) -> Array:
        return np.array([each.share for each in self.phase_shares(solved)])

    def is_all(self, solved: SolvedCurves) -> Mask:
        """Where all the material separates, so that neither larger sizes nor more liquids can move the share."""
        return 1 - self.shares(solved) <= _NOTHING_LEFT * self.tolerance

    def needs_every_phase(self, solved: SolvedCurves) -> bool:
        """A deep well parts the sediment into ever more liquids as nodes are added."""
        return not self.is_all(solved).all()

    def change(self, old: SolvedCurves, new: SolvedCurves) -> float:
        """Of the shares, and of the parent's volume, on which the concentrations rest even where nothing separates."""
        solved = [point.stable for point in new.points]
        volume = old.discretisation.mean_volume / new.discretisation.mean_volume
        return max(share_change(self.shares(old)[solved], self.shares(new)[solved]), abs(volume - 1))


class FollowedShares(SharesAtCut):
    """The same with no test of those states that were two phases. At most cuts they are only a yardstick."""

    def phases_from(self, mixture: Discretisation, starts: Sequence[Equilibrium]) -> list[Equilibrium]:
        found = minimise(
            mixture, {row: each for row, each in enumerate(starts) if len(each.ln_rho) == 2}, self.last_step
        )
        rest = [row for row in range(len(starts)) if row not in found or len(found[row].ln_rho) < 2]
        found |= zip(rest, super().phases_from(mixture, [starts[row] for row in rest]), strict=True)
        return [found[row] for row in range(len(starts))]

    def confirmed(self, solved: SolvedCurves) -> SolvedCurves | None:
        return solved


class Converged(NamedTuple):
    solver: SharesAtCut
    solved: SolvedCurves
    node_error: float
    earlier: "Converged | None" = None
    """The same states at the cut before, unless this one leaves no error."""

    @property
    def shares(self) -> Array:
        return self.solver.shares(self.solved)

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
    def cut_changes(self) -> Array:
        if not self.earlier:
            return np.zeros(len(self.solved.points))
        changes = [share_change(*pair) for pair in zip(self.earlier.shares, self.shares, strict=True)]
        return np.where(self.earlier.is_solved & self.is_solved & ~self.solver.is_all(self.solved), changes, 0)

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
        """Larger sizes may separate where none up to the cut does. So a share of 0 may be off by the whole tail."""
        cut = self.solver.cut
        stands_still = bool(self.earlier) & (self.cut_errors <= cut.tolerance)
        may_yet_separate = (self.shares < TINY_SHARE) & (cut.tail_share > cut.tolerance)
        return self.solver.is_all(self.solved) | (stands_still & ~may_yet_separate)

    def meets(self, tolerance: float) -> bool:
        return max(self.node_error, self.cut_error) <= tolerance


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


def attempted_shares(sample: WholeSample, states: tuple[Array, Array], tolerance: float = ROUGH) -> Converged | None:
    """The same for states that the user did not ask for: None if they are out of reach, or miss `ROUGH`."""
    span = float(states[0].min()), float(states[0].max())
    try:
        sample.check_coupling(span[0], "state.temperature")
        found = converged_shares(sample, span, states, tolerance / sample.tolerance)
    except (InputError, SolverError, ArithmeticError, np.linalg.LinAlgError):
        return None
    return found if found.meets(max(ROUGH, tolerance)) else None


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

"""Going down in free energy from given splits, by damped Newton steps. A phase may vanish, meet another, or part
in two if it is inside its spinodal. Without that short cut, flashes of seven phases or more were measured to take 30 %
longer. Lengths are rms changes of ln ρᵢ.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from etptcf_cli.numerics.arrays import Array, Index, Mask, batches
from etptcf_cli.numerics.curves import solve
from etptcf_cli.phases.coexistence import FIXED_STATE, Coexistence
from etptcf_cli.phases.equilibrium import SAME_PHASE, Equilibrium
from etptcf_cli.phases.flash.newton_step import (
    CLOSE,
    MOST_SHRINKAGE,
    NewtonStep,
    finished,
    is_downhill,
    newton_step,
    safe_step_fraction,
    stepped,
)
from etptcf_cli.phases.flash.splits import Splits, balanced, halved
from etptcf_cli.phases.protocol import Mixture

_MOST_ITERATIONS = 500
_BACKTRACK, _STALLED = 0.4, 1e-15  # the factor on a step that went uphill, and the share of a step that is nothing
_STEPS_FROM_UPHILL = 1  # among a dozen alike liquids, this saves up to two thirds of the steps; more gain little
_NEARLY = 1e-3  # from a step this short, as a share of the gap between the phases, Newton's method can finish
# The same where a phase is not convex, so that the step is only a guess. It counts once for each short step so far,
# since a split that leaves a saddle doubles its steps, while rounding keeps them as they are.
_FLAT = 1e-7
_PATIENCE = 4  # steps from there, after which rounding is to blame, and more digits or other equations take over
_SETTLING = 1.0  # from a step this short, a phase that is still not convex will not become so
_FIRST_STEPS = 4  # unless it has taken fewer than these, as the halves of a phase that has just parted
_CREEPING = 2  # nor will it after so many whole steps in a row, which its instability keeps short
_MOST_PARTINGS = 8  # rounds with no more phases than before; those that keep parting and meeting are left to the test
_VANISHING = 1e-3  # a phase with less than this share of the species that make it up is dropped once it has
_SHRINKING, _SHRINKING_IN_DOUBT = 2, 5  # shrunk for more than so many steps, or these if a phase is not convex
_COLLAPSING = 30  # or twice, if its step is to lose this many times its volume


def _without(mixture: Mixture, splits: Splits, gone: Index) -> tuple[Splits, Mask]:
    """The splits with that phase of each left out. Its volume goes to the phase that it has met, if any."""
    rows, volumes = np.arange(len(gone)), splits.volumes.copy()
    gaps = splits.gaps[rows, gone]
    volumes[rows, gaps.argmin(axis=1)] += np.where(gaps.min(axis=1) < SAME_PHASE, volumes[rows, gone], 0)
    kept = np.arange(volumes.shape[1]) != gone[:, None]
    volumes = volumes[kept].reshape(len(gone), -1)
    ln_rho = splits.ln_rho[kept].reshape(*volumes.shape, -1)
    return balanced(mixture, splits._replace(ln_rho=ln_rho, volumes=volumes / volumes.sum(axis=1, keepdims=True)))


class _Minimiser:
    """The splits of one number of phases that are still under way, and what became of the others."""

    def __init__(self, mixture: Mixture, splits: Splits, tolerance: float, may_part: bool) -> None:
        self.mixture, self.splits, self.tolerance = mixture, splits, tolerance
        self.newton = newton_step(mixture, splits)
        self.step_fraction = safe_step_fraction(mixture, splits, self.newton)
        self.shrinking, self.nearly = np.zeros(splits.volumes.shape), np.zeros(len(splits.state))
        self.creeping, self.steps = np.zeros(len(splits.state)), 0
        self.may_part = np.full(len(splits.state), may_part)
        self.solved: dict[int, Equilibrium] = {}
        self.unfinished: dict[int, Equilibrium] = {}
        self.saddles: dict[int, Equilibrium] = {}
        """At rest with a phase that is not convex. Solving them would take long, and give no answer."""
        self.changed: dict[int, Equilibrium] = {}

    def _keep(self, rows: Mask) -> None:
        if not rows.all():
            self.splits, self.newton = self.splits.take(rows), self.newton.take(rows)
            self.step_fraction = self.step_fraction[rows]
            self.shrinking = self.shrinking[rows]
            self.nearly = self.nearly[rows]
            self.may_part, self.creeping = self.may_part[rows], self.creeping[rows]

    def _come_to_rest(self, gap: Array, length: Array) -> Mask:
        """The splits that have converged, or that are for the equations of coexistence."""
        newton, are_apart = self.newton, gap > CLOSE
        self.nearly += length < _NEARLY
        solved = newton.convex & are_apart & (length < self.tolerance)
        patience = np.where(are_apart, _PATIENCE, 0)
        unfinished = ~solved & np.where(newton.convex, self.nearly > patience, length < _FLAT * self.nearly)
        if solved.any():
            last, possible = stepped(self.mixture, self.splits, newton, np.where(solved, 1.0, 0.0))
            solved = solved & possible
            self.solved |= last.take(solved).points()
        if unfinished.any():
            on_a_saddle = ~newton.convex & are_apart
            self.unfinished |= self.splits.take(unfinished & ~on_a_saddle).points()
            self.saddles |= self.splits.take(unfinished & on_a_saddle).points()
        return solved | unfinished

    def _lose_a_phase(self, among: Mask, gaps: Array, share: Array) -> Mask:
        """The splits in which one has vanished, or met another."""
        newton = self.newton
        patience = np.where(newton.convex, _SHRINKING, _SHRINKING_IN_DOUBT)[:, None]
        patience = np.where(newton.growth < -_COLLAPSING, 1, patience)
        gone = ((self.shrinking > patience) & (share < _VANISHING)) | (gaps < SAME_PHASE)
        # Two thin gases of one pressure can trade volume at no cost, so the step that would drain one has no length.
        gone |= (self.step_fraction <= _STALLED)[:, None] & (newton.growth * _STALLED <= -MOST_SHRINKAGE)
        losing = among & gone.any(axis=1)
        if losing.any():
            smallest = np.where(gone, self.splits.volumes, np.inf)[losing].argmin(axis=1)
            fewer, possible = _without(self.mixture, self.splits.take(losing), smallest)
            self.changed |= fewer.take(possible).points()
            losing[losing] = possible
        return losing

    def _part_a_phase(self, among: Mask, length: Array) -> Mask:
        """The splits in which one has settled inside its spinodal."""
        settled = ((length < _SETTLING) & (self.steps >= _FIRST_STEPS)) | (self.creeping > _CREEPING)
        parting = among & self.may_part & ~self.newton.convex & settled
        if parting.any():
            self.may_part[parting] = False
            more, possible = halved(self.mixture, self.splits.take(parting))
            self.changed |= more.take(possible).points()
            parting[parting] = possible
        return parting

    def _leave(self) -> None:
        """Set aside the splits that are at rest, or whose number of phases changes."""
        gaps, share = self.splits.gaps.min(axis=2), self.splits.own_shares
        gap = np.minimum(gaps.min(axis=1), 1) + 1e-30
        length = self.newton.length(gap, share)
        length[(self.newton.growth < -MOST_SHRINKAGE).any(axis=1)] = np.inf
        under_way = ~self._come_to_rest(gap, length)
        under_way &= ~self._lose_a_phase(under_way, gaps, share)
        under_way &= ~self._part_a_phase(under_way, length)
        self._keep(under_way & (self.step_fraction > _STALLED))

    def _accept(self, rows: Index, splits: Splits, newton: NewtonStep, step_fraction: Array) -> None:
        for mine, new in zip((*self.splits, *self.newton), (*splits, *newton), strict=True):
            mine[rows] = new
        self.step_fraction[rows] = step_fraction
        self.creeping[rows] = np.where((step_fraction == 1) & ~newton.convex, self.creeping[rows] + 1, 0)
        self.shrinking[rows] = np.where(newton.growth < -MOST_SHRINKAGE, self.shrinking[rows] + 1, 0)

    def _advance(self) -> None:
        """A step that ends uphill may only have left a valley that bends, so the next is tried from its end."""
        rows, trial, newton = np.arange(len(self.step_fraction)), self.splits, self.newton
        fraction, self.step_fraction = self.step_fraction, _BACKTRACK * self.step_fraction
        for _ in range(1 + _STEPS_FROM_UPHILL):
            trial, possible = stepped(self.mixture, trial, newton, fraction)
            rows = rows[possible]
            if not len(rows):
                return
            trial = trial.take(possible)
            newton = newton_step(self.mixture, trial)
            fraction = safe_step_fraction(self.mixture, trial, newton)
            down = is_downhill(self.splits.take(rows), self.newton.take(rows), trial, newton)
            self._accept(rows[down], trial.take(down), newton.take(down), fraction[down])
            if down.all():
                return
            rows, trial, newton, fraction = rows[~down], trial.take(~down), newton.take(~down), fraction[~down]

    def run(self) -> None:
        for _ in range(_MOST_ITERATIONS):
            self._leave()
            if not len(self.step_fraction):
                return
            self._advance()
            self.steps += 1


def minimise(mixture: Mixture, starts: Mapping[int, Equilibrium], tolerance: float) -> dict[int, Equilibrium]:
    """The coexisting phases that each numbered start leads to. Those that lead to none are left out."""
    return {state: point for state, point in brought_to_rest(mixture, starts, tolerance).items() if point.stable}


def brought_to_rest(
    mixture: Mixture, starts: Mapping[int, Equilibrium], tolerance: float, may_part: bool = True
) -> dict[int, Equilibrium]:
    """The same, with the splits that came to rest unsolved, as on a flat saddle. Those are not `stable`."""
    mixture, solved = mixture.with_room, dict[int, Equilibrium]()
    most, idle = 0, 0
    while starts:
        changed: dict[int, Equilibrium] = {}
        count = max(len(start.ln_rho) for start in starts.values())
        most, idle = max(most, count), 0 if count > most else idle + 1
        for guesses in Splits.of(starts):
            splits, possible = balanced(mixture, guesses)
            if guesses.volumes.shape[1] == 1:
                solved |= splits.points()
                continue
            for rows in batches(np.flatnonzero(possible).tolist(), 2 * len(mixture.volumes)):
                minimiser = _Minimiser(
                    mixture, splits.take(np.array(rows)), tolerance, may_part and idle < _MOST_PARTINGS
                )
                minimiser.run()
                solved |= minimiser.solved | finished(mixture, minimiser.unfinished, tolerance)
                rest = {state: guess for state, guess in minimiser.unfinished.items() if state not in solved}
                solved |= {state: replace(guess, stable=False) for state, guess in (rest | minimiser.saddles).items()}
                solved |= coexisting(mixture, rest)
                changed |= minimiser.changed
        starts = changed
    return solved


def coexisting(mixture: Mixture, guesses: Mapping[int, Equilibrium]) -> dict[int, Equilibrium]:
    """The points that Newton's method on the equations of coexistence reaches from the numbered guesses."""
    solved = {}
    for splits in Splits.of(guesses):
        system, states = Coexistence(mixture, splits.volumes.shape[1], 0), splits.state.tolist()
        x = np.array([system.unknowns(guesses[state]) for state in states])
        roots = solve(system, x, np.tile(FIXED_STATE, (len(x), 1, 1)))
        for state, root in zip(splits.state[roots.converged].tolist(), roots.x[roots.converged], strict=True):
            point = system.point(root, FIXED_STATE).by_density()
            solved[state] = replace(point, temperature=guesses[state].temperature, density=guesses[state].density)
    return solved

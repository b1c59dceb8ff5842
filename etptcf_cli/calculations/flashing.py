"""Flashes at given states, converged in the nodes."""

import math
from collections.abc import Sequence
from itertools import repeat

from etptcf_cli.calculations.convergence import Convergence, SearchAgainError, SolvedCurves
from etptcf_cli.calculations.discretisation import Discretisation
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.flash.minimise import minimise
from etptcf_cli.phases.flash.newton_step import sharpened
from etptcf_cli.phases.flash.search import (
    ON_BOUNDARY,
    flash_all,
    homogeneous,
    leads_to_new_phase,
    new_phases,
    parted,
    plainly_below,
    start_near,
)
from etptcf_cli.phases.refine import transfer, transferred_phases
from etptcf_cli.phases.stability import find_minima
from etptcf_cli.phases.tangent_planes import Planes

_NODES_FOR_A_PHASE = 4  # with fewer, phases cling to nodes, and take hundreds of steps to their places on more
_CHEAP_NODES = 32  # a flash from nothing begins on these, if it would need many more
_MORE_NODES = 1.5  # the factor for each step; those hundreds are then taken where they are cheap
_COSTLY_NODES = 100  # from here the full test for a new phase takes longer than all the rest
_MOST_ROUNDING = 1e-4  # a looser tolerance does not feel the rounding of a flash
_ROUNDING_SHARE = 0.1  # of the tolerance, which rounding may take


def _phase_counts(solved: SolvedCurves) -> list[int]:
    return [len(point.ln_rho) for point in solved.points]


def _is_crowded(point: Equilibrium, discretisation: Discretisation) -> bool:
    """Whether its phases cling to the nodes. The species of a discrete parent are all the nodes that it has."""
    return _NODES_FOR_A_PHASE * len(point.ln_rho) > len(discretisation.sigma) >= discretisation.nodes


class Flashing(Convergence):
    """How flashes are refined. A state may gain or lose a phase on other nodes, and one that fails keeps its place."""

    slack = ON_BOUNDARY
    most_spare_nodes = math.inf
    """Beyond those that its phases need, which a flash on too few goes on to."""

    @staticmethod
    def transferred(points: Sequence[Equilibrium], coarse: Discretisation, fine: Discretisation) -> list[Equilibrium]:
        interpolation = coarse.interpolation_to(fine)
        return [transfer(point, coarse, fine, interpolation) for point in points]

    def needs_every_phase(self, solved: SolvedCurves) -> bool:
        """Whether the answer depends on nodes that resolve each phase. Its error is measured either way."""
        return True

    def phases_from(self, mixture: Discretisation, starts: Sequence[Equilibrium]) -> list[Equilibrium]:
        return flash_all(mixture, starts, self.last_step, self.slack)

    def flashed(
        self, states: tuple[Array, Array], discretisation: Discretisation, near: SolvedCurves | None
    ) -> SolvedCurves:
        """The phases of the states (T*, ρ*), found from those of `near`. Many nodes are reached by steps."""
        step = discretisation
        if not near and discretisation.nodes > _MORE_NODES * _CHEAP_NODES:
            step = self.discretiser.with_nodes(_CHEAP_NODES, discretisation.digits)
        while True:
            guesses = self.transferred(near.points, near.discretisation, step) if near else repeat(None)
            rows = zip(*(each.tolist() for each in states), guesses, strict=False)
            starts = [start_near(step, *row) for row in rows]
            points = self.phases_from(step, starts)
            near, more = SolvedCurves(step, {"states": (tuple(points),)}), round(_MORE_NODES * step.nodes)
            needed = _NODES_FOR_A_PHASE * max(len(point.ln_rho) for point in points)
            if not self.needs_every_phase(near):
                return near
            if step.nodes < discretisation.nodes:
                step = self.discretiser.with_nodes(more, step.digits) if more < discretisation.nodes else discretisation
            elif any(_is_crowded(point, step) for point in points) and not self.discretiser.fixed:
                step = self.discretiser.with_nodes(int(min(more, needed + self.most_spare_nodes)), step.digits)
            else:
                return near

    def still_holds(self, old: SolvedCurves, new: SolvedCurves, first_rise: bool) -> bool:
        return True

    def refine(self, points: Sequence[Equilibrium], coarse: Discretisation, fine: Discretisation) -> list[Equilibrium]:
        guesses = self.transferred(points, coarse, fine)
        # Phases that cling to the old nodes are found sooner from nothing than they are moved to their places.
        starts = {i: guess for i, guess in enumerate(guesses) if guess.stable and not _is_crowded(points[i], coarse)}
        solved = minimise(fine, starts, self.last_step)
        solved |= parted(fine, solved)
        again = [i for i in range(len(points)) if i not in solved]
        afresh = [homogeneous(fine, points[i].temperature, points[i].density) for i in again]
        solved |= zip(again, flash_all(fine, afresh, self.last_step, self.slack), strict=True)
        if self.tolerance < _MOST_ROUNDING:
            stable = {i: point for i, point in solved.items() if point.stable}
            solved |= sharpened(fine, stable, _ROUNDING_SHARE * self.tolerance)
        return [solved.get(i, guess) for i, guess in enumerate(guesses)]

    def confirmed(self, solved: SolvedCurves) -> SolvedCurves | None:
        """On very many nodes, the test starts from its minima on fewer, if the phases are the same there."""
        rough, fine = self.trusted or solved, solved.discretisation
        points, earlier = ([point for point in each.points if point.stable] for each in (solved, rough))
        coarse, same = rough.discretisation, _phase_counts(rough) == _phase_counts(solved)
        if not (points and same and len(fine.sigma) > max(_COSTLY_NODES, _MORE_NODES * len(coarse.sigma))):
            return None if new_phases(fine, dict(enumerate(points)), self.slack) else solved
        planes = Planes.of(coarse, earlier)
        minima = find_minima(coarse.with_room, planes)
        starts = transferred_phases(minima.ln_rho, coarse, fine, coarse.interpolation_to(fine))
        if not leads_to_new_phase(fine, points, minima.plane, starts, self.slack):
            return solved
        raise SearchAgainError(coarse if len(plainly_below(minima, planes, self.slack)) else fine)

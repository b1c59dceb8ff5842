"""Searching on few nodes, and refining on as many as the tolerance needs.

Only a sample of the points climbs through the discretisations. The others are solved once more, on the last.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from etptcf_cli.calculations.discretisation import Discretisation, Discretiser
from etptcf_cli.calculations.tabulate import points_change, tabulate
from etptcf_cli.errors import NotConvergedError, ToleranceError, UnsettledError
from etptcf_cli.numerics.newton import TOLERANCE
from etptcf_cli.phases import refine
from etptcf_cli.phases.equilibrium import AT_CRITICAL, Curve, Equilibrium, Kind
from etptcf_cli.phases.refine import movement


@dataclass(frozen=True, eq=False)
class SolvedCurves:
    """Named groups of curves, all solved on one discretisation."""

    discretisation: Discretisation
    curves: dict[str, tuple[Curve, ...]] = field(default_factory=dict)
    unsettled: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    borderline: bool = False
    """Whether a feature lies so near outside the range that more nodes could bring it in."""

    @property
    def points(self) -> list[Equilibrium]:
        return [point for group in self.curves.values() for curve in group for point in curve]

    def moved_to(self, discretisation: Discretisation, points: Sequence[Equilibrium]) -> "SolvedCurves":
        """The same curves with these points in place of their own."""
        new = iter(points)
        curves = {name: tuple(tuple(next(new) for _ in c) for c in group) for name, group in self.curves.items()}
        return SolvedCurves(discretisation, curves, self.unsettled, self.warnings)


T = TypeVar("T")

SAFETY = 2
"""The factor on a change between two discretisations, since the finer has an error of its own."""

_TRUSTED_MOVE = 3e-3  # a search whose points move further on more nodes is done again there
_MOST_SEARCHES = 4
_SAMPLED = 12  # of the points that are neither reported nor special, one in so many has its error measured
_PATIENCE = 4  # rounds in which the error must halve; they try more nodes, and then more digits
_ROUNDING = 1e-14
_SAME_TEMPERATURE = 1e-11


class SearchAgainError(Exception):
    """The search does not carry over to this discretisation."""

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation = discretisation


def on_enough_nodes(
    discretiser: Discretiser,
    discretisation: Discretisation,
    solved_on: Callable[[Discretisation], tuple[T, float]],
    errors: list[tuple[int, float]],
) -> T:
    """The answer on the first discretisation where its error meets the tolerance, or from which that stops falling.

    The nodes and the error of each round are added to `errors`.
    """
    while True:
        answer, error = solved_on(discretisation)
        errors.append((discretisation.nodes, error))
        stalled = len(errors) > _PATIENCE and error > errors[-_PATIENCE][1] / 2
        if error <= discretiser.tolerance or stalled or not (following := discretiser.after(discretisation, errors)):
            return answer
        discretisation = following


class Convergence(ABC):
    """What a calculation has to say is how to `search`. It may also change how points are refined and compared."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.last_step = float(np.clip(0.1 * tolerance**0.5, TOLERANCE, 1e-5))
        """Of Newton's method, which leaves about its square."""
        self.solved: SolvedCurves | None = None
        self.error_estimate: float | None = None
        self.trusted: SolvedCurves | None = None
        """The sample on the first discretisation of its climb that is as good as a search needs to be."""

    @cached_property
    @abstractmethod
    def discretiser(self) -> Discretiser: ...

    @property
    @abstractmethod
    def given(self) -> Sequence[float]:
        """The temperatures and densities that the user gave. Points at such a temperature are reported."""

    @abstractmethod
    def search(self, discretisation: Discretisation) -> SolvedCurves:
        """Find the answer from nothing."""

    @cached_property
    def coarsest(self) -> Discretisation:
        return self.discretiser.first()

    def announce(self, words: str) -> None:
        """Say what is being done."""
        return

    def refine(self, points: Sequence[Equilibrium], coarse: Discretisation, fine: Discretisation) -> list[Equilibrium]:
        searched = self.solved.discretisation if self.solved else coarse
        polisher = refine.Polisher(coarse, fine, coarse.interpolation_to(fine), self.last_step, searched)
        return polisher.polish(points)

    def carried(self, solved: SolvedCurves, to: Discretisation) -> SolvedCurves:
        """The same points, solved on another discretisation."""
        if to is solved.discretisation:
            return solved
        self.announce(f"refining {len(solved.points):,} points on {len(to.sigma)} nodes")
        return solved.moved_to(to, self.refine(solved.points, solved.discretisation, to))

    def points_to_check(self, solved: SolvedCurves) -> list[Equilibrium]:
        """The special points, those that are reported, and a sample of the others."""
        points = solved.points
        offsets = np.array([point.temperature for point in points])[:, None] / np.array(self.given) - 1
        reported = (np.abs(offsets) < _SAME_TEMPERATURE).any(axis=1)
        return [
            p for index, p in enumerate(points) if p.kind or (p.stable and (reported[index] or index % _SAMPLED == 0))
        ]

    def still_holds(self, old: SolvedCurves, new: SolvedCurves, first_rise: bool) -> bool:
        """Whether a search stands, given where its points are on a finer discretisation."""

        def sides(point: Equilibrium) -> list[float]:
            offsets = point.temperature / np.array(self.given) - 1
            apart = np.abs(offsets) > (AT_CRITICAL if point.kind is Kind.CRITICAL else _SAME_TEMPERATURE)
            return (np.sign(offsets) * apart).tolist()

        if any(a.kind and sides(a) != sides(b) for a, b in zip(old.points, new.points, strict=True)):
            return False  # a special point has passed a reported temperature, which changes what is reported there
        if not first_rise:
            return True
        meshes = old.discretisation, new.discretisation
        moved = movement(old.points, meshes[0], new.points, meshes[1], of_energies=True)
        return moved < _TRUSTED_MOVE and not (old.borderline and old.discretisation is self.coarsest)

    def change(self, old: SolvedCurves, new: SolvedCurves) -> float:
        """The largest relative change of what is reported of the stable points, and of hidden critical ones."""
        coarse, fine = old.discretisation, new.discretisation
        pairs = [(a, b) for a, b in zip(old.points, new.points, strict=True) if a.stable or a.kind is Kind.CRITICAL]
        change = movement([a for a, _ in pairs], coarse, [b for _, b in pairs], fine)
        alike = [(a, b) for a, b in pairs if a.kind is not Kind.TURNING and len(a.ln_rho) == len(b.ln_rho)]
        before, after = tabulate(coarse, [tuple(a for a, _ in alike)]), tabulate(fine, [tuple(b for _, b in alike)])
        return max(change, points_change(before, after))

    def confirmed(self, solved: SolvedCurves) -> SolvedCurves | None:
        """The final points, unless a test on their own nodes shows that the search must be done again there."""
        return solved

    def _climb(self, sample: SolvedCurves, first: Discretisation) -> SolvedCurves:
        """The sample on as many nodes as the tolerance needs."""
        latest, errors, self.trusted = sample, list[tuple[int, float]](), None

        def solved_on(to: Discretisation) -> tuple[SolvedCurves, float]:
            nonlocal latest
            try:
                refined = self.carried(latest, to)
            except NotConvergedError:
                raise SearchAgainError(to) from None
            if refined is not sample and not self.still_holds(sample, refined, latest is sample):
                raise SearchAgainError(to)
            try:
                latest = self.carried(refined, self.discretiser.finer(to))
                error = min(SAFETY * self.change(refined, latest) + _ROUNDING, 1.0)
            except NotConvergedError:
                latest, error = refined, 1.0
            if error > self.tolerance and not errors and refined is not sample:
                errors.append((sample.discretisation.nodes, SAFETY * self.change(sample, refined) + _ROUNDING))
            self.trusted = self.trusted or (refined if error < _TRUSTED_MOVE else None)
            self.error_estimate = error
            return refined, error

        return on_enough_nodes(self.discretiser, first, solved_on, errors)

    def _refined(self, found: SolvedCurves, least: Discretisation | None) -> SolvedCurves:
        start, checked = found.discretisation, self.points_to_check(found)
        if found.unsettled and start is self.coarsest and (finer := self.discretiser.after(start)):
            raise SearchAgainError(finer)  # its few digits may be to blame
        if least and least.nodes > start.nodes:
            to = least
        elif start.digits >= self.discretiser.digits and not self.discretiser.fixed:
            to = start
        else:
            to = self.discretiser.after(start) or start
        sample = self._climb(replace(found, curves={"sample": (tuple(checked),)}), to)
        final, known = sample.discretisation, dict(zip(checked, sample.points, strict=True))
        others = replace(found, curves={"others": (tuple(point for point in found.points if point not in known),)})
        try:
            known |= zip(others.points, self.carried(others, final).points, strict=True)
        except NotConvergedError:
            raise SearchAgainError(self.discretiser.after(start) or final) from None
        self.solved = found.moved_to(final, [known[point] for point in found.points])
        self.announce(f"testing the stability on {len(final.sigma)} nodes")
        confirmed = self.solved if final is start else self.confirmed(self.solved)
        if not confirmed:
            raise SearchAgainError(final)
        return confirmed

    def converged(self, least: Discretisation | None = None) -> SolvedCurves:
        """Search and refine, on at `least` that discretisation. The error estimate may still be too large."""
        discretisation = self.coarsest
        for _ in range(_MOST_SEARCHES):
            self.solved = self.search(discretisation)
            try:
                self.solved = self._refined(self.solved, least)
            except SearchAgainError as again:
                discretisation = again.discretisation
            else:
                return self.solved
        raise UnsettledError("The answer keeps changing as nodes are added.")

    def accepted(self, solved: SolvedCurves) -> SolvedCurves:
        if solved.unsettled:
            raise UnsettledError(" ".join(dict.fromkeys(solved.unsettled)))
        error = self.error_estimate or 0
        if error > self.tolerance:
            remedy = 'Set numerics.nodes = "auto"' if self.discretiser.fixed else "More nodes do not help"
            raise ToleranceError(
                f"With {len(solved.discretisation.sigma)} nodes the estimated error is {error:.1e}, above "
                f"numerics.tolerance = {self.tolerance:g}. {remedy}; a larger tolerance would accept this result."
            )
        return solved

    def converge(self) -> SolvedCurves:
        return self.accepted(self.converged())

"""What the calculations share: searching on few nodes, refining on more, and keeping what there is if they fail."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from etptcf_cli.calculations import fits, remarks
from etptcf_cli.calculations.discretisation import Discretisation, Discretiser
from etptcf_cli.calculations.problem import Problem
from etptcf_cli.calculations.tabulate import parent_nodes, points_change, tabulate
from etptcf_cli.errors import InputError, NotConvergedError, SolverError, ToleranceError, UnsettledError, describe
from etptcf_cli.model.yukawa_fit import FitStep
from etptcf_cli.phases import refine
from etptcf_cli.phases.equilibrium import AT_CRITICAL, Curve, Equilibrium, Kind, Step
from etptcf_cli.records.job import Job
from etptcf_cli.records.outcomes import Record
from etptcf_cli.records.points import Points, SampleSummary


class GridStep(NamedTuple):
    """How many states of a grid are finished."""

    done: int
    total: int


Observer: TypeAlias = Callable[[Step | FitStep | GridStep], None]
R = TypeVar("R", bound=Record, covariant=True)

_TRUSTED_MOVE = 3e-3  # a search whose points move further on more nodes is done again there
_MOST_SEARCHES = 4
_SAFETY = 2  # the finer discretisation has an error of its own
_ROUNDING = 1e-14


@dataclass(frozen=True)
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


class Outcome(NamedTuple, Generic[R]):
    """A result, and the error that left it incomplete, if any."""

    result: R
    error: BaseException | None


def shared_fields(problem: Problem) -> dict[str, Any]:
    """The fields that every result takes from its problem."""
    table = problem.size_table
    sample = SampleSummary(table.column, len(table.diameters), table.mean, table.spread) if table else None
    return {"job": problem.job, "sample": sample, "laboratory": problem.laboratory}


class Calculation(ABC, Generic[R]):
    """One command on one job. Making it checks the input; `run` does the work."""

    temperature_table = "temperature"

    def __init__(self, job: Job, observer: Observer | None = None) -> None:
        self.problem, self.observer = Problem(job), observer
        self.tolerance = job.config.numerics.tolerance
        self.fit, span, _ = job.fit, self.span, self.problem.parent  # each of which may be refused
        if job.config.model.kernel == "yukawa":
            fits.check_covers(self.problem, self.fit.domain if self.fit else fits.domain_of(self.problem), *span)
        self.solved: SolvedCurves | None = None
        self.error_estimate: float | None = None
        self._traced: tuple[Discretisation, list[Step]] | None = None

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and highest temperature."""
        return self.problem.temperature_range

    @property
    def given(self) -> Sequence[float]:
        """The temperatures and densities that the user gave. Points at such a temperature are reported."""
        return (*self.span, *self.problem.report)

    @cached_property
    def discretiser(self) -> Discretiser:
        """It is first asked for after `prepare`, which may make the fit."""
        return Discretiser(self.problem, self.span[0], self.fit)

    @cached_property
    def coarsest(self) -> Discretisation:
        return self.discretiser.first()

    @abstractmethod
    def search(self, discretisation: Discretisation) -> SolvedCurves:
        """Find the answer from nothing."""

    @abstractmethod
    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> R:
        """The result of some curves, of which any group may be missing."""

    def refine(self, points: Sequence[Equilibrium], coarse: Discretisation, fine: Discretisation) -> list[Equilibrium]:
        last_step = float(np.clip(0.1 * self.tolerance**0.5, 1e-7, 1e-5))  # which leaves about its square
        return refine.polish(points, coarse.mixture, fine.mixture, coarse.interpolation_to(fine), last_step)

    def still_holds(self, old: SolvedCurves, new: SolvedCurves) -> bool:
        """Whether the search on a coarse discretisation stands, given where its points are on a finer one."""
        if old.borderline and old.discretisation is self.coarsest:
            return False

        def sides(point: Equilibrium) -> list[float]:
            offsets = point.temperature / np.array(self.given) - 1
            apart = np.abs(offsets) > (AT_CRITICAL if point.kind is Kind.CRITICAL else 1e-11)
            return (np.sign(offsets) * apart).tolist()

        if any(a.kind and sides(a) != sides(b) for a, b in zip(old.points, new.points, strict=True)):
            return False  # a special point has passed a reported temperature, which changes what is reported there
        return (
            refine.distance(old.points, old.discretisation.mixture, new.points, new.discretisation.mixture)
            < _TRUSTED_MOVE
        )

    def points_to_check(self, solved: SolvedCurves) -> list[Equilibrium]:
        """The points whose error is measured: all that are reported, and a sample of the others."""
        points, marks = solved.points, np.array(self.given)
        reported = np.isclose(np.array([p.temperature for p in points])[:, None], marks, rtol=1e-11, atol=0).any(axis=1)
        return [p for index, p in enumerate(points) if p.stable and (p.kind or reported[index] or index % 12 == 0)]

    def estimate_error(self, solved: SolvedCurves) -> float:
        coarse, fine, old = (
            solved.discretisation,
            self.discretiser.finer(solved.discretisation),
            self.points_to_check(solved),
        )
        new = self.refine(old, coarse, fine)
        change = refine.distance(old, coarse.mixture, new, fine.mixture)
        if change >= 1:
            return 1.0
        before, after = (tuple(point for point in each if point.kind is not Kind.TURNING) for each in (old, new))
        return max(change, points_change(tabulate(coarse, [before]), tabulate(fine, [after])))

    def watch(self, step: Step) -> None:
        if self._traced:
            self._traced[1].append(step)
        if self.observer:
            self.observer(step)

    def points_of(self, solved: SolvedCurves, name: str, phases: int | None = None) -> Points:
        return tabulate(solved.discretisation, solved.curves.get(name, ()), phases, self.given)

    def _search(self, discretisation: Discretisation) -> SolvedCurves:
        self._traced = (discretisation, [])
        self.solved = self.search(discretisation)
        return self.solved

    def carried(self, solved: SolvedCurves, discretisation: Discretisation) -> SolvedCurves:
        """The same points, solved on another discretisation."""
        return solved.moved_to(discretisation, self.refine(solved.points, solved.discretisation, discretisation))

    def _on_more_nodes(self, solved: SolvedCurves, least: Discretisation | None) -> SolvedCurves:
        """The curves on more nodes, if there can be more. They are searched afresh if they do not carry over."""
        failure: SolverError = UnsettledError("The answer keeps changing as nodes are added.")
        for _ in range(_MOST_SEARCHES):
            if not (discretisation := self.discretiser.after(solved.discretisation)):
                return solved
            discretisation = least if least and least.nodes > discretisation.nodes else discretisation
            try:
                if self.still_holds(solved, refined := self.carried(solved, discretisation)):
                    return refined
            except NotConvergedError as error:
                failure = error
            solved = self._search(discretisation)
        raise failure

    def converged(self, least: Discretisation | None = None) -> SolvedCurves:
        """Search, and add nodes until the estimated error meets the tolerance or stops falling."""
        solved, errors = self._search(self.coarsest), [np.inf, np.inf]
        while True:
            self.solved = solved = self._on_more_nodes(solved, least)
            try:
                errors.append(min(_SAFETY * self.estimate_error(solved) + _ROUNDING, 1.0))
            except NotConvergedError:
                errors.append(1.0)
            self.error_estimate = errors[-1]
            if (
                errors[-1] <= self.tolerance
                or errors[-1] > errors[-3] / 2
                or not self.discretiser.after(solved.discretisation)
            ):
                return solved

    def accepted(self, solved: SolvedCurves) -> SolvedCurves:
        if solved.unsettled:
            raise UnsettledError(" ".join(dict.fromkeys(solved.unsettled)))
        if (error := self.error_estimate or 0) > self.tolerance:
            remedy = 'Set numerics.nodes = "auto"' if self.discretiser.fixed else "More nodes do not help"
            raise ToleranceError(
                f"With {len(solved.discretisation.sigma)} nodes the estimated error is {error:.1e}, above "
                f"numerics.tolerance = {self.tolerance:g}. {remedy}; a larger tolerance would accept this result."
            )
        return solved

    def converge(self) -> SolvedCurves:
        return self.accepted(self.converged())

    def so_far(self) -> SolvedCurves:
        """The last curves, or else the points that were traced, none of which has been tested for stability."""
        if self.solved:
            return self.solved
        discretisation, steps = self._traced or (self.coarsest, [])
        curves: dict[str, list[list[Equilibrium]]] = {}
        for step in steps:
            group = curves.setdefault(step.curve, [[]])
            if step.starts_curve and group[-1]:
                group.append([])
            group[-1].append(replace(step.point, stable=step.tested))
        return SolvedCurves(discretisation, {name: tuple(map(tuple, group)) for name, group in curves.items()})

    def _result(self, solved: SolvedCurves, error: BaseException | None) -> R:
        distance = fits.distance_from_exact(solved.discretisation, solved.points) if self.fit and not error else None
        shared = shared_fields(self.problem) | {
            "complete": error is None,
            "error_estimate": self.error_estimate,
            "parent": parent_nodes(solved.discretisation),
            "fit": self.fit,
            "distance_from_exact": distance,
        }
        result = self.build(solved, shared)
        warnings = (
            *self.problem.doubts(self.temperature_table),
            *result.warnings,
            *solved.warnings,
            *remarks.on_phases(solved.discretisation, [point for point in solved.points if point.stable]),
            *(remarks.on_fit(self.fit, distance) if self.fit else ()),
            *([f"{describe(error)} This result is incomplete."] if error else ()),
        )
        return replace(result, warnings=warnings, notes=() if error else result.notes)

    def prepare(self) -> None:
        """Work that comes before the search."""
        if self.problem.config.model.kernel == "yukawa" and not self.fit:
            self.fit = fits.new_fit(self.problem, self.observer)

    def run(self) -> Outcome[R]:
        """The result. If a solver fails or the run is interrupted, it holds what had been computed."""
        try:
            self.prepare()
            return Outcome(self._result(self.converge(), None), None)
        except InputError:
            raise
        except (SolverError, KeyboardInterrupt, ArithmeticError, MemoryError, np.linalg.LinAlgError) as error:
            return Outcome(self._result(self.so_far(), error), error)

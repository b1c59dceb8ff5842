"""What the calculations share: checking the input, making a record, and keeping what there is if they fail."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np

from etptcf_cli.calculations import fits, remarks
from etptcf_cli.calculations.convergence import Convergence
from etptcf_cli.calculations.discretisation import Discretiser
from etptcf_cli.calculations.problem import Problem
from etptcf_cli.calculations.profiles import on_species
from etptcf_cli.calculations.solved import SolvedCurves
from etptcf_cli.calculations.tabulate import parent_nodes, tabulate
from etptcf_cli.errors import SolverError, describe
from etptcf_cli.model.yukawa_fit import FitStep
from etptcf_cli.phases.equilibrium import Equilibrium, Step
from etptcf_cli.records.job import Job
from etptcf_cli.records.outcomes import Record
from etptcf_cli.records.points import Points, SampleSummary


class GridStep(NamedTuple):
    """How many states of a grid are finished."""

    done: int
    total: int
    """For a map it is an estimate, which changes."""


Observer: TypeAlias = Callable[[Step | FitStep | GridStep], None]
R = TypeVar("R", bound=Record, covariant=True)

STOPS = (SolverError, KeyboardInterrupt, ArithmeticError, MemoryError, np.linalg.LinAlgError)
"""What ends a calculation early, but leaves it a record."""


class Outcome(NamedTuple, Generic[R]):
    """A result, and the error that left it incomplete, if any."""

    result: R
    error: BaseException | None


def shared_fields(problem: Problem) -> dict[str, Any]:
    """The fields that every result takes from its problem."""
    table = problem.size_table
    sample = SampleSummary(table.column, table.rows, table.mean, table.spread) if table else None
    return {"job": problem.job, "sample": sample, "laboratory": problem.laboratory}


class Calculation(Convergence, Generic[R]):
    """One command on one job. Making it checks the input; `run` does the work."""

    temperature_table = "temperature"

    def __init__(self, job: Job, observer: Observer | None = None) -> None:
        self.problem, self.observer = Problem(job), observer
        super().__init__(self.problem.tolerance)
        self.fit, span, _ = job.fit, self.span, self.problem.parent  # each of which may be refused
        if job.config.model.kernel == "yukawa":
            fits.check_covers(self.problem, self.fit.domain if self.fit else fits.domain_of(self.problem), *span)
        self._traced: list[Step] = []

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and highest temperature."""
        return self.problem.temperature_range

    @cached_property
    def discretiser(self) -> Discretiser:
        """It is first asked for after `prepare`, which may make the fit."""
        return Discretiser(self.problem, self.span[0], self.fit)

    @property
    def given(self) -> Sequence[float]:
        return (*self.span, *self.problem.report)

    def watch(self, step: Step) -> None:
        if not self.solved:
            self._traced.append(step)
        if self.observer:
            self.observer(step)

    def so_far(self) -> SolvedCurves:
        """The last curves, or else the points that were traced, most of which have not been tested for stability."""
        if self.solved:
            return self.solved
        curves: dict[str, list[list[Equilibrium]]] = {}
        for step in self._traced:
            group = curves.setdefault(step.curve, [[]])
            if step.starts_curve and group[-1]:
                group.append([])
            group[-1].append(replace(step.point, stable=step.tested))
        return SolvedCurves(self.coarsest, {name: tuple(map(tuple, group)) for name, group in curves.items()})

    @abstractmethod
    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> R:
        """The result of some curves, of which any group may be missing."""

    def points_of(self, solved: SolvedCurves, name: str, phases: int | None = None) -> Points:
        return tabulate(solved.discretisation, solved.curves.get(name, ()), phases, self.given)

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
            *remarks.on_approximations(solved.discretisation, solved.points),
            *(remarks.on_fit(self.fit, distance) if self.fit else ()),
            *([f"{describe(error)} This result is incomplete."] if error else ()),
        )
        tables = {name: table for name, table in vars(result).items() if isinstance(table, Points)}
        tables = {name: on_species(solved.discretisation, table) for name, table in tables.items()}
        return replace(
            result,
            warnings=warnings,
            notes=(*self.problem.notes, *(() if error else result.notes)),
            **cast(Any, tables),
        )

    def prepare(self) -> None:
        """Work that comes before the search."""
        if self.problem.config.model.kernel == "yukawa" and not self.fit:
            self.fit = fits.new_fit(self.problem, self.observer)

    def run(self) -> Outcome[R]:
        """The result. If a solver fails or the run is interrupted, it holds what had been computed."""
        try:
            self.prepare()
            return Outcome(self._result(self.converge(), None), None)
        except STOPS as error:
            return Outcome(self._result(self.so_far(), error), error)

"""What the calculations share: checking the input, making a record, and keeping what there is if they fail."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from etptcf_cli.calculations import fits, remarks
from etptcf_cli.calculations.workers import Workers
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.config.unusual import refuse_unusual
from etptcf_cli.errors import SolverError, describe
from etptcf_cli.model.yukawa_fit import FitStep
from etptcf_cli.output.points import SampleSummary
from etptcf_cli.output.result import Record
from etptcf_cli.phases.equilibrium import Step


class GridStep(NamedTuple):
    """How many states of a grid are finished."""

    done: int
    total: int


class Stage(NamedTuple):
    """Work of which the end cannot be foreseen."""

    words: str
    states: int = 0
    """How many have been solved so far, if they are counted."""


class Answered(NamedTuple):
    """Part of the result, which is known before the rest."""

    sentences: tuple[str, ...]


Progress: TypeAlias = Step | FitStep | GridStep | Stage | Answered
Observer: TypeAlias = Callable[[Progress], None]
R = TypeVar("R", bound=Record, covariant=True)

STOPS = (SolverError, KeyboardInterrupt, ArithmeticError, MemoryError, np.linalg.LinAlgError)
"""What ends a calculation early, but leaves it a record."""


class Outcome(NamedTuple, Generic[R]):
    """A result, and the error that left it incomplete, if any."""

    result: R
    error: BaseException | None


class Calculation(ABC, Generic[R]):
    """One command on one job. Making it checks the input; `run` does the work."""

    temperature_tables: tuple[str, ...] = ("temperature",)
    """The tables of the config that its temperatures come from."""

    def __init__(self, fluid: Fluid, observer: Observer | None) -> None:
        self.fluid, self.observer, self.fit = fluid, observer, fluid.job.fit
        self.workers = Workers()
        refuse_unusual(fluid, self.temperature_tables)

    def tell(self, progress: Progress) -> None:
        if self.observer:
            self.observer(progress)

    def check_fit(self, coldest: float, hottest: float) -> None:
        if self.fluid.config.model.kernel == "yukawa":
            domain = self.fit.domain if self.fit else fits.domain_of(self.fluid)
            fits.check_covers(self.fluid, domain, coldest, hottest)

    def prepare(self) -> None:
        """Work that comes before the search."""
        if self.fluid.config.model.kernel == "yukawa" and not self.fit:
            self.fit = fits.new_fit(self.fluid, self.observer)

    @abstractmethod
    def solve(self) -> None: ...

    @abstractmethod
    def record(self, shared: dict[str, Any]) -> R:
        """What there is, with the fields that all results share. Those say whether `solve` came to its end."""

    def _result(self, error: BaseException | None) -> R:
        fluid, table = self.fluid, self.fluid.size_table
        sample = SampleSummary(table.column, table.rows, table.mean, table.spread) if table else None
        shared = {"job": fluid.job, "sample": sample, "laboratory": fluid.laboratory, "fit": self.fit}
        result = self.record(shared | {"complete": error is None})
        warnings = (
            *(table.warnings if table else ()),
            *result.warnings,
            *(remarks.on_fit(self.fit, result.distance_from_exact) if self.fit and result.parent else ()),
            *([f"{describe(error)} This result is incomplete."] if error else ()),
        )
        return replace(result, warnings=tuple(dict.fromkeys(warnings)))

    def run(self, workers: Workers | None = None) -> Outcome[R]:
        """The result. If a solver fails or the run is interrupted, it holds what had been computed."""
        self.workers = workers or self.workers
        try:
            with closing(self.workers):
                self.prepare()
                self.solve()
            return Outcome(self._result(None), None)
        except STOPS as error:
            return Outcome(self._result(error), error)

"""What the calculations share: checking the input, making a record, and keeping what there is if they fail."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from etptcf_cli.calculations import fits, remarks
from etptcf_cli.calculations.workers import Workers
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.config.job import Job, Layer
from etptcf_cli.config.unusual import refuse_unusual
from etptcf_cli.errors import SolverError, describe
from etptcf_cli.keys import RANGE, Config
from etptcf_cli.model.yukawa_fit import FitStep
from etptcf_cli.output.points import SampleSummary
from etptcf_cli.output.result import Result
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
R = TypeVar("R", bound=Result, covariant=True)

STOPS = (SolverError, KeyboardInterrupt, ArithmeticError, MemoryError, np.linalg.LinAlgError)
"""What ends a calculation early, but leaves it a record."""


_OF_SOME_COMMANDS = ("temperature.", "state.", "binodal.", "separation.", "uncertain.")
_OF_THE_FIT = ("model.n_yukawa", "model.fit", "model.fit_criterion")


class Outcome(NamedTuple, Generic[R]):
    """A result, and the error that left it incomplete, if any."""

    result: R
    error: BaseException | None


class Calculation(ABC, Generic[R]):
    """One command on one job. Making it checks the input; `run` does the work."""

    result_type: type[R]
    reads: ClassVar[tuple[str, ...]] = ("temperature.",)
    """The starts of the keys that it reads, among those that only some commands do."""
    defaults: ClassVar[Layer] = {}
    """Those that are its own."""
    uses_cores: ClassVar[bool] = False
    fluid_type: ClassVar[type[Fluid]] = Fluid

    def __init__(self, job: Job, observer: Observer | None = None) -> None:
        self.fluid, self.observer, self.workers = self.fluid_type(job), observer, Workers()
        refuse_unusual(self.fluid, self.reads)

    @classmethod
    def why_unused(cls, config: Config, key: str) -> str | None:
        """Why a key has no effect, if it has none."""
        model = config.model
        fits_now = model.kernel == "yukawa" and not model.fit
        if key.startswith(_OF_SOME_COMMANDS) and not key.startswith(cls.reads) and not (fits_now and key in RANGE):
            return f"{cls.result_type.command} does not read it"
        if key in _OF_THE_FIT and model.theory == "calibrated":
            return "the calibrated theory has no fit"
        if key in _OF_THE_FIT and model.kernel != "yukawa":
            return 'the config has kernel = "exact". Set model.kernel = "yukawa" too'
        if key == "model.fit_criterion" and not fits_now:
            return "the fit is a stored one"
        if key == "numerics.nodes" and config.distribution.kind in ("discrete", "monodisperse"):
            return "this parent has one node for each species"
        return None

    @classmethod
    def unused_settings(cls, job: Job, typed: Collection[str]) -> Iterator[str]:
        """A sentence for each key of the command line that has no effect.

        One config serves every command, so its own keys are passed over, but for a fit that it names in vain.
        """
        keys = list(typed)
        if {"model.kernel", "distribution.kind"} & {*typed}:  # a sweep over these has keys for only some runs
            keys = [key for key in keys if key not in (*_OF_THE_FIT, "numerics.nodes")]
        elif any({"model.kernel", "model.fit"} <= layer.keys() for layer in job.origin.layers):
            keys.append("model.fit")
        reasons = {key: cls.why_unused(job.config, key) for key in keys}
        return (f"{key} has no effect here: {reason}." for key, reason in reasons.items() if reason)

    @classmethod
    def dropped_settings(cls, job: Job) -> Iterator[str]:
        """A sentence for each key of the config that a later value has ruled out. Each run of a sweep has its own."""
        yield from ()

    def plots(self) -> dict[str, str]:
        """The views that --plot draws, by the endings of their files."""
        return {".png": "auto"}

    def tell(self, progress: Progress) -> None:
        if self.observer:
            self.observer(progress)

    def check_fit(self, coldest: float, hottest: float) -> None:
        if self.fluid.config.model.kernel == "yukawa":
            self.fluid.fit = self.fluid.stored_fit
            domain = self.fluid.fit.domain if self.fluid.fit else fits.domain_of(self.fluid)
            fits.check_covers(self.fluid, domain, coldest, hottest)

    def prepare(self) -> None:
        """Work that comes before the search."""
        if self.fluid.config.model.kernel == "yukawa" and not self.fluid.fit:
            self.fluid.fit = fits.new_fit(self.fluid, self.observer)

    @abstractmethod
    def solve(self) -> None: ...

    @abstractmethod
    def record(self, shared: dict[str, Any]) -> R:
        """What there is, with the fields that all results share. Those say whether `solve` came to its end."""

    def _result(self, error: BaseException | None) -> R:
        fluid, table = self.fluid, self.fluid.size_table
        sample = SampleSummary.of(table) if table else None
        shared = {"job": fluid.job, "sample": sample, "laboratory": fluid.laboratory, "fit": self.fluid.fit}
        result = self.record(shared | {"complete": error is None})
        warnings = [*self.dropped_settings(fluid.job), *(table.warnings if table else ()), *result.warnings]
        if self.fluid.fit and result.parent:
            warnings += remarks.on_fit(self.fluid.fit, result.distance_from_exact)
        if error:
            warnings.append(f"{describe(error)} This result is incomplete.")
        else:
            result.check()  # so that no NaN is ever shown or stored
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

"""What each command returns."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.phases.equilibrium import Kind
from etptcf_cli.records.config import Job
from etptcf_cli.records.laboratory import Laboratory
from etptcf_cli.records.points import KernelDistance, ParentNodes, Points, SampleSummary, Thermodynamics

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """What all results have."""

    command: ClassVar[str]
    job: Job
    complete: bool
    error_estimate: float | None
    """The largest estimated relative error of a reported value; None if the run did not get that far."""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """Answers in words, such as that there is no critical point."""
    parent: ParentNodes | None = None
    sample: SampleSummary | None = None
    laboratory: Laboratory | None = None
    fit: YukawaFit | None = None
    distance_from_exact: KernelDistance | None = None

    def __repr__(self) -> str:
        return f"<{self.command} result: complete={self.complete}, error_estimate={self.error_estimate}>"

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        from etptcf_cli.report.json_output import as_json

        return as_json(self)

    def save(self, path: str | PathLike[str], *, force: bool = False) -> Path:
        """Write the HDF5 file, and return where it is. Only `force` replaces a file that etptcf did not write."""
        from etptcf_cli.storage.result_file import save

        return save(self, Path(path), force)

    def plot(self, view: str = "auto") -> "Figure":
        """A figure of the "diagram", the "chains", the "sizes" or the "fit"."""
        from etptcf_cli.report.plots import draw

        return draw([(self.job.config.output.label or "", self)], view)

    def size_distribution(self, points: Points, sigma: ArrayLike) -> Array:
        """F(σ) of each phase of some of this result's points, at any diameters: (point, phase, σ)."""
        from etptcf_cli.calculations.profiles import stored_size_distribution

        return stored_size_distribution(self, points, np.atleast_1d(np.asarray(sigma, dtype=float)))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StateResult(Result):
    command = "solve-state"
    points: Points
    thermodynamics: Thermodynamics


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FlashResult(Result):
    command = "flash"
    points: Points


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CriticalResult(Result):
    command = "critical"
    critical_points: Points
    hidden_critical_points: Points
    spinodal: Points


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CurveResult(Result):
    curve: Points
    points: Points
    """The stable points of the curve at the `report` temperatures."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SpinodalResult(CurveResult):
    command = "spinodal"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BinodalResult(CurveResult):
    command = "binodal"

    @property
    def transitions(self) -> Points:
        """The points where a phase appears or vanishes."""
        return self.curve[self.curve.kind != Kind.REGULAR]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CloudShadowResult(CriticalResult, CurveResult):
    command = "cloud-shadow"
    three_phase_points: Points

    @property
    def ends(self) -> Points:
        """Both ends of each stable piece of the curve; their `kind` says why it ends there."""
        ends = [end for run in self.curve.runs(self.curve.stable) for end in sorted({run[0], run[-1]})]
        return self.curve[np.array(ends, dtype=np.intp)]

    @property
    def max_temperature(self) -> float | None:
        """The top of the stable curve, if it is in the range."""
        stable = self.curve[self.curve.stable]
        if not len(stable) or stable.kind[stable.temperature.argmax()] not in (Kind.TURNING, Kind.CRITICAL):
            return None
        return float(stable.temperature.max())


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitResult(Result):
    command = "fit-mayer"


RESULT_TYPES: dict[str, type[Result]] = {
    kind.command: kind
    for kind in (StateResult, CriticalResult, CloudShadowResult, BinodalResult, FlashResult, SpinodalResult, FitResult)
}

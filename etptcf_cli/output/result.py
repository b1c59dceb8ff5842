"""What each command finds. The classes of `etptcf_cli.results` add what a user can do with it."""

from dataclasses import dataclass, replace
from typing import ClassVar, TypeVar

import numpy as np

from etptcf_cli.commands import COMMANDS
from etptcf_cli.commands.separation.tables import Lines, MapMesh, MapTest, MaterialBySize, ShareMap, Shares
from etptcf_cli.config.concentrations import concentration_of
from etptcf_cli.config.job import Job
from etptcf_cli.config.laboratory import Laboratory
from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.output.points import (
    KernelDistance,
    ParentNodes,
    Points,
    SampleSummary,
    TemperatureRange,
    Thermodynamics,
)
from etptcf_cli.output.tables import Table
from etptcf_cli.phases.equilibrium import Kind

R = TypeVar("R", bound="Record")

_MAIN_FIRST = (
    "curve",
    "states",
    "map",
    "lines",
    "points",
    "critical_points",
    "hidden_critical_points",
    "three_phase_points",
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Record:
    """What every command finds."""

    command: ClassVar[str]
    job: Job
    complete: bool
    error_estimate: float | None
    """The largest estimated relative error of a reported value; None if the run did not get that far."""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """Answers in words, such as that there is no critical point."""
    theory_error: str | None = None
    """A line on how far the theory itself can be trusted."""
    parent: ParentNodes | None = None
    sample: SampleSummary | None = None
    laboratory: Laboratory | None = None
    fit: YukawaFit | None = None
    distance_from_exact: KernelDistance | None = None
    temperature_range: TemperatureRange | None = None

    def __post_init__(self) -> None:
        for name, table in self.tables().items():
            if table.laboratory != self.laboratory:
                object.__setattr__(self, name, replace(table, laboratory=self.laboratory))

    def tables(self) -> dict[str, Table]:
        """Its tables of points or states, the main one first."""
        tables = {name: table for name, table in vars(self).items() if isinstance(table, Table)}
        return {name: tables[name] for name in (*_MAIN_FIRST, *tables) if name in tables}

    def __repr__(self) -> str:
        return f"<{self.command} result: complete={self.complete}, error_estimate={self.error_estimate}>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StateRecord(Record):
    """Homogeneous states of the parent."""

    command = "solve-state"
    points: Points
    thermodynamics: Thermodynamics


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FlashRecord(Record):
    """The phases of the parent in given states."""

    command = "flash"
    points: Points


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CriticalRecord(Record):
    """Critical points, and the spinodal that they lie on."""

    command = "critical"
    critical_points: Points
    hidden_critical_points: Points
    spinodal: Points


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CurveRecord(Record):
    """A curve over a range of temperature."""

    curve: Points
    points: Points
    """The stable points of the curve at the `report` temperatures."""


class SpinodalRecord(CurveRecord):
    command = "spinodal"


class BinodalRecord(CurveRecord):
    command = "binodal"

    @property
    def transitions(self) -> Points:
        """The points where a phase appears or vanishes."""
        return self.curve[self.curve.kind != Kind.REGULAR]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CloudShadowRecord(CriticalRecord, CurveRecord):
    """The cloud and shadow curves, with their special points."""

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


class FitRecord(Record):
    command = "fit-mayer"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SeparationRecord(Record):
    """The shares that separate in given states, and perhaps a map of them."""

    command = "separation"
    states: Shares
    material: MaterialBySize
    map: ShareMap | None = None
    mesh: MapMesh | None = None
    map_test: MapTest | None = None
    lines: Lines
    points: Lines
    """Where the quality lines cross the `report` temperatures."""

    def own_concentrations(self) -> dict[str, list[float]]:
        """Those of the states as a data sheet gives them, by their key, if that is how they were given."""
        unit, cores = concentration_of(self.job.config.state), self.states.core_volume_fraction
        if not unit or cores is None:
            return {}
        return {unit.key: [float(f"{each:.12g}") for each in unit.from_core_fraction(cores, self.laboratory)]}

    def concentrations_in_words(self) -> list[str]:
        by_volume = [f"{100 * each:.3g} vol. %" for each in self.states.parent_packing_fraction]
        if not ((unit := concentration_of(self.job.config.state)) and (own := self.own_concentrations())):
            return by_volume
        return [
            f"{unit.in_words(value).removeprefix('a ')} ({words})"
            for value, words in zip(own[unit.key], by_volume, strict=True)
        ]


def by_command(base: type[R]) -> dict[str, type[R]]:
    """For each command, the most general class under `base` that is its own."""
    found, kinds = dict[str, type[R]](), [base]
    for kind in kinds:
        kinds += [each for each in kind.__subclasses__() if each.__module__ == base.__module__]
        if hasattr(kind, "command"):
            found.setdefault(kind.command, kind)
    return found


RECORD_TYPES = {name: by_command(Record)[name] for name in COMMANDS}

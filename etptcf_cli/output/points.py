"""The tables that results are made of. Each is a group in a result file, and each array a dataset."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from etptcf_cli.columns import column
from etptcf_cli.config.laboratory import CORE_OF_SIGMA, KELVIN, MEAN_CORE
from etptcf_cli.numerics.arrays import Array, Index, Mask
from etptcf_cli.output.tables import Column, Table, columns_of
from etptcf_cli.sizes.size_table import SizeTable

TEMPERATURE_UNITS, DENSITY_UNITS = "d0^2/(k_B sigma0^3)", "sigma0^-3"

T = TypeVar("T", bound=Any)


def temperature_column() -> Any:
    return column("point", units=TEMPERATURE_UNITS, about="T*", heading="T*", laboratory_unit=KELVIN)


def density_column() -> Any:
    return column("point", units=DENSITY_UNITS, about="the overall number density", json="density")


def packing_column() -> Any:
    return column("point", about="the overall volume fraction of the particles", json="packing_fraction")


@dataclass(frozen=True, eq=False, kw_only=True)
class Phases(Table):
    """States of the parent, with the quantities of each phase. A state with fewer phases has zeros for the rest."""

    temperature: Array = temperature_column()
    parent_density: Array = density_column()
    parent_packing_fraction: Array = packing_column()
    phase_count: Index = column(
        "point", about="how many phases were solved for; 0 if that failed", dtype=int, json=None
    )
    density: Array = column("point", "phase", units=DENSITY_UNITS, about="the number density", heading="rho*")
    packing_fraction: Array = column(
        "point", "phase", about="the volume fraction of the particles in the phase", heading="vol. fraction"
    )
    volume_fraction: Array = column("point", "phase", about="the phase's share of the volume", heading="share of V")
    mean_sigma: Array = column(
        "point",
        "phase",
        units="sigma0",
        about="the number-mean diameter",
        heading="<sigma>\nby number",
        laboratory_unit=MEAN_CORE,
    )
    std_sigma: Array = column("point", "phase", units="sigma0", about="the standard deviation of the diameter")
    mean_dipole: Array | None = column(
        "point", "phase", units="d0", about="the number-mean dipole", heading="<dipole>\nby number", optional=True
    )
    chain_length_a: Array | None = column("point", "phase", about="L_A", heading="L_A", optional=True)
    chain_length_b: Array | None = column("point", "phase", about="L_B", heading="L_B", optional=True)
    relative_magnetisation: Array | None = column(
        "point", "phase", about="M over its value at saturation", heading="M / M_sat", optional=True, release=5
    )
    parent_relative_magnetisation: Array | None = column(
        "point",
        about="that of all the phases together",
        json="relative_magnetisation",
        optional=True,
        if_solved=True,
        release=5,
    )
    langevin_magnetisation: Array | None = column(
        "point", about="what that would be with no interactions", optional=True, release=5
    )
    langevin_susceptibility: Array | None = column(
        "point", about="the parent's initial susceptibility with no interactions, in SI", optional=True, release=5
    )

    def flat(self, prefixes: Sequence[str] | None = None) -> dict[str, Column]:
        """A theory with one site leaves the columns of the other empty, so that the later ones keep their places."""
        if self.chain_length_a is None or self.chain_length_b is not None:
            return super().flat(prefixes)
        flat = replace(self, chain_length_b=self.chain_length_a).flat(prefixes)
        empty = np.ones(len(self), bool)
        return {
            name: each._replace(missing=empty) if each.name == "chain_length_b" else each for name, each in flat.items()
        }

    def magnetisations(self) -> list[dict[str, float | None]]:
        """For a sweep, in a field."""
        if self.langevin_magnetisation is None:
            return [{} for _ in range(len(self))]
        names = "relative_magnetisation", "langevin_magnetisation", "langevin_susceptibility"
        return [{name: state[name] for name in names} for state in self.states()]

    @property
    def solved(self) -> Mask:
        return self.phase_count > 0

    @property
    def present(self) -> Mask:
        """By the count, since a gas may be too thin for its density to be above 0."""
        return np.arange(self.density.shape[1]) < self.phase_count[:, None]


OF_A_PHASE = [each for each in columns_of(Phases, every_unit=True) if each.dimensions == ("point", "phase")]


@dataclass(frozen=True, eq=False, kw_only=True)
class Points(Phases):
    """On a cloud curve, phase 0 is the parent and the others are shadows. Elsewhere they are by rising density."""

    pressure: Array = column("point", units="k_B T sigma0^-3", about="the pressure", if_solved=True)
    stable: Mask = column("point", about="whether the point passed the tangent-plane test", dtype=bool, json=None)
    kind: NDArray[np.str_] = column("point", about="what is special about the point, if anything", dtype=str, json=None)
    branch: Index = column("point", about="which connected curve the point is on", dtype=int, json=None)
    fraction: Array = column("point", "phase", "sigma", about="the size distribution: number fractions on the nodes")
    size_distribution: Array | None = column(
        "point", "phase", "size", units="sigma0^-1", about="F(size) of a continuous parent's phases", optional=True
    )

    def branches(self) -> list["Points"]:
        """Each connected curve."""
        return [self[self.branch == branch] for branch in np.unique(self.branch)]

    def runs(self, member: Mask) -> list[Index]:
        """The indices of each unbroken run of members along a branch."""
        rows = np.flatnonzero(member)
        breaks = np.flatnonzero((np.diff(rows) > 1) | (np.diff(self.branch[rows]) != 0)) + 1
        return np.split(rows, breaks) if len(rows) else []


def joined(tables: Sequence[T]) -> T:
    """The points of several tables in one. Those with fewer phases get zeros for the rest."""

    def join(columns: list[Any]) -> Any:
        widest: Index = np.max([column.shape for column in columns], axis=0)[1:]
        room = [[(0, 0)] + [(0, int(more)) for more in widest - column.shape[1:]] for column in columns]
        return np.concatenate([np.pad(*pair) for pair in zip(columns, room, strict=True)])

    names = tables[0].arrays()
    return replace(tables[0], **{name: join([getattr(table, name) for table in tables]) for name in names})


@dataclass(frozen=True, eq=False)
class ParentNodes:
    """The parent, on the nodes of the result."""

    sigma: Array = column(
        "sigma", units="sigma0", about="the hard-sphere diameters of the nodes", laboratory_unit=CORE_OF_SIGMA
    )
    weight: Array = column("sigma", about="the parent's number fractions")
    size: Array | None = column("size", units="sigma0", about="diameters for plotting distributions", optional=True)
    size_distribution: Array | None = column("size", units="sigma0^-1", about="the parent's F(size)", optional=True)
    dipole: Array | None = column("sigma", units="d0", about="the dipoles of the nodes", optional=True)

    @property
    def sizes_repeat(self) -> bool:
        """Whether some species differ only in their dipoles."""
        return bool((np.diff(self.sigma) == 0).any())


@dataclass(frozen=True)
class SampleSummary:
    """What was read from a size table, in the file's unit."""

    column: str
    rows: int
    mean_diameter: float
    std_diameter: float

    @classmethod
    def of(cls, table: SizeTable) -> Self:
        return cls(table.column, table.rows, table.mean, table.spread)


@dataclass(frozen=True)
class KernelDistance:
    """How far a result on a Yukawa fit is from the exact kernel, as relative differences."""

    bond_volume: float | None = None
    """The largest, over the pairs of sizes in a sample of the result's phases."""
    critical_temperature: float | None = None
    critical_density: float | None = None


@dataclass(frozen=True)
class TemperatureRange:
    """That of a diagram or a map as T*, whether it was given or found."""

    min: float
    max: float

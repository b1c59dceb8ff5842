"""How much of a sample separates: in given states, and over a map."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from etptcf_cli.numerics.arrays import Array, Index, Mask, column
from etptcf_cli.records.points import DENSITY_UNITS, TEMPERATURE_UNITS
from etptcf_cli.records.tables import Table


@dataclass(frozen=True, eq=False)
class Shares(Table):
    """States of the sample. Part 0 of each is the supernatant, and part 1 the other phases pooled: the sediment."""

    temperature: Array = column("point", units=TEMPERATURE_UNITS, about="T*")
    parent_density: Array = column("point", units=DENSITY_UNITS, about="the overall number density")
    parent_packing_fraction: Array = column("point", about="the overall volume fraction of the particles")
    phase_count: Index = column("point", about="how many phases were solved for; 0 if the state failed")
    separated_share: Array = column("point", about="the share of the magnetic material that is in the sediment")
    share_past_cut: Array = column("point", about="the part of that share that is particles too large to solve for")
    density: Array = column("point", "part", units=DENSITY_UNITS, about="the number density")
    packing_fraction: Array = column("point", "part", about="the volume fraction of the particles in the part")
    volume_fraction: Array = column("point", "part", about="the part's share of the volume")
    mean_sigma: Array = column("point", "part", units="sigma0", about="the number-mean diameter")
    std_sigma: Array = column("point", "part", units="sigma0", about="the standard deviation of the diameter")
    separated_by_size: Array = column("point", "bin", about="the share of the material of each size that separates")
    chain_length_a: Array | None = column("point", "part", about="L_A, as a mean over the particles", optional=True)
    chain_length_b: Array | None = column("point", "part", about="L_B, as a mean over the particles", optional=True)
    mean_dipole: Array | None = column("point", "part", units="d0", about="the number-mean dipole", optional=True)
    interval: Array | None = column("point", "end", about="the 95 % interval that a finite count leaves", optional=True)

    def __len__(self) -> int:
        return len(self.temperature)


@dataclass(frozen=True, eq=False)
class MaterialBySize:
    """The whole parent's magnetic material, in even bins of size, or by species for a discrete parent."""

    core: Array = column("bin", about="the diameter of the core, over that of the reference core")
    share: Array = column("bin", about="the share of the material")


@dataclass(frozen=True, eq=False)
class ShareMap(Table):
    """A grid of states, isotherm by isotherm, and then the states on each side of every jump."""

    temperature: Array = column("point", units=TEMPERATURE_UNITS, about="T*")
    density: Array = column("point", units=DENSITY_UNITS, about="the overall number density")
    packing_fraction: Array = column("point", about="the overall volume fraction of the particles")
    separated_share: Array = column("point", about="the share of the magnetic material that is in the sediment")
    too_dense: Mask = column("point", about="whether phases past max_packing hold over 1 % of that share")
    converged: Mask = column("point", about="whether the state was solved; if not, its share means nothing")
    on_grid: Mask = column("point", about="whether the state is one of the grid")


@dataclass(frozen=True, eq=False)
class Lines(Table):
    """Points on the lines of a map."""

    share: Array = column("point", about="the separated share of a quality line; 0 on the other lines")
    temperature: Array = column("point", units=TEMPERATURE_UNITS, about="T*")
    density: Array = column("point", units=DENSITY_UNITS, about="the overall number density")
    packing_fraction: Array = column("point", about="the overall volume fraction of the particles")
    kind: NDArray[np.str_] = column("point", about="quality line, jump or cloud curve")
    branch: Index = column("point", about="which connected line the point is on")

    def __len__(self) -> int:
        return len(self.temperature)


QUALITY_LINE, JUMP, CLOUD_CURVE = "quality line", "jump", "cloud curve"

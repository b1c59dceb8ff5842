"""How much of a sample separates: in given states, and over a map."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etptcf_cli.columns import column
from etptcf_cli.config.laboratory import CORE, MILLITESLA
from etptcf_cli.numerics.arrays import Array, Index, Mask
from etptcf_cli.output.points import Phases, density_column, packing_column, temperature_column
from etptcf_cli.output.tables import Column, Table
from etptcf_cli.output.units import stem_of


def _share_column() -> Any:
    return column("point", about="the share of the magnetic material that is in the sediment", if_solved=True)


def _field_column(about: str, name: str = "threshold_field_mt") -> Any:
    unit = MILLITESLA._replace(name=name)
    return column("point", units="d0/sigma0^3", about=about, optional=True, laboratory_unit=unit, release=5)


@dataclass(frozen=True, eq=False, kw_only=True)
class Shares(Phases):
    """States of the sample. Part 0 of each is the supernatant, and part 1 the other phases pooled: the sediment."""

    phase_dimension = "part"
    phase_prefixes = ("supernatant_", "sediment_")

    separated_share: Array = _share_column()
    share_past_cut: Array = column(
        "point", about="the part of that share that is particles too large to solve for", if_solved=True
    )
    separated_by_size: Array = column("point", "bin", about="the share of the material of each size that separates")
    interval: Array | None = column(
        "point",
        "end",
        about="the 95 % interval that a finite count leaves",
        optional=True,
        json="separated_share_interval",
        if_solved=True,
    )
    separated_share_range: Array | None = column(
        "point", "end", about="the least and the most share within the theory's error", optional=True, if_solved=True
    )
    dipoles_alone: Mask | None = column(
        "point",
        about="whether a sediment is bound by next to nothing but dipoles",
        optional=True,
        dtype=bool,
        if_solved=True,
    )
    core_volume_fraction: Array | None = column("point", about="the cores' share of the volume", optional=True)
    verdict: NDArray[np.str_] | None = column(
        "point", about="the answer in a word or two", optional=True, dtype=str, if_solved=True, release=5
    )
    unchecked_share: Array | None = column(
        "point", about="the share that is more strongly coupled than simulation has checked", optional=True, release=5
    )
    threshold_field: Array | None = _field_column("the least field at which separation.threshold_share separates")
    has_threshold: Mask | None = column(
        "point", about="whether any field is enough", optional=True, dtype=bool, json=None, if_solved=True, release=5
    )
    verdict_with_no_field: NDArray[np.str_] | None = column(
        "point", about="the answer if the field were off", optional=True, dtype=str, if_solved=True, release=5
    )
    theory_range: Array | None = column(
        "point", "end", about="the range if the inputs were exact", optional=True, if_solved=True, release=5
    )
    share_by_input: Array | None = column(
        "point", "input", "end", about="the share at each end of each key under [uncertain]", optional=True
    )
    most_by_input: Array | None = column(
        "point", "input", "end", about="the same, or the unchecked share if that is more", optional=True
    )

    @property
    def range_covers(self) -> str:
        if self.share_by_input is None:
            return "the theory's error"
        return "the uncertain inputs" if self.theory_range is None else "the uncertain inputs and the theory's error"

    @property
    def least_sure(self) -> int:
        """The row with the widest range."""
        assert self.separated_share_range is not None
        return int(np.ptp(self.separated_share_range, axis=1).argmax())

    def ranked_inputs(self, row: int) -> list[int]:
        """The one that moves a state's share most comes first. Those that leave it go by what is unchecked."""
        if self.share_by_input is None or self.most_by_input is None:
            return []
        moves = [np.ptp(each[row], axis=1) for each in (self.most_by_input, self.share_by_input)]
        return np.lexsort(np.negative(moves)).tolist()

    def columns(self) -> Iterator[Column]:
        for each in super().columns():
            exists = self.has_threshold if each.name.startswith("threshold_field") else None
            yield each if exists is None else each._replace(missing=~exists)


@dataclass(frozen=True, eq=False)
class MaterialBySize:
    """The whole parent's magnetic material, in even bins of size, or by species for a discrete parent."""

    core: Array = column("bin", about="the diameter of the core, over that of the reference core", laboratory_unit=CORE)
    share: Array = column("bin", about="the share of the material")


@dataclass(frozen=True, eq=False)
class ShareMap(Table):
    """A grid of states, isotherm by isotherm, and then those that were added where the share changes."""

    temperature: Array = temperature_column()
    density: Array = density_column()
    packing_fraction: Array = packing_column()
    separated_share: Array = _share_column()
    too_dense: Mask = column("point", about="whether phases past max_packing hold over 1 % of that share", dtype=bool)
    converged: Mask = column("point", about="whether the state was solved; if not, its share means nothing", dtype=bool)
    on_grid: Mask = column("point", about="whether the state is one of the grid", dtype=bool)
    field: Array | None = _field_column("H*, on a map of the field", "field_mt")

    @property
    def solved(self) -> Mask:
        return self.converged


@dataclass(frozen=True, eq=False)
class MapMesh:
    """The triangles on which a map is drawn. Within one, `on_colour_scale` is linear in T and in ln φ."""

    corners: Index = column("triangle", "corner", about="the rows of the map at its corners", dtype=int)
    resolved: Mask = column("triangle", about="whether the share may be interpolated on it", dtype=bool)


@dataclass(frozen=True)
class MapTest:
    """The relative errors of the shares that a map shows, at states which it was not made from."""

    states: int
    median_error: float
    largest_error: float


@dataclass(frozen=True, eq=False)
class Lines(Table):
    """Points on the lines of a map."""

    share: Array = column("point", about="the separated share of a quality line; 0 on the other lines")
    temperature: Array = temperature_column()
    density: Array = density_column()
    packing_fraction: Array = packing_column()
    kind: NDArray[np.str_] = column("point", about="quality line, jump or cloud curve", dtype=str, json=None)
    branch: Index = column("point", about="which connected line the point is on", dtype=int, json=None)
    field: Array | None = _field_column("H*, on a map of the field", "field_mt")


QUALITY_LINE, JUMP, CLOUD_CURVE = "quality line", "jump", "cloud curve"
TINY_SHARE = 1e-6
"""A smaller share needs only this absolute accuracy."""
FAINTEST = 1e-5
"""A map shows a smaller share as white, and a share of 0 stands once no more than this lies past the cut."""


def in_per_cent(share: float) -> str:
    """With the two digits that a share is shown with."""
    return f"{float(f'{100 * share:.2g}'):g}" if share >= TINY_SHARE else "0"


def input_in_words(key: str) -> str:
    """Such as "shell thickness"."""
    return stem_of(key).replace("geometric_sd", "width").replace("_", " ")


def on_colour_scale(share: Array) -> Array:
    """What a map interpolates. Its differences are relative ones of the share, down to the faintest."""
    return np.log(share + FAINTEST)


def span_in_words(ends: Iterable[float]) -> str:
    """Ends that round alike are said once."""
    return f"{' to '.join(dict.fromkeys(map(in_per_cent, ends)))} %"

"""How a batch of states is arranged in memory. There are no formulas here."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

import numpy as np

from etptcf_cli.model.bond_volumes import BondVolumes, IsothermVolumes, Tables
from etptcf_cli.model.kernel import Kernel
from etptcf_cli.model.narrow_kernel import NarrowKernel, NarrowVolumes
from etptcf_cli.model.percus_yevick import Transform
from etptcf_cli.numerics.arrays import Array

T = TypeVar("T")
Volumes: TypeAlias = BondVolumes | IsothermVolumes | NarrowVolumes

_CACHED = 400_000  # entries of the matrices of a chunk; more were measured to be no quicker
_MATRICES = 4  # that a state holds at once for each site, besides the envelopes of a temperature that few share


@functools.cache
def keep_freed_memory() -> None:
    """glibc hands large freed blocks back to the system, so that each batch would fault in its pages anew.

    Once it has seen one of the first size freed, it keeps all smaller ones. numpy asks for huge pages for the second,
    which spare the arrays that later take its place most of their faults. That was measured to save up to a tenth
    of a command. Elsewhere this does nothing.
    """
    for size in 30_000_000, 29_000_000:
        np.empty(size, np.uint8)


def _chunk_size(kernel: Kernel | NarrowKernel, temperature: Array) -> int:
    """An even number of states, since the two phases of a point share its temperature."""
    envelopes = 0 if isinstance(kernel, NarrowKernel) else kernel.weights.shape[2]
    changes = np.count_nonzero(temperature[1:] != temperature[:-1])
    matrices = _MATRICES + envelopes * min(2 * changes / max(len(temperature), 1), 1)
    return 2 * max(int(_CACHED / (kernel.sites * matrices * len(kernel.sigma) ** 2)), 2)


def in_chunks(
    compute: Callable[[Array, Array], T], kernel: Kernel | NarrowKernel, temperature: Array, density: Array
) -> T:
    """A dataclass of arrays by state, computed a few states at a time."""
    size = _chunk_size(kernel, temperature)
    if len(density) <= 1.5 * size:
        return compute(temperature, density)
    parts: list[Any] = [compute(temperature[i : i + size], density[i : i + size]) for i in range(0, len(density), size)]
    names = [name for name, value in vars(parts[0]).items() if value is not None]
    return replace(parts[0], **{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})


class Batches:
    """Makes the bond volumes of batches. States in a row at one temperature share its part, as does the next batch."""

    def __init__(self, kernel: Kernel | NarrowKernel) -> None:
        self._kernel = kernel
        self._tables = None if isinstance(kernel, NarrowKernel) else Tables(kernel)
        self._kept: tuple[dict[float, int], Any] = {}, None
        """The envelopes that were last computed, and the row of each temperature in them."""

    def _envelopes_at(self, temperatures: list[float]) -> Any:
        if not self._kept[0].keys() >= set(temperatures):
            distinct = {each: row for row, each in enumerate(dict.fromkeys(temperatures))}
            self._kept = distinct, self._kernel.envelopes(np.array(list(distinct)))
        known, envelopes = self._kept
        rows = [known[each] for each in temperatures]
        return envelopes if rows == list(known.values()) else envelopes[rows]

    def bond_volumes(self, temperature: Array, transform: Transform) -> Volumes:
        starts = [0, *((temperature[1:] != temperature[:-1]).nonzero()[0] + 1).tolist()]
        is_extended = transform.p.dtype != float  # the rounding of a table would spoil its digits
        distinct = temperature[starts].tolist()
        if self._tables and self._tables.would_pay(len(temperature), distinct) and not is_extended:
            runs = zip(distinct, map(slice, starts, [*starts[1:], None]), strict=True)
            return IsothermVolumes(self._tables, list(runs), transform)
        envelopes = self._envelopes_at(temperature[:: math.gcd(len(temperature), *starts)].tolist())
        if isinstance(self._kernel, NarrowKernel):
            return NarrowVolumes(self._kernel, envelopes, transform)
        return BondVolumes(self._kernel, envelopes, transform)

"""How a batch of states is arranged in memory. There are no formulas here."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from etptcf_cli.model.kernel import Kernel
from etptcf_cli.numerics.arrays import Array

T = TypeVar("T")

_CACHED = 50_000  # entries of the matrices of a chunk: more would leave the processor's cache


@functools.cache
def keep_freed_memory() -> None:
    """glibc hands large freed blocks back to the system, so that each batch would fault in its pages anew.

    Once it has seen one of this size freed, it keeps all smaller ones. Elsewhere this does nothing.
    """
    np.empty(30_000_000, np.uint8)


def in_chunks(compute: Callable[[Array, Array], T], temperature: Array, density: Array) -> T:
    """A dataclass of arrays by state, computed a few states at a time."""
    size = max(_CACHED // density.shape[1] ** 2, 4)
    if len(density) <= 1.5 * size:
        return compute(temperature, density)
    parts: list[Any] = [compute(temperature[i : i + size], density[i : i + size]) for i in range(0, len(density), size)]
    names = [name for name, value in vars(parts[0]).items() if value is not None]
    return replace(parts[0], **{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})


class Envelopes:
    """A kernel's envelopes for a batch. States in a row at one temperature share them, as does the next batch."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel, self._temperatures = kernel, b""

    def at(self, temperature: Array) -> Array:
        """(G, 1, site, N, r, N), for the batch as G groups of equally many states."""
        is_new = np.ones(len(temperature), bool)
        np.not_equal(temperature[1:], temperature[:-1], out=is_new[1:])
        starts = is_new.nonzero()[0]
        if (distinct := temperature[starts]).tobytes() != self._temperatures:
            self._envelopes, self._temperatures = self._kernel.envelopes(distinct)[:, None], distinct.tobytes()
        group = math.gcd(len(temperature), *starts.tolist())
        if group * len(starts) == len(temperature):
            return self._envelopes
        return self._envelopes[is_new[::group].cumsum() - 1]

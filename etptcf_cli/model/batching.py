"""How a batch of states is arranged for BLAS. There are no formulas here."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from etptcf_cli.model.kernel import Kernel
from etptcf_cli.numerics.arrays import Array

T = TypeVar("T")

_CHUNK = 400_000  # weights held at once: a longer batch is split, which bounds memory and stays in the cache


def in_chunks(compute: Callable[[Array, Array], T], kernel: Kernel, temperature: Array, density: Array) -> T:
    """A dataclass of arrays by state, computed a few states at a time."""
    cached = _CHUNK / (2 * kernel.rates.count * len(kernel.sigma) ** 2)
    size = max(int(cached), min(int(10 * cached), 12), 1)  # a few states share each pass over a kernel's terms
    if len(density) <= size:
        return compute(temperature, density)
    parts: list[Any] = [compute(temperature[i : i + size], density[i : i + size]) for i in range(0, len(density), size)]
    names = [name for name, value in vars(parts[0]).items() if value is not None]
    return replace(parts[0], **{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})


class SharedWeights:
    """A kernel's weights for a batch. Each run of states at one temperature shares them, as does the next batch."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._last: tuple[object, Array] = (None, np.empty(0))
        self._runs: list[slice] | None = None

    def load(self, temperature: Array, thermal: bool) -> None:
        edges = [0, *((temperature[1:] != temperature[:-1]).nonzero()[0] + 1).tolist(), len(temperature)]
        if self._last[0] != (key := (temperature[edges[:-1]].tobytes(), thermal)):
            self._last = key, self._kernel.weights(temperature[edges[:-1]], thermal)
        worth_stacking = len(temperature) > 3 if len(edges) == 2 else len(edges) <= len(temperature)
        self._runs = [slice(*pair) for pair in pairwise(edges)] if worth_stacking else None

    def summed_over_rates(self, p: Array) -> Array:
        """Σ_q W_qij p_xq for p (B, x, Q): (B, site, x, N²)."""
        weights = self._last[1]
        return self._times(p[:, None], weights[:, 0].reshape(len(weights), 2, -1, p.shape[2]).mT)

    def summed_over_partners(self, s: Array) -> Array:
        """Σⱼ W_qij s_xj, and the same of ∂W/∂T, for s (B, site, x, N): (B, 1 or 2, site, x, N, Q)."""
        weights = self._last[1]
        product = self._times(s[:, None], weights.reshape(*weights.shape[:4], -1))
        return product.reshape(*product.shape[:4], *weights.shape[4:])

    def _times(self, states: Array, weights: Array) -> Array:
        if self._runs is None:
            return np.vecmat(states, weights[..., None, :, :])  # row by row, since BLAS is slow on matrices of so few
        # The states of a run become the rows of one matrix, for which BLAS is far quicker than for many small ones.
        rows, stacked = states.shape[-2], np.ascontiguousarray(np.moveaxis(states, 0, -3))
        stacked = stacked.reshape(*stacked.shape[:-3], -1, stacked.shape[-1])
        product = np.empty((*weights.shape[1:-2], len(states) * rows, weights.shape[-1]))
        for run, own in zip(self._runs, weights, strict=True):
            part = slice(run.start * rows, run.stop * rows)
            np.matmul(stacked[..., part, :], own, out=product[..., part, :])
        return np.moveaxis(product.reshape(*product.shape[:-2], len(states), rows, -1), -3, 0)

"""Ways to share a parent's particles and volume among phases, for a batch of states."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from etptcf_cli.numerics.arrays import Array, Index, Mask, log_sum_exp, softmax
from etptcf_cli.phases.coexistence import FIXED_STATE
from etptcf_cli.phases.equilibrium import Equilibrium, phase_distance
from etptcf_cli.phases.local_stability import softest
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.tangent_planes import ROUNDING, rounding

_GAS = 0.01  # phases of less packing than this yield volume alike
_PARTED = 0.5, 0.2, 0.07  # how far in ln ρᵢ each half of an unstable phase starts; stiff ones need less
_PLAINLY_UNSTABLE = -1e-3  # an eigenvalue; nearer to zero, that would be too far


class Splits(NamedTuple):
    """B states with K phases each."""

    state: Index
    """Which of the states that were asked for each one is."""
    temperature: Array
    density: Array
    ln_rho: Array
    """(B, K, N)."""
    volumes: Array
    """(B, K)."""

    @classmethod
    def of(cls, points: Mapping[int, Equilibrium]) -> list["Splits"]:
        """The bulk phases of some numbered points, in a batch for each number of phases."""
        groups: dict[int, list[tuple[Any, ...]]] = {}
        for index, point in points.items():
            bulk = point.volume_fractions > 0
            row = index, point.temperature, point.density, point.ln_rho[bulk], point.volume_fractions[bulk]
            groups.setdefault(len(row[-1]), []).append(row)
        return [cls(*map(np.array, zip(*rows, strict=True))) for rows in groups.values()]

    def points(self) -> dict[int, Equilibrium]:
        """The points by their number, with the phases by rising density."""
        order = np.argsort(log_sum_exp(self.ln_rho), axis=1)
        ln_rho = np.take_along_axis(self.ln_rho, order[..., None], 1)
        volumes = np.take_along_axis(self.volumes, order, 1)
        rows = zip(self.state.tolist(), self.temperature.tolist(), self.density.tolist(), ln_rho, volumes, strict=True)
        return {index: Equilibrium(at, density, x, v, FIXED_STATE) for index, at, density, x, v in rows}

    def take(self, rows: Index | Mask) -> "Splits":
        return Splits._make(column[rows] for column in self)

    @property
    def shares(self) -> Array:
        """The part of each species that is in each phase."""
        return softmax(self.ln_rho + np.log(self.volumes)[..., None], axis=1)

    def offsets(self, potential: Array) -> Array:
        """How far ln ρᵢ + μᵢ (B, K, N) is in each phase from its mean over the particles of that species."""
        return potential - (self.shares * potential).sum(axis=1, keepdims=True)

    @property
    def own_shares(self) -> Array:
        """The part that each phase holds of the species that make it up (B, K)."""
        return np.vecdot(self.shares, softmax(self.ln_rho))

    @property
    def gaps(self) -> Array:
        """The distance of each phase from each other (B, K, K). From itself it is taken as 1."""
        return phase_distance(self.ln_rho[:, :, None], self.ln_rho[:, None]) + np.eye(self.volumes.shape[1])


def balanced(mixture: Mixture, splits: Splits, may_yield: slice = slice(None)) -> tuple[Splits, Mask]:
    """The nearest splits that obey the lever rule, and where there is one.

    Each phase keeps its packing, but for the most yielding.
    """
    amounts, ln_volumes = splits.ln_rho + np.log(splits.volumes)[..., None], np.log(mixture.volumes)
    amounts += (mixture.parent(np.log(splits.density)) - log_sum_exp(amounts, axis=1))[:, None]
    ln_packing = log_sum_exp(splits.ln_rho + ln_volumes)
    yielding = np.arange(len(amounts)), (splits.volumes / (np.exp(ln_packing) + _GAS))[:, may_yield].argmax(axis=1)
    volumes = np.exp(np.minimum(log_sum_exp(amounts + ln_volumes) - ln_packing, 1))
    volumes[yielding] = 0
    volumes[yielding] = 1 - volumes.sum(axis=1)
    ln_rho = amounts - np.log(np.maximum(volumes, 1e-300))[..., None]
    possible = np.all((volumes > 0) & (mixture.packing(ln_rho) < mixture.ceiling), axis=1)
    return splits._replace(ln_rho=ln_rho, volumes=volumes), possible


def work(old: Splits, potential: Array, pressure: Array, new: Splits) -> Array:
    """The first-order change of the free energy from the old splits to the new, less what rounding can account for.

    The old phases have these ln ρᵢ + μᵢ and pressures. By the lever rule their mean does no work, so it is left out.
    """
    offset = old.offsets(potential)
    pressure = pressure - np.vecdot(old.volumes, pressure)[:, None]
    amounts = np.exp(new.ln_rho) * new.volumes[..., None]
    taken_in = amounts - np.exp(old.ln_rho) * old.volumes[..., None]
    noise = rounding(np.abs(taken_in) + amounts * np.abs(offset), potential) + ROUNDING * new.volumes * np.abs(pressure)
    return (np.vecdot(taken_in, offset) - (new.volumes - old.volumes) * pressure - noise).sum(axis=1)


def _halves(mixture: Mixture, temperature: Array, ln_rho: Array, mode: Array) -> Array:
    """Phases (B, N) in halves (B, 2, N) along their modes, as far apart as lowers their free energy."""
    shifts = 2 * np.multiply.outer([*_PARTED, 0], [1, -1])[..., None] * mode[:, None, None]
    halves = ln_rho[:, None, None] + (math.log(2) - np.logaddexp(0, shifts))
    fits = mixture.packing(halves).max(axis=2) < mixture.ceiling
    tried = np.where(fits[..., None, None], halves, halves[:, -1:])
    rho = np.exp(tried)
    energy = (np.vecdot(rho, tried) + mixture.evaluate(temperature, rho).free_energy).sum(axis=2)
    gains = (fits & (energy < energy[:, -1:]))[:, :-1]
    gains[:, -1] = True
    return halves[np.arange(len(mode)), gains.argmax(axis=1)]


def halved(mixture: Mixture, splits: Splits) -> tuple[Splits, Mask]:
    """The splits with their least stable phase parted along its soft mode, and where that phase is plainly unstable."""
    rho = np.exp(splits.ln_rho)
    eigenvalue, mode = softest(rho, mixture.evaluate(splits.temperature, rho).hessian)
    worst = np.arange(len(rho)), eigenvalue.argmin(axis=1)
    mode = mode[worst]
    mode /= np.sqrt(np.vecdot(softmax(splits.ln_rho[worst] + np.log(mixture.volumes)), mode**2) + 1e-300)[:, None]
    ln_rho, volumes = splits.ln_rho.copy(), splits.volumes.copy()
    volumes[worst] /= 2
    ln_rho[worst], other = _halves(mixture, splits.temperature, ln_rho[worst], mode).swapaxes(0, 1)
    ln_rho, volumes = np.concatenate([ln_rho, other[:, None]], axis=1), np.column_stack([volumes, volumes[worst]])
    more, possible = balanced(mixture, splits._replace(ln_rho=ln_rho, volumes=volumes))
    return more, possible & (eigenvalue[worst] < _PLAINLY_UNSTABLE)

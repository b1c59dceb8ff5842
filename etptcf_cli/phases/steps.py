"""Steps in ln ρᵢ that go down in free energy without leaping over a basin."""

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask, diagonal, eigen, log_sum_exp, softmax
from etptcf_cli.phases.local_stability import stability_matrix
from etptcf_cli.phases.protocol import Mixture

_LEAST_SLOPE = 1e-10  # a gas of long chains has less, which rounding could turn into either sign
_LIQUID = 0.1  # the packing fraction from which a phase has basins; a thinner one may change more freely
MOST_COMPRESSION = 0.1  # in packing fraction, for one step
_MOST_EXPANSION = 0.7  # of a liquid, in ln η
_TOWARDS_CEILING = 0.7  # the share of the way to the highest packing that one step may go
_FREE_GAS = 1e-3  # below this packing, the limit on expansion grows no further
_LONGEST_IN_SIZE = 0.2  # in ln of the mean particle volume
_LN_IDEAL = -14  # of a packing fraction so low that no step can leap over a liquid
_ALL_BUT_ROUNDING = -1 + 1e-15  # the most that a phase may lose in one step
_LN_MINORITY = -2.3  # a trace species may rise to this share of the volume at once, and from there by a factor e


def _stability(density: Array, hessian: Array) -> tuple[Array, Mask]:
    """The stability matrices, and which are surely positive definite."""
    matrix = stability_matrix(density, hessian)
    diagonal(matrix)[...] += _LEAST_SLOPE
    convex = np.linalg.slogdet(matrix).sign > 0  # eigenvalues cost ten times as much, so they are for the others only
    try:
        np.linalg.cholesky(matrix[convex])
    except np.linalg.LinAlgError:
        convex[:] = False
    return matrix, convex


def convex_slopes(density: Array, hessian: Array) -> tuple[Array, Mask]:
    """∂(ln ρᵢ + μᵢ)/∂ ln ρⱼ, shifted to be positive definite so that a step descends; and where it was already."""
    matrix, convex = _stability(density, hessian)
    shift = np.zeros(len(matrix))
    if not convex.all():
        lowest = np.linalg.eigvalsh(matrix[~convex])[:, 0]
        shift[~convex] = np.where(lowest > 0, 0, -2 * lowest)
    slopes = hessian * density[:, None]
    diagonal(slopes)[...] += 1 + _LEAST_SLOPE + shift[:, None]
    return slopes, shift == 0


def reflected_slopes(density: Array, hessian: Array) -> tuple[Array, Mask]:
    """The same, but with the unstable modes alone turned round. So a trace that is far from stable slows no other."""
    matrix, convex = _stability(density, hessian)
    slopes = hessian * density[:, None]
    diagonal(slopes)[...] += 1 + _LEAST_SLOPE
    rows = np.flatnonzero(~convex)
    if len(rows):
        values, vectors = eigen(matrix[rows])
        negative, weighted = np.minimum(values, 0), np.sqrt(density[rows])[..., None] * vectors
        modes = hessian[rows] @ weighted / (negative - 1)[:, None]  # dividing by √ρᵢ would lose the traces
        slopes[rows] -= 2 * (modes * negative[:, None]) @ weighted.mT
        convex[rows] = values[:, 0] > 0
    return slopes, convex


def safe_fraction(mixture: Mixture, ln_rho: Array, step: Array) -> Array:
    """How much of a step in ln ρᵢ keeps it from leaping over a basin. A gas may thin out freely.

    Both the packing and the mean particle volume may change only moderately.
    """
    packing = mixture.packing(ln_rho) + 1e-300
    change = np.vecdot(softmax(ln_rho + np.log(mixture.volumes)), step)
    up = np.log1p(np.minimum(MOST_COMPRESSION, _TOWARDS_CEILING * (mixture.ceiling - packing)) / packing)
    up = np.maximum(up, 1e-200)  # at the ceiling itself
    down = _MOST_EXPANSION * _LIQUID / packing.clip(_FREE_GAS, _LIQUID)
    of_packing = np.abs(change) / np.where(change > 0, up, down)
    of_size = np.abs(change - np.vecdot(softmax(ln_rho), step)) * np.minimum(packing / _LIQUID, 1) / _LONGEST_IN_SIZE
    return 1 / np.maximum(np.maximum(of_packing, of_size), 1)


def given_up(shares: Array, step: Array) -> Array:
    """The part of what a step in ln ρᵢ asks to first order that the falling species do give up, by volume."""
    falls = np.minimum(step, 0)
    return (np.vecdot(shares, np.expm1(falls)) - 1e-300) / (np.vecdot(shares, falls) - 1e-300)


def change_of_packing(shares: Array, step: Array) -> Array:
    """In ln η, for species with these shares of the volume.

    A liquid is stiff, so it is that of first order. But a species that drains gives up no more volume than it has, and
    the others, whose steps would fill all that it was to give up, take less in proportion.
    """
    change = np.vecdot(shares, step)
    return np.where(change < 0, np.log1p(np.maximum(given_up(shares, step) * change, _ALL_BUT_ROUNDING)), change)


def take_step(mixture: Mixture, ln_rho: Array, step: Array) -> Array:
    """ln ρᵢ after a step. No species leaps from a trace to a majority."""
    ln_volumes = np.log(mixture.volumes)
    ln_packing = log_sum_exp(ln_rho + ln_volumes)[:, None]
    ln_share = ln_rho + ln_volumes - ln_packing
    change = change_of_packing(np.exp(ln_share), step)[:, None]
    moved = ln_rho + np.minimum(step - change, 1 + np.maximum(_LN_MINORITY - ln_share, 0))
    moved += ln_packing + change - log_sum_exp(moved + ln_volumes)[:, None]
    plain = ln_rho + step  # which is exact for an ideal gas
    is_ideal = np.maximum(ln_packing, (plain + ln_volumes).max(axis=1, keepdims=True)) < _LN_IDEAL
    return np.where(is_ideal, plain, moved)

"""The energy in a periodic cube, by Ewald's sum with a conducting boundary.

    U = Σ_pairs [(μᵢ·μⱼ) B − (μᵢ·r)(μⱼ·r) C] + (2π/V) Σ_k e^(−k²/4α²) |Σᵢ (μᵢ·k) e^(ik·rᵢ)|²/k² − (2α³/3√π) Σᵢ μᵢ²

B is 1/r³, and C is 3/r⁵, each less a smooth part. Those parts are polynomials here, so that the loops vectorise.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.special import hyp1f1

ALPHA_L, LONGEST_WAVE = 7.0, 7  # which give the sum over a lattice to 1e-4
_DEGREE = 14
ROOM = 7  # rows for what is near a place: three offsets, their square, and three for the polynomials

compiled = njit(cache=True, fastmath=True, error_model="numpy")


class Box(NamedTuple):
    side: float
    sigma: np.ndarray
    position: np.ndarray
    """(3, N), as is the dipole."""
    dipole: np.ndarray
    depth: float
    range: float
    smooth_b: tuple
    smooth_c: tuple
    waves: np.ndarray
    """The wave numbers of half the space, each raised by `LONGEST_WAVE` so as to be an index: (3, K)."""
    wave_weights: np.ndarray


def make_box(side, sigma, position, dipole, depth=0.0, reach=1.0):
    alpha, unit = ALPHA_L / side, (1 + np.cos(np.linspace(0, np.pi, 200))) / 2

    def smooth(order):
        """Highest power first, in (2r/L)²."""
        values = hyp1f1(order + 0.5, order + 1.5, -unit * ALPHA_L**2 / 4)
        scale = 2 ** (order + 1) * alpha ** (2 * order + 1) / (2 * order + 1) / math.sqrt(math.pi)
        return tuple(
            scale * np.polynomial.Chebyshev.fit(unit, values, _DEGREE).convert(kind=np.polynomial.Polynomial).coef[::-1]
        )

    n = np.mgrid[3 * (slice(-LONGEST_WAVE, LONGEST_WAVE + 1),)].reshape(3, -1)
    n = n[:, n.shape[1] // 2 + 1 :]
    n = n[:, ((n**2).sum(axis=0) <= LONGEST_WAVE**2) & dipole.any()]
    squares = (n**2).sum(axis=0)
    weights = 4 * np.pi / side**3 * np.exp(-((np.pi / ALPHA_L) ** 2) * squares) / squares
    waves = np.ascontiguousarray(n + LONGEST_WAVE, np.uint32)
    return Box(side, sigma, position, dipole, float(depth), float(reach), smooth(1), smooth(2), waves, weights)


@compiled
def offset(box, j, place):
    """From particle j's nearest image to a place, and the square of that."""
    x, y, z = place[0] - box.position[0, j], place[1] - box.position[1, j], place[2] - box.position[2, j]
    side, inverse = box.side, 1 / box.side
    x, y, z = x - side * np.rint(x * inverse), y - side * np.rint(y * inverse), z - side * np.rint(z * inverse)
    return x, y, z, x * x + y * y + z * z


@compiled
def gather(box, place, near):
    """Fill in the first rows of `near` (ROOM, N) with the offsets of a place from all particles, and their squares."""
    side, inverse = box.side, 1 / box.side
    near[3] = 0
    for axis in range(3):
        own, others, offsets, squares = place[axis], box.position[axis], near[axis], near[3]
        for j in range(len(others)):
            gap = own - others[j]
            gap -= side * np.rint(gap * inverse)
            offsets[j] = gap
            squares[j] += gap * gap


@compiled
def surroundings(box, i, place, near):
    """Gather what is near particle i if it were at this place, and say whether it would overlap another."""
    gather(box, place, near)
    near[3, i] = box.side**2  # past the cut
    sigma, own, squares, overlaps = box.sigma, box.sigma[i], near[3], 0
    for j in range(len(sigma)):
        overlaps += 4 * squares[j] < (own + sigma[j]) ** 2
    return overlaps > 0


@compiled
def pair_energy(box, i, moment, near):
    """The real-space energy of particle i with this moment, and with what is `near`."""
    cut, total, count = box.side**2 / 4, 0.0, len(box.sigma)
    x, y, z, squares, unit, b, c = near[0], near[1], near[2], near[3], near[4], near[5], near[6]
    dx, dy, dz, mx, my, mz = box.dipole[0], box.dipole[1], box.dipole[2], moment[0], moment[1], moment[2]
    for j in range(count):
        unit[j], b[j], c[j] = min(squares[j] / cut, 1.0), 0.0, 0.0
    for power in range(_DEGREE + 1):
        of_b, of_c = box.smooth_b[power], box.smooth_c[power]
        for j in range(count):
            b[j], c[j] = b[j] * unit[j] + of_b, c[j] * unit[j] + of_c
    for j in range(count):
        inverse = 1 / squares[j]
        cube = inverse * math.sqrt(inverse)
        along = (mx * x[j] + my * y[j] + mz * z[j]) * (dx[j] * x[j] + dy[j] * y[j] + dz[j] * z[j])
        energy = (mx * dx[j] + my * dy[j] + mz * dz[j]) * (cube - b[j]) - along * (3 * cube * inverse - c[j])
        total += energy if unit[j] < 1 else 0.0
    if box.depth:
        sigma = box.sigma
        for j in range(len(squares)):
            if squares[j] < cut:
                total += well(box.depth, box.range, sigma[i], sigma[j], math.sqrt(squares[j]))
    return total


@compiled
def well(depth, reach, first, second, r):
    return -depth * first * second * math.exp(((first + second) / 2 - r) / reach) / r


@compiled
def wave_terms(box, place, moment, phases, terms):
    """Fill in one particle's (μ·n) e^(ik·r) (2, K), with the room `phases` (3, 2 LONGEST_WAVE + 1)."""
    for axis in range(3):
        step = np.exp(2j * np.pi * place[axis] / box.side)
        phases[axis, LONGEST_WAVE] = 1
        for n in range(1, LONGEST_WAVE + 1):
            phases[axis, LONGEST_WAVE + n] = phases[axis, LONGEST_WAVE + n - 1] * step
            phases[axis, LONGEST_WAVE - n] = np.conj(phases[axis, LONGEST_WAVE + n])
    waves, shift = box.waves, LONGEST_WAVE * (moment[0] + moment[1] + moment[2])
    mx, my, mz = moment[0], moment[1], moment[2]
    for k in range(waves.shape[1]):
        a, b, c = waves[0, k], waves[1, k], waves[2, k]
        phase, size = phases[0, a] * phases[1, b] * phases[2, c], mx * a + my * b + mz * c - shift
        terms[0, k], terms[1, k] = size * phase.real, size * phase.imag


@compiled
def all_wave_terms(box):
    terms, phases = (
        np.empty((len(box.sigma), 2, box.waves.shape[1])),
        np.empty((3, 2 * LONGEST_WAVE + 1), np.complex128),
    )
    for i in range(len(box.sigma)):
        wave_terms(box, box.position[:, i].copy(), box.dipole[:, i].copy(), phases, terms[i])
    return terms


def total_energy(box):
    """Of the whole box, computed afresh. The attraction ends at half its side."""
    near, pairs = np.empty((ROOM, len(box.sigma))), 0.0
    for i in range(len(box.sigma)):
        surroundings(box, i, box.position[:, i].copy(), near)
        pairs += pair_energy(box, i, box.dipole[:, i].copy(), near) / 2
    own = 2 * (ALPHA_L / box.side) ** 3 / (3 * math.sqrt(math.pi)) * (box.dipole**2).sum()
    return pairs + (all_wave_terms(box).sum(axis=0) ** 2).sum(axis=0) @ box.wave_weights - own

"""Grand-canonical Monte Carlo, with a transition matrix over the number of particles N.

Every attempt to insert or delete adds its unbiased chance of success to the matrix, from which ln P(N) follows. The
walk itself is biased by −ln P(N), so that it spends as long between the gas and the liquid as in either.

The dipoles interact through a conducting reaction field, which is cut at half the box. Ewald's sum would cost ten times
as much. The attraction is cut there too, and beyond it the fluid is taken as uniform.
"""

import math
from typing import NamedTuple

import numpy as np

from simulation.energy import compiled
from simulation.moves import BOND_SHELL, bond_density, in_cone, into_bond, small_step

X, Y, Z, MX, MY, MZ, SIGMA, STRENGTH, SPECIES = range(9)
"""The rows of the array of particles: the place, the direction of the dipole, and what its species gives it."""
VISITS, UP, DOWN, ENERGY, ENERGY_SQUARED, COUNTS = range(6)
"""The columns of the sums for each N. From the last on they are the particles of each species."""

_STEPS = 0.25  # of the moves; the rest insert and delete
_INTO_BONDS = 0.6  # of the insertions of a particle that has a dipole
_POLE = np.array([0.0, 0.0, 1.0])


class Fluid(NamedTuple):
    """Its species are inserted in proportion to their activities, which add up to 1."""

    sigma: np.ndarray
    dipole: np.ndarray
    activity: np.ndarray
    depth: float
    range: float
    side: float
    field: float = 0.0
    """H*, along z."""


@compiled
def _decay(x):
    """e^(−x) to 1e-7 for x up to 20, in operations that vectorise."""
    y = -x / 64
    value = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720 + y / 5040))))))
    for _ in range(6):
        value *= value
    return value


@compiled
def _overlaps(particles, count, one, side, near):
    """Fill in the offsets (3) of one particle from the first so many, and their squares."""
    found, inverse, x, y, z, own = 0, 1 / side, one[X], one[Y], one[Z], one[SIGMA]
    for j in range(count):
        dx, dy, dz = x - particles[X, j], y - particles[Y, j], z - particles[Z, j]
        dx, dy, dz = (
            dx - side * np.rint(dx * inverse),
            dy - side * np.rint(dy * inverse),
            dz - side * np.rint(dz * inverse),
        )
        square = dx * dx + dy * dy + dz * dz
        near[X, j], near[Y, j], near[Z, j], near[3, j] = dx, dy, dz, square
        found += 4 * square < (own + particles[SIGMA, j]) ** 2
    return found > 0


@compiled
def _energy(particles, count, one, fluid, near):
    """Of one particle with the first so many, whose offsets are `near`, with its own reaction field, and with H."""
    side, depth, decay_length = fluid.side, fluid.depth, fluid.range
    cut, total, own, mx, my, mz, strength = side / 2, 0.0, one[SIGMA], one[MX], one[MY], one[MZ], one[STRENGTH]
    field, rate = 1 / cut**3, 1 / decay_length
    beyond = 4 * math.pi * decay_length * (cut + decay_length) / side**3
    for j in range(count):
        x, y, z, square, other = near[X, j], near[Y, j], near[Z, j], near[3, j], particles[SIGMA, j]
        ux, uy, uz = particles[MX, j], particles[MY, j], particles[MZ, j]
        inverse = 1 / math.sqrt(square)
        cube, contact = inverse**3, (own + other) / 2
        along = (mx * x + my * y + mz * z) * (ux * x + uy * y + uz * z) * inverse**2
        pair = strength * particles[STRENGTH, j] * ((mx * ux + my * uy + mz * uz) * (cube - field) - 3 * along * cube)
        pair -= depth * own * other * _decay(min((square * inverse - contact) * rate, 20.0)) * inverse
        total += (pair if square < cut * cut else 0.0) - depth * own * other * beyond * _decay((cut - contact) * rate)
    return total - strength**2 * field / 2 - strength * fluid.field * mz


@compiled
def _insertion_density(particles, count, one, side, near):
    """With which an insertion among the first so many proposes this place and direction."""
    if not count or not one[STRENGTH]:
        return 1 / side**3
    in_bonds = 0.0
    for j in range(count):
        contact = (one[SIGMA] + particles[SIGMA, j]) / 2
        if near[3, j] < (BOND_SHELL * contact) ** 2:
            ux, uy, uz = particles[MX, j], particles[MY, j], particles[MZ, j]
            along, aligned = (
                ux * near[X, j] + uy * near[Y, j] + uz * near[Z, j],
                ux * one[MX] + uy * one[MY] + uz * one[MZ],
            )
            in_bonds += bond_density(contact, near[3, j], along, aligned)
    return (1 - _INTO_BONDS) / side**3 + _INTO_BONDS * in_bonds / count


@compiled
def walk(fluid, temperature, ln_activity, bias, particles, count, energy, sums, rng, moves):
    """Try so many moves, and add to the `sums`. Returns the number of particles and the energy at the end."""
    side, most = fluid.side, len(bias) - 1
    one, old, near, running = np.empty(9), np.empty(9), np.empty((4, most + 1)), np.cumsum(fluid.activity)
    place, moment, old_place, old_moment = one[X : Z + 1], one[MX : MZ + 1], old[X : Z + 1], old[MX : MZ + 1]
    by_species, activity = np.zeros(len(running)), math.exp(ln_activity)
    for j in range(count):
        by_species[int(particles[SPECIES, j])] += 1
    for _ in range(moves):
        choice = rng.random()
        if choice >= _STEPS:
            sums[count, VISITS] += 1
            sums[count, ENERGY] += energy
            sums[count, ENERGY_SQUARED] += energy**2
            for kind in range(len(running)):
                sums[count, COUNTS + kind] += by_species[kind]
        inserts = choice >= (1 + _STEPS) / 2
        if count == (most if inserts else 0):
            continue
        j = int(rng.random() * count)
        for row in range(9 if count else 0):  # the chosen particle goes last, so that the others are the first few
            old[row] = particles[row, j]
            particles[row, j], particles[row, count - 1] = particles[row, count - 1], old[row]

        if inserts:
            kind = min(np.searchsorted(running, rng.random()), len(running) - 1)
            one[SIGMA], one[STRENGTH], one[SPECIES] = fluid.sigma[kind], fluid.dipole[kind], kind
            if count and one[STRENGTH] and rng.random() < _INTO_BONDS:
                into_bond(rng, old_place, old_moment, (one[SIGMA] + old[SIGMA]) / 2, place, moment)
            else:
                one[X], one[Y], one[Z] = side * rng.random(), side * rng.random(), side * rng.random()
                in_cone(rng, _POLE, -1.0, moment)
            if _overlaps(particles, count, one, side, near):
                continue
            change = _energy(particles, count, one, fluid, near)
            odds = activity * math.exp(-change / temperature)
            odds /= (count + 1) * _insertion_density(particles, count, one, side, near)
            sums[count, UP] += min(odds, 1.0)
            if rng.random() < odds * math.exp(bias[count + 1] - bias[count]):
                particles[:, count] = one
                count, energy = count + 1, energy + change
                by_species[kind] += 1
        elif choice >= _STEPS:
            _overlaps(particles, count - 1, old, side, near)
            change = -_energy(particles, count - 1, old, fluid, near)
            odds = count * _insertion_density(particles, count - 1, old, side, near) / activity
            odds *= math.exp(-change / temperature)
            sums[count, DOWN] += min(odds, 1.0)
            if rng.random() < odds * math.exp(bias[count - 1] - bias[count]):
                count, energy = count - 1, energy + change
                by_species[int(old[SPECIES])] -= 1
        else:
            one[SIGMA], one[STRENGTH], one[SPECIES] = old[SIGMA], old[STRENGTH], old[SPECIES]
            small_step(rng, old_place, old_moment, True, place, moment)
            if _overlaps(particles, count - 1, one, side, near):
                continue
            change = _energy(particles, count - 1, one, fluid, near)
            _overlaps(particles, count - 1, old, side, near)
            change -= _energy(particles, count - 1, old, fluid, near)
            if rng.random() < math.exp(-change / temperature):
                particles[:, count - 1] = one
                energy += change
    return count, energy


def total_energy(fluid, particles, count):
    """Computed afresh, by adding one particle after another."""
    near, total = np.empty((4, count)), 0.0
    for j in range(count):
        _overlaps(particles, j, one := particles[:, j].copy(), fluid.side, near)
        total += _energy(particles, j, one, fluid, near)
    return total


def ln_probability(sums):
    """ln P(N), from detailed balance. Past the last N that has been left both ways, it goes on straight."""
    up, down = (sums[:, column] / np.maximum(sums[:, VISITS], 1) for column in (UP, DOWN))
    known = np.flatnonzero((up[:-1] > 0) & (down[1:] > 0))
    if not len(known):
        return np.zeros(len(sums))
    return np.append(0, np.cumsum(np.interp(np.arange(len(sums) - 1), known, np.log(up[known] / down[known + 1]))))

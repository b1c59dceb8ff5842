"""Canonical Monte Carlo moves: small steps, and jumps into and out of bonds, without which dilute chains stand still.

A jump lands anywhere, or else head to tail with a random partner. The density of that proposal is known at both ends,
so the rule of Metropolis and Hastings makes it exact.
"""

import math

import numpy as np

from simulation.energy import LONGEST_WAVE, ROOM, all_wave_terms, compiled, pair_energy, surroundings, wave_terms

_JUMPS = 0.4  # of the moves
BOND_SHELL, _ON_AXIS, _ALIGNED = 1.12, 0.88, 0.75  # a bond's region: in contact distances, and two cosines
_STEPS, _TURNS = (0.02, 0.6), (0.1, 1.5)  # each move draws its own scale from these, so that none needs tuning


@compiled
def in_cone(rng, axis, cosine, out):
    """A direction that is even within a cone around an axis of any length."""
    z, angle = 1 - (1 - cosine) * rng.random(), 2 * math.pi * rng.random()
    length = math.sqrt(axis[0] ** 2 + axis[1] ** 2 + axis[2] ** 2)
    x, y, w = axis[0] / length, axis[1] / length, axis[2] / length
    a, b, sign = math.sqrt(1 - z * z) * math.cos(angle), math.sqrt(1 - z * z) * math.sin(angle), 1.0 if w > 0 else -1.0
    mixed = (a * x + b * y) / (1 + abs(w))  # the reflection that takes the pole to the axis
    out[0], out[1], out[2] = a - mixed * x + z * x, b - mixed * y + z * y, -sign * (a * x + b * y) + z * w


@compiled
def bond_density(contact, square, along, aligned):
    """The density with which `into_bond` proposes a place and a direction, over that of an even direction.

    `along` is the offset times the partner's direction, and `aligned` the cosine between the two dipoles.
    """
    if square < (BOND_SHELL * contact) ** 2 and along**2 > _ON_AXIS**2 * square and aligned > _ALIGNED:
        return 2 / (1 - _ALIGNED) / (4 * math.pi / 3 * (BOND_SHELL**3 - 1) * contact**3 * (1 - _ON_AXIS))
    return 0.0


@compiled
def into_bond(rng, partner_place, partner_dipole, contact, place, moment):
    """Fill in a place and a direction that are head to tail with a partner."""
    in_cone(rng, partner_dipole, _ON_AXIS, place)
    distance = contact * (1 + (BOND_SHELL**3 - 1) * rng.random()) ** (1 / 3)
    distance *= 1 if rng.random() < 0.5 else -1
    for axis in range(3):
        place[axis] = partner_place[axis] + distance * place[axis]
    in_cone(rng, partner_dipole, _ALIGNED, moment)


@compiled
def _proposal_density(box, i, moment, near, strength, partners):
    """Of a jump that ends with this moment and these surroundings."""
    density, dipole, sigma = 1 / box.side**3, box.dipole, box.sigma
    for j in range(len(sigma)):
        contact = (sigma[i] + sigma[j]) / 2
        if near[3, j] < (BOND_SHELL * contact) ** 2 and strength[j] > 0:
            along = (dipole[0, j] * near[0, j] + dipole[1, j] * near[1, j] + dipole[2, j] * near[2, j]) / strength[j]
            aligned = dipole[0, j] * moment[0] + dipole[1, j] * moment[1] + dipole[2, j] * moment[2]
            density += bond_density(contact, near[3, j], along, aligned / (strength[i] * strength[j])) / partners
    return density


@compiled
def _jump(box, rng, i, magnetic, place, moment):
    if rng.random() < 0.5:
        for axis in range(3):
            place[axis] = box.side * rng.random()
        in_cone(rng, box.dipole[:, i], -1.0, moment)
        return
    j = i
    while j == i:
        j = magnetic[int(rng.random() * len(magnetic))]
    into_bond(rng, box.position[:, j], box.dipole[:, j], (box.sigma[i] + box.sigma[j]) / 2, place, moment)


@compiled
def small_step(rng, old_place, old_dipole, has_dipole, place, moment):
    scale = rng.random()
    step, turn = _STEPS[0] * (_STEPS[1] / _STEPS[0]) ** scale, _TURNS[0] * (_TURNS[1] / _TURNS[0]) ** scale
    for axis in range(3):
        place[axis], moment[axis] = old_place[axis] + step * (2 * rng.random() - 1), 0
    if has_dipole:
        in_cone(rng, old_dipole, math.cos(turn), moment)


@compiled
def sweep(box, temperature, rng, sweeps):
    """Try so many moves for each particle, and return the change of the energy."""
    count, strength = len(box.sigma), np.sqrt((box.dipole**2).sum(axis=0))
    magnetic, terms, weights = np.nonzero(strength)[0], all_wave_terms(box), box.wave_weights
    sums, new, phases = terms.sum(axis=0), np.empty_like(terms[0]), np.empty((3, 2 * LONGEST_WAVE + 1), np.complex128)
    near, place, moment, old_place, old_moment, gained = (
        np.empty((ROOM, count)),
        np.empty(3),
        np.empty(3),
        np.empty(3),
        np.empty(3),
        0.0,
    )
    for _ in range(sweeps * count):
        i = int(rng.random() * count)
        jumps = strength[i] > 0 and len(magnetic) > 1 and rng.random() < _JUMPS
        if jumps:
            _jump(box, rng, i, magnetic, place, moment)
        else:
            small_step(rng, box.position[:, i], box.dipole[:, i], strength[i] > 0, place, moment)
        if surroundings(box, i, place, near):
            continue
        for axis in range(3):
            moment[axis] *= strength[i]
            old_place[axis], old_moment[axis] = box.position[axis, i], box.dipole[axis, i]
        change = pair_energy(box, i, moment, near)
        odds = 1 / _proposal_density(box, i, moment, near, strength, len(magnetic) - 1) if jumps else 1.0
        surroundings(box, i, old_place, near)
        change -= pair_energy(box, i, old_moment, near)
        odds *= _proposal_density(box, i, old_moment, near, strength, len(magnetic) - 1) if jumps else 1.0
        wave_terms(box, place, moment, phases, new)
        for part in range(2):
            own, old, whole = new[part], terms[i, part], sums[part]
            for k in range(len(weights)):
                change += weights[k] * (own[k] - old[k]) * (2 * whole[k] + own[k] - old[k])
        if change < temperature * math.log(odds / (1 - rng.random())):
            for part in range(2):
                own, old, whole = new[part], terms[i, part], sums[part]
                for k in range(len(weights)):
                    whole[k] += own[k] - old[k]
                    old[k] = own[k]
            for axis in range(3):
                box.position[axis, i], box.dipole[axis, i] = place[axis] % box.side, moment[axis]
            gained += change
    return gained

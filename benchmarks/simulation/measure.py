"""One simulated state: its energy, pressure, chains and rings, each with the standard error of 16 blocks."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from simulation.energy import ROOM, compiled, make_box, offset, surroundings, total_energy, well
from simulation.moves import sweep

QUANTITIES = "energy", "compressibility_factor", "chain_length", "ring_share"
BOND_DISTANCE, BOND_ENERGY = 1.3, 0.5  # in contact distances, and as a share of the deepest dipolar energy
_BLOCKS, _BETWEEN_SAMPLES = 16, 10  # the latter in sweeps
_WARM_UP = 0.25  # of the sweeps that are measured
_CONTACT = 0.025  # the relative gap from which the number of pairs is extrapolated to contact
_DRIFT = 1e-7  # for each particle, between the running energy and that computed afresh


@compiled
def _over_pairs(box, temperature):
    """The pairs at contact for a unit of relative gap; the attraction's energy and virial; and the bonds."""
    touching, attraction, virial, bonds, d = 0.0, 0.0, 0.0, [(0, 0)], box.dipole
    for i in range(len(box.sigma)):
        place = box.position[:, i]
        for j in range(i):
            x, y, z, square = offset(box, j, place)
            contact, r, of_well, of_well_at_contact = (box.sigma[i] + box.sigma[j]) / 2, math.sqrt(square), 0.0, 0.0
            if box.depth and r < box.side / 2:
                of_well = well(box.depth, box.range, box.sigma[i], box.sigma[j], r)
                of_well_at_contact = well(box.depth, box.range, box.sigma[i], box.sigma[j], contact)
                attraction, virial = attraction + of_well, virial + of_well * (1 + r / box.range) / 3
            if r > BOND_DISTANCE * contact:
                continue
            along = (d[0, i] * x + d[1, i] * y + d[2, i] * z) * (d[0, j] * x + d[1, j] * y + d[2, j] * z) / square
            angular = (d[:, i] * d[:, j]).sum() - 3 * along
            if angular / r**3 < -2 * BOND_ENERGY * math.sqrt((d[:, i] ** 2).sum() * (d[:, j] ** 2).sum()) / contact**3:
                bonds.append((i, j))
            gap = r / contact - 1
            if gap < _CONTACT:
                # Less their own Boltzmann factor, the number of pairs is nearly linear, and is extrapolated.
                rise = angular * (r**-3 - contact**-3) + of_well - of_well_at_contact
                touching += (4 - 6 * gap / _CONTACT) / _CONTACT * math.exp(rise / temperature) / (1 + gap) ** 2
    return touching, attraction, virial, np.array(bonds)[1:]


def _chains(box, bonds):
    """The mean size of the bonded clusters, and the share of particles in rings. A chain around the box is no ring."""
    count, strength = len(box.sigma), np.linalg.norm(box.dipole, axis=0)
    clusters, cluster = connected_components(coo_array((np.ones(len(bonds)), tuple(bonds.T)), (count, count)), False)
    is_open = np.bincount(cluster, np.bincount(bonds.ravel(), minlength=count) != 2) > 0
    net = np.linalg.norm([np.bincount(cluster, part) for part in box.dipole], axis=0)
    return count / clusters, np.mean((~is_open & (net < np.bincount(cluster, strength) / 2))[cluster])


def _beyond_the_cut(box):
    """The attraction's energy and virial past half the side, where the fluid is taken as uniform."""
    cut, reach = box.side / 2, box.range
    strength = -2 * np.pi * box.depth * (box.sigma @ np.exp((box.sigma - cut) / (2 * reach))) ** 2 / box.side**3
    return strength * reach * (cut + reach), strength * (cut**2 + 3 * reach * (cut + reach)) / 3


def sample(box, temperature, energy):
    """The dipolar energy falls as r⁻³, so it is its own virial."""
    touching, attraction, virial, bonds = _over_pairs(box, temperature)
    (more_energy, more_virial), count = _beyond_the_cut(box), len(box.sigma)
    pressure = 1 + (touching / 3 + (energy - attraction + virial + more_virial) / temperature) / count
    return (energy + more_energy) / count, pressure, *_chains(box, bonds)


def filled_box(rng, sigma, dipole, density, depth=0.0, reach=1.0):
    """Particles at random places, the largest put in first."""
    order, count = np.argsort(-sigma), len(sigma)
    directions, side = rng.normal(size=(3, count)), (count / density) ** (1 / 3)
    moments = dipole[order] * directions / np.linalg.norm(directions, axis=0)
    box = make_box(side, np.zeros(count), side * rng.random((3, count)), moments, depth, reach)
    for i, size in enumerate(sigma[order]):
        box.sigma[i] = size
        while surroundings(box, i, box.position[:, i].copy(), np.empty((ROOM, count))):
            box.position[:, i] = side * rng.random(3)
    return box


def simulate(sigma, dipole, temperature, density, sweeps, seed, depth=0.0, reach=1.0):
    """The mean and the standard error of each of the `QUANTITIES`."""
    rng = np.random.default_rng(seed)
    box = filled_box(rng, sigma, dipole, density, depth, reach or 1.0)
    energy, samples = total_energy(box) + sweep(box, temperature, rng, round(_WARM_UP * sweeps)), []
    for _ in range(sweeps // _BETWEEN_SAMPLES // _BLOCKS * _BLOCKS):
        energy += sweep(box, temperature, rng, _BETWEEN_SAMPLES)
        samples.append(sample(box, temperature, energy))
    if abs(energy - total_energy(box)) > _DRIFT * len(sigma):
        raise ArithmeticError(f"The running energy is {energy}, but the box has {total_energy(box)}.")
    blocks = np.reshape(samples, (_BLOCKS, -1, len(QUANTITIES))).mean(axis=1)
    return blocks.mean(axis=0), blocks.std(axis=0, ddof=1) / math.sqrt(_BLOCKS)

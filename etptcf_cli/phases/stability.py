"""The tangent-plane test: a phase is stable if no phase with its chemical potentials has a higher pressure.

The tangent-plane distance of a trial phase is Ω = f(ρ) − μ·ρ + P. It is minimised from starts that are spread over
density and particle size, all in one batch.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etptcf_cli.numerics.arrays import Array, Index, Mask, log_sum_exp, softmax
from etptcf_cli.numerics.linear import batches
from etptcf_cli.phases.descent import descend
from etptcf_cli.phases.equilibrium import Equilibrium, Kind
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.tangent_planes import Minima, Planes

_LIQUID_PACKING = 0.3025  # where a liquid starts, whatever the packing limit
_GAS_PACKING = 0.01  # below this, a gas at the plane's potentials is a better start than one at its pressure
_DENSEST_START = 0.9  # of the ceiling, which leaves a start room to move
_BAND_WIDTH = 0.6  # in ln of the particle volume: a fifth in diameter, about the spread of a dense phase
_FEWEST_BANDS, _MOST_BANDS = 2, 8
_MOST_KINDS, _LN_NEXT_KIND = 16, 8  # where size is not all; a start has e to the minus that of the next kind
_DENSE, _WIDE = 0.4, 2.0  # a packing fraction, and a span in ln of the volume; from there, small spheres fill holes
_FILLED_PACKING, _FRAME_PACKING = 0.7, 0.55  # of such a phase, and of its large spheres alone
_IN_HOLES = 0.3  # the share of their own density at which other particles start there
_SIEVE = 2  # what a sieved start takes from ln ρᵢ for each mean particle volume that the species has
_COHESIVE_PACKING = 0.5  # the barrier before a liquid was seen at under half of its packing
_LN_PURE = 20  # a start of one species has e to the minus this of each other
_SAME_CRITICAL_PHASE = 0.01  # the minimum at a critical point is flat, and trial phases only creep into it


def _packing_at(reduced_pressure: Array) -> Array:
    """The packing fraction at which hard spheres have this pressure times particle volume."""
    eta = np.geomspace(1e-3, 0.9, 200)
    return np.interp(reduced_pressure, eta * (1 + eta + eta**2 - eta**3) / (1 - eta) ** 3, eta)


def _rich_in_each_band(ln_volumes: Array) -> Array:
    span, species = np.ptp(ln_volumes), len(ln_volumes)
    bands = min(int(np.clip(_FEWEST_BANDS + span / _BAND_WIDTH, _FEWEST_BANDS, _MOST_BANDS)), species)
    centres = np.linspace(ln_volumes.min(), ln_volumes.max(), bands) if bands < species else ln_volumes
    return -2 * (bands * (ln_volumes - centres[:, None]) / (span + 1e-9)) ** 2


def _rich_in_each_kind(species_coordinates: Array) -> Array:
    """Compositions around each species; or if they are many, around those that are furthest from each other."""
    squares = ((species_coordinates[:, None] - species_coordinates) ** 2).sum(axis=2)
    chosen = [int(squares[0].argmax())]
    while len(chosen) < min(len(species_coordinates), _MOST_KINDS):
        chosen.append(int(squares[chosen].min(axis=0).argmax()))
    to_next = np.sort(squares[np.ix_(chosen, chosen)], axis=1)[:, 1:2] + 1e-30
    return -_LN_NEXT_KIND * np.minimum(squares[chosen] / to_next, _LN_NEXT_KIND)


def _between_liquids(mixture: Mixture, known: Array) -> Array:
    """Halfway between the known phases that are next in size, but for the first two: (plane, start, N)."""
    ln_fractions = known - log_sum_exp(known)[..., None]
    by_size = np.take_along_axis(ln_fractions, np.argsort(np.exp(ln_fractions) @ mixture.volumes)[..., None], axis=1)
    return (by_size[:, 1:-1] + by_size[:, 2:]) / 2


def _fluid_starts(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    """For each plane: a gas, a liquid of the parent's composition, and liquids rich in each kind of particle.

    A minimum that matters has about the plane's pressure, so a start is as dense as hard spheres would be at it.
    The "gas" of a high pressure is a fluid of the smallest particles.
    """
    ln_volumes = np.log(mixture.volumes)
    liquids, species = [mixture.ln_weights], len(ln_volumes)
    if species > 1:
        liquids += list(
            _rich_in_each_band(ln_volumes)
            if mixture.traits is None
            else _rich_in_each_kind(mixture.species_coordinates)
        )
    pressure = np.maximum(planes.pressure, 0)[:, None]
    gas = planes.potential - pressure * mixture.volumes
    trials = np.concatenate(
        [
            gas[:, None],
            np.broadcast_to(liquids, (len(gas), len(liquids), species)),
            _between_liquids(mixture, planes.known),
        ],
        axis=1,
    )
    ln_packing = log_sum_exp(trials + ln_volumes)
    packing = np.minimum(
        _packing_at(pressure * np.exp(ln_packing - log_sum_exp(trials))), _DENSEST_START * mixture.ceiling
    )
    target = np.log(np.maximum(packing, _LIQUID_PACKING))
    target[:, 0] = np.where(
        packing[:, 0] > _GAS_PACKING, np.log(packing[:, 0]), np.minimum(ln_packing[:, 0], np.log(_GAS_PACKING))
    )
    target[:, 1] = np.log(np.maximum(mixture.packing(planes.known).max(axis=1), _LIQUID_PACKING))
    trials += (target - ln_packing)[..., None]
    new = (np.abs(trials[:, :, None] - planes.known[:, None]).max(axis=3) > 1e-9).all(axis=2)
    return new.nonzero()[0], trials[new]


def _dense_and_wide(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    """The planes with a dense phase in which small spheres may fill holes, and ln ρᵢ of the densest on each."""
    packings = mixture.packing(planes.known)
    rows = np.flatnonzero((packings.max(axis=1) > _DENSE) & (np.ptp(np.log(mixture.volumes)) > _WIDE))
    return rows, planes.known[rows, packings[rows].argmax(axis=1)]


def _sieved_starts(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    """A dense phase with few of its large particles. From one band of sizes, a step takes in too many to find it."""
    rows, dense = _dense_and_wide(mixture, planes)
    trials = dense - _SIEVE * mixture.volumes / (softmax(dense) @ mixture.volumes)[:, None]
    ln_packing = log_sum_exp(trials + np.log(mixture.volumes))
    packing = _packing_at(planes.pressure[rows] * np.exp(ln_packing - log_sum_exp(trials)))
    return rows, trials + (np.log(packing.clip(_LIQUID_PACKING, mixture.packing(dense))) - ln_packing)[:, None]


def _filled_starts(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    """Beside a dense phase, two denser still: all species alike by volume, and the largest with it in their holes."""
    ln_volumes, (rows, dense) = np.log(mixture.volumes), _dense_and_wide(mixture, planes)
    largest = _rich_in_each_band(ln_volumes)[-1]
    largest += np.log(_FRAME_PACKING) - log_sum_exp(largest + ln_volumes)
    filled = np.logaddexp(largest, dense + np.log(_IN_HOLES))
    alike = np.broadcast_to(np.log(_FILLED_PACKING / len(ln_volumes)) - ln_volumes, filled.shape)
    trials = np.concatenate([filled, alike])
    room = np.minimum(_DENSEST_START * mixture.ceiling / mixture.packing(trials), 1)
    return np.tile(rows, 2), trials + np.log(room)[:, None]


def _cohesive_starts(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    """Dense liquids of the smallest or the largest species alone, or of each kind, if its usual start is under tension.

    Such a liquid is denser than that start, which may lie on the gas's side of the barrier between them. And from a
    band of sizes that bind unequally, it would evaporate before it had shed the weak ones.
    """
    ln_volumes = np.log(mixture.volumes)
    ends = sorted({ln_volumes.argmin(), ln_volumes.argmax()})
    pure = (
        _LN_PURE * (np.eye(len(ln_volumes))[ends] - 1)
        if mixture.traits is None
        else _rich_in_each_kind(mixture.species_coordinates)
    )
    pure -= log_sum_exp(pure + ln_volumes)[:, None]
    temperatures, of_plane = np.unique(planes.temperature, return_inverse=True)
    usual = np.tile(_LIQUID_PACKING * np.exp(pure), (len(temperatures), 1))
    pressure = mixture.model.evaluate(temperatures.repeat(len(pure)), usual).pressure.reshape(-1, len(pure))
    plane, which = (pressure[of_plane] < 0).nonzero()
    return plane, pure[which] + np.log(_COHESIVE_PACKING)


def starts(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    """The plane (M,) and ln ρᵢ (M, N) of every start, plane by plane."""
    kinds = (kind(mixture, planes) for kind in (_fluid_starts, _cohesive_starts, _sieved_starts, _filled_starts))
    plane, trials = map(np.concatenate, zip(*kinds, strict=True))
    order = np.argsort(plane, kind="stable")
    return plane[order], trials[order]


def find_minima(mixture: Mixture, planes: Planes, first_only: bool = False) -> Minima:
    """The minima of each plane, from the full spread of starts."""
    parts = []
    for rows in batches(range(len(planes.temperature)), 2 * len(mixture.volumes)):
        some = planes[np.array(rows)]
        minima = descend(mixture, some, *starts(mixture, some), first_only)
        parts.append(replace(minima, plane=minima.plane + rows[0]))
    return Minima(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def are_stable(mixture: Mixture, points: Sequence[Equilibrium]) -> Mask:
    """Whether each set of coexisting phases passes the test."""
    if not points:
        return np.zeros(0, bool)
    planes = Planes.of(mixture, points)
    if all(point.kind is Kind.CRITICAL for point in points):
        planes = replace(planes, same_phase_distance=_SAME_CRITICAL_PHASE)
    return find_minima(mixture, planes, first_only=True).stable_planes(len(points))

"""Tangent planes to the free energy, and the local minima of the distance from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from etptcf_cli.numerics.arrays import Array, Index, Mask
from etptcf_cli.phases.equilibrium import SAME_PHASE, Equilibrium, phase_distance
from etptcf_cli.phases.protocol import Mixture

ROUNDING = 2e-13
"""A distance, for each particle of the trial and the known phases, that rounding can account for."""

_USUAL_MU = 30  # up to this size of the chemical potentials, that figure holds
_SAME_MINIMUM = 0.05  # minima are only roughly located, and those nearer than this lead to one phase


def rounding(rho: Array, mu: Array) -> Array:
    """What rounding can account for in the free-energy density of phases (..., N). It grows with their binding."""
    return ROUNDING * np.vecdot(rho, np.maximum(np.abs(mu) / _USUAL_MU, 1))


@dataclass(frozen=True, eq=False)
class Planes:
    """B tangent planes, and the phases that are known to touch them."""

    temperature: Array
    potential: Array
    """ln ρᵢ + μᵢ: (B, N)."""
    pressure: Array
    known: Array
    """ln ρᵢ: (B, phases, N)."""
    same_phase_distance: float = SAME_PHASE
    """A trial this near to a known phase is that phase."""

    @classmethod
    def touching(cls, mixture: Mixture, temperature: Array, phases: Array) -> "Planes":
        """The planes of coexisting phases (B, phases, N). The most dilute gives the pressure with least rounding."""
        dilute = phases[np.arange(len(phases)), mixture.packing(phases).argmin(axis=1)]
        excess = mixture.model.evaluate(temperature, np.exp(dilute))
        return cls(temperature, dilute + excess.mu, excess.pressure, phases)

    @classmethod
    def of(cls, mixture: Mixture, points: Sequence[Equilibrium]) -> "Planes":
        most = max(len(point.ln_rho) for point in points)
        phases = np.array([point.ln_rho[np.arange(most) % len(point.ln_rho)] for point in points])
        return cls.touching(mixture, np.array([point.temperature for point in points]), phases)

    def __getitem__(self, rows: Index) -> "Planes":
        arrays = self.temperature, self.potential, self.pressure, self.known
        temperature, potential, pressure, known = (each[rows] for each in arrays)
        return Planes(temperature, potential, pressure, known, self.same_phase_distance)


class Minima(NamedTuple):
    """The local minima other than the known phases, in the order of their planes and then of their distances."""

    plane: Index
    ln_rho: Array
    free_energy: Array
    """The whole of f, the ideal part included."""
    distance: Array
    """Ω, for each particle of the trial and the known phases."""
    below: Mask
    """Whether that is negative beyond rounding."""

    def of(self, plane: int) -> Array:
        """The distinct minima of one plane, the lowest first."""
        found = self.ln_rho[self.plane == plane]
        if len(found) > 1:
            found = found[~np.tril(phase_distance(found[:, None], found) < _SAME_MINIMUM, -1).any(axis=1)]
        return found

    def stable_planes(self, planes: int) -> Mask:
        """Which planes have no trial phase below them."""
        return np.bincount(self.plane[self.below], minlength=planes) == 0

"""The equations of coexistence, for any number of phases.

Cloud points, three-phase points, flashes and binodals differ only in how many phases have a volume, and in what is
held fixed. The unknowns are ln ρᵢ of each phase, ln v of each phase with a volume, ln ρ of the parent, and ln T.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask, diagonal, log_sum_exp, softmax
from etptcf_cli.numerics.newton import Linearised
from etptcf_cli.phases import coordinates
from etptcf_cli.phases.alike import differences
from etptcf_cli.phases.coordinates import (
    LN_DENSITY,
    LN_TEMPERATURE,
    PARENT,
    SHADOW,
    SHADOW_SIZE,
    TEMPERATURE,
    PhaseSystem,
)
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.protocol import Mixture

FIXED_STATE = np.eye(4)[[TEMPERATURE, PARENT]]
FIXED_DENSITY = np.eye(4)[[PARENT]]
NOTHING_FIXED = np.empty((0, 4))

_POTENTIALS, _PRESSURE = slice(None, -1), -1  # the equations between two phases
_DEFLATION_RANGE = 0.3  # phases that are further apart than this are not repelled by the trivial solution

# Phases near a critical point, or that differ only in their long chains, hardly change their pressure along the gap
# between them. If that change is below this many kT for a particle, subtraction loses digits, and integrals take over.
_SOFT = 3e-3
_ROUNDING = 1e-12  # an integral that is further from the subtraction has stepped over the onset of chains
_FLAT, _WARMER = 1e-11, 1e-5  # a smaller slope of the pressures in ln T is a difference of integrals, over this step


class _Phases(NamedTuple):
    """The phases of B points. The first two axes are (point, phase)."""

    ln_rho: Array
    rho: Array
    potential: Array
    """ln ρᵢ + μᵢ."""
    pressure: Array
    slopes: Array
    """∂(ln ρᵢ + μᵢ)/∂ ln ρⱼ."""
    potential_t: Array
    """∂/∂ ln T, as is the next."""
    pressure_t: Array
    importance: Array


@dataclass(frozen=True, eq=False)
class Coexistence(PhaseSystem):
    """`bulk` phases that share the parent's particles, and `shadows` that have no volume."""

    mixture: Mixture
    bulk: int
    shadows: int

    @classmethod
    def of(cls, mixture: Mixture, point: Equilibrium) -> "Coexistence":
        bulk = int(np.count_nonzero(point.volume_fractions))
        return cls(mixture, bulk, len(point.ln_rho) - bulk)

    @cached_property
    def ln_rho(self) -> slice:
        """Where the unknowns have ln ρᵢ of all the phases."""
        return slice(0, LN_DENSITY - self.bulk)

    @cached_property
    def ln_volumes(self) -> slice:
        return slice(LN_DENSITY - self.bulk, LN_DENSITY)

    def of_phase(self, phase: int) -> slice:
        species = len(self.mixture.volumes)
        return slice(phase * species, (phase + 1) * species)

    def phases(self, x: Array) -> Array:
        """ln ρᵢ (..., phase, N) of the unknowns (..., U)."""
        return x[..., self.ln_rho].reshape(*x.shape[:-1], self.bulk + self.shadows, -1)

    def unknowns(self, point: Equilibrium) -> Array:
        scalars = np.log([*point.volume_fractions[: self.bulk], point.density, point.temperature])
        return np.append(point.ln_rho, scalars)

    def point(self, x: Array, constraints: Array) -> Equilibrium:
        volumes = np.append(softmax(x[self.ln_volumes]), np.zeros(self.shadows))
        return Equilibrium(
            float(np.exp(x[LN_TEMPERATURE])), float(np.exp(x[LN_DENSITY])), self.phases(x), volumes, constraints
        )

    def admits(self, x: Array) -> Mask:
        temperature = np.exp(np.minimum(x[:, [LN_TEMPERATURE]], 100))
        volumes_in_bounds = x[:, self.ln_volumes] < 1
        return np.all(np.hstack([self.mixture.admits(temperature, self.phases(x)), volumes_in_bounds]), axis=1)

    def resolves(self, x: Array) -> bool:
        return True  # a cloud point is never given up: if it has lost its digits, the error estimate says so

    def coordinates(self, x: Array) -> tuple[Array, Array]:
        """Temperature, the parent's packing, and the packing and mean mark of the last phase."""
        block = self.of_phase(self.bulk + self.shadows - 1)
        last = x[:, block]
        top = last.max(axis=1)
        numbers = np.exp(last - top[:, None])
        number, volume = numbers.sum(axis=1), numbers @ self.mixture.volumes
        by_volume = numbers * self.mixture.volumes / volume[:, None]
        y, dy = coordinates.of_states(x, self.mixture.mean_volume, 4)
        y[:, SHADOW], slope = coordinates.of_packing(np.minimum(np.log(volume) + top, 1))
        dy[:, SHADOW, block] = slope[:, None] * by_volume
        mean_effective = numbers @ self.mixture.effective_volumes
        y[:, SHADOW_SIZE] = np.log(mean_effective / number) / coordinates.LN_VOLUME_UNIT
        by_effective = numbers * self.mixture.effective_volumes / mean_effective[:, None]
        dy[:, SHADOW_SIZE, block] = (by_effective - numbers / number[:, None]) / coordinates.LN_VOLUME_UNIT
        return y, dy

    def equations(self, x: Array) -> Linearised:
        phases = self._evaluate(x)
        species = phases.rho.shape[2]
        residual = np.empty((len(x), (self.bulk + self.shadows) * (species + 1)))
        jacobian = np.zeros((*residual.shape, x.shape[1]))
        importance = np.ones_like(x)
        importance[:, self.ln_rho], importance[:, LN_TEMPERATURE] = phases.importance.reshape(len(x), -1), 10

        # The lever rule for each species, and volumes that add up to 1.
        ln_volumes = x[:, self.ln_volumes]
        amounts = phases.ln_rho[:, : self.bulk] + ln_volumes[..., None]
        total = log_sum_exp(amounts, axis=1)
        shares = np.exp(amounts - total[:, None])
        residual[:, :species] = total - self.mixture.parent(x[:, LN_DENSITY])
        for phase in range(self.bulk):
            diagonal(jacobian[:, :species, self.of_phase(phase)])[...] = shares[:, phase]
        jacobian[:, :species, self.ln_volumes], jacobian[:, :species, LN_DENSITY] = shares.mT, -1
        jacobian[:, species, self.ln_volumes] = np.exp(ln_volumes)
        residual[:, species] = np.exp(ln_volumes).sum(axis=1) - 1
        importance[:, self.ln_volumes] = np.maximum(np.sqrt(shares.max(axis=2)), 1e-2)

        nearest = np.full(len(x), _DEFLATION_RANGE)
        for phase in range(1, self.bulk + self.shadows):
            rows = slice(phase * (species + 1), (phase + 1) * (species + 1))
            distance = self._balance(x, phases, phase, residual[:, rows], jacobian[:, rows])
            nearest = np.minimum(nearest, distance)
        # Near a critical point, what counts is the size of a step beside the distance between the phases.
        importance[:, self.ln_rho] *= np.minimum(_DEFLATION_RANGE / nearest, 300)[:, None]
        if self.bulk > 1:  # and the lever rule leaves the volumes only the digits of that distance
            importance[:, self.ln_volumes] *= (nearest / _DEFLATION_RANGE)[:, None]
        return Linearised(residual, jacobian, importance)

    def _evaluate(self, x: Array) -> _Phases:
        ln_rho = self.phases(x)
        rho, temperature = np.exp(ln_rho), np.exp(x[:, LN_TEMPERATURE])
        excess = self.mixture.evaluate(temperature, rho, thermal=True)
        if excess.dmu_dt is None or excess.df_dt is None:
            raise TypeError("The model must give df_dt and dmu_dt when `thermal` is true.")
        slopes = excess.hessian * rho[:, :, None]
        importance = np.sqrt(np.maximum(np.abs(diagonal(slopes)), softmax(ln_rho)).clip(1e-8, 1))
        diagonal(slopes)[...] += 1
        potential_t = excess.dmu_dt * temperature[:, None, None]
        pressure_t = np.vecdot(rho, potential_t) - excess.df_dt * temperature[:, None]
        return _Phases(ln_rho, rho, ln_rho + excess.mu, excess.pressure, slopes, potential_t, pressure_t, importance)

    def _balance(self, x: Array, phases: _Phases, phase: int, residual: Array, jacobian: Array) -> Array:
        """Fill in the equality of chemical potentials and pressure of one phase and the first; return their distance.

        The pressures enter as ΔP − ρ̄·Δμ, with ρ̄ the mean of the two phases. That is of third order in the distance
        between them, and Δμ of first order. Dividing each by that power of the distance (deflation) removes the
        trivial solution, in which the phases are the same.
        """
        first, own = self.of_phase(0), self.of_phase(phase)
        start, ln_ratio = phases.ln_rho[:, 0], phases.ln_rho[:, phase] - phases.ln_rho[:, 0]
        mean = (phases.rho[:, 0] + phases.rho[:, phase]) / 2
        half_gap, scale = mean * np.tanh(ln_ratio / 2), mean.sum(axis=1) + 1e-300

        potentials = phases.potential[:, phase] - phases.potential[:, 0]
        pressures = phases.pressure[:, phase] - phases.pressure[:, 0] - np.vecdot(mean, potentials)
        potentials_t = phases.potential_t[:, phase] - phases.potential_t[:, 0]
        pressures_t = phases.pressure_t[:, phase] - phases.pressure_t[:, 0] - np.vecdot(mean, potentials_t)
        stiffness = np.stack([np.vecmat(half_gap, phases.slopes[:, which]) for which in (0, phase)])
        soft = np.abs(stiffness).sum(axis=2).max(axis=0) < _SOFT * scale
        if soft.any():
            integrals = differences(self.mixture, np.exp(x[soft, LN_TEMPERATURE]), start[soft], ln_ratio[soft])
            resolved = np.abs(integrals[0] - potentials[soft]).max(axis=1) < _ROUNDING
            soft[soft] = resolved
            potentials[soft], pressures[soft] = (each[resolved] for each in integrals)
        flat = soft & (np.abs(pressures_t) < _FLAT * scale)
        if flat.any():
            warmer = differences(self.mixture, np.exp(x[flat, LN_TEMPERATURE] + _WARMER), start[flat], ln_ratio[flat])
            pressures_t[flat] = (warmer[1] - pressures[flat]) / _WARMER

        residual[:, _POTENTIALS], residual[:, _PRESSURE] = potentials, pressures / scale
        for sign, which, columns, of_gap in ((-1, 0, first, stiffness[0]), (1, phase, own, stiffness[1])):
            jacobian[:, _POTENTIALS, columns] = sign * phases.slopes[:, which]
            jacobian[:, _PRESSURE, columns] = of_gap - phases.rho[:, which] * potentials / 2
        jacobian[:, _POTENTIALS, LN_TEMPERATURE], jacobian[:, _PRESSURE, LN_TEMPERATURE] = potentials_t, pressures_t
        jacobian[:, _PRESSURE] /= scale[:, None]

        weights = phases.importance[:, 0] ** 2 + phases.importance[:, phase] ** 2
        weights /= weights.sum(axis=1, keepdims=True)
        square = np.vecdot(weights, ln_ratio**2) + 1e-30
        repulsion = weights * ln_ratio * (_DEFLATION_RANGE**2 / (square * (square + _DEFLATION_RANGE**2)))[:, None]
        deflation = residual[:, :, None] * repulsion[:, None]
        deflation[:, _PRESSURE] *= 3
        jacobian[:, :, first] += deflation
        jacobian[:, :, own] -= deflation
        return np.sqrt(square)

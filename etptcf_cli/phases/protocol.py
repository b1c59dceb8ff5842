"""What the solvers ask of a model, and the mixture that they work on."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask

MARGIN = 1.04
"""The factor by which a search looks past each end of its range of temperature."""
OVERSHOOT = 0.1
"""The share by which an iterate may pass the limits of temperature."""


@dataclass(frozen=True, eq=False)
class Excess:
    """B states of N species. Everything is divided by k_B T, and all but the pressure is in excess of the ideal gas."""

    free_energy: Array
    """f, for unit volume: (B,)."""
    pressure: Array
    """The whole pressure, Σρᵢ + Σρᵢμᵢ − f: (B,). A model can often form it with less rounding than that sum."""
    mu: Array
    """μᵢ = ∂f/∂ρᵢ: (B, N)."""
    hessian: Array
    """∂μᵢ/∂ρⱼ: (B, N, N)."""
    df_dt: Array | None = None
    """∂f/∂T: (B,). Needed only when `thermal` is asked for."""
    dmu_dt: Array | None = None
    """∂μᵢ/∂T: (B, N). Needed only when `thermal` is asked for."""


class Model(Protocol):
    """A free energy of N species."""

    @property
    def volumes(self) -> Array:
        """Each species' volume (N,), so that Σρᵢvᵢ is the packing fraction, which stays below 1."""

    def evaluate(self, temperature: Array, density: Array, thermal: bool = False) -> Excess:
        """The states at temperatures (B,) and number densities (B, N); with `thermal`, their ∂/∂T too."""


@dataclass(frozen=True, eq=False)
class Mixture:
    """A model, the composition of the parent, and the part of the phase diagram that is in scope."""

    model: Model
    ln_weights: Array
    """ln of the parent's number fractions (N,), which sum to 1."""
    max_packing: float = 0.55
    """Curves end where a phase gets this dense."""
    temperature_limits: tuple[float, float] = (0.0, np.inf)
    """Where the model holds. A search looks a little past the range that it is given, but never past these."""
    traits: Array | None = None
    """A property (N,) in which species differ whatever their size, such as the strength of their material."""

    @cached_property
    def volumes(self) -> Array:
        return self.model.volumes

    @cached_property
    def mean_volume(self) -> float:
        return float(np.exp(self.ln_weights) @ self.volumes)

    @cached_property
    def species_coordinates(self) -> Array:
        """Where each species is in size and in its trait (N, 2). The traits span as much as a factor of 2 in volume."""
        traits = np.zeros(len(self.volumes)) if self.traits is None else self.traits / (np.ptp(self.traits) or 1)
        return np.column_stack([np.log(self.volumes), np.log(2) * (traits - traits.min())])

    @cached_property
    def effective_volumes(self) -> Array:
        """What tells one composition from another by its mean: the particle volume, raised for a higher trait."""
        return self.volumes * np.exp(self.species_coordinates[:, 1])

    @property
    def ceiling(self) -> float:
        """The packing fraction that no iterate may pass. Trial phases are sought up to here."""
        return (1 + max(self.max_packing, 0.55)) / 2

    @cached_property
    def with_room(self) -> Self:
        """For a flash, which must follow a phase wherever it goes. In a very deep well the theory packs past 0.95."""
        return replace(self, max_packing=0.998)

    def evaluate(self, temperature: Array, density: Array, thermal: bool = False) -> Excess:
        """Several phases (B, ..., N) at each temperature (B,). Every array of the answer has those leading axes."""
        *shape, species = density.shape
        flat = self.model.evaluate(temperature.repeat(math.prod(shape[1:])), density.reshape(-1, species), thermal)
        arrays = {name: values for name, values in vars(flat).items() if values is not None}
        return Excess(**{name: values.reshape(*shape, *values.shape[1:]) for name, values in arrays.items()})

    def parent(self, ln_density: Array) -> Array:
        """ln ρᵢ (..., N) of the parent at the total densities ln ρ (...)."""
        return ln_density[..., None] + self.ln_weights

    def packing(self, ln_rho: Array) -> Array:
        return np.exp(np.minimum(ln_rho, 300)) @ self.volumes

    def admits(self, temperature: Array, ln_rho: Array) -> Mask:
        """Whether the model may be evaluated at each state."""
        coldest, hottest = self.temperature_limits
        return (
            (self.packing(ln_rho) < self.ceiling)
            & (temperature > (1 - OVERSHOOT) * coldest)
            & (temperature < (1 + OVERSHOOT) * hottest)
        )

    def widen(self, coldest: float, hottest: float) -> tuple[float, float]:
        """A range with a margin, so that whatever just reaches into the range has some width at the margin's edge."""
        return max(coldest / MARGIN, self.temperature_limits[0]), min(hottest * MARGIN, self.temperature_limits[1])

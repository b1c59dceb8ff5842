"""A free energy as a sum of terms, each in excess of the ideal gas."""

from abc import ABC, abstractmethod
from functools import reduce
from typing import ClassVar

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask
from etptcf_cli.phases.protocol import Excess


class Term(ABC):
    """One part of the free energy of N species."""

    holds_ideal_pressure: ClassVar[bool] = False
    """Whether its pressure includes the ideal gas's, because adding that later would lose digits."""

    @abstractmethod
    def evaluate(self, temperature: Array, density: Array, thermal: bool = False) -> Excess:
        """Its share of each field, at temperatures (B,) and densities (B, N). None stands for a ∂/∂T of zero."""


class Interaction(ABC):
    """A force between the particles besides the dipoles', with its parameters. It makes a `Term` for any species."""

    name: ClassVar[str]
    """What messages call it, after "the"."""
    is_simulated: ClassVar[bool] = False
    """Whether the theory's error with it was measured against simulation. If not, no result claims to know it."""

    @abstractmethod
    def term(self, sigma: Array, dipole: Array) -> Term: ...

    @abstractmethod
    def binding(self, sigma: Array, solvent: Array | float) -> Array:
        """About how much energy a sphere gains in a liquid of spheres of the diameter `solvent`, in the unit of T*.

        It sets the limit on the coupling, the cut of a tail and the first nodes. A factor of 2 does no harm.
        """

    def out_of_range(self, sigma: Array, temperature: float) -> tuple[Mask, str]:
        """The sizes for which its approximation fails, and the start of a warning of that."""
        return np.zeros(len(sigma), bool), ""


class Sum:
    """A model for the solvers in `phases`. `volumes` (N,) are those of the particles."""

    def __init__(self, volumes: Array, *terms: Term) -> None:
        self.volumes, self.terms = volumes, terms

    def evaluate(self, temperature: Array, density: Array, thermal: bool = False) -> Excess:
        parts = [vars(term.evaluate(temperature, density, thermal)) for term in self.terms]
        shares = {name: [part[name] for part in parts if part[name] is not None] for name in parts[0]}
        if not any(term.holds_ideal_pressure for term in self.terms):
            shares["pressure"].append(density.sum(axis=1))
        if thermal:
            shares["df_dt"].append(np.zeros(len(density)))
            shares["dmu_dt"].append(np.zeros(density.shape))
        return Excess(**{name: reduce(np.add, values) for name, values in shares.items() if values})

"""A free energy as a sum of terms, each in excess of the ideal gas."""

from abc import ABC, abstractmethod
from functools import reduce
from operator import iadd
from typing import ClassVar, Self

import numpy as np
from msgspec import Struct

from etptcf_cli.numerics.arrays import Array, Mask
from etptcf_cli.phases.protocol import Excess


class Term(ABC):
    """One part of the free energy of N species."""

    holds_ideal_pressure: ClassVar[bool] = False
    """Whether its pressure includes the ideal gas's, because adding that later would lose digits."""

    @abstractmethod
    def evaluate(self, temperature: Array, density: Array, thermal: bool = False) -> Excess:
        """Its share of each field, at temperatures (B,) and densities (B, N). None stands for a ∂/∂T of zero.

        The Hessian must be a new array, since the others are added to it.
        """


class Interaction(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A force between the particles besides the dipoles'. Its fields are the keys of its table in a config.

    Each annotation says what a key allows. A key that ends in _k or _nm may stand in place of the one without that.
    """

    name: ClassVar[str]
    """What messages call it, after "the"."""
    is_simulated: ClassVar[bool] = False
    """Whether the theory's error with it was measured against simulation. If not, no result claims to know it."""

    def quantities(self) -> list[str]:
        return [key for key in self.__struct_fields__ if not key.endswith(("_k", "_nm"))]

    def reduced(self, kelvin: float, nanometres: float) -> Self:
        """The same in reduced units, as the methods below need it. The arguments are those of T* = 1 and σ = 1."""
        values = {key: getattr(self, key) for key in self.quantities()}
        for ending, scale in ("_k", kelvin), ("_nm", nanometres):
            given = {key: getattr(self, key + ending, None) for key in values}
            values |= {key: value / scale for key, value in given.items() if value is not None}
        return type(self)(**values)

    def in_words(self, kelvin: float, nanometres: float) -> str:
        """For the title of a plot in laboratory units."""
        return self.name

    def calibrated(self) -> Self:
        """The same as the calibrated theory takes it."""
        return self

    def term(self, sigma: Array, dipole: Array) -> Term:
        raise NotImplementedError

    def binding(self, sigma: Array, solvent: Array | float) -> Array:
        """About how much energy a sphere gains in a liquid of spheres of the diameter `solvent`, in the unit of T*.

        It sets the limit on the coupling, the cut of a tail and the first nodes. A factor of 2 does no harm.
        """
        raise NotImplementedError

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
        hessian = reduce(iadd, shares.pop("hessian"))  # in place, since it is the one large array
        return Excess(hessian=hessian, **{name: reduce(np.add, values) for name, values in shares.items() if values})

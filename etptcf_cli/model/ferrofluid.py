"""The free energy of the theory: the list of its terms."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from etptcf_cli.model.batching import in_chunks, keep_freed_memory
from etptcf_cli.model.dipolar import DipolarAssociation, Structure
from etptcf_cli.model.hard_spheres import HardSpheres
from etptcf_cli.model.terms import Sum, Term
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.phases.protocol import Excess


class DipolarHardSpheres(Sum):
    """Hard spheres that associate, with any further terms.

    Without `dipoles` the association is that of an ideal gas, so the sum leaves it out and is several times as quick.
    """

    def __init__(self, association: DipolarAssociation, *more: Term, dipoles: bool = True) -> None:
        keep_freed_memory()
        spheres, self.association = HardSpheres(association.kernel.sigma), association
        super().__init__(spheres.volumes, spheres, *([association] if dipoles else []), *more)

    def evaluate(self, temperature: Array, density: Array, thermal: bool = False) -> Excess:
        return in_chunks(partial(super().evaluate, thermal=thermal), self.association.kernel, temperature, density)

    def pressure_slopes(self, temperature: Array, density: Array) -> Array:
        others = (term.evaluate(temperature, density).hessian for term in self.terms if term is not self.association)
        return sum(
            (np.matvec(hessian, density) for hessian in others), self.association.pressure_slopes(temperature, density)
        )

    def extended_potentials(self, temperature: Array, density: Array) -> tuple[Array, Array]:
        """The excess chemical potentials and the pressures, in extended precision if the densities are."""
        whole = (self.structure if self.association in self.terms else self.evaluate)(temperature, density)
        return whole.mu, whole.pressure

    def structure(self, temperature: Array, density: Array) -> Structure:
        """The bonding of states, with their whole pressure and excess chemical potentials. The batch may be empty."""
        return in_chunks(self._structure, self.association.kernel, temperature, density)

    def _structure(self, temperature: Array, density: Array) -> Structure:
        own = self.association.structure(temperature, density)
        if not len(density):
            return own
        others = [term.evaluate(temperature, density, True) for term in self.terms if term is not self.association]
        shares = {
            name: [getattr(part, name) for part in (own, *others)]
            for name in ("free_energy", "df_dt", "pressure", "mu")
        }
        totals: dict[str, Any] = {name: sum(x for x in values if x is not None) for name, values in shares.items()}
        return replace(own, **totals)

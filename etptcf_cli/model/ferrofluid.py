"""The free energy of the theory: the list of its terms."""

from dataclasses import replace

from etptcf_cli.model.dipolar import DipolarAssociation, Structure
from etptcf_cli.model.hard_spheres import HardSpheres
from etptcf_cli.model.kernel import Kernel
from etptcf_cli.model.terms import Sum, Term
from etptcf_cli.numerics.arrays import Array


class DipolarHardSpheres(Sum):
    """The ETPT-CF model on a kernel, with at most `bonds` bonds on sites A and B."""

    def __init__(self, kernel: Kernel, bonds: tuple[int, int] = (2, 2), *more: Term) -> None:
        spheres, self.association = HardSpheres(kernel.sigma), DipolarAssociation(kernel, bonds)
        super().__init__(spheres.volumes, spheres, self.association, *more)

    def structure(self, temperature: Array, density: Array) -> Structure:
        """The bonding of states, with their whole pressure and excess chemical potentials. The batch may be empty."""
        own = self.association.structure(temperature, density)
        others = [term.evaluate(temperature, density) for term in self.terms if term is not self.association]
        pressure, mu = sum((part.pressure for part in others), own.pressure), sum((part.mu for part in others), own.mu)
        return replace(own, pressure=pressure, mu=mu)

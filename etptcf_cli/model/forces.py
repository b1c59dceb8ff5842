"""The forces between particles of any size: how strongly they bind, and the model that they give on some species."""

from typing import NamedTuple

import numpy as np

from etptcf_cli.model.core_shell import CoreShell
from etptcf_cli.model.ferrofluid import DipolarHardSpheres
from etptcf_cli.model.kernel import Kernel
from etptcf_cli.model.narrow_kernel import NarrowKernel
from etptcf_cli.model.terms import Interaction, Term
from etptcf_cli.numerics.arrays import Array, Mask

_PER_COUPLING = 3  # a particle in a dipolar liquid gains about this many times its contact energy
# The least binding by an attraction, in dipolar contact energies, with which simulation found a transition. For a
# Yukawa well it is ε ℓ (1 + ℓ/σ) = 0.02 d²/σ³.
_WEAKEST_CONFIRMED = 0.3


class Forces(NamedTuple):
    """Sizes here are those of the cores, and energies are in the unit of T*."""

    core_shell: CoreShell
    bonds: tuple[int, int]
    others: tuple[Interaction, ...] = ()
    """Those besides the hard cores and the dipoles."""

    @property
    def names(self) -> str:
        """Those of the others, for a message."""
        return " and ".join(f"the {each.name}" for each in self.others)

    def other_terms(self, sigma: Array, dipole: Array) -> list[Term]:
        return [each.term(sigma, dipole) for each in self.others]

    def model(self, kernel: Kernel | NarrowKernel, dipole: Array) -> DipolarHardSpheres:
        others = self.other_terms(kernel.sigma, dipole)
        return DipolarHardSpheres(kernel, self.bonds, *others, dipoles=bool(dipole.any()))

    def other_coupling(self, cores: Array | float) -> Array | float:
        """The dipolar coupling at T* = 1 that would bind a liquid as strongly as the others do."""
        sigma = self.core_shell.sigma(np.asarray(cores))
        return sum(each.binding(sigma, np.maximum(sigma, 1)) / _PER_COUPLING for each in self.others)

    def are_dipoles_alone(self, sigma: Array, dipole: Array) -> Mask:
        """Whether a liquid of such particles is bound by next to nothing but its dipoles."""
        return sum(each.binding(sigma, sigma) for each in self.others) < _WEAKEST_CONFIRMED * dipole**2 / sigma**3

    def coupling(self, cores: Array | float, factors: Array | None = None) -> Array:
        """The contact coupling of equal particles at T* = 1, with the others counted in."""
        return self.core_shell.self_energy(cores) * (1 if factors is None else factors**2) + self.other_coupling(cores)

    def binding(self, cores: Array) -> Array:
        """About how much more energy a particle gains in a liquid than the mean particle does.

        Each bond is shared by two particles; one on site A has the energy 2a, and one on site B has a.
        """
        (bonds_a, bonds_b), sigma = self.bonds, self.core_shell.sigma(cores)
        of_dipoles = (bonds_a + bonds_b / 2) * (self.core_shell.self_energy(cores) - self.core_shell.self_energy(1.0))
        return of_dipoles + sum(each.binding(sigma, 1) - each.binding(np.ones(1), 1) for each in self.others)

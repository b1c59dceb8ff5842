"""The forces between particles of any size: how strongly they bind, and the free energy that they give."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from etptcf_cli.model.batching import in_chunks, keep_freed_memory
from etptcf_cli.model.calibrated import Chains
from etptcf_cli.model.dipolar import DipolarAssociation, Structure
from etptcf_cli.model.field import Field, FieldKernel, Ramp
from etptcf_cli.model.hard_spheres import HardSpheres
from etptcf_cli.model.kernel import ExactKernel, Kernel
from etptcf_cli.model.narrow_kernel import NarrowKernel
from etptcf_cli.model.percus_yevick import Rates
from etptcf_cli.model.terms import Interaction, Sum, Term
from etptcf_cli.numerics.arrays import Array, Mask
from etptcf_cli.phases.protocol import Excess

_PER_COUPLING = 3  # a particle in a dipolar liquid gains about this many times its contact energy
# The least binding by an attraction, in dipolar contact energies, with which simulation found a transition. For a
# Yukawa well it is ε ℓ (1 + ℓ/σ) = 0.02 d²/σ³.
_WEAKEST_CONFIRMED = 0.3


@dataclass(frozen=True)
class CoreShell:
    """A magnetic core in a shell of fixed thickness. By default the dipole is the core's volume."""

    ratio: float = 0.0
    """Twice the thickness of the shell, over the reference diameter of the core."""
    factor: float = 1.0
    exponent: float = 3.0
    """The dipole is the factor times this power of the core."""

    @property
    def has_default_dipoles(self) -> bool:
        return (self.factor, self.exponent) == (1, 3)

    @property
    def strongest_core(self) -> float:
        """The core at which the contact coupling has its peak: infinite if it rises with size without end."""
        return 2 * self.exponent * self.ratio / (3 - 2 * self.exponent) if 2 * self.exponent < 3 else np.inf

    def sigma(self, core: Array) -> Array:
        """The hard-sphere diameters of these cores. Each is in units of its own reference diameter."""
        return (core + self.ratio) / (1 + self.ratio)

    def core(self, sigma: Array) -> Array:
        return sigma * (1 + self.ratio) - self.ratio

    def dipole(self, sigma: Array) -> Array:
        return self.factor * self.core(sigma) ** self.exponent

    def contact_energy(self, first: Array, second: Array) -> Array:
        """dᵢdⱼ/σᵢⱼ³ of two spheres: their contact coupling is this over T*."""
        return self.dipole(first) * self.dipole(second) / ((first + second) / 2) ** 3

    def self_energy(self, core: Array | float) -> Array:
        """d²/σ³ of two equal spheres with this core."""
        sigma = self.sigma(np.asarray(core))
        return self.contact_energy(sigma, sigma)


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

    def potential_change(self, temperature: Array, density: Array, change: Array) -> Array:
        others = (term.evaluate(temperature, density).hessian for term in self.terms if term is not self.association)
        of_chains = self.association.potential_change(temperature, density, change)
        return sum((np.matvec(hessian, density * change) for hessian in others), of_chains)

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


class _Isothermal(Term):
    """A term that does not feel the field, on a ramp of that."""

    def __init__(self, term: Term, temperature: float) -> None:
        self._term, self._temperature = term, temperature

    def evaluate(self, temperature: Array, density: Array, thermal: bool = False) -> Excess:
        return self._term.evaluate(np.full(len(density), self._temperature), density, thermal)


class Forces(NamedTuple):
    """Sizes here are those of the cores, and energies are in the unit of T*."""

    core_shell: CoreShell
    phi0_deg: float | None
    """None for the calibrated theory, which has no band angle."""
    bonds: tuple[int, int]
    others: tuple[Interaction, ...] = ()
    """Those besides the hard cores and the dipoles."""
    field: Field | None = None

    @property
    def names(self) -> str:
        """Those of the others, for a message."""
        return " and ".join(f"the {each.name}" for each in self.others)

    @property
    def is_calibrated(self) -> bool:
        return self.phi0_deg is None

    def temperature_at(self, control: float) -> float:
        return self.field.temperature if isinstance(self.field, Ramp) else control

    def other_terms(self, sigma: Array, dipole: Array) -> list[Term]:
        terms = [(each.calibrated() if self.is_calibrated else each).term(sigma, dipole) for each in self.others]
        return [_Isothermal(term, self.field.temperature) for term in terms] if isinstance(self.field, Ramp) else terms

    def kernel(self, sigma: Array, dipole: Array, coldest: float, rates: Rates) -> Kernel | NarrowKernel:
        if self.field:
            return FieldKernel(sigma, dipole, self.field, coldest, rates)
        given = sigma, dipole, self.phi0_deg, coldest, rates
        return NarrowKernel.if_quicker(*given) or ExactKernel(*given)

    def model(self, kernel: Kernel | NarrowKernel, dipole: Array) -> DipolarHardSpheres:
        others, has_dipoles = self.other_terms(kernel.sigma, dipole), bool(dipole.any())
        if not self.is_calibrated:
            return DipolarHardSpheres(DipolarAssociation(kernel, self.bonds), *others, dipoles=has_dipoles)
        chains = Chains(kernel, dipole, self.field)
        return DipolarHardSpheres(chains, *([chains.loose] if has_dipoles else []), *others, dipoles=has_dipoles)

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

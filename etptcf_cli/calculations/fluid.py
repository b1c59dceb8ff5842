"""The fluid of a problem as it is solved: its parent, prepared for nodes, and its model on any species."""

import math
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from etptcf_cli.config.keys import MOST_NODES
from etptcf_cli.config.problem import Problem
from etptcf_cli.model.exact_kernel import ExactKernel
from etptcf_cli.model.ferrofluid import DipolarHardSpheres
from etptcf_cli.model.kernel import Kernel
from etptcf_cli.model.narrow_kernel import NarrowKernel
from etptcf_cli.model.yukawa_kernel import YukawaFit, YukawaKernel
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.quadrature import Rule
from etptcf_cli.parents.continuous import Truncated
from etptcf_cli.parents.discrete import Discrete, Sample
from etptcf_cli.phases.protocol import MARGIN, OVERSHOOT

FEW_SPECIES = 32
"""Up to here, each species of a discrete parent is a node throughout."""

_LEAST_POWER = 0.1  # of the size, in which nodes are even; it stands for the logarithm


class Fluid:
    """It holds at temperatures from `coldest` up, on the exact kernel or on a fit."""

    def __init__(self, problem: Problem, coldest: float, fit: YukawaFit | None, every_species: bool = False) -> None:
        self.problem, self.coldest, self.fit, self.parent = problem, coldest, fit, problem.parent
        self.limits = (fit.domain.temperature_min, fit.domain.temperature_max) if fit else (coldest / MARGIN, np.inf)
        self.species: Rule | None = None
        """Those of a long discrete parent. It is solved on its Gauss rule, but its result lists them all."""
        if isinstance(self.parent, Truncated):
            self.parent = self._leaning(self.parent.trimmed(self._ln_enrichment))
        elif (
            type(self.parent) is Discrete
            and len(self.parent.sizes) > FEW_SPECIES
            and not every_species
            and self.parent.factors is None
        ):
            self.species, self.parent = self.parent.rule(MOST_NODES), Sample(self.parent.sizes, self.parent.weights)
        self.rule = cache(partial(problem.rule, self.parent))
        """The species for a number of nodes."""

    def binding(self, size: Array) -> Array:
        """About how much lower a particle's chemical potential is in a liquid than that of the mean particle."""
        return self.problem.forces.binding(size) / self.coldest

    def _ln_enrichment(self, size: Array) -> Array:
        """A bound on how far any phase favours a size: by binding, or by the work against a high pressure."""
        return np.abs(self.binding(size)) + 15 * np.abs(np.minimum(size**3, 8) - 1)

    def _leaning(self, parent: Truncated) -> Truncated:
        """The parent with nodes that follow the coupling, if the dipole does not go with the volume."""
        core_shell, ends = self.problem.core_shell, np.array(parent.support)
        if core_shell.factor and core_shell.exponent == 3:
            return parent
        power = float(np.diff(np.log(self.problem.forces.coupling(ends)))[0] / np.diff(np.log(ends))[0] / 2)
        return replace(parent, power=math.copysign(np.clip(abs(power), _LEAST_POWER, parent.power), power))

    @cached_property
    def _typical_sigma(self) -> float:
        """The mean by volume, which sets the length on which the pair function varies."""
        rule = self.rule(FEW_SPECIES)
        return float(self.problem.core_shell.sigma(rule.weights @ rule.sizes**4 / (rule.weights @ rule.sizes**3)))

    def model(self, sigma: Array, dipole: Array, digits: float) -> DipolarHardSpheres:
        theory = self.problem.config.model
        if self.fit:
            kernel: Kernel | NarrowKernel = YukawaKernel(
                sigma, self.fit, YukawaKernel.rates_for(digits, self._typical_sigma)
            )
        else:
            lowest_iterate = (0.99 - OVERSHOOT) * self.limits[0]  # with 1 % to spare for finite differences
            given = sigma, dipole, theory.phi0_deg, lowest_iterate, ExactKernel.rates_for(digits, self._typical_sigma)
            kernel = NarrowKernel.if_quicker(*given) or ExactKernel(*given)
        return self.problem.forces.model(kernel, dipole)

"""The model of a problem at rising resolutions: more nodes in σ, and more rates for the pair function."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from etptcf_cli.calculations.problem import Problem
from etptcf_cli.model.exact_kernel import ExactKernel
from etptcf_cli.model.ferrofluid import DipolarHardSpheres
from etptcf_cli.model.percus_yevick import Rates
from etptcf_cli.model.yukawa_kernel import YukawaFit, YukawaKernel
from etptcf_cli.numerics.arrays import Array, log_sum_exp
from etptcf_cli.numerics.quadrature import Rule, interpolation_matrix
from etptcf_cli.parents.continuous import Cut
from etptcf_cli.phases.protocol import MARGIN, OVERSHOOT, Mixture
from etptcf_cli.records.config import MOST_NODES

_SEARCH_ACCURACY = 1e-3
_MOST_RATES = 80
_KEPT = 3  # each block of a grid uses those of the search, the result and the error estimate


@dataclass(frozen=True, eq=False)
class Discretisation:
    discretiser: "Discretiser"
    nodes: int
    """How many nodes were asked for. A parent of few species has fewer."""
    rule: Rule
    rates: Rates

    @cached_property
    def sigma(self) -> Array:
        return self.discretiser.problem.coating.sigma(self.rule.sizes)

    @cached_property
    def model(self) -> DipolarHardSpheres:
        return self.discretiser.model(self.sigma, self.rates)

    @cached_property
    def mixture(self) -> Mixture:
        return Mixture(
            self.model,
            self.rule.ln_weights,
            self.discretiser.problem.config.numerics.max_packing,
            self.discretiser.limits,
        )

    def interpolation_to(self, other: "Discretisation") -> Array:
        if np.array_equal(self.sigma, other.sigma):
            return np.eye(len(self.sigma))
        return interpolation_matrix(self.sigma, other.sigma)


class Discretiser:
    """The discretisations of a problem at temperatures from `coldest` up, on the exact kernel or on a fit."""

    def __init__(self, problem: Problem, coldest: float, fit: YukawaFit | None) -> None:
        self.problem, self.coldest, self.fit = problem, coldest, fit
        self.limits = (fit.domain.temperature_min, fit.domain.temperature_max) if fit else (coldest / MARGIN, np.inf)
        self.parent = problem.parent.trimmed(self._ln_enrichment) if isinstance(problem.parent, Cut) else problem.parent
        nodes = problem.config.numerics.nodes
        self.fixed = None if nodes == "auto" else nodes
        self.with_nodes = lru_cache(_KEPT)(self._with_nodes)

    def _attraction(self, size: Array) -> Array:
        """About how much lower a particle's chemical potential is in a liquid than that of the mean particle.

        Each bond is shared by two particles; one on site A has the energy 2a, and one on site B has a.
        """
        bonds_a, bonds_b = self.problem.config.model.bonds
        energy = self.problem.coating.self_energy
        return (bonds_a + bonds_b / 2) * (energy(size) - energy(1.0)) / self.coldest

    def _ln_enrichment(self, size: Array) -> Array:
        """A bound on how far any phase favours a size: by attraction, or by the work against a high pressure."""
        return np.abs(self._attraction(size)) + 15 * np.abs(np.minimum(size**3, 8) - 1)

    def model(self, sigma: Array, rates: Rates) -> DipolarHardSpheres:
        theory = self.problem.config.model
        if self.fit:
            return DipolarHardSpheres(YukawaKernel(sigma, self.fit, rates), theory.bonds)
        dipole = self.problem.coating.dipole(sigma)
        lowest_iterate = (0.99 - OVERSHOOT) * self.limits[0]  # with 1 % to spare for finite differences
        return DipolarHardSpheres(ExactKernel(sigma, dipole, theory.phi0_deg, lowest_iterate, rates), theory.bonds)

    def _with_nodes(self, nodes: int, rates: int) -> Discretisation:
        rule = self.parent.rule(nodes)
        typical = float(self.problem.coating.sigma(rule.weights @ rule.sizes**4 / (rule.weights @ rule.sizes**3)))
        return Discretisation(self, nodes, rule, Rates(rates, (20 if self.fit else 10) / typical))

    def first(self) -> Discretisation:
        """The coarsest that can be trusted with the search: it resolves the phases that favour either tail."""

        def tilted_sums(nodes: int) -> Array:
            rule = self.parent.rule(nodes)
            return log_sum_exp(rule.ln_weights + np.array([[0.8], [-0.8]]) * self._attraction(rule.sizes))

        nodes = 8
        while nodes < 96 and np.abs(tilted_sums(nodes) - tilted_sums(nodes + 8)).max() > _SEARCH_ACCURACY:
            nodes += 2 if nodes < 24 else 4
        lower, upper = self.problem.coating.sigma(np.array(self.parent.bounds))
        rates = (14 if self.fit else 10) + int(3 * min(math.log(upper / lower), 2))
        return (
            self.with_nodes(self.fixed, rates + 17)
            if self.fixed and self.fixed <= nodes
            else self.with_nodes(nodes, rates)
        )

    def finer(self, discretisation: Discretisation) -> Discretisation:
        """The discretisation against which another's error is measured."""
        return self.with_nodes(
            discretisation.nodes + int(np.clip(discretisation.nodes // 5, 4, 12)), discretisation.rates.count + 4
        )

    def after(self, discretisation: Discretisation) -> Discretisation | None:
        """The next discretisation that a result may be given on."""
        if self.fixed:
            return (
                None
                if discretisation.nodes == self.fixed
                else self.with_nodes(self.fixed, discretisation.rates.count + 17)
            )
        nodes, rates = discretisation.nodes + max(8, discretisation.nodes // 3), discretisation.rates.count + 9
        return self.with_nodes(nodes, rates) if nodes <= MOST_NODES and rates <= _MOST_RATES else None

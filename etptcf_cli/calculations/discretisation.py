"""The model of a problem at rising resolutions: more nodes in σ, and more digits in its low-rank forms."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from itertools import pairwise

import numpy as np

from etptcf_cli.calculations.problem import Problem
from etptcf_cli.model.exact_kernel import ExactKernel
from etptcf_cli.model.ferrofluid import DipolarHardSpheres
from etptcf_cli.model.kernel import Kernel
from etptcf_cli.model.yukawa_kernel import YukawaFit, YukawaKernel
from etptcf_cli.numerics.arrays import Array, log_sum_exp
from etptcf_cli.numerics.quadrature import Rule, interpolation_matrix
from etptcf_cli.parents.continuous import Truncated
from etptcf_cli.parents.discrete import Discrete, Sample
from etptcf_cli.phases import refine
from etptcf_cli.phases.protocol import MARGIN, OVERSHOOT, Mixture
from etptcf_cli.records.config import MOST_NODES

_SEARCH_DIGITS, _SEARCH_ERROR = 4.0, 2e-3  # of the model and of the nodes; a search need only find what is there
_ROUGH_DIGITS, _ROUGH_ERROR = 3.0, 1e-2  # enough to tell what is plainly stable
_FEWEST_NODES, _MOST_SEARCH_NODES = 6, 96
_SUM_ROUNDING = 1e-12
_SPARE_DIGITS, _MORE_DIGITS = 1, 1.5  # beyond the tolerance, and for each rise
_MOST_DIGITS = 21  # past rounding, only the rates grow; a phase beyond close packing needs them
_MOST_CHOSEN_NODES = 384  # a dozen narrow phases in a wide parent may need more than a user can ask for
_FEW_SPECIES = 32  # up to here, each species of a discrete parent is a node throughout
_MANY_NODES = 160  # from here a further round costs more than a few digits that may not be needed
_LEAST_POWER = 0.1  # of the size, in which nodes are even; it stands for the logarithm
_AIM = 0.2  # of the tolerance: a prediction that just misses it would cost a whole further round
_KEPT = 3  # each block of a grid uses the discretisations of the search, the result and the error estimate


@dataclass(frozen=True, eq=False)
class Discretisation:
    discretiser: "Discretiser"
    nodes: int
    """How many nodes were asked for. A parent of few species has fewer."""
    digits: float
    rule: Rule

    @cached_property
    def sigma(self) -> Array:
        return self.discretiser.problem.coating.sigma(self.rule.sizes)

    @cached_property
    def dipole(self) -> Array:
        return self.discretiser.problem.dipoles(self.rule)

    @cached_property
    def model(self) -> DipolarHardSpheres:
        return self.discretiser.model(self.sigma, self.dipole, self.digits)

    @cached_property
    def mixture(self) -> Mixture:
        densest = self.discretiser.problem.config.numerics.max_packing
        return Mixture(self.model, self.rule.ln_weights, densest, self.discretiser.limits, self.rule.factors)

    def interpolation_to(self, other: "Discretisation") -> Array:
        if np.array_equal(self.sigma, other.sigma):
            return np.eye(len(self.sigma))
        return interpolation_matrix(self.sigma, other.sigma)


class Discretiser:
    """The discretisations of a problem at temperatures from `coldest` up, on the exact kernel or on a fit."""

    def __init__(self, problem: Problem, coldest: float, fit: YukawaFit | None, every_species: bool = False) -> None:
        self.problem, self.coldest, self.fit = problem, coldest, fit
        self.limits = (fit.domain.temperature_min, fit.domain.temperature_max) if fit else (coldest / MARGIN, np.inf)
        self.parent, numerics = problem.parent, problem.config.numerics
        self.fixed = None if numerics.nodes == "auto" or type(self.parent) is Discrete else numerics.nodes
        self.species: Rule | None = None
        """Those of a long discrete parent. It is solved on its Gauss rule, but its result lists them all."""
        if isinstance(self.parent, Truncated):
            self.parent = self._leaning(self.parent.trimmed(self._ln_enrichment))
        elif (
            type(self.parent) is Discrete
            and len(self.parent.sizes) > _FEW_SPECIES
            and not every_species
            and self.parent.factors is None
        ):
            self.species, self.parent = self.parent.rule(MOST_NODES), Sample(self.parent.sizes, self.parent.weights)
        self.digits = min(max(_SPARE_DIGITS - math.log10(problem.tolerance), _SEARCH_DIGITS), _MOST_DIGITS)
        self._rule = cache(partial(problem.rule, self.parent))
        # What is kept points back to a copy: in a cycle, the models' tables would outlive the calculation.
        self.with_nodes = lru_cache(_KEPT)(copy(self).with_nodes)  # type: ignore[method-assign]

    def _binding(self, size: Array) -> Array:
        """About how much lower a particle's chemical potential is in a liquid than that of the mean particle."""
        return self.problem.forces.binding(size) / self.coldest

    def _ln_enrichment(self, size: Array) -> Array:
        """A bound on how far any phase favours a size: by binding, or by the work against a high pressure."""
        return np.abs(self._binding(size)) + 15 * np.abs(np.minimum(size**3, 8) - 1)

    def _leaning(self, parent: Truncated) -> Truncated:
        """The parent with nodes that follow the coupling, if the dipole does not go with the volume."""
        coating, ends = self.problem.coating, np.array(parent.support)
        if coating.factor and coating.exponent == 3:
            return parent
        power = float(np.diff(np.log(self.problem.forces.coupling(ends)))[0] / np.diff(np.log(ends))[0] / 2)
        return replace(parent, power=math.copysign(np.clip(abs(power), _LEAST_POWER, parent.power), power))

    @cached_property
    def _typical_sigma(self) -> float:
        """The mean by volume, which sets the length on which the pair function varies."""
        rule = self._rule(_FEW_SPECIES)
        return float(self.problem.coating.sigma(rule.weights @ rule.sizes**4 / (rule.weights @ rule.sizes**3)))

    def model(self, sigma: Array, dipole: Array, digits: float) -> DipolarHardSpheres:
        theory = self.problem.config.model
        if self.fit:
            kernel: Kernel = YukawaKernel(sigma, self.fit, YukawaKernel.rates_for(digits, self._typical_sigma))
        else:
            lowest_iterate = (0.99 - OVERSHOOT) * self.limits[0]  # with 1 % to spare for finite differences
            kernel = ExactKernel(
                sigma, dipole, theory.phi0_deg, lowest_iterate, ExactKernel.rates_for(digits, self._typical_sigma)
            )
        return self.problem.forces.model(kernel, dipole)

    def with_nodes(self, nodes: int, digits: float) -> Discretisation:
        return Discretisation(self, nodes, digits, self._rule(nodes))

    def _fewest_nodes(self, error: float, of_energies: bool = True) -> int:
        """How many nodes resolve the phases that favour either tail of the parent."""

        def tilted_sums(nodes: int) -> Array:
            rule = self._rule(nodes)
            tilts = np.array([[0.9], [-0.8]]) * self._binding(rule.sizes)
            by_volume = 3 * np.log(self.problem.coating.sigma(rule.sizes))  # all that there is without binding
            return log_sum_exp(rule.ln_weights + np.vstack([tilts, by_volume]))

        def miss(nodes: int) -> float:
            finer = tilted_sums(nodes + 8)  # each is a binding energy, and a large one may err in proportion
            return float(
                (np.abs(tilted_sums(nodes) - finer) / np.maximum(np.abs(finer) / refine.LN_THIN * of_energies, 1)).max()
            )

        nodes = _FEWEST_NODES
        while nodes < _MOST_SEARCH_NODES and miss(nodes) > max(error, _SUM_ROUNDING):
            nodes += 2 if nodes < 24 else 4
        return nodes

    def rough(self) -> Discretisation:
        return self.with_nodes(self._fewest_nodes(_ROUGH_ERROR, of_energies=False), _ROUGH_DIGITS)

    def first(self) -> Discretisation:
        """The coarsest that can be trusted with the search."""
        nodes = max(self._fewest_nodes(_SEARCH_ERROR), _FEWEST_NODES + 2)
        if self.fixed and self.fixed <= nodes:
            return self.with_nodes(self.fixed, self.digits)
        return self.with_nodes(nodes, _SEARCH_DIGITS)

    def finer(self, than: Discretisation) -> Discretisation:
        """The discretisation against which another's error is measured."""
        return self.with_nodes(than.nodes + int(np.clip(than.nodes // 5, 4, 12)), than.digits + _MORE_DIGITS)

    def after(self, last: Discretisation, errors: Sequence[tuple[int, float]] = ()) -> Discretisation | None:
        """The next that a result may be given on. `errors` are those so far, with their nodes; they fall as e^(−N)."""
        nodes, digits = last.nodes + max(8, last.nodes // 3), max(last.digits, self.digits)
        stalls = [later > earlier / 2 for (_, earlier), (_, later) in pairwise(errors[1:])]
        if stalls[-1:] == [True]:  # more nodes did not help; or, if digits did not either, they were too few more
            nodes, digits = nodes if stalls[-2:] == [True, True] else last.nodes + 4, digits + 2 * _MORE_DIGITS
        elif len(errors) > 1:
            (fewest, first), (_, before), (_, error) = errors[0], *errors[-2:]
            rate = math.log(first / error) / max(last.nodes - fewest, 1)
            needed = math.log(error / (_AIM * self.problem.tolerance)) / rate if rate > 0 else 0
            nodes = last.nodes + math.ceil(np.clip(needed, max(4, last.nodes // 8), max(8, last.nodes)))
            has_all_nodes = self.fixed or len(last.sigma) < last.nodes or last.nodes >= _MOST_CHOSEN_NODES
            if has_all_nodes or error > before / 3 or error < 30 * 10**-digits or nodes > _MANY_NODES >= last.nodes:
                digits += _MORE_DIGITS  # the nodes are not plainly to blame
            finer = self.finer(last)
            if not self.fixed and nodes <= finer.nodes + 1 <= _MOST_CHOSEN_NODES and finer.digits <= _MOST_DIGITS:
                return finer  # which is solved already
        elif last.digits >= self.digits:
            digits += _MORE_DIGITS
        else:
            nodes = max(last.nodes + 4, self._fewest_nodes(_AIM * self.problem.tolerance, of_energies=False))
        nodes, digits = self.fixed or min(nodes, _MOST_CHOSEN_NODES), min(digits, _MOST_DIGITS)
        return None if (nodes, digits) == (last.nodes, last.digits) else self.with_nodes(nodes, digits)

"""The model of a fluid at rising resolutions: more nodes in σ, and more digits in its low-rank forms."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from etptcf_cli.config.fluid import Fluid
from etptcf_cli.keys import MOST_NODES
from etptcf_cli.model.forces import DipolarHardSpheres
from etptcf_cli.model.kernel import ExactKernel
from etptcf_cli.model.yukawa_kernel import YukawaFit, YukawaKernel
from etptcf_cli.numerics.arrays import Array, log_sum_exp
from etptcf_cli.numerics.quadrature import Rule, interpolation_matrix
from etptcf_cli.parents.continuous import Truncated
from etptcf_cli.parents.discrete import FEW_SPECIES, Discrete, Sample
from etptcf_cli.phases.protocol import MARGIN, OVERSHOOT, Mixture
from etptcf_cli.phases.refine import LN_THIN

Errors: TypeAlias = Sequence[tuple[int, float]]
"""The nodes and the estimated error of each round so far."""

_SEARCH_DIGITS, _SEARCH_ERROR = 4.0, 2e-3  # of the model and of the nodes; a search need only find what is there
_STEP_NODES, _STEP_DIGITS = 16, 5.0  # with fewer, most searches of real samples had to be repeated
_ROUGH_DIGITS, _ROUGH_ERROR = 3.0, 1e-2  # enough to tell what is plainly stable
_FEWEST_NODES, _MOST_SEARCH_NODES = 6, 96
_SUM_ROUNDING = 1e-12
_SPARE_DIGITS, _MORE_DIGITS = 1, 1.5  # beyond the tolerance, and for each rise
_MOST_DIGITS = 21  # past rounding, only the rates grow; a phase beyond close packing needs them
# More than a user can ask for. In a thin gas at the highest coupling, the bonding is a sharp step in size, which was
# measured to need up to 560.
_MOST_CHOSEN_NODES = 640
_MANY_NODES = 160  # from here a further round costs more than a few digits that may not be needed
_AIM = 0.2  # of the tolerance: a prediction that just misses it would cost a whole further round
_SMOOTH_NODES, _SHARP_ERROR = 20, 1e-6  # a parent that needs more, for less error, has phases that are sharper still;
_FOR_SHARP_PHASES = 0.6  # they were measured to need this many further nodes for each
_KEPT = 3  # each block of a grid uses the discretisations of the search, the result and the error estimate
_LEAST_POWER = 0.1  # of the size, in which nodes are even; it stands for the logarithm


class Resolution(NamedTuple):
    nodes: int
    digits: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Discretisation(Mixture):
    """The fluid on nodes."""

    model: DipolarHardSpheres
    discretiser: "Discretiser"
    nodes: int
    """How many nodes were asked for. A parent of few species has fewer."""
    digits: float
    rule: Rule
    sigma: Array
    dipole: Array

    @property
    def fluid(self) -> Fluid:
        return self.discretiser.fluid

    def interpolation_to(self, other: "Discretisation") -> Array:
        if np.array_equal(self.sigma, other.sigma):
            return np.eye(len(self.sigma))
        return interpolation_matrix(self.sigma, other.sigma)


class Discretiser:
    """The discretisations of a fluid at temperatures from `coldest` up, on the exact kernel or on a fit.

    A `step` is a size at which the phases change sharply, and which needs nodes of its own. In a thin gas it moves
    up to the largest size, where it is as narrow as the coupling is strong.
    """

    def __init__(
        self,
        fluid: Fluid,
        coldest: float,
        fit: YukawaFit | None,
        every_species: bool = False,
        step: float | None = None,
    ) -> None:
        coldest = fluid.forces.temperature_at(coldest)
        self.fluid, self.coldest, self.fit, self.parent = fluid, coldest, fit, fluid.parent
        self.limits = (fit.domain.temperature_min, fit.domain.temperature_max) if fit else (coldest / MARGIN, np.inf)
        self.species: Rule | None = None
        """Those of a long discrete parent. It is solved on its Gauss rule, but its result lists them all."""
        self._has_step = bool(step)
        if isinstance(self.parent, Truncated):
            trimmed = self.parent.trimmed(self._ln_enrichment)
            if step:
                trimmed = replace(trimmed, focus=step, edge=coldest / fluid.strongest)
            self.parent = self._leaning(trimmed)
        elif isinstance(self.parent, Discrete) and self.parent.is_long and not every_species:
            self.species, self.parent = self.parent.rule(MOST_NODES), Sample(self.parent.sizes, self.parent.weights)
        self.rule = cache(partial(fluid.rule, self.parent))
        """The species for a number of nodes."""
        numerics = fluid.config.numerics
        self.fixed = None if numerics.nodes == "auto" or type(fluid.parent) is Discrete else numerics.nodes
        self.tolerance = fluid.tolerance
        self.digits = min(max(_SPARE_DIGITS - math.log10(self.tolerance), _SEARCH_DIGITS), _MOST_DIGITS)
        # What is kept refers to a copy that keeps nothing. A cycle would hold the models until Python collects it.
        self.with_nodes = lru_cache(_KEPT)(copy(self)._with_nodes)

    def _with_nodes(self, nodes: int, digits: float) -> Discretisation:
        return self.on(self.rule(nodes), nodes, digits)

    def binding(self, size: Array) -> Array:
        """About how much lower a particle's chemical potential is in a liquid than that of the mean particle."""
        return self.fluid.forces.binding(size) / self.coldest

    def _ln_enrichment(self, size: Array) -> Array:
        """A bound on how far any phase favours a size: by binding, or by the work against a high pressure."""
        return np.abs(self.binding(size)) + 15 * np.abs(np.minimum(size**3, 8) - 1)

    def _leaning(self, parent: Truncated) -> Truncated:
        """The parent with nodes that follow the coupling, if the dipole does not go with the volume."""
        core_shell, ends = self.fluid.core_shell, np.array(parent.support)
        if core_shell.factor and core_shell.exponent == 3:
            return parent
        power = float(np.diff(np.log(self.fluid.forces.coupling(ends)))[0] / np.diff(np.log(ends))[0] / 2)
        return replace(parent, power=math.copysign(np.clip(abs(power), _LEAST_POWER, parent.power), power))

    @cached_property
    def _typical_sigma(self) -> float:
        """The mean by volume, which sets the length on which the pair function varies."""
        rule = self.rule(FEW_SPECIES)
        return float(self.fluid.core_shell.sigma(rule.weights @ rule.sizes**4 / (rule.weights @ rule.sizes**3)))

    def model(self, sigma: Array, dipole: Array, digits: float) -> DipolarHardSpheres:
        if self.fit:
            rates = YukawaKernel.rates_for(digits, self._typical_sigma)
            return self.fluid.forces.model(YukawaKernel(sigma, self.fit, rates), dipole)
        lowest_iterate = (0.99 - OVERSHOOT) * self.limits[0]  # with 1 % to spare for finite differences
        rates = ExactKernel.rates_for(digits, self._typical_sigma)
        kernel = self.fluid.forces.kernel(sigma, dipole, lowest_iterate, rates)
        return self.fluid.forces.model(kernel, dipole)

    def on(self, rule: Rule, nodes: int, digits: float) -> Discretisation:
        sigma, dipole = self.fluid.core_shell.sigma(rule.sizes), self.fluid.dipoles(rule)
        return Discretisation(
            model=self.model(sigma, dipole, digits),
            ln_weights=rule.ln_weights,
            max_packing=self.fluid.config.numerics.max_packing,
            temperature_limits=self.limits,
            traits=rule.factors,
            discretiser=self,
            nodes=nodes,
            digits=digits,
            rule=rule,
            sigma=sigma,
            dipole=dipole,
        )

    def _fewest_nodes(self, error: float, of_energies: bool = True) -> int:
        """How many nodes resolve the phases that favour either tail of the parent."""

        def tilted_sums(nodes: int) -> Array:
            rule = self.rule(nodes)
            tilts = np.array([[0.9], [-0.8]]) * self.binding(rule.sizes)
            by_volume = 3 * np.log(self.fluid.core_shell.sigma(rule.sizes))  # all that there is without binding
            return log_sum_exp(rule.ln_weights + np.vstack([tilts, by_volume]))

        def miss(nodes: int) -> float:
            finer = tilted_sums(nodes + 8)  # each is a binding energy, and a large one may err in proportion
            return float(
                (np.abs(tilted_sums(nodes) - finer) / np.maximum(np.abs(finer) / LN_THIN * of_energies, 1)).max()
            )

        nodes = _FEWEST_NODES
        while nodes < _MOST_SEARCH_NODES and miss(nodes) > max(error, _SUM_ROUNDING):
            nodes += 2 if nodes < 24 else 4
        return nodes

    def rough(self) -> Discretisation:
        return self.with_nodes(self._fewest_nodes(_ROUGH_ERROR, of_energies=False), _ROUGH_DIGITS)

    @cached_property
    def first_resolution(self) -> Resolution:
        """The coarsest that can be trusted with the search."""
        nodes = max(self._fewest_nodes(_SEARCH_ERROR), _FEWEST_NODES + 2)
        first = Resolution(nodes + _STEP_NODES, _STEP_DIGITS) if self._has_step else Resolution(nodes, _SEARCH_DIGITS)
        return Resolution(self.fixed, self.digits) if self.fixed and self.fixed <= first.nodes else first

    def first(self) -> Discretisation:
        return self.with_nodes(*self.first_resolution)

    def finer(self, than: Discretisation) -> Discretisation:
        """The discretisation against which another's error is measured."""
        return self.with_nodes(than.nodes + int(np.clip(than.nodes // 5, 4, 12)), than.digits + _MORE_DIGITS)

    def after(self, last: Discretisation, errors: Errors = ()) -> Discretisation | None:
        """The next that a result may be given on, unless there is no more to be had."""
        nodes, digits = last.nodes + max(8, last.nodes // 3), max(last.digits, self.digits)
        if _has_stalled(errors):
            # More nodes did not help, so it is the digits. If those did not help either, the nodes were too few more.
            nodes, digits = nodes if _has_stalled(errors[:-1]) else last.nodes + 4, digits + 2 * _MORE_DIGITS
        elif len(errors) > 1:
            nodes = self._extrapolated_nodes(last, errors)
            finer = self.finer(last)
            if self._would_do(finer, nodes):
                return finer
            digits += 0 if self._nodes_are_to_blame(last, errors, nodes, digits) else _MORE_DIGITS
        elif last.digits >= self.digits:
            digits += _MORE_DIGITS
        else:
            nodes = self._nodes_after_a_search(last)
        nodes, digits = self.fixed or min(nodes, _MOST_CHOSEN_NODES), min(digits, _MOST_DIGITS)
        return None if (nodes, digits) == (last.nodes, last.digits) else self.with_nodes(nodes, digits)

    def _nodes_after_a_search(self, last: Discretisation) -> int:
        """No error has been measured yet, so the parent's own sums must say."""
        nodes = self._fewest_nodes(_AIM * self.tolerance, of_energies=False)
        more = round(_FOR_SHARP_PHASES * max(nodes - _SMOOTH_NODES, 0)) if self.tolerance < _SHARP_ERROR else 0
        return max(last.nodes + 4, nodes, min(nodes + more, _MOST_SEARCH_NODES))

    def _extrapolated_nodes(self, last: Discretisation, errors: Errors) -> int:
        """As many as should meet the tolerance, if the error goes on falling as e^(−N); but at most twice as many."""
        (fewest, first), (_, error) = errors[0], errors[-1]
        rate = math.log(first / error) / max(last.nodes - fewest, 1)
        needed = math.log(error / (_AIM * self.tolerance)) / rate if rate > 0 else 0
        return last.nodes + math.ceil(np.clip(needed, max(4, last.nodes // 8), max(8, last.nodes)))

    def _would_do(self, solved: Discretisation, nodes: int) -> bool:
        """Whether one that is solved already has about as many nodes as are wanted."""
        return not self.fixed and nodes <= solved.nodes + 1 <= _MOST_CHOSEN_NODES and solved.digits <= _MOST_DIGITS

    def _nodes_are_to_blame(self, last: Discretisation, errors: Errors, nodes: int, digits: float) -> bool:
        """Whether more nodes alone will plainly do."""
        (_, before), (_, error) = errors[-2:]
        has_all_nodes = self.fixed or len(last.sigma) < last.nodes or last.nodes >= _MOST_CHOSEN_NODES
        falls_with_nodes, is_above_digits = error <= before / 3, error >= 30 * 10**-digits
        grows_costly = nodes > _MANY_NODES >= last.nodes
        return falls_with_nodes and is_above_digits and not (has_all_nodes or grows_costly)


def _has_stalled(errors: Errors) -> bool:
    """Whether the last round did not halve the error. The first error is the search's, and does not count."""
    return len(errors) > 2 and errors[-1][1] > errors[-2][1] / 2

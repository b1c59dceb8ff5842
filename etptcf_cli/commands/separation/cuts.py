"""Cutting a parent's upper tail where its particles are too strong to be worth solving for.

The tail is not dropped. One more species, of the size of the cut, stands in for it with the same volume. So it leaves
the fluid if the largest sizes that are solved do, and takes up its room in the sediment.
"""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from msgspec import structs

from etptcf_cli.calculations.temperature_range import default_range
from etptcf_cli.commands.separation.tables import TINY_SHARE
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.keys import MOST_COUPLING, MOST_NODES, State
from etptcf_cli.model.field import Ramp
from etptcf_cli.numerics.arrays import Array, log_sum_exp
from etptcf_cli.numerics.quadrature import Rule
from etptcf_cli.parents import Parent, discrete
from etptcf_cli.parents.continuous import Beta, Truncated
from etptcf_cli.parents.discrete import FEW_SPECIES, Discrete

_FIRST_COUPLING = 32  # at the hottest temperature; a cut there errs by up to 1e-3
_FURTHER = 1.5  # the factor on the coupling from one cut to the next
_ABOVE_MEDIAN = 2  # a cut is at least this factor in coupling above the median particle
_CHEAP_COUPLING = 100  # a beta parent, or a few species, need no cut below this
_NEGLIGIBLE = 1e-11  # a tail with less of the material is none at any tolerance
_NOTICEABLE = 0.01  # a share of the material
_LIQUID_KELVIN = 250, 400  # the map of a real sample covers the range in which carriers are liquid
_TAILS = 1e-5, 1e-7, 1e-9  # of the material, past each cut where the coupling does not set them


class WholeSample(Fluid):
    """The whole sample, whatever its largest particles."""

    @cached_property
    def parent(self) -> Parent:
        return self.whole_parent

    @cached_property
    def fine_rule(self) -> Rule:
        if isinstance(self.parent, Truncated):
            rule = self.parent.between(*self.parent.bounds)
            return Rule.normalised(rule.sizes, rule.ln_weights)
        return Discrete.rule(self.parent, 0) if isinstance(self.parent, Discrete) else self.parent.rule(MOST_NODES)

    @cached_property
    def top(self) -> float:
        return self.top_of(self.parent) if isinstance(self.parent, Truncated) else self.parent.bounds[1]

    def top_of(self, law: Truncated) -> float:
        """The largest size that can move a share. Larger ones would only cost nodes, and form specks."""
        return self.size_with_beyond(law, max(TINY_SHARE * self.tolerance, _NEGLIGIBLE))

    def size_with_beyond(self, law: Truncated, share: float) -> float:
        """The first size past which there is less than this share of the cores' volume, and of the dipoles."""
        return law.size_with_beyond(share, max(self.core_shell.exponent, 3))

    def check_coupling(self, coldest: float, key: str, bounds: tuple[float, float] | None = None) -> None:
        """What is too strong by its size is past the cut. No cut helps with the rest."""
        lower = self.parent.bounds[0]
        if not self.large_are_strong or self.config.model.kernel == "yukawa":
            super().check_coupling(coldest, key, (lower, self.top))
        elif self.forces.other_coupling(1.0) > MOST_COUPLING / 2 * coldest:
            raise self.error(
                f"{key} gives {self.spoken(coldest)}, where {self.forces.names} is too strong to solve for."
            )

    @property
    def has_map(self) -> bool:
        return self.config.asks_for_a_map

    @cached_property
    def maps_the_field(self) -> bool:
        """Whether its map has the field beside the concentration, and not the temperature."""
        axis = self.config.separation.axis
        can = self.field_strength and len(self.temperatures("state.temperature")) == 1
        if axis == "field" and not can:
            raise self.error('separation.axis = "field" needs a field above 0, and one temperature under [state].')
        return self.has_map and bool(can) and axis != "temperature"

    @cached_property
    def given_states(self) -> tuple[Array, Array]:
        """A map needs none, and that of a field only their temperature."""
        is_only_a_map = self.config.state == State() or (self.maps_the_field and not self.state_densities)
        return (np.empty(0), np.empty(0)) if is_only_a_map else self.states

    @cached_property
    def temperature_range(self) -> tuple[float, float]:
        if self.has_map and not self.maps_the_field:
            return self.range_with(self._default_range)
        temperatures = self.temperatures("state.temperature") if self.maps_the_field else self.states[0]
        return min(temperatures), max(temperatures)

    def on_ramp(self, ramp: Ramp) -> Self:
        """The same sample at one temperature, where what the solvers call the temperature sets the field."""
        ramped = copy(self)
        ramped.forces, ramped.temperature_range, ramped.report = self.forces._replace(field=ramp), ramp.span, ()
        return ramped

    def temperature_and_field(self, control: Array) -> tuple[Array, Array | None]:
        """The field is None unless it is on a ramp."""
        return self.forces.field.at(control) if isinstance(self.forces.field, Ramp) else (control, None)

    def _default_range(self) -> tuple[float, float]:
        """A whole tail has no hottest transition, so it is that of all but the last of the material."""
        if self.laboratory:
            return _LIQUID_KELVIN[0] / self.laboratory.kelvin, _LIQUID_KELVIN[1] / self.laboratory.kelvin
        if not isinstance(self.parent, Truncated):
            return default_range(self)
        bulk = Fluid(self.job)
        largest = self.size_with_beyond(self.parent, _NOTICEABLE)
        bulk.parent = replace(self.parent, bounds=(self.parent.bounds[0], largest))
        return default_range(bulk)


class Species(NamedTuple):
    """What one particle of each species stands for in the whole sample. The last may be the tail's."""

    number: Array
    sigma: Array
    sigma_squared: Array
    material: Array
    dipole: Array


class CutSample(Fluid):
    """The sample as it is solved, cut at a size or (with None) not at all."""

    def __init__(self, sample: WholeSample, size: float | None, focus: float | None) -> None:
        super().__init__(sample.job)
        self.sample, self.forces, self.size, self.tail = sample, sample.forces, size, Rule(np.empty(0), np.empty(0))
        whole, rule = sample.parent, sample.fine_rule
        self.parent, self._ln_body = whole, 0.0
        if isinstance(whole, Truncated):
            self.parent = replace(whole, bounds=(whole.bounds[0], size or sample.top), focus=focus)
        if size and isinstance(whole, Truncated) and size > whole.bounds[0] * (1 + 1e-6):
            body, tail = whole.between(whole.bounds[0], size), whole.between(size, whole.bounds[1])
            total = log_sum_exp(np.append(body.ln_weights, tail.ln_weights))
            self._ln_body = float(log_sum_exp(body.ln_weights) - total)
            self.tail = Rule(tail.sizes, tail.ln_weights - total)
        elif size:
            kept = rule.sizes < size
            self.tail = Rule(rule.sizes[~kept], rule.ln_weights[~kept])
            self._ln_body, self.parent = -np.inf, Discrete(np.array([size]), np.ones(1))
            if kept.any():
                self._ln_body = float(log_sum_exp(rule.ln_weights[kept]))
                self.parent = discrete.Sample.of(rule.sizes[kept], rule.weights[kept])
        elif isinstance(whole, Discrete) and whole.is_long:
            self.parent = discrete.Sample(whole.sizes, whole.weights)
        sigma = self.core_shell.sigma
        self._stand_ins = float(self.tail.weights @ (sigma(self.tail.sizes) / sigma(np.array(size or 1.0))) ** 3)
        self.particles = math.exp(self._ln_body) + self._stand_ins
        """How many are solved for, for each one of the sample."""
        in_tail, in_all = (each.weights @ sample.material(each.sizes, each.factors) for each in (self.tail, rule))
        self.tail_share = float(in_tail / in_all)
        """Of the material."""

    def on_ramp(self, ramp: Ramp) -> Self:
        """The same cut of the sample on that ramp."""
        ramped = copy(self)
        ramped.sample = self.sample.on_ramp(ramp)
        ramped.forces = ramped.sample.forces
        return ramped

    def rule(self, parent: Parent, nodes: int) -> Rule:
        body = parent.rule(nodes)
        if not self.size or self._ln_body == -np.inf:
            return body
        return Rule.normalised(
            np.append(body.sizes, self.size), np.append(body.ln_weights + self._ln_body, math.log(self._stand_ins))
        )

    def species(self, rule: Rule) -> Species:
        def of(rule: Rule) -> Array:
            sigma, material = self.core_shell.sigma(rule.sizes), self.sample.material(rule.sizes, rule.factors)
            return np.array([np.ones_like(sigma), sigma, sigma**2, material, self.dipoles(rule)])

        table = of(rule)
        if self.size:
            table[:, -1] = of(self.tail) @ self.tail.weights / self._stand_ins
        return Species(*table)


def _cuts_by_share(sample: WholeSample) -> list[CutSample]:
    """For a tail that may never leave the fluid. Its cuts leave ever less of the material beyond them."""
    law = sample.parent
    sizes = [sample.size_with_beyond(law, share) for share in _TAILS] if isinstance(law, Truncated) else []
    return [CutSample(sample, size, None) for size in (*(size for size in sizes if size < sample.top), None)]


def cuts_of(sample: WholeSample, coldest: float, hottest: float) -> list[CutSample]:
    """Ever further cuts for a range of temperature. The last is none, or is at the limit of the coupling.

    The nodes crowd around the size that condenses, unless next to all of the material lies above it.
    """
    if not sample.large_are_strong:
        return _cuts_by_share(sample)
    coldest, hottest = map(sample.forces.temperature_at, (coldest, hottest))
    rule, condensing = sample.fine_rule, sample.condensing_size(coldest, hottest)
    volumes = rule.weights * rule.sizes**3
    focus = condensing if volumes[rule.sizes < condensing].sum() > sample.tolerance * volumes.sum() else None
    limit, strongest = MOST_COUPLING * coldest, float(sample.forces.coupling(sample.top))
    median = float(sample.forces.coupling(rule.sizes[np.searchsorted(np.cumsum(rule.weights), 0.5)]))
    is_cheap = isinstance(sample.parent, Beta) or len(rule.sizes) <= FEW_SPECIES
    first = max(_CHEAP_COUPLING * coldest if is_cheap else 0, _FIRST_COUPLING * hottest, _ABOVE_MEDIAN * median)
    if strongest <= min(_FURTHER * first, limit) or sample.config.model.kernel == "yukawa":
        return [CutSample(sample, None, focus)]
    last = min(limit, strongest)
    count = max(round(math.log(last / first) / math.log(_FURTHER)), 1)
    energies = np.geomspace(min(first, last / _FURTHER), last, count + 1)
    sizes = [sample.size_with(each) for each in energies]
    if sample.forces.is_calibrated and sample.config.distribution.sigma_max != math.inf and strongest <= limit:
        del sizes[1:-1]  # its largest sizes may dissolve again, which no cut below them shows
    return [CutSample(sample, size, focus) for size in (*sizes[:-1], sizes[-1] if strongest > limit else None)]


def varied(sample: WholeSample, values: Mapping[str, float]) -> WholeSample:
    """The sample with other values of some keys. It has the exact kernel, since a fit would not cover its sizes."""
    config, sizes = sample.job.config, sample.job.sizes
    if config.model.kernel:
        config = structs.replace(config, model=structs.replace(config.model, kernel="exact"))
    for key, value in values.items():
        table, name = key.split(".")
        config = structs.replace(config, **{table: structs.replace(getattr(config, table), **{name: value})})
        sizes = None if table == "distribution" or config.distribution.includes_shell else sizes
    return WholeSample(structs.replace(sample.job, config=config, sizes=sizes))


def without_field(sample: WholeSample) -> WholeSample:
    uncertain = {key: ends for key, ends in (sample.config.uncertain or {}).items() if not key.startswith("field.")}
    config = structs.replace(sample.job.config, field=None, uncertain=uncertain)
    return WholeSample(structs.replace(sample.job, config=config))

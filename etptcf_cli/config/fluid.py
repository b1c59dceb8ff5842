"""The fluid that a job describes, in reduced units: its parent, its forces, its temperatures and its densities."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from msgspec import structs

from etptcf_cli.config.job import Job
from etptcf_cli.config.laboratory import (
    KA_PER_M_IN_A_TESLA,
    ZERO_CELSIUS,
    Concentration,
    Laboratory,
    concentration_of,
    given_temperatures,
    in_reduced_sizes,
    laboratory_of,
    on_magnetisation,
    reference_core_nm,
)
from etptcf_cli.config.reader import with_sizes
from etptcf_cli.errors import InputError
from etptcf_cli.keys import MOST_COUPLING, MOST_RUNS, PAPER_SIZES, PAPER_TEMPERATURES, TOLERANCE, Distribution
from etptcf_cli.model.field import Field, langevin
from etptcf_cli.model.forces import CoreShell, Forces
from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.quadrature import Rule
from etptcf_cli.parents import Parent
from etptcf_cli.parents.continuous import Beta, Lognormal, Schulz, Truncated
from etptcf_cli.parents.discrete import Discrete

_NARROWEST = 1e-8  # a smaller spread has an effect, its square, that is below rounding
_SUGGESTED_TAIL = 0.01  # of the material; a cut that leaves out less soon meets the limit of the coupling
_CONDENSING = 11  # the coupling around which sizes form chains or leave the fluid, within a few per cent of size
_SMALLEST_CORE = 1e-3  # where a whole lower tail ends if its small cores are the strong ones


def _as_list(value: float | Sequence[float]) -> list[float]:
    return list(value) if isinstance(value, Sequence) else [value]


def _rounded_up(value: float) -> float:
    """To four digits."""
    digit = 10.0 ** (math.floor(math.log10(value)) - 3)
    return math.ceil(value / digit - 1e-9) * digit


def _own_factors(given: Distribution) -> set[float]:
    """The distinct factors on the dipoles of the species that are present."""
    if isinstance(given.dipole_factor, list):
        return {factor for factor, amount in zip(given.dipole_factor, given.fraction or (), strict=True) if amount}
    return {1.0 if given.dipole_factor is None else given.dipole_factor}


def _dipole_law(given: Distribution) -> tuple[float, float]:
    """The factor and the exponent that all species share. Factors that differ are the parent's."""
    factors = _own_factors(given)
    exponent = 3.0 if given.dipole_exponent is None else given.dipole_exponent
    return factors.pop() if len(factors) == 1 else 1.0, exponent


class Fluid:
    """Sizes here are those of the magnetic cores; `core_shell` turns them into hard spheres."""

    def __init__(self, job: Job) -> None:
        job = with_sizes(job)
        self.job, material = job, job.config.material
        self.config = structs.replace(job.config, distribution=in_reduced_sizes(job.config.distribution, material))
        self.size_table, self.tolerance = job.sizes, job.config.numerics.tolerance or TOLERANCE
        self.laboratory: Laboratory | None = None
        self.fit: YukawaFit | None = None
        """That of the Yukawa kernel, once a calculation has read or made it."""
        self.core_shell = CoreShell(0.0, *_dipole_law(self.config.distribution))
        if material:
            table = self.size_table
            core = (
                table.mean * table.reading.nanometres if table else reference_core_nm(material, job.config.distribution)
            )
            self.laboratory = laboratory_of(material, job.config.state, core)
            self.core_shell = replace(self.core_shell, ratio=2 * self.laboratory.shell_thickness_nm / core)
        units = (self.laboratory.kelvin, self.laboratory.sigma0_nm) if self.laboratory else (1, 1)
        others = (each.reduced(*units) for each in self.config.interactions)
        acting = tuple(each for each in others if each.binding(np.ones(1), 1).any())
        model, strength = self.config.model, self.field_strength
        bonds = model.bonds or (2, 0)  # the calibrated theory's one site binds as site A does
        self.forces = Forces(self.core_shell, model.phi0_deg, bonds, acting, Field(strength) if strength else None)

    @property
    def theory(self) -> str:
        return "calibrated" if self.forces.is_calibrated else "paper"

    @property
    def field_strength(self) -> float:
        """H*, in whichever unit it was given."""
        given = self.config.field
        if not (given and self.laboratory) or given.strength is not None:
            return (given.strength or 0.0) if given else 0.0
        in_mt = given.strength_mt or 1e3 * (given.strength_ka_per_m or 0) / KA_PER_M_IN_A_TESLA
        return in_mt / self.laboratory.millitesla

    @cached_property
    def stored_fit(self) -> YukawaFit | None:
        if "fit" not in self.job.inputs:
            return None
        from etptcf_cli.config.stored import read_fit

        return read_fit(self.job)

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.job.source}: {complaint}")

    @property
    def notes(self) -> tuple[str, ...]:
        of_sizes = self.size_table.notes if self.size_table else ()
        return *of_sizes, *on_magnetisation(self.config, self.laboratory)

    @cached_property
    def parent(self) -> Parent:
        if self.config.distribution.sigma_max == math.inf and isinstance(self.whole_parent, Truncated):
            raise self.error(
                "this command needs a largest size. With none, some size is always large enough to condense, so the "
                f"parent has no cloud curve and is never one phase. {self._on_cutting(self.whole_parent)} "
                "`etptcf separation` takes the whole sample, and says how much of it separates."
            )
        return self.whole_parent

    def _on_cutting(self, parent: Truncated) -> str:
        size = max(parent.size_with_beyond(_SUGGESTED_TAIL), PAPER_SIZES[1])
        suggestion = f"distribution.sigma_max = {size:.3g}"
        if self.laboratory:
            suggestion = (
                f"distribution.max_diameter_nm = {size * self.laboratory.core_diameter_nm:.3g} (or {suggestion})"
            )
        return (
            f"Cut the tail, for example at {suggestion}, which leaves out under {100 * _SUGGESTED_TAIL:g} % by volume."
        )

    @cached_property
    def whole_parent(self) -> Parent:
        given = self.config.distribution
        bounds = (given.sigma_min or 0.0, given.sigma_max or math.inf)
        if given.sigma_min == 0 and self.core_shell.factor and self.core_shell.strongest_core < math.inf:
            if not self.core_shell.ratio:
                raise self.error(
                    f"with dipole_exponent = {self.core_shell.exponent:g} and no shell, the coupling of ever smaller "
                    "particles passes any limit. Cut the lower tail with distribution.sigma_min."
                )
            bounds = _SMALLEST_CORE, bounds[1]
        match given.kind:
            case "measured":
                assert self.size_table
                return self.size_table.parent
            case "discrete":
                factors = np.array(given.dipole_factor) if len(_own_factors(given)) > 1 else None
                return Discrete.of(np.array(given.sigma), np.array(given.fraction), factors)
            case "lognormal" | "schulz" if (given.width or 0) < _NARROWEST:
                return Discrete(np.clip([1.0], *bounds), np.ones(1))
            case "lognormal":
                return Lognormal.within(given.width or 0, *bounds)
            case "schulz":
                return Schulz.within(given.width or 0, *bounds)
            case "beta" if given.d_sigma is None:
                raise self.error(
                    'kind = "beta" needs distribution.d_sigma, for example d_sigma = 0.2 under [distribution].'
                )
            case "beta" if given.d_sigma and given.d_sigma > _NARROWEST**2:
                return Beta(given.d_sigma, bounds)
        return Discrete(np.ones(1), np.ones(1))

    @property
    def bounds(self) -> tuple[float, float]:
        given = self.config.distribution
        if given.kind == "beta" and given.d_sigma is None:
            return given.sigma_min or PAPER_SIZES[0], given.sigma_max or PAPER_SIZES[1]
        return self.parent.bounds

    @property
    def has_default_dipoles(self) -> bool:
        return self.core_shell.has_default_dipoles and len(_own_factors(self.config.distribution)) == 1

    def dipoles(self, rule: Rule) -> Array:
        return self.core_shell.dipole(self.core_shell.sigma(rule.sizes)) * (1 if rule.factors is None else rule.factors)

    def material(self, cores: Array, factors: Array | None = None) -> Array:
        """The magnetic material in one particle: its dipole, as a magnetometer counts. With none, its core's volume."""
        if not self.core_shell.factor:
            return cores**3
        return cores**self.core_shell.exponent * (1 if factors is None else factors)

    def langevin_magnetisation(self, temperature: Array, rule: Rule) -> Array | None:
        """That of these species with no interactions, over its saturation, if the config has a field."""
        if not self.config.field:
            return None
        dipoles = self.dipoles(rule)
        aligned = langevin(np.outer(self.field_strength / temperature, dipoles))[0]
        return aligned @ (rule.weights * dipoles) / max(float(rule.weights @ dipoles), 1e-300)

    def langevin_susceptibility(self, temperature: Array, density: Array) -> Array | None:
        """The initial one of the parent with no interactions, in SI units, if the config has a field."""
        if not self.config.field:
            return None
        return 4 * np.pi / 3 * (self.fine_rule.weights @ self.dipoles(self.fine_rule) ** 2) * density / temperature

    def strongest_among(self, lower: float, upper: float) -> tuple[float, float]:
        """The largest coupling at T* = 1 of the parent's species, or of its cores within the bounds; and that core."""
        is_discrete = self.config.distribution.kind == "discrete" and isinstance(self.whole_parent, Discrete)
        rule = self.whole_parent.rule(0) if is_discrete else None
        cores = rule.sizes if rule else np.clip([upper, self.core_shell.strongest_core, lower], lower, upper)
        energies = self.forces.coupling(cores, rule.factors if rule else None)
        return float(energies.max()), float(cores[energies.argmax()])

    @property
    def strongest(self) -> float:
        return self.strongest_among(*self.bounds)[0]

    @property
    def large_are_strong(self) -> bool:
        """Whether size alone sets the coupling, and some size makes it as strong as one likes."""
        return self.fine_rule.factors is None and self.core_shell.factor > 0 and 2 * self.core_shell.exponent > 3

    def size_with(self, energy: float) -> float:
        """The core whose contact coupling at T* = 1 is this."""
        sizes = np.geomspace(1e-4, 1e4, 2000)
        couplings = np.maximum.accumulate(self.forces.coupling(sizes))
        return math.exp(np.interp(math.log(energy), np.log(couplings), np.log(sizes)))

    def condensing_size(self, coldest: float, hottest: float) -> float:
        return self.size_with(_CONDENSING * math.sqrt(coldest * hottest))

    def spoken(self, temperature: float) -> str:
        """A temperature for a message."""
        if self.laboratory:
            return f"T* = {temperature:.4g} ({temperature * self.laboratory.kelvin:.4g} K)"
        return f"T* = {temperature:.6g}"

    def check_coupling(self, coldest: float, key: str, bounds: tuple[float, float] | None = None) -> None:
        strongest, core = self.strongest_among(*(bounds or self.bounds))
        if strongest / coldest > MOST_COUPLING * (1 + 1e-12):
            lowest, is_largest = strongest / MOST_COUPLING, core == (bounds or self.bounds)[1]
            kelvin = self.laboratory.kelvin if self.laboratory else 1
            others = f", with {self.forces.names} counted in" if self.forces.others else ""
            lowest = _rounded_up(_rounded_up(lowest) * kelvin) / kelvin  # so that it would do in either unit
            raise self.error(
                f"{key} gives {self.spoken(coldest)}, where the {'largest' if is_largest else 'strongest'} particles "
                f"(size {core:.4g}) have a contact coupling of {strongest / coldest:.4g}{others}. The limit is "
                f"{MOST_COUPLING:g}: the lowest that would do is {self.spoken(lowest)}."
                + (f" {self.size_table.on_outliers}" if self.size_table and is_largest else "")
            )

    def temperatures(self, key: str) -> list[float]:
        """The values of one of the `TEMPERATURE_KEYS` as T*, in whichever unit they were given."""
        given, values = given_temperatures(self.config, key)
        if given == key or not self.laboratory:
            return values
        zero = ZERO_CELSIUS if given.endswith("_c") else 0
        return [(value + zero) / self.laboratory.kelvin for value in values]

    def range_with(self, default: Callable[[], tuple[float, float]]) -> tuple[float, float]:
        """The range of temperature. An end that was not given is the default's, moved to hold all that was given."""
        given_min, given_max = self.temperatures("temperature.min"), self.temperatures("temperature.max")
        if given_min and given_max:
            (coldest,), (hottest,) = given_min, given_max
        else:
            (low, high), report = default(), self.wanted_report
            below = [value * low / high for value in given_max if value <= low]
            above = [value * high / low for value in given_min if value >= high]
            coldest, hottest = min(given_min or [low, *report, *below]), max(given_max or [high, *report, *above])
        if coldest > hottest:
            raise self.error(
                f"temperature.min gives {self.spoken(coldest)}, which is above temperature.max, {self.spoken(hottest)}."
            )
        self.check_coupling(coldest, given_temperatures(self.config, "temperature.min")[0])
        return coldest, hottest

    @cached_property
    def temperature_range(self) -> tuple[float, float]:
        """A command that draws a diagram sets its own. This one is for a Yukawa fit."""
        return self.range_with(lambda: PAPER_TEMPERATURES)

    @property
    def wanted_report(self) -> list[float]:
        return sorted(set(self.temperatures("temperature.report")))

    @cached_property
    def report(self) -> tuple[float, ...]:
        """The `report` temperatures that are in the range."""
        coldest, hottest = self.temperature_range
        return tuple(value for value in self.wanted_report if coldest <= value <= hottest)

    def rule(self, parent: Parent, nodes: int) -> Rule:
        """The species that are solved for, given the parent as the discretiser has prepared it."""
        return parent.rule(nodes)

    @cached_property
    def fine_rule(self) -> Rule:
        return self.parent.rule(128)

    @cached_property
    def mean_volume(self) -> float:
        rule = self.fine_rule
        return float(rule.weights @ (np.pi / 6 * self.core_shell.sigma(rule.sizes) ** 3))

    @cached_property
    def mean_core_volume(self) -> float:
        """In the unit of the hard spheres' volume."""
        return float(np.pi / 6 * self.fine_rule.weights @ (self.fine_rule.sizes / (1 + self.core_shell.ratio)) ** 3)

    def own_concentration(self, unit: Concentration, packing: float) -> float:
        """A packing fraction of the parent, with the shells, as a data sheet would give it."""
        cores = np.array(packing * self.mean_core_volume / self.mean_volume)
        return float(unit.from_core_fraction(cores, self.laboratory))

    @property
    def state_densities(self) -> list[float]:
        given = self.config.state
        if not (concentration := concentration_of(given)):
            return self.densities(
                "state", [] if given.density is None else _as_list(given.density), given.volume_fraction
            )
        values, limit = np.array(_as_list(getattr(given, concentration.key))), self.config.numerics.max_packing
        densities = concentration.to_core_fraction(values, self.laboratory) / self.mean_core_volume
        packing = densities.max() * self.mean_volume
        if packing > limit * (1 + 1e-9):
            most = self.own_concentration(concentration, limit)
            raise self.error(
                f"state.{concentration.key} = {values.max():g} is a packing fraction of {packing:.4g} with the shells, "
                f"above numerics.max_packing = {limit:g}. It must be at most {most:.4g}."
            )
        return densities.tolist()

    def densities(self, table: str, reduced: list[float], volume_fraction: float | list[float] | None) -> list[float]:
        """Parent densities that were given in either form, none of which may be past the packing limit."""
        limit = self.config.numerics.max_packing
        if volume_fraction is None:
            key, given, packing = f"{table}.density", reduced, self.mean_volume
        else:
            key, given, packing = f"{table}.volume_fraction", _as_list(volume_fraction), 1.0
        largest = max(given, default=0)
        if largest * packing > limit * (1 + 1e-9):
            raise self.error(
                f"{key} = {largest:g} is a packing fraction of {largest * packing:.4g}, above numerics.max_packing = "
                f"{limit:g}. It must be at most {limit / packing:.6g}."
            )
        return [value * (packing / self.mean_volume) for value in given]

    @cached_property
    def states(self) -> tuple[Array, Array]:
        """The temperature and density of each state under [state]: isotherm by isotherm, in the order given."""
        temperatures = self.temperatures("state.temperature")
        densities = self.state_densities
        needed = ("temperature", temperatures, "temperature_c = 20"), ("density", densities, "volume_fraction = 0.1")
        for key, values, in_laboratory_units in needed:
            if not values:
                example = in_laboratory_units if self.laboratory else f"{key} = 0.15"
                raise self.error(f"this command needs state.{key}, for example {example} under [state].")
        if len(temperatures) * len(densities) > MOST_RUNS:
            raise self.error(f"[state] has {len(temperatures) * len(densities):,} states; the limit is {MOST_RUNS:,}.")
        self.check_coupling(min(temperatures), given_temperatures(self.config, "state.temperature")[0])
        return np.repeat(temperatures, len(densities)), np.tile(densities, len(temperatures))

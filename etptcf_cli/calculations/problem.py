"""A job in the terms of the theory: its parent, its temperatures and densities in reduced units, and its limits."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from etptcf_cli.calculations import plausibility
from etptcf_cli.errors import InputError
from etptcf_cli.model.coating import Coating
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.quadrature import Rule
from etptcf_cli.parents.continuous import Beta, Cut, Lognormal, Schulz
from etptcf_cli.parents.discrete import Discrete
from etptcf_cli.parents.parent import Parent
from etptcf_cli.records.config import MOST_COUPLING, MOST_RUNS, PAPER_SIZES
from etptcf_cli.records.job import Job
from etptcf_cli.records.laboratory import Laboratory

_NARROWEST = 1e-8  # a smaller spread has an effect, its square, that is below rounding


def _as_list(value: float | Sequence[float]) -> list[float]:
    return list(value) if isinstance(value, Sequence) else [value]


class Problem:
    """Sizes here are those of the magnetic cores; `coating` turns them into hard spheres."""

    def __init__(self, job: Job) -> None:
        self.job, self.config = job, job.config
        self.size_table, self.tolerance = job.sizes, job.config.numerics.tolerance
        self.laboratory: Laboratory | None = None
        self.coating = Coating()
        if (material := self.config.material) and material.saturation_magnetisation_ka_per_m:
            table = self.size_table
            core = table.mean * table.reading.nanometres if table else material.mean_diameter_nm or 1.0
            if material.median_diameter_nm:
                by_volume = self.config.distribution.weighting == "volume"
                core = material.median_diameter_nm * math.exp(
                    -3 * by_volume * (self.config.distribution.width or 0) ** 2
                )
            self.laboratory = Laboratory(material.saturation_magnetisation_ka_per_m, core, material.shell_thickness_nm)
            self.coating = Coating(2 * material.shell_thickness_nm / core)

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.job.source}: {complaint}")

    def doubts(self, table: str) -> list[str]:
        """Warnings about the settings of a command whose temperatures are in this table."""
        of_range = plausibility.on_default_range(self.config, self.laboratory) if table == "temperature" else ()
        return [
            *(self.size_table.warnings if self.size_table else ()),
            *plausibility.on_units(self.config, self.laboratory, table),
            *of_range,
            *plausibility.on_default_cut(self.config),
        ]

    @property
    def notes(self) -> tuple[str, ...]:
        return self.size_table.notes if self.size_table else ()

    @cached_property
    def parent(self) -> Parent:
        if self.config.distribution.sigma_max == math.inf and isinstance(self.whole_parent, Cut):
            raise self.error(
                "this parent has a whole upper tail. Some size in it is always large enough to condense, so it has no "
                "cloud curve and is never one phase. Ask how much separates with `etptcf separation`, or cut the tail "
                "with distribution.sigma_max."
            )
        return self.whole_parent

    @cached_property
    def whole_parent(self) -> Parent:
        given = self.config.distribution
        bounds = (given.sigma_min or 0.0, given.sigma_max or math.inf)
        match given.kind:
            case "measured":
                assert self.size_table
                return self.size_table.parent
            case "discrete":
                return Discrete.of(np.array(given.sigma), np.array(given.fraction))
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
    def strongest(self) -> float:
        """The contact coupling of the largest particles at T* = 1."""
        return float(self.coating.self_energy(self.bounds[1]))

    def spoken(self, temperature: float) -> str:
        """A temperature for a message."""
        kelvin = f" ({temperature * self.laboratory.kelvin:.5g} K)" if self.laboratory else ""
        return f"T* = {temperature:.6g}{kelvin}"

    def check_coupling(self, coldest: float, key: str) -> None:
        if self.strongest / coldest > MOST_COUPLING * (1 + 1e-12):
            lowest = self.strongest / MOST_COUPLING
            digit = 10.0 ** (math.floor(math.log10(lowest)) - 3)
            raise self.error(
                f"{key} gives {self.spoken(coldest)}, where the largest particles (size {self.bounds[1]:.5g}) have "
                f"a contact coupling of {self.strongest / coldest:.4g}. The limit is {MOST_COUPLING:g}: the lowest "
                f"that would do is {self.spoken(math.ceil(lowest / digit) * digit)}."
                + (f" {self.size_table.on_outliers}" if self.size_table else "")
                + "".join(f" {doubt}" for doubt in self.doubts(key.split(".")[0]))
            )

    def _temperatures(self, reduced: float | list[float] | None, kelvin: float | list[float] | None) -> list[float]:
        if kelvin is not None and self.laboratory:
            return [value / self.laboratory.kelvin for value in _as_list(kelvin)]
        return [] if reduced is None else _as_list(reduced)

    @cached_property
    def temperature_range(self) -> tuple[float, float]:
        given = self.config.temperature
        (coldest,), (hottest,) = self._temperatures(given.min, given.min_k), self._temperatures(given.max, given.max_k)
        if coldest > hottest:
            raise self.error(
                f"temperature.min gives {self.spoken(coldest)}, which is above temperature.max, {self.spoken(hottest)}."
                + "".join(f" {doubt}" for doubt in self.doubts("temperature"))
            )
        self.check_coupling(coldest, "temperature.min_k" if given.min_k else "temperature.min")
        return coldest, hottest

    @property
    def wanted_report(self) -> list[float]:
        return sorted(set(self._temperatures(self.config.temperature.report, self.config.temperature.report_k)))

    @property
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
        return float(rule.weights @ (np.pi / 6 * self.coating.sigma(rule.sizes) ** 3))

    def densities(self, table: str, reduced: list[float], volume_fraction: float | list[float] | None) -> list[float]:
        """Parent densities that were given in either form, none of which may be past the packing limit."""
        limit = self.config.numerics.max_packing
        if volume_fraction is None:
            key, given, packing = f"{table}.density", reduced, self.mean_volume
        else:
            key, given, packing = f"{table}.volume_fraction", _as_list(volume_fraction), 1.0
        if (largest := max(given, default=0)) * packing > limit * (1 + 1e-9):
            raise self.error(
                f"{key} = {largest:g} is a packing fraction of {largest * packing:.4g}, above numerics.max_packing = "
                f"{limit:g}. It must be at most {limit / packing:.6g}."
            )
        return [value * (packing / self.mean_volume) for value in given]

    @cached_property
    def states(self) -> tuple[Array, Array]:
        """The temperature and density of each state under [state]: isotherm by isotherm, in the order given."""
        given = self.config.state
        temperatures = self._temperatures(given.temperature, given.temperature_k)
        densities = self.densities(
            "state", [] if given.density is None else _as_list(given.density), given.volume_fraction
        )
        for key, values in (("temperature", temperatures), ("density", densities)):
            if not values:
                raise self.error(f"this command needs state.{key}, for example {key} = 0.15 under [state].")
        if len(temperatures) * len(densities) > MOST_RUNS:
            raise self.error(f"[state] has {len(temperatures) * len(densities):,} states; the limit is {MOST_RUNS:,}.")
        self.check_coupling(min(temperatures), "state.temperature_k" if given.temperature_k else "state.temperature")
        return np.repeat(temperatures, len(densities)), np.tile(densities, len(temperatures))

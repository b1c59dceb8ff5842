"""The thermodynamics and bonding of a homogeneous state.

Example: etptcf solve-state etptcf.toml --set state.density=0.4 --json
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from etptcf_cli.calculations.call import Options, call
from etptcf_cli.calculations.convergence import SolvedCurves
from etptcf_cli.calculations.curves import AtStates
from etptcf_cli.calculations.discretisation import Discretisation, Discretiser
from etptcf_cli.calculations.phase_result import StatesResult
from etptcf_cli.calculations.tabulate import (
    PRESSURE_FLOOR,
    SPREAD_FLOOR,
    relative_change,
    size_moments,
    tabulate,
    with_probes,
)
from etptcf_cli.columns import column, require
from etptcf_cli.config.laboratory import Laboratory
from etptcf_cli.keys import Distribution, State, Temperature
from etptcf_cli.model.dipolar import Structure
from etptcf_cli.model.yukawa_kernel import YukawaKernel
from etptcf_cli.numerics.arrays import Array, Mask
from etptcf_cli.output import csv_output
from etptcf_cli.output.csv_output import Columns
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.style import DENSITY, KELVIN, PACKING, TEMPERATURE, Axes, Figure, Layers, Pen
from etptcf_cli.output.result import Row, View
from etptcf_cli.output.screen import HEADINGS, STATE_COLUMNS, Item, listing
from etptcf_cli.output.tables import Json, Table
from etptcf_cli.output.units import label_of
from etptcf_cli.phases import isotherms
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.flash.search import homogeneous
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.stability import find_minima

_DOUBT = 0.025  # a distance or eigenvalue this near to zero on the rough discretisation is judged on the result's
_UNSTABLE = -1e-12  # an eigenvalue below this is negative beyond rounding
_MOST_LABELS = 12  # of isotherms


@dataclass(frozen=True, eq=False)
class Thermodynamics(Table):
    """More about each homogeneous state."""

    free_energy_excess: Array = column("point", units="k_B T sigma0^-3", about="the excess free-energy density")
    energy: Array = column("point", units="d0^2/sigma0^3", about="the energy of one particle")
    stability: NDArray[np.str_] = column("point", about="stable, metastable or unstable", dtype=str)
    mu_excess: Array = column("point", "sigma", units="k_B T", about="the excess chemical potential")
    kappa: Array = column("point", "site", "sigma", about="κ of sites A and B")
    bond_fractions: Array = column("point", "site", "bonds", about="the shares of particles with 0, 1, ... bonds")
    yukawa_constants: Array | None = column("point", "site", "term", "power", about="the paper's C", optional=True)
    yukawa_rates: Array | None = column("point", "site", "term", units="sigma0^-1", about="zₙ", optional=True)
    yukawa_amplitudes: Array | None = column("point", "site", "term", "sigma", about="Aₙ(σ)", optional=True)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StateResult(StatesResult):
    command = "solve-state"
    thermodynamics: Thermodynamics

    def companions(self, table: str) -> list[Table]:
        return [self.thermodynamics] if table == "points" else []

    def _numbers(self) -> list[Json]:
        """Those of each state that are not by node."""
        phase = self.points.phase(0, skip=("density", "volume_fraction"))
        return [a | b | c for a, b, c in zip(self.thermodynamics.states(), self.points.states(), phase, strict=True)]

    def _states(self) -> list[Json]:
        assert self.parent
        own, bonds = self.thermodynamics, self.job.config.model.bonds or (2,)
        nodes: Json = {name: getattr(self.parent, name) for name in ("sigma", "dipole", "weight")}
        nodes = {name: None if values is None else values.tolist() for name, values in nodes.items()}
        states = self._numbers()
        for index, state in enumerate(states):
            state |= nodes | {"mu_excess": own.mu_excess[index].tolist()}
            state |= {"kappa_b": None, "bond_fractions_b": None}
            for site, name in enumerate("ab"[: len(bonds)]):
                state[f"kappa_{name}"] = own.kappa[index, site].tolist()
                state[f"bond_fractions_{name}"] = own.bond_fractions[index, site, : bonds[site] + 1].tolist()
            for key in ("yukawa_constants", "yukawa_rates", "yukawa_amplitudes"):
                if (values := getattr(own, key)) is not None:
                    state[key] = dict(zip("ab", values[index].tolist(), strict=True))
        return states

    def own_fields(self) -> Json:
        return self.one_or_list(self._states())

    def listings(self) -> Iterator[Item]:
        lengths = ["chain_length_a", "chain_length_b", *(["relative_magnetisation"] if self.job.config.field else [])]
        if self.is_grid:
            yield from listing(
                "States", self._numbers(), (*STATE_COLUMNS, "energy", *lengths, "stability"), self.digits(6)
            )
            return
        (state,) = self._states()
        bonds = "bond_fractions_a", "bond_fractions_b"
        names = *STATE_COLUMNS, "free_energy_excess", "energy", *lengths, *bonds, "stability"
        known = (name for name in names if state.get(name) is not None)
        rows = [{"quantity": HEADINGS.get(name, name), "value": state[name]} for name in known]
        yield from listing("State", rows, digits=self.digits(9))
        by_node = {name: state[name] for name in ("sigma", "dipole", "weight", "mu_excess") if state[name]}
        by_node |= {f"kappa_{site.upper()}": state[f"kappa_{site}"] for site in "ab" if state[f"kappa_{site}"]}
        rows = [dict(zip(by_node, row, strict=True)) for row in zip(*by_node.values(), strict=True)]
        yield from self.listing("By size", rows, *by_node)
        constants = [
            {"site": site.upper(), "n": n + 1, "z": state["yukawa_rates"][site][n], "C_1": pair[0], "C_2": pair[1]}
            for site, pairs in state.get("yukawa_constants", {}).items()
            for n, pair in enumerate(pairs)
        ]
        yield from listing("Yukawa constants", constants)

    def in_words(self) -> Iterator[str]:
        if not self.is_grid:
            stability = self.thermodynamics.stability[0]
            yield f"At {self.spoken(self.points.temperature[0])} the homogeneous fluid is {stability}."

    def summary_rows(self) -> list[Row]:
        names = "pressure", "energy", "free_energy_excess", "chain_length_a", "chain_length_b"
        return self.with_state_keys([{name: state[name] for name in names} for state in self._numbers()])

    def csv_tables(self) -> dict[str, Columns]:
        assert self.parent
        own = self.thermodynamics
        first = [*csv_output.first_of_points([""], self.has_own_dipoles), "free_energy_excess", "energy", "stability"]
        nodes = {
            "temperature": self.points.temperature[:, None],
            "density": self.points.parent_density[:, None],
            "sigma": self.parent.sigma,
            "weight": self.parent.weight,
            "mu_excess": own.mu_excess,
            "kappa_a": own.kappa[:, 0],
            "kappa_b": own.kappa[:, 1] if own.kappa.shape[1] > 1 else np.array(None),
            "dipole": self.parent.dipole if self.has_own_dipoles else None,
        }
        points = csv_output.in_order(self.points.flat() | own.flat(), first)
        return {"points": points, "nodes": csv_output.by_size(nodes, self.laboratory), **self.csv_by_size()}

    def check(self) -> None:
        super().check()
        require(self.thermodynamics.kappa.shape[1] == len(self.job.config.model.bonds or [2]), "it lacks a site")

    def views(self) -> dict[str, View]:
        return super().views() | {"auto": _figure}


def _by_size(left: Axes, right: Axes, result: StateResult, pen: Pen, laboratory: Laboratory | None) -> None:
    assert result.parent
    sizes = laboratory.core_nm(result.parent.sigma) if laboratory else result.parent.sigma
    (kappa,), (mu,) = result.thermodynamics.kappa, result.thermodynamics.mu_excess
    dots = {"marker": "o", "markersize": 3, "markevery": 1}
    for site, name in enumerate("AB"[: len(kappa)]):
        style.line(left, sizes, kappa[site], pen.label(f"κ of site {name}"), **dots | pen.style(site, site))
    style.line(right, sizes, mu, pen.label("excess chemical potential"), **dots | pen.style(2, 2))
    for axes, name in (left, "κ"), (right, "excess chemical potential / kT"):
        axes.set(xlabel="core diameter / nm" if laboratory else "diameter σ", ylabel=name)


def _isotherms(left: Axes, right: Axes, result: StateResult, pen: Pen, laboratory: Laboratory | None) -> None:
    """Or with one concentration, its curve over the temperature."""
    points = result.points
    both = [(points.parent_density, DENSITY, "ρ* = {:.4g}"), (points.temperature, TEMPERATURE, "T* = {:.4g}")]
    if laboratory:
        both[0] = points.parent_packing_fraction, PACKING, "φ = {:.3g}"
        both[1] = points.temperature * pen.kelvin, KELVIN, "{:.4g} K"
    (x, along, _), (fixed, _, form) = both if len(set(points.parent_density)) > 1 else both[::-1]
    for number, value in enumerate(np.unique(fixed)):
        rows = np.flatnonzero(fixed == value)
        rows = rows[np.argsort(x[rows])]
        shaky, label = rows[~points.stable[rows]], pen.label(form.format(value)) if number < _MOST_LABELS else None
        for axes, y, name in (left, points.pressure, "pressure"), (right, result.thermodynamics.energy, "energy"):
            style.line(axes, x[rows], y[rows], label, **pen.style(number, number))
            style.symbols(axes, x[shaky], y[shaky], "not stable", "x", style.FAINT)
            axes.set(xlabel=along, ylabel=label_of(name))


def _figure(layers: Layers[StateResult]) -> Figure:
    figure, (left, right) = style.panels(2)
    single = all(len(result.points) == 1 for result, _ in layers)
    for result, pen in layers:
        laboratory = result.laboratory if style.in_laboratory_units(layers) else None
        (_by_size if single else _isotherms)(left, right, result, pen, laboratory)
    if single:
        style.logarithmic(left, "y")
        style.spread_by_species((left, right), layers, laboratory)
    else:
        style.logarithmic(right, "x")
    return figure


def _stability(
    mixture: Mixture, temperature: Array, density: Array, is_final: bool = False
) -> tuple[NDArray[np.str_], Mask]:
    """Whether the parent is stable, metastable or unstable in each state; and whether that is a near thing.

    If the answer `is_final`, that no longer matters, and the first trial phase below a plane settles it.
    """
    states = isotherms.at_states(mixture, temperature, np.log(density))
    stability = np.where(states.unstable | (states.eigenvalue < _UNSTABLE), "unstable", "metastable")
    near = np.abs(states.eigenvalue) < _DOUBT
    rows = np.flatnonzero(stability == "metastable")
    if len(rows):
        minima = find_minima(mixture, states.planes(mixture, rows), first_only=is_final)
        stability[rows[minima.stable_planes(len(rows))]] = "stable"
        lowest = np.full(len(rows), np.inf)
        np.minimum.at(lowest, minima.plane, minima.distance)
        near[rows] |= np.abs(lowest) < _DOUBT
    return stability, near


class SolveState(AtStates[StateResult]):
    result_type = StateResult
    block_size, is_homogeneous = 1000, True
    _last: tuple[object, Structure] | None = None

    @cached_property
    def discretiser(self) -> Discretiser:
        return Discretiser(self.fluid, self.span[0], self.fluid.fit, every_species=True)

    @cached_property
    def _rough(self) -> Discretisation:
        return Discretiser(self.fluid, self.span[0], self.fluid.fit).rough()

    def search(self, discretisation: Discretisation) -> SolvedCurves:
        states = zip(*(each.tolist() for each in self.states), strict=True)
        return SolvedCurves(discretisation, {"states": (tuple(homogeneous(discretisation, *s) for s in states),)})

    def refine(self, points: Sequence[Equilibrium], coarse: Discretisation, fine: Discretisation) -> list[Equilibrium]:
        return [homogeneous(fine, point.temperature, point.density) for point in points]

    def still_holds(self, old: SolvedCurves, new: SolvedCurves, first_rise: bool) -> bool:
        return True

    def change(self, old: SolvedCurves, new: SolvedCurves) -> float:
        """Values by node are compared at the smallest, the middle and the largest one."""
        coarse, fine, (temperature, density) = old.discretisation, new.discretisation, self.states
        nodes = [0, len(coarse.sigma) // 2, -1]
        before = self._structure(coarse, temperature, density)
        model, padded = with_probes(
            fine, coarse.sigma[nodes], coarse.dipole[nodes], density[:, None] * fine.rule.weights
        )
        after, packing = model.structure(temperature, padded), density * coarse.mean_volume
        moments = (np.array(size_moments(each.rule.weights, each.sigma)) for each in (coarse, fine))
        lengths = (np.ones(1) if each.chain_lengths is None else each.chain_lengths for each in (before, after))
        return max(  # the packing is the scale of the terms that can cancel in f and μ
            relative_change(np.array(coarse.mean_volume), np.array(fine.mean_volume)),
            relative_change(next(moments), next(moments), SPREAD_FLOOR),
            relative_change(*lengths),
            relative_change(before.pressure, after.pressure, PRESSURE_FLOOR * density),
            relative_change(before.free_energy, after.free_energy, 0.1 * density * packing),
            relative_change(before.df_dt, after.df_dt),
            relative_change(before.magnetisation, after.magnetisation),
            relative_change(before.mu[:, nodes], after.mu[:, -3:], packing[:, None]),
            relative_change(1 + before.c[..., nodes], 1 + after.c[..., -3:]),
            relative_change(before.bond_fractions, after.bond_fractions, 1e-100),
        )

    def _structure(self, discretisation: Discretisation, temperature: Array, density: Array) -> Structure:
        """The last is kept, since the error estimate and both tables need it."""
        key = discretisation, temperature.tobytes(), density.tobytes()
        if not self._last or self._last[0] != key:
            rho = density[:, None] * discretisation.rule.weights
            self._last = key, discretisation.model.structure(temperature, rho)
        return self._last[1]

    def _thermodynamics(self, discretisation: Discretisation, temperature: Array, density: Array) -> Thermodynamics:
        own = self._structure(discretisation, temperature, density)
        stability, yukawa = np.empty(0, str), dict[str, Any]()
        if len(density):
            stability, near = _stability(self._rough, temperature, density)
            if near.any():
                stability[near] = _stability(discretisation, temperature[near], density[near], is_final=True)[0]
        kernel = discretisation.model.association.kernel
        if isinstance(kernel, YukawaKernel) and len(density):
            yukawa = {
                "yukawa_constants": kernel.constants(temperature, own.s, density),
                "yukawa_rates": kernel.fit.rates(temperature),
                "yukawa_amplitudes": kernel.fit.amplitudes(discretisation.sigma, temperature),
            }
        energy = -(temperature**2) * own.df_dt / density
        return Thermodynamics(own.free_energy, energy, stability, own.mu, 1 + own.c, own.bond_fractions, **yukawa)

    def tabulate(self, solved: SolvedCurves) -> dict[str, Any]:
        temperature, density = np.reshape([(point.temperature, point.density) for point in solved.points], (-1, 2)).T
        thermodynamics = self._thermodynamics(solved.discretisation, temperature, density)
        structure = self._structure(solved.discretisation, temperature, density)
        points = tabulate(solved.discretisation, solved.curves["states"], given=self.given, structure=structure)
        points.stable[:] = thermodynamics.stability == "stable"
        return {"points": points, "thermodynamics": thermodynamics}

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> StateResult:
        return StateResult(**self.tables(solved), **shared)


COMMAND = SolveState


def solve_state(
    distribution: Distribution, state: State, temperature: Temperature | None = None, **options: Unpack[Options]
) -> StateResult:
    """The thermodynamics, bonding and stability of the homogeneous parent in one state, or a grid of them."""
    return call(SolveState, options, distribution=distribution, state=state, temperature=temperature)

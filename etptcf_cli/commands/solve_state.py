"""`solve-state`: the thermodynamics, bonding and stability of the homogeneous parent."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etptcf_cli.calculations.at_states import AtStates
from etptcf_cli.calculations.discretisation import Discretisation, Discretiser
from etptcf_cli.calculations.profiles import with_probes
from etptcf_cli.calculations.solved import SolvedCurves
from etptcf_cli.calculations.tabulate import PRESSURE_FLOOR, SPREAD_FLOOR, relative_change, size_moments, tabulate
from etptcf_cli.model.dipolar import Structure
from etptcf_cli.model.yukawa_kernel import YukawaKernel
from etptcf_cli.numerics.arrays import Array, Mask
from etptcf_cli.output.points import Thermodynamics
from etptcf_cli.output.result import StateRecord
from etptcf_cli.phases import isotherms
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.flash.search import homogeneous
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.stability import find_minima

_DOUBT = 0.025  # a distance or eigenvalue this near to zero on the rough discretisation is judged on the result's
_UNSTABLE = -1e-12  # an eigenvalue below this is negative beyond rounding


def _stability(
    mixture: Mixture, temperature: Array, density: Array, is_final: bool = False
) -> tuple[NDArray[np.str_], Mask]:
    """Whether the parent is stable, metastable or unstable in each state; and whether that is a near thing.

    If the answer `is_final`, that no longer matters, and the first trial phase below a plane settles it.
    """
    states = isotherms.at_states(mixture, temperature, np.log(density))
    stability = np.where(states.unstable | (states.eigenvalue < _UNSTABLE), "unstable", "metastable")
    near = np.abs(states.eigenvalue) < _DOUBT
    if len(rows := np.flatnonzero(stability == "metastable")):
        minima = find_minima(mixture, states.planes[rows], first_only=is_final)
        stability[rows[minima.stable_planes(len(rows))]] = "stable"
        lowest = np.full(len(rows), np.inf)
        np.minimum.at(lowest, minima.plane, minima.distance)
        near[rows] |= np.abs(lowest) < _DOUBT
    return stability, near


class SolveState(AtStates[StateRecord]):
    block_size, is_homogeneous = 1000, True
    _last: tuple[object, Structure] | None = None

    @cached_property
    def discretiser(self) -> Discretiser:
        return Discretiser(self.fluid, self.span[0], self.fit, every_species=True)

    @cached_property
    def _rough(self) -> Discretisation:
        return Discretiser(self.fluid, self.span[0], self.fit).rough()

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
            relative_change(before.mu[:, nodes], after.mu[:, -3:], packing[:, None]),
            relative_change(1 + before.c[..., nodes], 1 + after.c[..., -3:]),
            relative_change(before.bond_fractions, after.bond_fractions, 1e-100),
        )

    def _structure(self, discretisation: Discretisation, temperature: Array, density: Array) -> Structure:
        """The last is kept, since the error estimate and both tables need it."""
        key = discretisation, temperature.tobytes(), density.tobytes()
        if not self._last or self._last[0] != key:
            self._last = (
                key,
                discretisation.model.structure(temperature, density[:, None] * discretisation.rule.weights),
            )
        return self._last[1]

    def _thermodynamics(self, discretisation: Discretisation, temperature: Array, density: Array) -> Thermodynamics:
        own = self._structure(discretisation, temperature, density)
        stability, yukawa = np.empty(0, str), dict[str, Any]()
        if len(density):
            stability, near = _stability(self._rough, temperature, density)
            if near.any():
                stability[near] = _stability(discretisation, temperature[near], density[near], is_final=True)[0]
        if isinstance(kernel := discretisation.model.association.kernel, YukawaKernel) and len(density):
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

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> StateRecord:
        return StateRecord(**self.tables(solved), **shared)

"""The calculations at the states under [state]: `solve-state` and `flash`."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from etptcf_cli.arrays import Array
from etptcf_cli.calculations.calculation import Calculation, Findings
from etptcf_cli.calculations.levels import Level
from etptcf_cli.calculations.profiles import with_probes
from etptcf_cli.calculations.tabulate import relative_change, with_size_distributions
from etptcf_cli.errors import SolverError
from etptcf_cli.model.yukawa_kernel import YukawaKernel
from etptcf_cli.phases.coexistence import FIXED_STATE
from etptcf_cli.phases.equilibrium import Equilibrium, Step
from etptcf_cli.phases.flash import find_phases, flash_with_effort
from etptcf_cli.phases.protocol import lowest_eigenvalue
from etptcf_cli.phases.refine import transfer
from etptcf_cli.phases.stability import are_stable
from etptcf_cli.results import FlashResult, Result, StateResult
from etptcf_cli.tables import Points, Thermodynamics

R = TypeVar("R", bound=Result, covariant=True)

_BATCH = 256  # states of a large grid that are held at once


class _AtStates(Calculation[R]):
    temperature_table = "state"

    @property
    def span(self) -> tuple[float, float]:
        return float(self.problem.states[0].min()), float(self.problem.states[0].max())

    @property
    def given(self) -> Sequence[float]:
        return np.union1d(*self.problem.states).tolist()

    def still_holds(self, old: Findings, new: Findings) -> bool:
        return True  # each level solves its states in full

    def sentinels(self, findings: Findings) -> list[Equilibrium]:
        return findings.points


def _homogeneous(level: Level, temperature: float, density: float) -> Equilibrium:
    return Equilibrium(temperature, density, level.mixture.parent(np.log([density])), np.ones(1), FIXED_STATE)


def _energetics(level: Level, temperature: Array, density: Array) -> Array:
    """The excess free energy, the energy and the lowest eigenvalue of the parent in each state: (3, state)."""
    parts = [np.empty((3, 0))]
    for start in range(0, len(density), _BATCH):
        at, total = temperature[start : start + _BATCH], density[start : start + _BATCH]
        rho = total[:, None] * level.rule.weights
        excess = level.model.evaluate(at, rho, thermal=True)
        assert excess.df_dt is not None
        parts.append(
            np.array([excess.free_energy, -(at**2) * excess.df_dt / total, lowest_eigenvalue(rho, excess.hessian)])
        )
    return np.concatenate(parts, axis=1)


class SolveState(_AtStates[StateResult]):
    def search(self, level: Level) -> Findings:
        return Findings(
            level, {"states": (tuple(_homogeneous(level, *s) for s in zip(*self.problem.states, strict=True)),)}
        )

    def refine(self, points: Sequence[Equilibrium], coarse: Level, fine: Level) -> list[Equilibrium]:
        return [_homogeneous(fine, point.temperature, point.density) for point in points]

    def estimate_error(self, findings: Findings) -> float:
        """Values by node are compared at the smallest, the middle and the largest one."""
        coarse, fine = findings.level, self.ladder.finer(findings.level)
        temperature, density = self.problem.states
        nodes = [0, len(coarse.sigma) // 2, -1]
        old = coarse.model.structure(temperature, density[:, None] * coarse.rule.weights)
        model, padded = with_probes(fine, coarse.sigma[nodes], density[:, None] * fine.rule.weights)
        new = model.structure(temperature, padded)
        before, after = (_energetics(level, temperature, density) for level in (coarse, fine))
        packing = density * coarse.mixture.mean_volume  # the scale of the terms that can cancel in f and μ
        return max(
            super().estimate_error(findings),
            relative_change(before[0], after[0], 0.1 * density * packing),
            relative_change(before[1], after[1]),
            relative_change(old.mu[:, nodes], new.mu[:, -3:], packing[:, None]),
            relative_change(1 + old.c[..., nodes], 1 + new.c[..., -3:]),
            relative_change(old.bond_fractions, new.bond_fractions, 1e-100),
        )

    def _thermodynamics(self, level: Level, points: Points) -> Thermodynamics:
        temperature, density = points.temperature, points.parent_density
        structure = level.model.structure(temperature, density[:, None] * level.rule.weights)
        free_energy, energy, eigenvalue = _energetics(level, temperature, density)
        stability = np.where(eigenvalue < -1e-12, "unstable", "metastable")
        locally_stable = np.flatnonzero(stability == "metastable")
        for rows in np.array_split(locally_stable, 1 + len(locally_stable) // _BATCH):
            states = [_homogeneous(level, temperature[row], density[row]) for row in rows]
            stability[rows[are_stable(level.mixture, states)]] = "stable"
        yukawa = {}
        if isinstance(kernel := level.model.kernel, YukawaKernel) and len(points):
            yukawa = {
                "yukawa_constants": kernel.constants(temperature, structure.s, density),
                "yukawa_rates": kernel.fit.rates(temperature),
                "yukawa_amplitudes": kernel.fit.amplitudes(level.sigma, temperature),
            }
        return Thermodynamics(
            free_energy, energy, stability, structure.mu, 1 + structure.c, structure.bond_fractions, **yukawa
        )

    def build(self, findings: Findings, shared: dict[str, Any]) -> StateResult:
        points = self.table(findings, "states")
        thermodynamics = self._thermodynamics(findings.level, points)
        points.stable[:] = thermodynamics.stability == "stable"
        return StateResult(points=points, thermodynamics=thermodynamics, **shared)


class Flash(_AtStates[FlashResult]):
    def search(self, level: Level) -> Findings:
        points, failures = [], []
        for index, (temperature, density) in enumerate(zip(*self.problem.states, strict=True)):
            try:
                point, roots = flash_with_effort(level.mixture, temperature, density)
            except SolverError as error:
                failures.append(str(error))
                continue
            points.append(point)
            self.watch(
                Step("flash", point, min(index, 1), int(roots.iterations[0]), float(roots.residual[0]), tested=True)
            )
        return Findings(level, {"flash": (tuple(points),)}, tuple(failures))

    def refine(self, points: Sequence[Equilibrium], coarse: Level, fine: Level) -> list[Equilibrium]:
        interpolation = coarse.interpolation_to(fine)
        guesses = (transfer(point, coarse.mixture, fine.mixture, interpolation) for point in points)
        return [find_phases(fine.mixture, guess.temperature, guess.density, guess) for guess in guesses]

    def build(self, findings: Findings, shared: dict[str, Any]) -> FlashResult:
        points = with_size_distributions(findings.level, self.table(findings, "flash"))
        single = len(points) == 1 and points.phase_count[0] == 1
        return FlashResult(
            points=points, notes=("The parent is stable: there is one phase.",) if single else (), **shared
        )

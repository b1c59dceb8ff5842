"""The calculations at the states under [state]: `solve-state` and `flash`."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from etptcf_cli.calculations.calculation import Calculation, Findings, GridStep, Observer
from etptcf_cli.calculations.levels import Level
from etptcf_cli.calculations.profiles import with_probes
from etptcf_cli.calculations.tabulate import relative_change, with_size_distributions
from etptcf_cli.errors import SolverError
from etptcf_cli.model.yukawa_kernel import YukawaKernel
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.phases.coexistence import FIXED_STATE
from etptcf_cli.phases.equilibrium import Equilibrium, Step
from etptcf_cli.phases.flash import find_phases, flash_with_effort
from etptcf_cli.phases.protocol import lowest_eigenvalue
from etptcf_cli.phases.refine import transfer
from etptcf_cli.phases.stability import are_stable
from etptcf_cli.records.config import Job
from etptcf_cli.records.points import Points, Thermodynamics, joined
from etptcf_cli.results import FlashResult, Result, StateResult

R = TypeVar("R", bound=Result, covariant=True)


class _Block(NamedTuple):
    """Consecutive states of a grid, converged and tabulated."""

    findings: Findings
    error_estimate: float
    tables: dict[str, Any]


class _AtStates(Calculation[R]):
    """A grid is finished block by block. So memory stays bounded, and a signal finds nothing left to compute."""

    temperature_table = "state"
    block_size: int

    def __init__(self, job: Job, observer: Observer | None = None) -> None:
        super().__init__(job, observer)
        self.states = self.problem.states
        """The temperatures and densities of the block at hand."""
        self._blocks: list[_Block] = []

    @property
    def span(self) -> tuple[float, float]:
        return float(self.problem.states[0].min()), float(self.problem.states[0].max())

    @cached_property
    def given(self) -> Sequence[float]:
        return np.union1d(*self.problem.states).tolist()

    def still_holds(self, old: Findings, new: Findings) -> bool:
        return True  # each level solves its states in full

    def sentinels(self, findings: Findings) -> list[Equilibrium]:
        return findings.points

    @abstractmethod
    def tabulate(self, findings: Findings) -> dict[str, Any]:
        """The tables of one block."""

    def _block(self, findings: Findings, error_estimate: float) -> _Block:
        return _Block(findings, error_estimate, self.tabulate(findings))

    def converge(self) -> Findings:
        temperature, density = self.problem.states
        for start in range(0, len(density), self.block_size):
            self.states = temperature[start : start + self.block_size], density[start : start + self.block_size]
            level = self._blocks[0].findings.level if self._blocks else None
            block = self._block(self.converged(level), self.error_estimate or 0)
            if level and (finer := block.findings.level).nodes > level.nodes:  # a result has one set of nodes
                self._blocks = [self._block(self.carried(b.findings, finer), b.error_estimate) for b in self._blocks]
            self._blocks.append(block)
            if self.observer and len(density) > self.block_size:
                self.observer(GridStep(start + len(self.states[0]), len(density)))
        return self.accepted(self.so_far())

    def so_far(self) -> Findings:
        done = [block.findings for block in self._blocks]
        self.error_estimate = max((block.error_estimate for block in self._blocks), default=None)
        points = tuple(point for findings in done for point in findings.points)
        unsettled = tuple(sentence for findings in done for sentence in findings.unsettled)
        return Findings(done[0].level if done else self.first_level, {"states": (points,)}, unsettled)

    def tables(self, findings: Findings) -> dict[str, Any]:
        parts = [block.tables for block in self._blocks] or [self.tabulate(findings)]
        return {name: joined([part[name] for part in parts]) for name in parts[0]}


def _homogeneous(level: Level, temperature: float, density: float) -> Equilibrium:
    return Equilibrium(temperature, density, level.mixture.parent(np.log([density])), np.ones(1), FIXED_STATE)


def _energetics(level: Level, temperature: Array, density: Array) -> Array:
    """The excess free energy, the energy and the lowest eigenvalue of the parent in each state: (3, state)."""
    if not len(density):
        return np.empty((3, 0))
    rho = density[:, None] * level.rule.weights
    excess = level.model.evaluate(temperature, rho, thermal=True)
    assert excess.df_dt is not None
    energy = -(temperature**2) * excess.df_dt / density
    return np.array([excess.free_energy, energy, lowest_eigenvalue(rho, excess.hessian)])


class SolveState(_AtStates[StateResult]):
    block_size = 256

    def search(self, level: Level) -> Findings:
        return Findings(level, {"states": (tuple(_homogeneous(level, *s) for s in zip(*self.states, strict=True)),)})

    def refine(self, points: Sequence[Equilibrium], coarse: Level, fine: Level) -> list[Equilibrium]:
        return [_homogeneous(fine, point.temperature, point.density) for point in points]

    def estimate_error(self, findings: Findings) -> float:
        """Values by node are compared at the smallest, the middle and the largest one."""
        coarse, fine = findings.level, self.ladder.finer(findings.level)
        temperature, density = self.states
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
        rows = np.flatnonzero(stability == "metastable")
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

    def tabulate(self, findings: Findings) -> dict[str, Any]:
        points = self.table(findings, "states")
        thermodynamics = self._thermodynamics(findings.level, points)
        points.stable[:] = thermodynamics.stability == "stable"
        return {"points": points, "thermodynamics": thermodynamics}

    def build(self, findings: Findings, shared: dict[str, Any]) -> StateResult:
        return StateResult(**self.tables(findings), **shared)


class Flash(_AtStates[FlashResult]):
    block_size = 32

    def search(self, level: Level) -> Findings:
        points, failures = [], []
        for index, (temperature, density) in enumerate(zip(*self.states, strict=True)):
            try:
                point, roots = flash_with_effort(level.mixture, temperature, density)
            except SolverError as error:
                failures.append(str(error))
                continue
            points.append(point)
            self.watch(
                Step("flash", point, min(index, 1), int(roots.iterations[0]), float(roots.residual[0]), tested=True)
            )
        return Findings(level, {"states": (tuple(points),)}, tuple(failures))

    def refine(self, points: Sequence[Equilibrium], coarse: Level, fine: Level) -> list[Equilibrium]:
        interpolation = coarse.interpolation_to(fine)
        guesses = (transfer(point, coarse.mixture, fine.mixture, interpolation) for point in points)
        return [find_phases(fine.mixture, guess.temperature, guess.density, guess) for guess in guesses]

    def tabulate(self, findings: Findings) -> dict[str, Any]:
        return {"points": with_size_distributions(findings.level, self.table(findings, "states"))}

    def build(self, findings: Findings, shared: dict[str, Any]) -> FlashResult:
        points = self.tables(findings)["points"]
        single = len(points) == 1 and points.phase_count[0] == 1
        return FlashResult(
            points=points, notes=("The parent is stable: there is one phase.",) if single else (), **shared
        )

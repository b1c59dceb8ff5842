"""The calculations at the states under [state]: `solve-state` and `flash`."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from etptcf_cli.calculations.calculation import Calculation, GridStep, Observer, SolvedCurves
from etptcf_cli.calculations.discretisation import Discretisation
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
from etptcf_cli.records.job import Job
from etptcf_cli.records.outcomes import FlashRecord, Record, StateRecord
from etptcf_cli.records.points import Points, Thermodynamics, joined

R = TypeVar("R", bound=Record, covariant=True)


class _Block(NamedTuple):
    """Consecutive states of a grid, converged and tabulated."""

    solved: SolvedCurves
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

    def still_holds(self, old: SolvedCurves, new: SolvedCurves) -> bool:
        return True  # each discretisation solves its states in full

    def points_to_check(self, solved: SolvedCurves) -> list[Equilibrium]:
        return solved.points

    @abstractmethod
    def tabulate(self, solved: SolvedCurves) -> dict[str, Any]:
        """The tables of one block."""

    def _block(self, solved: SolvedCurves, error_estimate: float) -> _Block:
        return _Block(solved, error_estimate, self.tabulate(solved))

    def converge(self) -> SolvedCurves:
        temperature, density = self.problem.states
        for start in range(0, len(density), self.block_size):
            self.states = temperature[start : start + self.block_size], density[start : start + self.block_size]
            discretisation = self._blocks[0].solved.discretisation if self._blocks else None
            block = self._block(self.converged(discretisation), self.error_estimate or 0)
            if (
                discretisation and (finer := block.solved.discretisation).nodes > discretisation.nodes
            ):  # a result has one set of nodes
                self._blocks = [self._block(self.carried(b.solved, finer), b.error_estimate) for b in self._blocks]
            self._blocks.append(block)
            if self.observer and len(density) > self.block_size:
                self.observer(GridStep(start + len(self.states[0]), len(density)))
        return self.accepted(self.so_far())

    def so_far(self) -> SolvedCurves:
        done = [block.solved for block in self._blocks]
        self.error_estimate = max((block.error_estimate for block in self._blocks), default=None)
        points = tuple(point for solved in done for point in solved.points)
        unsettled = tuple(sentence for solved in done for sentence in solved.unsettled)
        return SolvedCurves(done[0].discretisation if done else self.coarsest, {"states": (points,)}, unsettled)

    def tables(self, solved: SolvedCurves) -> dict[str, Any]:
        parts = [block.tables for block in self._blocks] or [self.tabulate(solved)]
        return {name: joined([part[name] for part in parts]) for name in parts[0]}


def _homogeneous(discretisation: Discretisation, temperature: float, density: float) -> Equilibrium:
    return Equilibrium(temperature, density, discretisation.mixture.parent(np.log([density])), np.ones(1), FIXED_STATE)


def _energetics(discretisation: Discretisation, temperature: Array, density: Array) -> Array:
    """The excess free energy, the energy and the lowest eigenvalue of the parent in each state: (3, state)."""
    if not len(density):
        return np.empty((3, 0))
    rho = density[:, None] * discretisation.rule.weights
    excess = discretisation.model.evaluate(temperature, rho, thermal=True)
    assert excess.df_dt is not None
    energy = -(temperature**2) * excess.df_dt / density
    return np.array([excess.free_energy, energy, lowest_eigenvalue(rho, excess.hessian)])


class SolveState(_AtStates[StateRecord]):
    block_size = 256

    def search(self, discretisation: Discretisation) -> SolvedCurves:
        return SolvedCurves(
            discretisation,
            {"states": (tuple(_homogeneous(discretisation, *s) for s in zip(*self.states, strict=True)),)},
        )

    def refine(self, points: Sequence[Equilibrium], coarse: Discretisation, fine: Discretisation) -> list[Equilibrium]:
        return [_homogeneous(fine, point.temperature, point.density) for point in points]

    def estimate_error(self, solved: SolvedCurves) -> float:
        """Values by node are compared at the smallest, the middle and the largest one."""
        coarse, fine = solved.discretisation, self.discretiser.finer(solved.discretisation)
        temperature, density = self.states
        nodes = [0, len(coarse.sigma) // 2, -1]
        old = coarse.model.structure(temperature, density[:, None] * coarse.rule.weights)
        model, padded = with_probes(fine, coarse.sigma[nodes], density[:, None] * fine.rule.weights)
        new = model.structure(temperature, padded)
        before, after = (_energetics(discretisation, temperature, density) for discretisation in (coarse, fine))
        packing = density * coarse.mixture.mean_volume  # the scale of the terms that can cancel in f and μ
        return max(
            super().estimate_error(solved),
            relative_change(before[0], after[0], 0.1 * density * packing),
            relative_change(before[1], after[1]),
            relative_change(old.mu[:, nodes], new.mu[:, -3:], packing[:, None]),
            relative_change(1 + old.c[..., nodes], 1 + new.c[..., -3:]),
            relative_change(old.bond_fractions, new.bond_fractions, 1e-100),
        )

    def _thermodynamics(self, discretisation: Discretisation, points: Points) -> Thermodynamics:
        temperature, density = points.temperature, points.parent_density
        structure = discretisation.model.structure(temperature, density[:, None] * discretisation.rule.weights)
        free_energy, energy, eigenvalue = _energetics(discretisation, temperature, density)
        stability = np.where(eigenvalue < -1e-12, "unstable", "metastable")
        rows = np.flatnonzero(stability == "metastable")
        states = [_homogeneous(discretisation, temperature[row], density[row]) for row in rows]
        stability[rows[are_stable(discretisation.mixture, states)]] = "stable"
        yukawa = {}
        if isinstance(kernel := discretisation.model.association.kernel, YukawaKernel) and len(points):
            yukawa = {
                "yukawa_constants": kernel.constants(temperature, structure.s, density),
                "yukawa_rates": kernel.fit.rates(temperature),
                "yukawa_amplitudes": kernel.fit.amplitudes(discretisation.sigma, temperature),
            }
        return Thermodynamics(
            free_energy, energy, stability, structure.mu, 1 + structure.c, structure.bond_fractions, **yukawa
        )

    def tabulate(self, solved: SolvedCurves) -> dict[str, Any]:
        points = self.points_of(solved, "states")
        thermodynamics = self._thermodynamics(solved.discretisation, points)
        points.stable[:] = thermodynamics.stability == "stable"
        return {"points": points, "thermodynamics": thermodynamics}

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> StateRecord:
        return StateRecord(**self.tables(solved), **shared)


class Flash(_AtStates[FlashRecord]):
    block_size = 32

    def search(self, discretisation: Discretisation) -> SolvedCurves:
        points, failures = [], []
        for index, (temperature, density) in enumerate(zip(*self.states, strict=True)):
            try:
                point, roots = flash_with_effort(discretisation.mixture, temperature, density)
            except SolverError as error:
                failures.append(str(error))
                continue
            points.append(point)
            self.watch(
                Step("flash", point, min(index, 1), int(roots.iterations[0]), float(roots.residual[0]), tested=True)
            )
        return SolvedCurves(discretisation, {"states": (tuple(points),)}, tuple(failures))

    def refine(self, points: Sequence[Equilibrium], coarse: Discretisation, fine: Discretisation) -> list[Equilibrium]:
        interpolation = coarse.interpolation_to(fine)
        guesses = (transfer(point, coarse.mixture, fine.mixture, interpolation) for point in points)
        return [find_phases(fine.mixture, guess.temperature, guess.density, guess) for guess in guesses]

    def tabulate(self, solved: SolvedCurves) -> dict[str, Any]:
        return {"points": with_size_distributions(solved.discretisation, self.points_of(solved, "states"))}

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> FlashRecord:
        points = self.tables(solved)["points"]
        single = len(points) == 1 and points.phase_count[0] == 1
        return FlashRecord(
            points=points, notes=("The parent is stable: there is one phase.",) if single else (), **shared
        )

"""The stable phases at one temperature and parent density.

The free energy of the phases at hand is minimised, which may remove one. Then the tangent-plane test looks for a trial
phase below them, which joins them, until there is none.
"""

from typing import NamedTuple

import numpy as np

from etptcf_cli.errors import NotConvergedError, UnsettledError
from etptcf_cli.numerics.arrays import Array, log_sum_exp, softmax
from etptcf_cli.numerics.curves import solve
from etptcf_cli.numerics.linear import solve_each
from etptcf_cli.numerics.newton import Roots
from etptcf_cli.phases.coexistence import FIXED_STATE, Coexistence
from etptcf_cli.phases.equilibrium import Equilibrium, place, separation
from etptcf_cli.phases.protocol import Mixture, lowest_eigenvalue
from etptcf_cli.phases.stability import find_minima
from etptcf_cli.phases.steps import convex_slopes, safe_fraction, take_step
from etptcf_cli.phases.tangent_planes import ROUNDING, Planes


class _Split(NamedTuple):
    """A way to share the parent's particles and volume among phases."""

    ln_rho: Array
    volumes: Array

    @property
    def shares(self) -> Array:
        """The part of each species that is in each phase."""
        return softmax(self.ln_rho + np.log(self.volumes)[:, None], axis=0)


class _Flash:
    def __init__(self, mixture: Mixture, temperature: float, density: float) -> None:
        self.mixture, self.temperature, self.density = mixture, temperature, density
        self.parent = mixture.parent(np.log(np.array(density)))
        self.place = place(temperature, density)

    def balanced(self, ln_rho: Array, volumes: Array, may_yield: slice = slice(None)) -> _Split | None:
        """The nearest split that obeys the lever rule. Each phase keeps its packing, but for the most yielding."""
        amounts = ln_rho + np.log(volumes)[:, None]
        amounts += self.parent - log_sum_exp(amounts, axis=0)
        ln_volumes = np.log(self.mixture.volumes)
        ln_packing = log_sum_exp(ln_rho + ln_volumes)
        yielding = np.argmax((volumes / (np.exp(ln_packing) + 0.01))[may_yield])
        volumes = np.exp(log_sum_exp(amounts + ln_volumes) - ln_packing)
        volumes[yielding] = 0
        volumes[yielding] = 1 - volumes.sum()
        if volumes.min() <= 0:
            return None
        split = _Split(amounts - np.log(volumes)[:, None], volumes)
        return split if (self.mixture.packing(split.ln_rho) < self.mixture.ceiling).all() else None

    def joined_by(self, split: _Split, trial: Array) -> _Split:
        """Add a trial phase, with as much volume as it can take before it has drained the others of what favours it."""
        most = float((self.parent - trial).min())
        least = min(most, 0) - 16
        limit = float(log_sum_exp(self.parent) - log_sum_exp(trial))
        candidates = []
        for ln_volume in np.linspace(least, min(max(limit, most), 0) - 0.7, 40):
            volumes = np.append(split.volumes * -np.expm1(ln_volume), np.exp(ln_volume))
            if candidate := self.balanced(np.vstack([split.ln_rho, trial]), volumes, may_yield=slice(-1)):
                candidates.append(candidate)
        if not candidates:
            raise NotConvergedError(f"A new phase could not be started at {self.place}.")
        ln_rho = np.array([candidate.ln_rho[[int(np.argmax(split.volumes)), -1]] for candidate in candidates])
        rho = np.exp(ln_rho)
        excess = self.mixture.model.evaluate(np.full(2 * len(rho), self.temperature), rho.reshape(-1, rho.shape[2]))
        potential, pressure = ln_rho + excess.mu.reshape(rho.shape), excess.pressure.reshape(-1, 2)
        distance = np.vecdot(rho[:, 1], potential[:, 1] - potential[:, 0]) - pressure[:, 1] + pressure[:, 0]
        return candidates[max(int(np.argmin(np.append(distance < 0, False))) - 1, 0)]

    def descent(self, split: _Split) -> tuple[float, Array, Array, bool]:
        """The free energy, the Newton step in ln ρᵢ and in dv/v, and whether all phases are convex."""
        rho, shares = np.exp(split.ln_rho), split.shares
        count, species = rho.shape
        excess = self.mixture.model.evaluate(np.full(count, self.temperature), rho)
        potential = split.ln_rho + excess.mu
        slopes, convex = convex_slopes(rho, excess.hessian)
        compliance, offset = np.linalg.inv(slopes), potential - (shares * potential).sum(axis=0)

        # The unknowns are the change of the common chemical potentials, dv/v, and the common pressure.
        matrix, right = np.zeros((species + count + 1,) * 2), np.zeros(species + count + 1)
        matrix[:species, :species] = (shares[..., None] * compliance).sum(axis=0)
        matrix[:species, species:-1] = shares.T
        right[:species] = (shares * np.matvec(compliance, offset)).sum(axis=0)
        scale = rho.sum(axis=1)
        matrix[species:-1, :species], matrix[species:-1, -1] = rho / scale[:, None], -scale.min() / scale
        matrix[species:-1, species:-1] = -1e-14 * np.eye(
            count
        )  # keeps it regular with too many phases for Gibbs's rule
        right[species:-1] = (np.vecdot(rho, offset) - excess.pressure + excess.pressure[scale.argmin()]) / scale
        matrix[-1, species:-1] = split.volumes
        solution = solve_each(matrix[None], right[None])[0]
        if not np.isfinite(solution).all():
            raise NotConvergedError(f"The flash became singular at {self.place}.")
        energy = split.volumes @ (np.vecdot(rho, potential) - excess.pressure)
        step = np.matvec(compliance, solution[:species] - offset)
        return energy, step, solution[species:-1], bool(convex.all())

    def without(self, split: _Split, phase: int) -> _Split | None:
        volumes = np.delete(split.volumes, phase)
        return self.balanced(np.delete(split.ln_rho, phase, axis=0), volumes / volumes.sum())

    def minimise(self, split: _Split) -> _Split:
        """Go down in free energy until Newton's method can finish. Phases that vanish or meet are dropped."""
        state, shrinking = self.descent(split), np.zeros(len(split.volumes))
        for _ in range(500):
            if len(split.volumes) == 1:
                return split
            energy, step, growth, convex = state
            gaps = separation(split.ln_rho[:, None], split.ln_rho) + np.tri(len(growth))
            stride = np.sqrt(np.vecdot(softmax(split.ln_rho), step**2))
            if max(stride.max() / min(gaps.min() + 1e-30, 1), np.abs(growth).max() / 10) < (1e-3 if convex else 1e-7):
                return split
            shrinking = np.where(growth < -1, shrinking + 1, 0)
            gone = (shrinking > 2) & (split.shares.max(axis=1) < 1e-3) & (convex | (shrinking > 12))
            if gaps.min() < 1e-5:
                pair = np.array(np.unravel_index(gaps.argmin(), gaps.shape))
                kept, merged = pair[np.argsort(-split.volumes[pair])]
                split.volumes[kept] += split.volumes[merged]
                gone[merged] = True
            if gone.any() and (fewer := self.without(split, int(gone.argmax()))):
                split, state, shrinking = fewer, self.descent(fewer), np.zeros(len(fewer.volumes))
                continue
            reach = min(safe_fraction(self.mixture, split.ln_rho, step).min(), 2 / max(stride.max(), 2))
            reach = min(reach, 0.9 / max(-growth.min(), 0.9), 20 / max(growth.max(), 20))
            for _ in range(40):
                trial = self.balanced(
                    take_step(self.mixture, split.ln_rho, reach * step), split.volumes * (1 + reach * growth)
                )
                if trial and (state := self.descent(trial))[0] <= energy + ROUNDING * self.density:
                    split = trial
                    break
                reach *= 0.4
            else:
                break
        raise NotConvergedError(f"The flash did not converge at {self.place}.")

    def near_critical(self, point: Equilibrium, minima: Array) -> _Split | None:
        """Just below a critical point the free energy of a split is lost in rounding, but its curvature is not."""
        if len(point.ln_rho) > 1 or not len(minima):
            return None
        rho = np.exp(point.ln_rho)
        if lowest_eigenvalue(rho, self.mixture.model.evaluate(np.array([self.temperature]), rho).hessian)[0] > -1e-11:
            return None
        minima = minima[separation(minima, self.parent) < 0.05]
        order = np.argsort(self.mixture.packing(minima))
        return _Split(minima[order[[0, -1]]], np.full(2, 0.5)) if len(minima) > 1 else None

    def finish(self, split: _Split) -> tuple[Equilibrium, Roots]:
        order = np.argsort(log_sum_exp(split.ln_rho))
        system = Coexistence(self.mixture, len(order), 0)
        guess = Equilibrium(self.temperature, self.density, split.ln_rho[order], split.volumes[order], FIXED_STATE)
        roots = solve(system, system.unknowns(guess)[None], FIXED_STATE[None])
        point = system.point(roots.require(lambda _: f"the phases at {self.place}")[0], FIXED_STATE)
        return Equilibrium(self.temperature, self.density, point.ln_rho, point.volume_fractions, FIXED_STATE), roots


def flash_with_effort(
    mixture: Mixture, temperature: float, density: float, near: Equilibrium | None = None
) -> tuple[Equilibrium, Roots]:
    """`find_phases`, and the last Newton solve. The phases of a state `near` this one may serve as the start."""
    problem = _Flash(mixture, temperature, density)
    split = _Split(problem.parent[None], np.ones(1))
    if near is not None:
        present = near.volume_fractions > 0
        split = problem.balanced(near.ln_rho[present], near.volume_fractions[present]) or split
    for _ in range(25):
        point, roots = problem.finish(problem.minimise(split))
        minima = find_minima(mixture, Planes.touching(mixture, np.array([temperature]), point.ln_rho[None]))
        if minima.stable_planes(1)[0]:
            return problem.finish(halves) if (halves := problem.near_critical(point, minima.ln_rho)) else (point, roots)
        split = problem.joined_by(_Split(point.ln_rho, point.volume_fractions), minima.ln_rho[0])
    raise UnsettledError(f"No set of phases at {problem.place} passed the stability test.")


def find_phases(mixture: Mixture, temperature: float, density: float, near: Equilibrium | None = None) -> Equilibrium:
    """The stable phases, by rising density. There is one if the parent is stable."""
    return flash_with_effort(mixture, temperature, density, near)[0]

"""Newton's step towards the least free energy of splits, and how much of it is safe."""

from typing import NamedTuple

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask, diagonal, softmax, solve_each
from etptcf_cli.phases.flash.splits import Splits, balanced
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.steps import reflected_slopes, safe_fraction, take_step
from etptcf_cli.phases.tangent_planes import rounding

CLOSE = 0.05  # nearer phases lose digits in this step, so the equations of coexistence finish them
_LONGEST_STRIDE = 2
_DRAINED, _MOST_DROP = 0.05, 50  # with less of a species than that share, a phase may lose this much of it at once
_TRACE = 1e-3  # a species with less influence on its phase is nearly ideal, so its plain step is exact
MOST_SHRINKAGE, _MOST_GROWTH = 0.9, 20  # of a phase's volume in one step


class NewtonStep(NamedTuple):
    """The free energy of B splits, and the step from each."""

    energy: Array
    rounding: Array
    step: Array
    """In ln ρᵢ: (B, K, N)."""
    growth: Array
    """dv/v: (B, K)."""
    convex: Mask
    stride: Array
    """The length of the step in each phase. A trace that binds to itself counts as much as a majority."""

    def take(self, rows: Mask) -> "NewtonStep":
        return NewtonStep._make(column[rows] for column in self)

    def volume_change(self, own_shares: Array) -> Array:
        """The largest relative change of a volume. A phase that has only just appeared counts for less, since it
        knows its volume no better than the parent knows its distance from it."""
        return np.abs(self.growth * np.sqrt(own_shares)).max(axis=1)

    def length(self, gap: Array, own_shares: Array) -> Array:
        """The longest stride, as a share of the `gap` between the nearest phases, or that change if it is larger."""
        return np.maximum(self.stride.max(axis=1) / gap, self.volume_change(own_shares))


def newton_step(mixture: Mixture, splits: Splits, precise: tuple[Array, Array] | None = None) -> NewtonStep:
    """`precise` are ln ρᵢ + μᵢ (B, K, N) and the pressures (B, K), if they are known to more digits than a double's."""
    states, count, species = shape = splits.ln_rho.shape
    rho, shares = np.exp(splits.ln_rho), splits.shares
    excess = mixture.evaluate(splits.temperature, rho)
    potential, pressure = precise or (splits.ln_rho + excess.mu, excess.pressure)
    slopes, convex = reflected_slopes(rho.reshape(-1, species), excess.hessian.reshape(-1, species, species))
    fraction = softmax(splits.ln_rho)  # which a gas keeps even if its density is too low for a float
    influence = np.maximum(np.abs(diagonal(slopes) - 1).reshape(shape).clip(max=1), fraction)
    offset = np.asarray(potential - (shares * potential).sum(axis=1, keepdims=True), float)
    # Long chains hardly feel their density, and would ask for an endless drop. This damping vanishes at the solution.
    damping = np.where(shares < _DRAINED, np.maximum(offset, 0), np.abs(offset) * (fraction < _TRACE))
    diagonal(slopes)[...] += (damping * (influence > _TRACE) / _MOST_DROP).reshape(-1, species)
    compliance = solve_each(slopes, np.broadcast_to(np.eye(species), slopes.shape)).reshape(*shape, species)

    # The unknowns are the change of the common chemical potentials, dv/v, and the common pressure.
    potentials, volumes, common = slice(species), slice(species, species + count), species + count
    matrix, right = np.zeros((states, common + 1, common + 1)), np.zeros((states, common + 1))
    matrix[:, potentials, potentials] = np.einsum("bki,bkij->bij", shares, compliance)
    matrix[:, potentials, volumes] = shares.mT
    right[:, potentials] = (shares * np.matvec(compliance, offset)).sum(axis=1)
    scale = rho.sum(axis=2) + 1e-300
    thinnest = np.arange(states), scale.argmin(axis=1)
    matrix[:, volumes, potentials] = fraction
    matrix[:, volumes, common] = -scale[thinnest][:, None] / scale
    matrix[:, volumes, volumes] = -1e-14 * np.eye(count)  # keeps it regular with too many phases for Gibbs's rule
    right[:, volumes] = np.vecdot(fraction, offset) - (pressure - pressure[thinnest][:, None]) / scale
    matrix[:, common, volumes] = splits.volumes
    solution = np.nan_to_num(solve_each(matrix, right), posinf=0, neginf=0)
    step = np.nan_to_num(np.matvec(compliance, solution[:, None, potentials] - offset), posinf=0, neginf=0)
    return NewtonStep(
        energy=np.vecdot(splits.volumes, np.vecdot(rho, potential) - pressure),
        rounding=np.vecdot(splits.volumes, rounding(rho, excess.mu)),
        step=step,
        growth=solution[:, volumes],
        convex=np.all(convex.reshape(states, count), axis=1),
        stride=np.sqrt(np.vecdot(influence, step**2)),
    )


def safe_step_fraction(mixture: Mixture, splits: Splits, newton: NewtonStep) -> Array:
    """The share of each step that is safe to try."""
    species = splits.ln_rho.shape[2]
    safe = safe_fraction(mixture, splits.ln_rho.reshape(-1, species), newton.step.reshape(-1, species))
    felt = np.where(splits.shares < _DRAINED, np.maximum(newton.step, 0), newton.step)
    stride = np.sqrt(np.vecdot(softmax(splits.ln_rho), felt**2))
    excess = np.maximum(
        stride / _LONGEST_STRIDE, np.maximum(newton.growth / _MOST_GROWTH, -newton.growth / MOST_SHRINKAGE)
    )
    return 1 / np.maximum(excess, 1 / safe.reshape(excess.shape)).max(axis=1)


def stepped(mixture: Mixture, splits: Splits, newton: NewtonStep, step_fraction: Array) -> tuple[Splits, Mask]:
    species, step = splits.ln_rho.shape[2], step_fraction[:, None, None] * newton.step
    ln_rho = take_step(mixture, splits.ln_rho.reshape(-1, species), step.reshape(-1, species)).reshape(step.shape)
    volumes = splits.volumes * (1 + step_fraction[:, None] * newton.growth)
    return balanced(mixture, splits._replace(ln_rho=ln_rho, volumes=volumes))

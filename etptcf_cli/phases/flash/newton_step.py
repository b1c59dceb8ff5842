"""Newton's step towards the least free energy of splits, and how much of it is safe.

Between neighbouring liquids of a deep well, the free energy is so flat that its last bit moves their volumes by 1e-6 or
more. Newton's method gets past that if its residual has more digits; its matrix needs none. The model must have a
method `extended_potentials`, which gives the excess μᵢ and the pressures with the digits of `np.longdouble` densities.
Where that type is no longer than a double, as on Windows and on Apple's ARM processors, nothing is gained.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from etptcf_cli.numerics.arrays import Array, Mask, batches, diagonal, softmax, solve_each
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.flash.splits import Splits, balanced
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.steps import reflected_slopes, safe_fraction, take_step
from etptcf_cli.phases.tangent_planes import rounding

CLOSE = 0.05  # nearer phases lose digits in this step, so the equations of coexistence finish them
_LONGEST_STRIDE = 2
_DRAINED, _MOST_DROP = 0.05, 50  # with less of a species than that share, a phase may lose this much of it at once
_TRACE = 1e-3  # a species with less influence on its phase is nearly ideal, so its plain step is exact
MOST_SHRINKAGE, _MOST_GROWTH = 0.9, 20  # of a phase's volume in one step

_FEWEST_PHASES = 3  # two are that flat only beside a critical point, where the equations of coexistence keep digits
_MOST_VOLUME_ERROR = 1e-2  # a longer step is not safe without a search along it
_STEPS = 3  # the first two remove the rounding, and the last shows that they have
_GAIN = 0.1  # a last step that is no shorter than this share of the first is rounding too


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


def _limited_by_rounding(
    mixture: Mixture, points: Mapping[int, Equilibrium], allowed: float
) -> Iterator[tuple[Splits, Array]]:
    """Batches of the points that are a minimum but for a rounding error in volume above `allowed`, with that error."""
    if not hasattr(mixture.model, "extended_potentials"):
        return
    for group in Splits.of({state: point for state, point in points.items() if len(point.ln_rho) >= _FEWEST_PHASES}):
        for rows in batches(np.flatnonzero(group.gaps.min(axis=(1, 2)) > CLOSE).tolist(), 2 * len(mixture.volumes)):
            splits = group.take(np.array(rows))
            newton = newton_step(mixture, splits)
            volume_error = newton.volume_change(splits.own_shares)
            rounded = newton.convex & (volume_error > allowed) & (volume_error < _MOST_VOLUME_ERROR)
            if rounded.any():
                yield splits.take(rounded), volume_error[rounded]


def _refined(mixture: Mixture, splits: Splits) -> tuple[Splits, NewtonStep, Mask]:
    """The splits after steps in extended precision, the last of those, and where all could be taken."""
    states, count, species = shape = splits.ln_rho.shape
    possible = np.ones(states, bool)
    for _ in range(_STEPS):
        ln_rho, temperature = splits.ln_rho.astype(np.longdouble), splits.temperature.repeat(count)
        mu, pressure = cast(Any, mixture.model).extended_potentials(temperature, np.exp(ln_rho).reshape(-1, species))
        newton = newton_step(mixture, splits, (ln_rho + mu.reshape(shape), pressure.reshape(states, count)))
        splits, balances = stepped(mixture, splits, newton, np.ones(states))
        possible &= balances & newton.convex
    return splits, newton, possible


def finished(mixture: Mixture, guesses: Mapping[int, Equilibrium], tolerance: float) -> dict[int, Equilibrium]:
    """The solutions for those numbered guesses whose steps only rounding has kept above the `tolerance`."""
    solved: dict[int, Equilibrium] = {}
    for rounded, _ in _limited_by_rounding(mixture, guesses, 0):
        splits, last, possible = _refined(mixture, rounded)
        length = last.length(splits.gaps.min(axis=(1, 2)), splits.own_shares)
        solved |= splits.take(possible & (length < tolerance)).points()
    return solved


def sharpened(mixture: Mixture, points: Mapping[int, Equilibrium], allowed: float) -> dict[int, Equilibrium]:
    """Those of the numbered solutions in which rounding moves a volume by more than `allowed`, with more digits."""
    mixture, sharp = mixture.with_room, dict[int, Equilibrium]()
    for rounded, volume_error in _limited_by_rounding(mixture, points, allowed):
        splits, last, possible = _refined(mixture, rounded)
        sharp |= splits.take(possible & (last.volume_change(splits.own_shares) < _GAIN * volume_error)).points()
    return sharp

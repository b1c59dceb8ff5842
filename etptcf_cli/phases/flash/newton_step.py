"""Newton's step towards the least free energy of splits, and how much of it is safe.

Between neighbouring liquids of a deep well, the free energy is so flat that its last bit moves their volumes by 1e-6 or
more. Newton's method gets past that if its residual has more digits; its matrix needs none. The model must have a
method `extended_potentials`, which gives the excess μᵢ and the pressures with the digits of `np.longdouble` densities.
Where that type is no longer than a double, as on Windows and on Apple's ARM processors, nothing is gained.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from etptcf_cli.numerics.arrays import Array, Index, Mask, batches, diagonal, softmax, solve_each
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.flash.splits import Splits, balanced, work
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.steps import reflected_slopes, safe_fraction, take_step
from etptcf_cli.phases.tangent_planes import rounding

CLOSE = 0.05  # nearer phases lose digits in this step, so the equations of coexistence finish them
_LONGEST_STRIDE = 2
_DRAINED = 0.05  # with less of a species than this share, a phase may lose it at once
_LONG_CHAIN = 10  # particles; such a chain changes its density so many times as much as an ideal gas would
_MOST_LOSS = 0.999  # of such chains in one step
_TRACE = 1e-3  # a species with less influence on its phase is nearly ideal, so its plain step is exact
MOST_SHRINKAGE, _MOST_GROWTH = 0.9, 20  # of a phase's volume in one step

_FEWEST_PHASES = 3  # two are that flat only beside a critical point, where the equations of coexistence keep digits
_MOST_VOLUME_ERROR = 1e-2  # a longer step is not safe without a search along it
_STEPS = 3  # the first two remove the rounding, and the last shows that they have
_GAIN = 0.1  # a last step that is no shorter than this share of the first is rounding too


class NewtonStep(NamedTuple):
    """The tangent plane of each phase of B splits, and the step from each."""

    potential: Array
    """ln ρᵢ + μᵢ: (B, K, N)."""
    pressure: Array
    step: Array
    """In ln ρᵢ: (B, K, N)."""
    growth: Array
    """dv/v: (B, K)."""
    drains: Mask
    """Where the step is dρᵢ/ρᵢ instead."""
    convex: Mask
    stride: Array
    """The length of the step in each phase. A trace that binds to itself counts as much as a majority."""

    def take(self, rows: Index | Mask) -> "NewtonStep":
        return NewtonStep._make(column[rows] for column in self)

    def volume_change(self, own_shares: Array) -> Array:
        """The largest relative change of a volume. A phase that has only just appeared counts for less, since it
        knows its volume no better than the parent knows its distance from it."""
        return np.abs(self.growth * np.sqrt(own_shares)).max(axis=1)

    def length(self, gap: Array, own_shares: Array) -> Array:
        """The longest stride, as a share of the `gap` between the nearest phases, or that change if it is larger."""
        return np.maximum(self.stride.max(axis=1) / gap, self.volume_change(own_shares))


def _response(slopes: Array, shares: Array, offset: Array, matrix: Array, right: Array) -> tuple[Array, Array, Array]:
    """The change of ln ρᵢ + μᵢ in each phase, that of ln ρᵢ, and dv/v. The lever rule is filled in here."""
    species = shares.shape[2]
    flat = slopes.reshape(-1, species, species)
    compliance = solve_each(flat, np.broadcast_to(np.eye(species), flat.shape)).reshape(slopes.shape)
    matrix[:, :species, :species] = np.einsum("bki,bkij->bij", shares, compliance)
    matrix[:, :species, species:-1] = shares.mT
    right[:, :species] = (shares * np.matvec(compliance, offset)).sum(axis=1)
    solution = np.nan_to_num(solve_each(matrix, right), posinf=0, neginf=0)
    force = solution[:, None, :species] - offset
    return force, np.nan_to_num(np.matvec(compliance, force), posinf=0, neginf=0), solution[:, species:-1]


def newton_step(mixture: Mixture, splits: Splits, precise: tuple[Array, Array] | None = None) -> NewtonStep:
    """`precise` are ln ρᵢ + μᵢ (B, K, N) and the pressures (B, K), if they are known to more digits than a double's."""
    states, count, species = shape = splits.ln_rho.shape
    rho, shares = np.exp(splits.ln_rho), splits.shares
    excess = mixture.evaluate(splits.temperature, rho)
    potential, pressure = precise or (splits.ln_rho + excess.mu, excess.pressure)
    slopes, convex = reflected_slopes(rho.reshape(-1, species), excess.hessian.reshape(-1, species, species))
    slopes = slopes.reshape(*shape, species)
    fraction = softmax(splits.ln_rho)  # which a gas keeps even if its density is too low for a float
    influence = np.maximum(np.abs(diagonal(slopes) - 1).clip(max=1), fraction)
    offset = np.asarray(splits.offsets(potential), float)

    # The unknowns are the change of the common chemical potentials, dv/v, and the common pressure.
    volumes, size = slice(species, -1), species + count + 1
    matrix, right = np.zeros((states, size, size)), np.zeros((states, size))
    scale = rho.sum(axis=2) + 1e-300
    thinnest = np.arange(states), scale.argmin(axis=1)
    matrix[:, volumes, :species] = fraction
    matrix[:, volumes, -1] = -scale[thinnest][:, None] / scale
    matrix[:, volumes, volumes] = -1e-14 * np.eye(count)  # keeps it regular with too many phases for Gibbs's rule
    right[:, volumes] = np.vecdot(fraction, offset) - (pressure - pressure[thinnest][:, None]) / scale
    matrix[:, -1, volumes] = splits.volumes
    force, step, growth = _response(slopes, shares, offset, matrix, right)

    # Long chains hardly feel their density, and ask to give up more than there is. Newton's method in 1/ρᵢ does not.
    minor = (shares < _DRAINED) | (fraction < _TRACE)
    drains = minor & (influence > _TRACE) & (force < 0) & (step < np.minimum(_LONG_CHAIN * force, -1))
    rows = drains.any(axis=(1, 2))
    if rows.any():
        diagonal(slopes)[...] -= force * drains
        _, step[rows], growth[rows] = _response(*(each[rows] for each in (slopes, shares, offset, matrix, right)))
    return NewtonStep(
        potential=potential,
        pressure=pressure,
        step=step,
        growth=growth,
        drains=drains,
        convex=np.all(convex.reshape(states, count), axis=1),
        stride=np.sqrt(np.vecdot(influence, step**2)),
    )


def is_downhill(old: Splits, at_old: NewtonStep, new: Splits, at_new: NewtonStep) -> Mask:
    """Whether the free energy has not risen. A speck gains less than its rounding, so the change is summed in parts.

    They are the work on the old tangent planes, and how far each phase has risen above its own.
    """
    rho, change = np.exp(new.ln_rho), at_new.potential - at_old.potential
    rise, noise = np.vecdot(rho, change) - (at_new.pressure - at_old.pressure), rounding(rho, at_new.potential)
    on_a_parabola = np.vecdot(rho - np.exp(old.ln_rho), change) / 2  # for a phase that has hardly moved
    rise = np.where(np.abs(rise) > noise, rise - noise, on_a_parabola)
    return work(old, at_old.potential, at_old.pressure, new) + np.vecdot(new.volumes, rise) <= 0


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
    step = np.where(newton.drains, np.log1p(np.maximum(step, -_MOST_LOSS)), step)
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

"""The tangent-plane test: a phase is stable if no phase with its chemical potentials has a higher pressure.

The tangent-plane distance of a trial phase is Ω = f(ρ) − μ·ρ + P. It is minimised from starts that are spread over
density and particle size, all in one batch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.arrays import Array, Index, Mask, log_sum_exp, softmax
from etptcf_cli.numerics.linear import diagonal, solve_each
from etptcf_cli.phases.equilibrium import Equilibrium, Kind, place, separation
from etptcf_cli.phases.protocol import Mixture, stability_matrix

ROUNDING = 2e-13
"""A distance, for each particle of the trial and the known phases, that rounding can account for."""

_MOST_ITERATIONS = 400
_LIQUID_PACKING = 0.3025  # where a liquid starts, whatever the packing limit
_LONGEST_IN_SIZE = 0.2


@dataclass(frozen=True)
class Planes:
    """B tangent planes, and the phases that are known to touch them."""

    temperature: Array
    potential: Array
    """ln ρᵢ + μᵢ: (B, N)."""
    pressure: Array
    known: Array
    """ln ρᵢ: (B, phases, N)."""
    blur: float = 1e-5
    """A trial this near to a known phase is that phase."""

    @classmethod
    def touching(cls, mixture: Mixture, temperature: Array, phases: Array) -> "Planes":
        """The planes of coexisting phases (B, phases, N). The most dilute gives the pressure with least rounding."""
        dilute = phases[np.arange(len(phases)), mixture.packing(phases).argmin(axis=1)]
        excess = mixture.model.evaluate(temperature, np.exp(dilute))
        return cls(temperature, dilute + excess.mu, excess.pressure, phases)

    def __getitem__(self, rows: Index) -> "Planes":
        return Planes(self.temperature[rows], self.potential[rows], self.pressure[rows], self.known[rows])


@dataclass(frozen=True)
class Minima:
    """The local minima other than the known phases, in the order of their planes and then of their distances."""

    plane: Index
    ln_rho: Array
    free_energy: Array
    """The whole of f, the ideal part included."""
    distance: Array
    """Ω, for each particle of the trial and the known phases."""

    def of(self, plane: int) -> Array:
        """The distinct minima of one plane, the lowest first."""
        found = self.ln_rho[self.plane == plane]
        if len(found) > 1:
            found = found[~np.tril(separation(found[:, None], found) < 0.05, -1).any(axis=1)]
        return found

    def stable_planes(self, planes: int) -> Mask:
        """Which planes have no trial phase below them."""
        return np.bincount(self.plane[self.distance < -ROUNDING], minlength=planes) == 0


def _packing_at(reduced_pressure: Array) -> Array:
    """The packing fraction at which hard spheres have this pressure times particle volume."""
    eta = np.geomspace(1e-3, 0.9, 200)
    return np.interp(reduced_pressure, eta * (1 + eta + eta**2 - eta**3) / (1 - eta) ** 3, eta)


def starts(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    """For each plane: a gas, a liquid of the parent's composition, and liquids rich in each band of sizes.

    A minimum that matters has about the plane's pressure, so a start is as dense as hard spheres would be at it.
    The "gas" of a high pressure is a fluid of the smallest particles.
    """
    ln_volumes = np.log(mixture.volumes)
    span, species = np.ptp(ln_volumes), len(ln_volumes)
    liquids = [mixture.ln_weights]
    if species > 1:
        bands = min(int(np.clip(2 + span / 0.6, 2, 8)), species)
        centres = np.linspace(ln_volumes.min(), ln_volumes.max(), bands) if bands < species else ln_volumes
        liquids += list(-2 * (bands * (ln_volumes - centres[:, None]) / (span + 1e-9)) ** 2)
    pressure = np.maximum(planes.pressure, 0)[:, None]
    gas = planes.potential - pressure * mixture.volumes
    trials = np.concatenate([gas[:, None], np.broadcast_to(liquids, (len(gas), len(liquids), species))], axis=1)
    ln_packing = log_sum_exp(trials + ln_volumes)
    packing = np.minimum(_packing_at(pressure * np.exp(ln_packing - log_sum_exp(trials))), 0.9 * mixture.ceiling)
    target = np.log(np.maximum(packing, _LIQUID_PACKING))
    target[:, 0] = np.where(packing[:, 0] > 0.01, np.log(packing[:, 0]), np.minimum(ln_packing[:, 0], np.log(0.01)))
    target[:, 1] = np.log(np.maximum(mixture.packing(planes.known).max(axis=1), _LIQUID_PACKING))
    trials += (target - ln_packing)[..., None]
    new = (np.abs(trials[:, :, None] - planes.known[:, None]).max(axis=3) > 1e-9).all(axis=2)
    return new.nonzero()[0], trials[new]


def convex_slopes(density: Array, hessian: Array) -> tuple[Array, Mask]:
    """∂(ln ρᵢ + μᵢ)/∂ ln ρⱼ, shifted to be positive definite so that a step descends; and where it was already."""
    matrix = stability_matrix(density, hessian)
    convex = np.linalg.slogdet(matrix).sign > 0  # eigenvalues cost ten times as much, so they are for the others only
    try:
        np.linalg.cholesky(matrix[convex])
    except np.linalg.LinAlgError:
        convex[:] = False
    shift = np.zeros(len(matrix))
    if not convex.all():
        lowest = np.linalg.eigvalsh(matrix[~convex])[:, 0]
        shift[~convex] = np.where(lowest > 0, 0, 1e-12 - 2 * lowest)
    slopes = hessian * density[:, None]
    diagonal(slopes)[...] += 1 + shift[:, None]
    return slopes, shift == 0


def safe_fraction(mixture: Mixture, ln_rho: Array, step: Array) -> Array:
    """How much of a step in ln ρᵢ keeps it from leaping over a basin. A gas may thin out freely.

    Both the packing and the mean particle volume may change only moderately.
    """
    packing = mixture.packing(ln_rho) + 1e-300
    change = np.vecdot(softmax(ln_rho + np.log(mixture.volumes)), step)
    up = np.log1p(np.minimum(0.1, 0.7 * (mixture.ceiling - packing)) / packing)
    down = np.where(packing > 0.1, 0.7, 0.07 / np.maximum(packing, 1e-3))
    of_packing = np.abs(change) / np.where(change > 0, up, down)
    of_size = np.abs(change - np.vecdot(softmax(ln_rho), step)) * np.minimum(packing / 0.1, 1) / _LONGEST_IN_SIZE
    return 1 / np.maximum(np.maximum(of_packing, of_size), 1)


def take_step(mixture: Mixture, ln_rho: Array, step: Array) -> Array:
    """ln ρᵢ after a step. No species leaps from a trace to a majority, and the packing changes as to first order."""
    ln_volumes = np.log(mixture.volumes)
    ln_packing = log_sum_exp(ln_rho + ln_volumes)[:, None]
    ln_share = ln_rho + ln_volumes - ln_packing
    change = np.vecdot(np.exp(ln_share), step)[:, None]
    moved = ln_rho + np.minimum(step - change, 1 + np.maximum(-2.3 - ln_share, 0))
    return moved + ln_packing + change - log_sum_exp(moved + ln_volumes)[:, None]


def descend(mixture: Mixture, planes: Planes, plane: Index, trials: Array, first_only: bool = False) -> Minima:
    """Take each trial (M, N) down to a local minimum of the distance from its plane (M,).

    With `first_only`, the search of a plane stops at the first trial below it, which need not be a minimum.
    """
    count = len(trials)
    best, lowest, free_energy = trials.copy(), np.full(count, np.inf), np.zeros(count)
    step, reach = np.zeros_like(trials), np.ones(count)
    distance, distinct = np.zeros(count), np.ones(count, bool)
    known_density = np.exp(planes.known).sum(axis=2).min(axis=1)
    # Beside a critical point, the least error in the known phases shifts their minima by a share of their distance.
    same = np.maximum(np.minimum(0.05 * separation(planes.known[:, 0], planes.known[:, -1]), 1e-3), planes.blur)
    beaten = np.zeros(len(planes.temperature), bool)
    active, x = np.arange(count), trials
    for _ in range(_MOST_ITERATIONS):
        if not len(active):
            kept = np.flatnonzero(distinct)
            kept = kept[np.lexsort((distance[kept], plane[kept]))]
            return Minima(plane[kept], best[kept], free_energy[kept], distance[kept])
        owner, rho = plane[active], np.exp(x)
        excess = mixture.model.evaluate(planes.temperature[owner], rho)
        gradient = x + excess.mu - planes.potential[owner]
        density = rho.sum(axis=1)
        height = np.vecdot(rho, gradient) - excess.pressure
        better = height <= lowest[active] + ROUNDING * density
        reach[active[~better]] *= 0.3
        finished = reach[active] < 1e-9

        moved, owner, x, rho, gradient = active[better], owner[better], x[better], rho[better], gradient[better]
        scale = density[better] + known_density[owner] + 1e-300
        best[moved], lowest[moved] = x, height[better]
        distance[moved] = (height[better] + planes.pressure[owner]) / scale
        free_energy[moved] = height[better] + np.vecdot(rho, planes.potential[owner])
        slopes, convex = convex_slopes(rho, excess.hessian[better])
        step[moved] = np.nan_to_num(solve_each(slopes, -gradient), posinf=0)
        reach[moved] = safe_fraction(mixture, x, step[moved])

        # A trial is done when it is plainly falling into a known phase, or so near a minimum that its sign is certain.
        whole = convex & (reach[moved] == 1)
        ahead = take_step(mixture, x, step[moved] * reach[moved, None])
        stride = separation(x, ahead)
        now, then = separation(x[:, None], planes.known[owner]), separation(ahead[:, None], planes.known[owner])
        below = distance[moved] < -ROUNDING
        falling = (whole & ~below)[:, None] & (now < 0.4) & (then < 0.2 * now)
        trivial = (falling | (now < same[owner, None])).any(axis=1)
        gain = np.abs(np.vecdot(rho * gradient, step[moved])) / scale
        settled = whole & (stride < 0.02 * np.minimum(now.min(axis=1), 1)) & (gain < 0.02 * np.abs(distance[moved]))
        # Of two trials that have run together, one goes on.
        close = separation(ahead[1:], ahead[:-1]) < 0.1 * np.minimum(then.min(axis=1), 1)[1:]
        trivial[1:] |= (
            close & (owner[1:] == owner[:-1]) & convex[1:] & convex[:-1] & (below[1:] <= below[:-1]) & ~trivial[:-1]
        )
        distinct[moved] = ~trivial
        finished[better] = trivial | settled | (whole & (stride < 1e-7)) | (reach[moved] < 1e-9)
        if first_only:
            beaten[owner[below & ~trivial]] = True
            finished |= beaten[plane[active]]

        active = active[~finished]
        x = take_step(mixture, best[active], step[active] * reach[active, None])
    stuck = plane[active[0]]
    state = place(planes.temperature[stuck], np.exp(planes.known[stuck, 0]).sum())
    raise NotConvergedError(f"The stability test did not converge at {state}.")


def find_minima(mixture: Mixture, planes: Planes, first_only: bool = False) -> Minima:
    """The minima of each plane, from the full spread of starts."""
    return descend(mixture, planes, *starts(mixture, planes), first_only)


def are_stable(mixture: Mixture, points: Sequence[Equilibrium]) -> Mask:
    """Whether each set of coexisting phases passes the test."""
    if not points:
        return np.zeros(0, bool)
    most = max(len(point.ln_rho) for point in points)
    phases = np.array([point.ln_rho[np.arange(most) % len(point.ln_rho)] for point in points])
    planes = Planes.touching(mixture, np.array([point.temperature for point in points]), phases)
    if all(point.kind is Kind.CRITICAL for point in points):  # their minimum is flat, and trials only creep into it
        planes = replace(planes, blur=0.01)
    return find_minima(mixture, planes, first_only=True).stable_planes(len(points))

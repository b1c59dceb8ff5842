"""The stable phases at given temperatures and parent densities, for a batch of states.

The free energy of the phases at hand is minimised, which may remove one. Then the tangent-plane test looks for a trial
phase below them, which joins them, until there is none.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.arrays import Array, Index, Mask, batches, log_sum_exp
from etptcf_cli.numerics.newton import TOLERANCE
from etptcf_cli.phases.coexistence import FIXED_STATE
from etptcf_cli.phases.critical import soft_mode
from etptcf_cli.phases.equilibrium import Equilibrium, Kind, phase_distance
from etptcf_cli.phases.flash.minimise import brought_to_rest, coexisting
from etptcf_cli.phases.flash.splits import Splits, balanced, work
from etptcf_cli.phases.local_stability import DILUTE
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.stability import descend, find_minima
from etptcf_cli.phases.tangent_planes import Minima, Planes

_LEAST_SHARE = 34  # −ln of the least share of a species that a new phase starts with; less is rounding
_MOST_VOLUME = 0.7  # −ln of the most that it takes of the particles, or of the volume
_BISECTIONS, _GROWTH = 6, 0.01  # of its ln v, and the step in that which gives the slope
_SOFT = 1e-4  # below this eigenvalue the gain of a split is near rounding, but the curvature is not
_HALF_GAPS = np.array([1, 5])  # of the splits that are then tried, in units of the root of the eigenvalue,
_LOPSIDED = 0.5, 0.1, 0.9  # and their shares of the volume
_DISTINCT = 3e-5  # the gap grows as the root of T_c − T, so a smaller one is within 1e-10 of the critical point

_MOST_ROUNDS = 25  # each adds a phase
_SAME = 1e-4  # a round that moves no phase further has gained nothing
ON_BOUNDARY = 1e-11  # a distinct phase this little below the plane would take a share that is lost in rounding


def joined_by(mixture: Mixture, splits: Splits, trial: Array) -> dict[int, Equilibrium]:
    """Add a trial phase (B, N) to each split, with the volume from which growing no longer lowers the free energy."""
    parent = mixture.parent(np.log(splits.density))
    drained = (parent - trial).min(axis=1)  # ln of the volume that would take all of one species
    low = np.minimum(drained, 0) - _LEAST_SHARE
    high = np.minimum(np.maximum(log_sum_exp(parent) - log_sum_exp(trial), drained), 0) - _MOST_VOLUME
    phases = np.concatenate([splits.ln_rho, trial[:, None]], axis=1)

    def with_volume(ln_volume: Array) -> tuple[Splits, Mask]:
        volumes = np.column_stack([splits.volumes * -np.expm1(ln_volume)[:, None], np.exp(ln_volume)])
        return balanced(mixture, splits._replace(ln_rho=phases, volumes=volumes), may_yield=slice(-1))

    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        (candidate, gains), (grown, possible) = with_volume(middle), with_volume(middle + _GROWTH)
        gains &= possible
        if gains.any():
            candidate = candidate.take(gains)
            excess = mixture.evaluate(candidate.temperature, np.exp(candidate.ln_rho))
            gains[gains] = work(candidate, candidate.ln_rho + excess.mu, excess.pressure, grown.take(gains)) <= 0
        low, high = np.where(gains, middle, low), np.where(gains, high, middle)
    candidate, possible = with_volume(low)
    return candidate.take(possible).points()


def _apart(point: Equilibrium, gap: Array, share: float) -> Equilibrium:
    ln_rho = point.ln_rho + np.outer([-share, 1 - share], gap)
    return replace(point, ln_rho=ln_rho, volume_fractions=np.array([1 - share, share]))


def parted(mixture: Mixture, points: Mapping[int, Equilibrium]) -> dict[int, Equilibrium]:
    """The two phases of those homogeneous points that lie just inside the binodal of a critical point."""
    alone = {state: point for state, point in points.items() if len(point.ln_rho) == 1}
    alone = {state: point for state, point in alone.items() if mixture.packing(point.ln_rho[0]) > DILUTE}
    if not alone:
        return {}
    eigenvalues, modes = soft_mode(mixture, np.log([[point.density, point.temperature] for point in alone.values()]))
    found: dict[int, Equilibrium] = {}
    for (state, point), eigenvalue, mode in zip(alone.items(), eigenvalues, modes, strict=True):
        if not (_DISTINCT / 30) ** 2 < abs(eigenvalue) < _SOFT:
            continue
        half_gaps = _HALF_GAPS * abs(eigenvalue) ** 0.5 / max(1, np.abs(mode).max() / 10)
        guesses = [_apart(point, 2 * half * mode, share) for share in _LOPSIDED for half in half_gaps]
        splits = coexisting(mixture, dict(enumerate(guesses))).values()
        split = max(splits, key=lambda each: phase_distance(*each.ln_rho), default=None)
        if split and phase_distance(*split.ln_rho) > _DISTINCT:
            found[state] = split
    return found


def homogeneous(mixture: Mixture, temperature: float, density: float) -> Equilibrium:
    return Equilibrium(temperature, density, math.log(density) + mixture.ln_weights[None], np.ones(1), FIXED_STATE)


def _unsolved(point: Equilibrium) -> Equilibrium:
    return replace(point, ln_rho=point.ln_rho[:0], volume_fractions=np.empty(0), kind=Kind.LOST, stable=False)


def plainly_below(minima: Minima, planes: Planes, slack: float) -> Index:
    gap = phase_distance(minima.ln_rho[:, None], planes.known[minima.plane]).min(axis=1)
    return np.flatnonzero(minima.below & (minima.distance < -slack * np.minimum(gap, 1) ** 2))


def new_phases(mixture: Mixture, points: Mapping[int, Equilibrium], slack: float = ON_BOUNDARY) -> dict[int, Array]:
    """The lowest trial phase of each point that has one below its plane."""
    if not points:
        return {}
    states, planes = list(points), Planes.of(mixture, list(points.values()))
    minima = find_minima(mixture.with_room, planes)
    return {states[minima.plane[row]]: minima.ln_rho[row] for row in plainly_below(minima, planes, slack)[::-1]}


def leads_to_new_phase(
    mixture: Mixture, points: Sequence[Equilibrium], point: Index, starts: Array, slack: float
) -> bool:
    """Whether any of the starts (M, N) goes below the plane of its point (M,)."""
    planes = Planes.of(mixture, points)
    parts = map(np.array, batches(range(len(point)), len(mixture.volumes)))
    minima = (descend(mixture.with_room, planes, point[rows], starts[rows]) for rows in parts)
    return any(len(plainly_below(each, planes, slack)) for each in minima)


def _is_same(a: Equilibrium, b: Equilibrium) -> bool:
    return len(a.ln_rho) == len(b.ln_rho) and bool(np.all(phase_distance(a.ln_rho, b.ln_rho) < _SAME))


def _flash(mixture: Mixture, starts: dict[int, Equilibrium], tolerance: float, slack: float) -> dict[int, Equilibrium]:
    """Splits that came to rest unsolved are no answer, but the test shows the way down from them."""
    stable, points = dict[int, Equilibrium](), brought_to_rest(mixture, starts, tolerance)
    for _ in range(_MOST_ROUNDS):
        if not points:
            break
        points |= parted(mixture, points)
        trials, starts = new_phases(mixture, points, slack), {}
        passed = {state: point for state, point in points.items() if state not in trials}
        stable |= {state: point for state, point in passed.items() if point.stable}
        for splits in Splits.of({state: points[state] for state in trials}):
            starts |= joined_by(mixture.with_room, splits, np.array([trials[state] for state in splits.state.tolist()]))
        before, points = points, brought_to_rest(mixture, starts, tolerance)
        # Parting a phase is a short cut that may go uphill, and so end nowhere or where the round began.
        stuck = [state for state in starts if state not in points or _is_same(points[state], before[state])]
        points |= brought_to_rest(mixture, {state: starts[state] for state in stuck}, tolerance, may_part=False)
        points |= coexisting(mixture.with_room, {state: each for state, each in passed.items() if not each.stable})
    return stable


def flash_all(
    mixture: Mixture, starts: Sequence[Equilibrium], tolerance: float = TOLERANCE, slack: float = ON_BOUNDARY
) -> list[Equilibrium]:
    """The stable phases in the state of each start, whose own phases are the first guess.

    A state that cannot be solved keeps its place, with no phases and the kind `LOST`. A trial phase that lies no more
    than `slack` below the plane is left out.
    """
    try:
        stable = _flash(mixture, dict(enumerate(starts)), tolerance, slack)
        misled = ((state, start) for state, start in enumerate(starts) if state not in stable and len(start.ln_rho) > 1)
        afresh = {state: homogeneous(mixture, start.temperature, start.density) for state, start in misled}
        stable |= _flash(mixture, afresh, tolerance, slack)
    except NotConvergedError:  # which one state raises for all its batch
        halves = (starts[: len(starts) // 2], starts[len(starts) // 2 :]) if len(starts) > 1 else ()
        stable = dict(enumerate(point for half in halves for point in flash_all(mixture, half, tolerance, slack)))
    return [stable.get(state) or _unsolved(start) for state, start in enumerate(starts)]


def start_near(mixture: Mixture, temperature: float, density: float, near: Equilibrium | None) -> Equilibrium:
    if near is None or not len(near.ln_rho):
        return homogeneous(mixture, temperature, density)
    return replace(near, temperature=temperature, density=density)


def require(point: Equilibrium) -> Equilibrium:
    if point.kind is Kind.LOST:
        raise NotConvergedError(f"The flash did not converge at {point.place}.")
    return point


def find_phases(mixture: Mixture, temperature: float, density: float, near: Equilibrium | None = None) -> Equilibrium:
    """The stable phases, by rising density. The phases of a state `near` this one may serve as the start."""
    return require(flash_all(mixture, [start_near(mixture, temperature, density, near)])[0])

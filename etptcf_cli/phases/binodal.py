"""The binodal: the coexisting phases of one parent density as the temperature falls.

At a fixed density the stable state is a function of temperature, so there is no fold to pass. Each point is a flash,
which lets any number of phases come and go; where one does, that point is solved too.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.curves import solve
from etptcf_cli.phases import isotherms
from etptcf_cli.phases.coexistence import FIXED_DENSITY, Coexistence
from etptcf_cli.phases.critical import soft_mode, solve_critical
from etptcf_cli.phases.equilibrium import Curve, Equilibrium, Kind, Step, Watcher, phase_distance, unwatched
from etptcf_cli.phases.flash.search import flash_all, require, start_near
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.stability import are_stable

_PACKING_STEP, _LN_PACKING_STEP = 0.008, 0.7  # between two points, on a linear and on a logarithmic axis
_SHORTEST_LINE, _SAME_TEMPERATURE = 1e-4, 1e-9  # in ln T: under a pixel; and too near to part two transitions
_ROUNDING = 1e-9  # of the packing of a parent that is given right at the limit
_CRITICAL_DENSITY = 2e-5  # a parent this close to the critical density starts its binodal at the critical point


def _gaps(first: Equilibrium, second: Equilibrium) -> Array:
    return phase_distance(first.ln_rho[:, None], second.ln_rho)


def _change(mixture: Mixture, first: Equilibrium, second: Equilibrium) -> float:
    """How far the phases move on a plot between two points with equally many. Above 1, a line would look straight."""
    partner = _gaps(first, second).argmin(axis=1)
    before, after = mixture.packing(first.ln_rho) + 1e-300, mixture.packing(second.ln_rho[partner]) + 1e-300
    apart = phase_distance(first.ln_rho[0], first.ln_rho[-1]) + phase_distance(second.ln_rho[0], second.ln_rho[-1])
    packing = np.abs(after - before) / _PACKING_STEP + np.abs(np.log(after / before)) / _LN_PACKING_STEP
    return float(packing.max()) if apart else 0.0


def _is_between(point: Equilibrium, hot: Equilibrium, cold: Equilibrium) -> bool:
    return cold.temperature * (1 - 1e-11) <= point.temperature <= hot.temperature * (1 + 1e-11)


def _critical_point_near(mixture: Mixture, split: Equilibrium) -> Equilibrium | None:
    """The critical point that two phases of similar volume are heading for, if it has nearly their parent's density."""
    if len(split.ln_rho) != 2 or split.volume_fractions.min() < 0.2:
        return None
    critical = solve_critical(mixture, np.log([split.density, split.temperature]))
    return critical if critical and abs(critical.density / split.density - 1) < 0.02 else None


def _onset(mixture: Mixture, hot: Equilibrium, cold: Equilibrium) -> Equilibrium | None:
    """The point between two others at which the one phase that they differ by has no volume."""
    fewer, more = sorted((hot, cold), key=lambda point: len(point.ln_rho))
    if len(more.ln_rho) != len(fewer.ln_rho) + 1:
        return None
    guesses = [(more.temperature, more.ln_rho[phase]) for phase in np.argsort(more.volume_fractions)]
    if critical := _critical_point_near(mixture, more):
        offset = np.log(more.density / critical.density)
        if abs(offset) < _CRITICAL_DENSITY:
            return critical.doubled(0.5) if _is_between(critical, hot, cold) else None
        # The shadow is about as far beyond the critical density as the parent is short of it.
        mode = soft_mode(mixture, np.log([[critical.density, critical.temperature]]))[1][0]
        shadow = fewer.ln_rho[0] - 2 * offset * mode / (mode @ np.exp(mixture.ln_weights))
        guesses.insert(0, (critical.temperature, shadow))
    system = Coexistence(mixture, len(fewer.ln_rho), 1)
    for temperature, new in guesses:
        phases, volumes = np.vstack([fewer.ln_rho, new]), np.append(fewer.volume_fractions, 0)
        guess = Equilibrium(temperature, more.density, phases, volumes, FIXED_DENSITY)
        roots = solve(system, system.unknowns(guess)[None], FIXED_DENSITY[None])
        point = replace(system.point(roots.x[0], FIXED_DENSITY), kind=Kind.ONSET, density=more.density)
        distinct = _gaps(point, point)[-1, :-1].min() > 1e-6
        if roots.converged[0] and distinct and _is_between(point, hot, cold) and are_stable(mixture, [point])[0]:
            return point
    return None


def is_too_dense(mixture: Mixture, point: Equilibrium) -> bool:
    return bool(mixture.packing(point.ln_rho).max() > mixture.max_packing * (1 + _ROUNDING))


def _width(hot: Equilibrium, cold: Equilibrium) -> float:
    return math.log(hot.temperature / cold.temperature)


def _is_open(mixture: Mixture, hot: Equilibrium, cold: Equilibrium) -> bool:
    """Whether a point is needed between two others. None is sought past the packing limit."""
    if is_too_dense(mixture, hot) and is_too_dense(mixture, cold):
        return False
    if len(hot.ln_rho) != len(cold.ln_rho):
        return True
    return _width(hot, cold) > _SHORTEST_LINE and _change(mixture, hot, cold) >= 1


def _middle(hot: Equilibrium, cold: Equilibrium) -> tuple[float, Equilibrium | None]:
    """The temperature to flash between two points, and the one to start from."""
    weight = 0.25 if hot.kind is Kind.CRITICAL else 0.5  # from there the phases part as a square root
    near = max((end for end in (cold, hot) if not end.kind), key=lambda end: len(end.ln_rho), default=None)
    return hot.temperature + weight * (cold.temperature - hot.temperature), near


def trace_binodal(
    mixture: Mixture,
    density: float,
    coldest: float,
    hottest: float,
    report: Iterable[float] = (),
    watch: Watcher = unwatched,
) -> Curve:
    """The stable state of one parent density from hot to cold, with points exactly at the `report` temperatures."""

    def flashed(wanted: Sequence[tuple[float, Equilibrium | None]]) -> list[Equilibrium]:
        points = flash_all(mixture, [start_near(mixture, temperature, density, near) for temperature, near in wanted])
        for point in points:
            watch(Step("binodal", require(point), abs(point.temperature - hottest), tested=True))
        return points

    curve = flashed([(each, None) for each in isotherms.spread(coldest, hottest, 1.02, report)[::-1].tolist()])
    gaps = list(pairwise(curve))
    while gaps := [gap for gap in gaps if _is_open(mixture, *gap)]:
        onsets = {gap: onset for gap in gaps if (onset := _onset(mixture.with_room, *gap))}
        others = [gap for gap in gaps if gap not in onsets and _width(*gap) > _SAME_TEMPERATURE]
        middles = dict(zip(others, flashed([_middle(*gap) for gap in others]), strict=True))
        gaps = []
        for (hot, cold), point in (onsets | middles).items():
            curve.insert(curve.index(cold), point)
            sides = (hot, point), (point, cold)
            gaps += [(a, b) for a, b in sides if (hot, cold) in middles or len(a.ln_rho) == len(b.ln_rho)]
    return tuple(curve)

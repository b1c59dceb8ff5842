"""Solving known points again on a finer rule of the same parent."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.arrays import Array, Index, log_sum_exp
from etptcf_cli.numerics.curves import correct, solve
from etptcf_cli.numerics.linear import batches
from etptcf_cli.numerics.newton import TOLERANCE
from etptcf_cli.phases.coexistence import Coexistence
from etptcf_cli.phases.coordinates import PARENT, TEMPERATURE
from etptcf_cli.phases.critical import CriticalConditions, solve_critical
from etptcf_cli.phases.equilibrium import BESIDE_CRITICAL, Equations, Equilibrium, Kind, phase_distance
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.spinodal import Spinodal
from etptcf_cli.phases.system import PhaseSystem

_CLOSE = 1e-3  # for nearer phases, a short step does not yet leave its square


def _system(mixture: Mixture, point: Equilibrium, rough: Mixture | None = None) -> PhaseSystem:
    if point.equations is Equations.COEXISTENCE:
        return Coexistence.of(mixture, point)
    return Spinodal(mixture, rough) if point.equations is Equations.SPINODAL else CriticalConditions(mixture)


def transferred_phases(ln_rho: Array, coarse: Mixture, fine: Mixture, interpolation: Array) -> Array:
    """A guess of the phases (K, N) on the finer rule. Each is the parent times a smooth function of size."""
    guess = (ln_rho - coarse.ln_weights) @ interpolation.T + fine.ln_weights
    packings = [log_sum_exp(x + np.log(mixture.volumes)) for x, mixture in ((ln_rho, coarse), (guess, fine))]
    return guess + (packings[0] - packings[1])[:, None]


def transfer(point: Equilibrium, coarse: Mixture, fine: Mixture, interpolation: Array) -> Equilibrium:
    return replace(point, ln_rho=transferred_phases(point.ln_rho, coarse, fine, interpolation))


def _turning_points(system: PhaseSystem, x: Array, normals: Array) -> Array:
    """On another rule the temperature turns at a slightly different place, which matters where the curve is flat."""

    def solved(guess: Array, rows: Index) -> tuple[Array, Array, Array]:
        solutions = [solution for solution in correct(system, guess, normals[rows]) if solution]
        if len(solutions) < len(rows):
            raise NotConvergedError(f"A turning point near {system.describe(guess[0])} was lost on more nodes.")
        return (
            np.array([k.x for k in solutions]),
            np.array([k.tangent for k in solutions]),
            np.array([k.direction[TEMPERATURE] for k in solutions]),
        )

    rows, step = np.arange(len(x)), np.full(len(x), 0.02)
    x, tangent, slope = solved(x, rows)
    for _ in range(10):  # the secant method on the slope
        before = slope[rows]
        moved, tangent[rows], slope[rows] = solved(x[rows] + step[rows, None] * tangent[rows], rows)
        x[rows], step[rows] = moved, np.clip(step[rows] * slope[rows] / (before - slope[rows] + 1e-300), -0.2, 0.2)
        if not len(rows := np.flatnonzero(np.abs(step * slope) > 1e-10)):
            return x
    raise NotConvergedError(f"A turning point near {system.describe(x[rows[0]])} was lost on more nodes.")


def _may_shift(point: Equilibrium) -> bool:
    """Whether a point is a turn of the stable cloud curve. Beside a critical point, every rule agrees on its place."""
    return (
        point.kind is Kind.TURNING and point.stable and bool(phase_distance(point.ln_rho[0], point.ln_rho[-1]) > 0.01)
    )


def _with_its_critical_point(
    point: Equilibrium, coarse: Mixture, fine: Mixture, interpolation: Array
) -> Equilibrium | None:
    """A cloud point right beside a critical point, on the same straight line through that point on the finer rule."""
    state = np.log([point.density, point.temperature])
    if not ((before := solve_critical(coarse, state)) and (after := solve_critical(fine, state))):
        return None
    ratio = np.log(point.temperature / after.temperature) / np.log(point.temperature / before.temperature)
    ln_rho = after.ln_rho + ratio * (point.ln_rho - before.ln_rho) @ interpolation.T
    near = phase_distance(*ln_rho) < 2 * BESIDE_CRITICAL
    return replace(point, ln_rho=ln_rho, density=float(np.exp(ln_rho[0]).sum())) if near else None


def polish(
    points: Sequence[Equilibrium], coarse: Mixture, fine: Mixture, interpolation: Array, tolerance: float
) -> list[Equilibrium]:
    """The same points on the finer rule, solved in one batch for each set of equations."""
    groups: dict[tuple[object, ...], list[int]] = {}
    polished = list(points)
    for index, point in enumerate(points):
        beside = len(point.ln_rho) == 2 and not point.kind and phase_distance(*point.ln_rho) < 2 * BESIDE_CRITICAL
        if (
            beside
            and not point.volume_fractions[1]
            and (moved := _with_its_critical_point(point, coarse, fine, interpolation))
        ):
            polished[index] = moved
            continue
        shape = point.equations, len(point.held), len(point.ln_rho), np.count_nonzero(point.volume_fractions)
        groups.setdefault(shape, []).append(index)
    for indices in (part for group in groups.values() for part in batches(group, 2 * len(fine.volumes))):
        system = _system(fine, points[indices[0]], coarse if 3 * len(coarse.volumes) <= 2 * len(fine.volumes) else None)
        guess = np.array([system.unknowns(transfer(points[i], coarse, fine, interpolation)) for i in indices])
        # A point keeps its place along its curve. But a density that was held stays that density, not that packing.
        before = _system(coarse, points[indices[0]])
        place = before.coordinates(np.array([before.unknowns(points[i]) for i in indices]))[0]
        free = [points[i].kind is not Kind.PACKING for i in indices]
        place[free, PARENT] = system.coordinates(guess)[0][free, PARENT]
        held = np.array([points[i].held for i in indices])
        close = any(0 < phase_distance(points[i].ln_rho[0], points[i].ln_rho[-1]) < _CLOSE for i in indices)
        roots = solve(system, guess, held, np.matvec(held, place), TOLERANCE if close else tolerance)
        polished_x = roots.require(system.describe, "on more nodes")
        if turns := [row for row, index in enumerate(indices) if _may_shift(points[index])]:
            polished_x[turns] = _turning_points(system, polished_x[turns], held[turns, 0])
        for index, x in zip(indices, polished_x, strict=True):
            old = points[index]
            new = system.point(x, old.held)
            ln_rho = np.broadcast_to(new.ln_rho, (len(old.ln_rho), new.ln_rho.shape[1]))
            volumes = old.volume_fractions if old.kind is Kind.CRITICAL else new.volume_fractions
            polished[index] = replace(new, ln_rho=ln_rho, volume_fractions=volumes, kind=old.kind, stable=old.stable)
    return polished

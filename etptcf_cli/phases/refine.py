"""Solving known points again on a finer rule of the same parent. How far they move is the measure of their error."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from etptcf_cli.errors import NotConvergedError
from etptcf_cli.numerics.arrays import Array, Mask, batches, log_sum_exp, softmax
from etptcf_cli.numerics.curves import Solution, correct, solve
from etptcf_cli.numerics.newton import TOLERANCE
from etptcf_cli.phases.coexistence import Coexistence
from etptcf_cli.phases.coordinates import PARENT, TEMPERATURE, PhaseSystem
from etptcf_cli.phases.critical import CriticalConditions, solve_critical
from etptcf_cli.phases.equilibrium import BESIDE_CRITICAL, Equations, Equilibrium, Kind, phase_distance
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.spinodal import Spinodal

_CLOSE = 1e-3  # for nearer phases, a short step does not yet leave its square
# With at most this share of the nodes, the search's rule gives the spinodal's Jacobian. That was measured to save a
# fifth of a diagram of 200 nodes.
_ROUGH = 2 / 3
_FIRST_SECANT, _LONGEST_SECANT = 0.002, 0.2  # along a curve; after the first, one step of Newton's method is enough
_MOST_SECANTS, _LEVEL = 10, 1e-10  # what the temperature's coordinate may still gain at a turning point

LN_THIN = 5
"""A gas is thin below a density of e to the minus this."""


def _system(mixture: Mixture, point: Equilibrium, rough: Mixture | None = None) -> PhaseSystem:
    return Coexistence.of(mixture, point) if point.equations is Equations.COEXISTENCE else Spinodal(mixture, rough)


def transferred_phases(ln_rho: Array, coarse: Mixture, fine: Mixture, interpolation: Array) -> Array:
    """A guess of the phases (..., N) on the finer rule. Each is the parent times a smooth function of size."""
    guess = (ln_rho - coarse.ln_weights) @ interpolation.T + fine.ln_weights
    packings = [log_sum_exp(x + np.log(mixture.volumes)) for x, mixture in ((ln_rho, coarse), (guess, fine))]
    return guess + (packings[0] - packings[1])[..., None]


def transfer(point: Equilibrium, coarse: Mixture, fine: Mixture, interpolation: Array) -> Equilibrium:
    return replace(point, ln_rho=transferred_phases(point.ln_rho, coarse, fine, interpolation))


def _turning_points(system: PhaseSystem, x: Array, normals: Array) -> Array:
    """On another rule the temperature turns at a slightly different place, which matters where the curve is flat."""

    def solved(guess: Array, rows: list[int]) -> list[Solution]:
        solutions = [solution for solution in correct(system, guess, normals[rows]) if solution]
        if len(solutions) < len(rows):
            raise NotConvergedError(f"A turning point near {system.describe(guess[0])} was lost on more nodes.")
        return solutions

    steps = dict.fromkeys(range(len(x)), _FIRST_SECANT)
    best = solved(x, list(steps))
    for _ in range(_MOST_SECANTS):  # on the slope, from whichever of two points is the more level
        guesses = np.array([best[row].x + step * best[row].tangent for row, step in steps.items()])
        for row, moved in zip(list(steps), solved(guesses, list(steps)), strict=True):
            rate = (best[row].direction - moved.direction)[TEMPERATURE] / steps.pop(row) + 1e-300
            best[row] = min(best[row], moved, key=lambda solution: abs(solution.direction[TEMPERATURE]))
            slope = best[row].direction[TEMPERATURE]
            step = np.clip(slope / rate, -_LONGEST_SECANT, _LONGEST_SECANT)
            if abs(slope * step) > _LEVEL:
                steps[row] = step
        if not steps:
            return np.array([solution.x for solution in best])
    raise NotConvergedError(f"A turning point near {system.describe(x[min(steps)])} was lost on more nodes.")


def _may_shift(point: Equilibrium) -> bool:
    """Whether a point is a turn of the stable cloud curve. Beside a critical point, every rule agrees on its place."""
    return (
        point.kind is Kind.TURNING and point.stable and bool(phase_distance(point.ln_rho[0], point.ln_rho[-1]) > 0.01)
    )


def _is_beside_critical(point: Equilibrium) -> bool:
    is_cloud_point = len(point.ln_rho) == 2 and not point.kind and not point.volume_fractions[1]
    return is_cloud_point and bool(phase_distance(*point.ln_rho) < 2 * BESIDE_CRITICAL)


class Polisher:
    """Solves points of the coarse rule again on the fine one. `searched` is the rule on which they were found."""

    def __init__(
        self, coarse: Mixture, fine: Mixture, interpolation: Array, tolerance: float, searched: Mixture
    ) -> None:
        self.coarse, self.fine, self.interpolation, self.tolerance = coarse, fine, interpolation, tolerance
        self._rough = searched if len(searched.volumes) <= _ROUGH * len(fine.volumes) else None
        self._critical_points: dict[tuple[float, float], Equilibrium] = {}

    def _critical(self, point: Equilibrium) -> Equilibrium:
        """A diagram has each twice: alone, and as two equal phases on the cloud curve."""
        state = (point.density, point.temperature)
        if state not in self._critical_points:
            system = CriticalConditions(self.fine)
            roots = solve(system, np.log([state]), point.constraints[None], tolerance=self.tolerance)
            (root,) = roots.require(system.describe, "on more nodes")
            self._critical_points[state] = system.point(root, point.constraints)
        new = self._critical_points[state]
        ln_rho = new.ln_rho.repeat(len(point.ln_rho), axis=0)
        return replace(point, temperature=new.temperature, density=new.density, ln_rho=ln_rho)

    def _beside_critical(self, point: Equilibrium) -> Equilibrium | None:
        """A cloud point right beside a critical point, on the same straight line through it on the fine rule."""
        state = np.log([point.density, point.temperature])
        before = solve_critical(self.coarse, state)
        after = solve_critical(self.fine, state) if before else None
        if not (before and after):
            return None
        ratio = np.log(point.temperature / after.temperature) / np.log(point.temperature / before.temperature)
        ln_rho = after.ln_rho + ratio * (point.ln_rho - before.ln_rho) @ self.interpolation.T
        near = phase_distance(*ln_rho) < 2 * BESIDE_CRITICAL
        return replace(point, ln_rho=ln_rho, density=float(np.exp(ln_rho[0]).sum())) if near else None

    def _alike(self, points: Sequence[Equilibrium]) -> Iterator[Equilibrium]:
        """Points that solve one set of equations, in their order along the curves."""
        before, system = _system(self.coarse, points[0]), _system(self.fine, points[0], self._rough)
        phases = np.array([point.ln_rho for point in points])
        constraints = np.array([point.constraints for point in points])
        moved = zip(points, transferred_phases(phases, self.coarse, self.fine, self.interpolation), strict=True)
        guess = np.array([system.unknowns(replace(point, ln_rho=ln_rho)) for point, ln_rho in moved])

        # A point keeps its place along its curve. But a density that was held stays that density, not that packing.
        place = before.coordinates(np.array([before.unknowns(point) for point in points]))[0]
        free = [point.kind is not Kind.PACKING for point in points]
        place[free, PARENT] = system.coordinates(guess)[0][free, PARENT]
        gaps = phase_distance(phases[:, 0], phases[:, -1])
        tolerance = TOLERANCE if ((gaps > 0) & (gaps < _CLOSE)).any() else self.tolerance
        solved, values = guess.copy(), np.matvec(constraints, place)
        for rows in map(np.array, batches(range(len(points)), 2 * len(self.fine.volumes))):
            roots = solve(system, guess[rows], constraints[rows], values[rows], tolerance)
            solved[rows] = roots.require(system.describe, "on more nodes")
        if turns := [row for row, point in enumerate(points) if _may_shift(point)]:
            solved[turns] = _turning_points(system, solved[turns], constraints[turns, 0])
        for old, x in zip(points, solved, strict=True):
            yield replace(system.point(x, old.constraints), kind=old.kind, stable=old.stable)

    def polish(self, points: Sequence[Equilibrium]) -> list[Equilibrium]:
        groups: dict[tuple[object, ...], list[Equilibrium]] = {}
        polished: dict[Equilibrium, Equilibrium] = {}
        for point in points:
            if point.equations is Equations.CRITICAL:
                polished[point] = self._critical(point)
            elif _is_beside_critical(point) and (moved := self._beside_critical(point)):
                polished[point] = moved
            else:
                shape = len(point.constraints), len(point.ln_rho), np.count_nonzero(point.volume_fractions)
                groups.setdefault((point.equations, *shape), []).append(point)
        for alike in groups.values():
            polished.update(zip(alike, self._alike(alike), strict=True))
        return [polished[point] for point in points]


def _measures(mixture: Mixture, points: Sequence[Equilibrium]) -> Array:
    """A turning point is known by its temperature alone: where it lies along its flat curve is of no account."""
    placed = [point for point in points if point.kind is not Kind.TURNING]
    ln_rho = np.concatenate([np.empty((0, len(mixture.volumes))), *(point.ln_rho for point in placed)])
    states = np.log([*(point.temperature for point in points), *(point.density for point in placed)])
    return np.concatenate([states, log_sum_exp(ln_rho), log_sum_exp(ln_rho + np.log(mixture.volumes))])


def _bulk_phases(point: Equilibrium) -> tuple[Mask, Array, Array]:
    """Which phases have a volume; and for those, the share that each has of its own species, and its least gap."""
    present = point.volume_fractions > 0
    ln_rho, volumes = point.ln_rho[present], point.volume_fractions[present]
    share = np.vecdot(softmax(ln_rho + np.log(volumes)[:, None], axis=0), softmax(ln_rho))
    return present, share, (phase_distance(ln_rho[:, None], ln_rho) + np.eye(len(volumes))).min(axis=1)


def _volume_change(old: Equilibrium, new: Equilibrium) -> float:
    """The relative change of the volume fractions.

    By the lever rule a volume is a ratio of density differences, which has no relative accuracy when its phase has only
    just appeared or the phases are nearly alike. So it counts for at most ten times the change of parent that it means.
    """
    present, share, gap = _bulk_phases(new)
    change = np.abs(old.volume_fractions[present] / new.volume_fractions[present] - 1)
    return float((np.minimum(10 * share * gap, 1) * change).max())


def _extra_phases(more: Equilibrium, fewer: Equilibrium) -> float:
    """How much phases matter that one discretisation has and the other has not: by their share, or how they differ."""
    _, share, gap = _bulk_phases(more)
    return float(np.sort(np.minimum(share, gap))[len(more.ln_rho) - len(fewer.ln_rho) - 1])


def movement(
    old: Sequence[Equilibrium], coarse: Mixture, new: Sequence[Equilibrium], fine: Mixture, of_energies: bool = False
) -> float:
    """The largest relative change of the points' temperatures, densities, packings and volume fractions.

    The logarithm of a very thin gas's density is a binding energy. With `of_energies`, it is its relative change that
    counts.
    """
    pairs = [(a, b) for a, b in zip(old, new, strict=True) if len(a.ln_rho) and len(b.ln_rho)]
    alike = [(a, b) for a, b in pairs if len(a.ln_rho) == len(b.ln_rho)]
    unlike = [(a, b) for pair in pairs for a, b in (pair, pair[::-1]) if len(a.ln_rho) > len(b.ln_rho)]
    before, after = _measures(coarse, [a for a, _ in alike]), _measures(fine, [b for _, b in alike])
    scale = np.maximum(np.abs(after) / LN_THIN, 1) if of_energies else 1
    volumes = (_volume_change(a, b) for a, b in alike if np.count_nonzero(b.volume_fractions) > 1)
    moved = float((np.abs(after - before) / scale).max(initial=0))
    return max([moved, *volumes, *(_extra_phases(*pair) for pair in unlike)])

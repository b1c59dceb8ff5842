"""Work on traced curves: filling them in, finding points on them, and cutting them to a range."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress, groupby, pairwise
from typing import TypeAlias

import numpy as np

from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.numerics.continuation import Limit, trace
from etptcf_cli.numerics.curves import (
    Solution,
    between,
    estimate_root,
    fraction,
    interpolate,
    length,
    lies_between,
    locate,
)
from etptcf_cli.phases import coordinates
from etptcf_cli.phases.coordinates import LN_DENSITY, PARENT, TEMPERATURE, PhaseSystem
from etptcf_cli.phases.equilibrium import AT_CRITICAL, BESIDE_CRITICAL, Curve, Kind, Step, Watcher, phase_distance
from etptcf_cli.phases.protocol import Mixture

Branch: TypeAlias = list[Solution]

_LONGEST_LINE, _FEWEST_LINES = 0.6, 50  # a long curve is drawn small, so its lines may be longer
_BULGE = 0.05  # of a piece, as its length times its turn, for each unit of the longest line
_MOST_FLAT_SPLITS, _SHORTEST_FLAT = 4, 0.02  # two turns within a shorter piece are too small to be seen
_MOST_NARROWINGS, _LEAST_FRACTION = 12, 1e-3  # of a piece with a turn; a guess on its very end would gain nothing
_SAME = 1e-10  # coordinates that differ by less are equal
_AT_CRITICAL = AT_CRITICAL / coordinates.LN_T_UNIT


def limits_of(mixture: Mixture, coldest: float, hottest: float, packings: Iterable[int]) -> list[Limit]:
    """The limits of a range of temperature, and the packing limit on each of the given coordinates."""
    densest = coordinates.of_packing_limit(mixture.max_packing)
    return [
        Limit(Kind.COLDEST, TEMPERATURE, coordinates.of_temperature(coldest), -1),
        Limit(Kind.HOTTEST, TEMPERATURE, coordinates.of_temperature(hottest), 1),
        *(Limit(Kind.PACKING, coordinate, densest, 1) for coordinate in packings),
    ]


def trace_branch(system: PhaseSystem, seed: Solution, limits: Sequence[Limit], name: str, watch: Watcher) -> Branch:
    def report(solution: Solution, step: float) -> None:
        watch(Step(name, system.point(solution.x, solution.normal[None]), step, solution.iterations, solution.residual))

    return trace(system, seed, limits, report)


def _weave(branch: Branch, additions: Iterable[tuple[Solution, Solution | None]]) -> None:
    """Put each new point into the piece that starts at the point it is paired with."""
    after: dict[Solution, list[Solution]] = {}
    for first, solution in additions:
        if solution:
            after.setdefault(first, []).append(solution)
    woven = []
    for solution in branch:
        woven += [solution, *sorted(after.get(solution, ()), key=partial(length, solution))]
    branch[:] = woven


def smooth(system: PhaseSystem, branch: Branch) -> None:
    """Add points until straight lines between them look like the curve.

    They only ease the drawing, so one that Newton's method misses, right beside a critical point, is not needed.
    """
    pieces, longest = [], max(_LONGEST_LINE, sum(length(a, b) for a, b in pairwise(branch)) / _FEWEST_LINES)
    for a, b in pairwise(branch):
        span, turn = length(a, b), np.linalg.norm(b.direction - a.direction)
        parts = math.ceil(max(span / longest, math.sqrt(span * turn / (_BULGE * longest))))
        pieces += [(a, b, part / parts) for part in range(1, parts)]
    _weave(branch, zip((a for a, *_ in pieces), between(system, pieces), strict=True))


def _flattest(first: Solution, second: Solution) -> float | None:
    """Where the cubic between two points nearly levels out, so that the temperature may turn twice unseen."""
    start, end = first.direction[TEMPERATURE], second.direction[TEMPERATURE]
    bend = 3 * (start + end) - 6 * (second.y[TEMPERATURE] - first.y[TEMPERATURE]) / length(first, second)
    if start * end <= 0 or start * bend <= 0:
        return None
    t = 0.5 + (start - end) / (2 * bend)
    slope = start + (end - start) * t - bend * t * (1 - t)
    return float(t) if 0.05 < t < 0.95 and slope / min(start, end, key=abs) < 0.5 else None


def _turns(first: Solution, second: Solution) -> bool:
    return bool(first.direction[TEMPERATURE] * second.direction[TEMPERATURE] < 0)


def _guess_of_turn(first: Solution, second: Solution) -> float | None:
    """The fraction of the way at which the temperature turns; None if it gains nothing more over the nearer point."""
    before, after = first.direction[TEMPERATURE], second.direction[TEMPERATURE]
    if min(before**2, after**2) / abs(before - after) * length(first, second) < _SAME:  # slope × distance
        return None
    return float(min(max(before / (before - after), _LEAST_FRACTION), 1 - _LEAST_FRACTION))


def _narrowed_turns(system: PhaseSystem, pieces: list[tuple[Solution, Solution]]) -> list[Solution]:
    """Where the temperature turns in each piece, by false position. The pieces are narrowed in place."""
    for _ in range(_MOST_NARROWINGS):
        guesses = {row: (*piece, t) for row, piece in enumerate(pieces) if (t := _guess_of_turn(*piece))}
        for (row, (a, b, _)), middle in zip(guesses.items(), between(system, [*guesses.values()]), strict=True):
            if middle:
                pieces[row] = (middle, b) if _turns(middle, b) else (a, middle)
    return [min(piece, key=lambda solution: abs(solution.direction[TEMPERATURE])) for piece in pieces]


def add_turning_points(system: PhaseSystem, branch: Branch) -> None:
    """Add the points where the temperature turns, so that it is monotonic between any two."""
    for _ in range(_MOST_FLAT_SPLITS):
        flat = [(a, b, t) for a, b in pairwise(branch) if length(a, b) > _SHORTEST_FLAT and (t := _flattest(a, b))]
        if not flat:
            break
        _weave(branch, zip((a for a, *_ in flat), between(system, flat), strict=True))
    pieces = [piece for piece in pairwise(branch) if _turns(*piece)]
    for piece, turning in zip(pieces, _narrowed_turns(system, list(pieces)), strict=True):
        turning.kind = turning.kind or Kind.TURNING
        if turning not in piece:
            _weave(branch, [(piece[0], turning)])


def piece_through(branch: Branch, y: Array, direction: Array | None = None) -> int | None:
    """The index of the point after which a branch passes through the coordinates y, along `direction` if given."""
    distances = np.linalg.norm(np.array([solution.y for solution in branch]) - y, axis=1)
    if len(branch) == 1:
        return 0 if direction is not None and distances[0] < 1e-6 else None
    for index in np.argsort(distances[:-1] + distances[1:]):
        a, b = branch[index], branch[index + 1]
        if distances[index] < 2 * length(a, b) + 1e-6 and lies_between(a, b, y):
            near = interpolate(a, b, fraction(a, b, y))
            if np.linalg.norm(near.y - y) < 0.01 and (direction is None or abs(near.direction @ direction) > 0.95):
                return int(index)
    return None


def find(branches: Iterable[Branch], solution: Solution) -> tuple[Branch, int] | None:
    """The branch that passes through a point, and the index of the point before it."""
    for branch in branches:
        if (index := piece_through(branch, solution.y, solution.direction)) is not None:
            return branch, index
    return None


def insert(branch: Branch, index: int, solution: Solution) -> Solution:
    """Put a point after that index, unless a point stands at its place already. Returns the one in the branch."""
    for other in branch[index : index + 2]:
        if length(other, solution) < 1e-6:
            return other
    branch.insert(index + 1, solution.towards(branch[index + 1].y - branch[index].y))
    return branch[index + 1]


def _sides(branch: Sequence[Solution], value: float) -> Index:
    """Whether each point is colder than a temperature coordinate (−1), at it (0) or hotter (1)."""
    offsets = np.array([solution.y[TEMPERATURE] for solution in branch]) - value
    same = np.array([_AT_CRITICAL if solution.kind == Kind.CRITICAL else _SAME for solution in branch])
    return (offsets > same).astype(int) - (offsets < -same)


def _crossings(branch: Branch, value: float) -> list[tuple[Solution, Solution, float]]:
    sides = _sides(branch, value)
    return [(branch[i], branch[i + 1], value) for i in np.flatnonzero(sides[:-1] * sides[1:] < 0)]


def _beside_critical(system: PhaseSystem, a: Solution, b: Solution, value: float) -> Solution | None:
    """The point at a temperature coordinate, if it is so near a critical point that the tangent there gives it."""
    for end in (a, b):
        if end.kind == Kind.CRITICAL and end.direction[TEMPERATURE]:
            step = (value - end.y[TEMPERATURE]) / end.direction[TEMPERATURE]
            near = replace(end, x=end.x + step * end.tangent, y=end.y + step * end.direction, kind="")
            if abs(step) < 1 and phase_distance(*system.point(near.x, near.normal[None]).ln_rho) < BESIDE_CRITICAL:
                return near
    return None


def _points_at(branch: Sequence[Solution], value: float) -> list[Solution]:
    return list(compress(branch, _sides(branch, value) == 0))


def crosses(branches: Iterable[Branch], temperature: float, ln_lower: float, ln_upper: float) -> bool:
    """Whether a part of a branch that is not known to be unstable crosses an isotherm between two ln ρ."""
    value = coordinates.of_temperature(temperature)
    for branch in branches:
        found = [solution.x[LN_DENSITY] for solution in _points_at(branch, value) if solution.stable is not False]
        for a, b, _ in _crossings(branch, value):
            if a.stable is not False and b.stable is not False:
                found.append(interpolate(a, b, estimate_root(a, b, TEMPERATURE, value)).x[LN_DENSITY])
        if any(ln_lower <= ln_density <= ln_upper for ln_density in found):
            return True
    return False


def cut(
    system: PhaseSystem, branches: list[Branch], coldest: float, hottest: float, report: Iterable[float]
) -> list[Branch]:
    """The parts of the branches within a range, with points on its edges and at the `report` temperatures.

    Each part starts at its lower parent density, and the parts are in the order of those.
    """
    low, high = coordinates.of_temperature(coldest), coordinates.of_temperature(hottest)
    values = {low, high, *map(coordinates.of_temperature, report)}
    parts = []
    for branch in branches:
        crossings = [crossing for value in sorted(values) for crossing in _crossings(branch, value)]
        near = [_beside_critical(system, *crossing) for crossing in crossings]
        others = [each for each, guess in zip(crossings, near, strict=True) if not guess]
        located = iter(locate(system, others, TEMPERATURE))
        solutions = [guess or next(located) for guess in near]
        for (a, b, _), solution in zip(crossings, solutions, strict=True):
            solution.stable = a.stable and b.stable
        _weave(branch, zip((a for a, *_ in crossings), solutions, strict=True))
        for solution in (each for value in values for each in _points_at(branch, value)):
            if solution.kind not in (Kind.TURNING, Kind.PACKING):
                solution.normal = np.eye(len(solution.y))[TEMPERATURE]
        outside = ((_sides(branch, low) < 0) | (_sides(branch, high) > 0)).tolist()
        if branch[-1].kind == Kind.LOOP and any(outside):  # open the loop where it is cut anyway
            start, branch[0].kind = outside.index(True), Kind.REGULAR
            branch, outside = branch[start:-1] + branch[:start], outside[start:-1] + outside[:start]
        for left_out, group in groupby(zip(branch, outside, strict=True), lambda pair: pair[1]):
            if not left_out:
                parts.append([solution for solution, _ in group])
    for value, kind in ((high, Kind.HOTTEST), (low, Kind.COLDEST)):
        for end in _points_at([end for part in parts for end in (part[0], part[-1])], value):
            end.kind = kind
    oriented = [part if part[0].y[PARENT] <= part[-1].y[PARENT] else part[::-1] for part in parts]
    return sorted(oriented, key=lambda part: part[0].y[PARENT])


def as_curve(system: PhaseSystem, branch: Branch, untested: bool = False) -> Curve:
    """The points of a branch. `untested` is what a point that has had no stability test counts as."""
    points = []
    for each in branch:
        stable = untested if each.stable is None else each.stable
        points.append(replace(system.point(each.x, each.normal[None]), kind=Kind(each.kind), stable=stable))
    return tuple(points)


def lost_ends(name: str, curves: Iterable[Curve]) -> list[str]:
    """A sentence if a curve that matters could not be followed."""
    lost = [point for curve in curves for point in curve if point.kind is Kind.LOST and point.stable]
    more = f", nor in {len(lost) - 1} more places" if len(lost) > 1 else ""
    return [f"The {name} could not be followed past {point.place}{more}." for point in lost[:1]]

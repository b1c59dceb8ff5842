"""Work on traced curves, each a list of knots: filling them in, finding points on them, and cutting them to a range."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import TypeAlias

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.phases import coordinates
from etptcf_cli.phases.continuation import (
    Knot,
    Limit,
    System,
    between,
    estimate_root,
    fraction,
    interpolate,
    length,
    lies_between,
    locate,
    trace,
)
from etptcf_cli.phases.coordinates import PARENT, TEMPERATURE
from etptcf_cli.phases.equilibrium import AT_CRITICAL, Curve, Kind, Step, Watcher

Branch: TypeAlias = list[Knot]

_SAME = 1e-10  # coordinates that differ by less are equal
_AT_CRITICAL = AT_CRITICAL / coordinates.LN_T_UNIT


def limits_of(system: System, coldest: float, hottest: float, packings: Iterable[int]) -> list[Limit]:
    """The limits of a range of temperature, and the packing limit on each of the given coordinates."""
    densest = coordinates.of_packing_limit(system.mixture.max_packing)
    return [
        Limit(Kind.COLDEST, TEMPERATURE, coordinates.of_temperature(coldest), -1),
        Limit(Kind.HOTTEST, TEMPERATURE, coordinates.of_temperature(hottest), 1),
        *(Limit(Kind.PACKING, coordinate, densest, 1) for coordinate in packings),
    ]


def trace_branch(system: System, seed: Knot, limits: Sequence[Limit], name: str, watch: Watcher) -> Branch:
    def report(knot: Knot, step: float) -> None:
        watch(Step(name, system.point(knot.x, knot.held[None]), step, knot.iterations, knot.residual))

    return trace(system, seed, limits, report)


def _weave(branch: Branch, additions: Iterable[tuple[Knot, Knot | None]]) -> None:
    """Put each new knot into the piece that starts at the knot it is paired with."""
    after: dict[Knot, list[Knot]] = {}
    for first, knot in additions:
        if knot:
            after.setdefault(first, []).append(knot)
    branch[:] = [new for knot in branch for new in (knot, *sorted(after.get(knot, ()), key=lambda k: length(knot, k)))]


def smooth(system: System, branch: Branch) -> None:
    """Add knots until straight lines between them look like the curve.

    These knots only ease the drawing, so one that Newton's method misses, right beside a critical point, is not needed.
    """
    pieces = []
    for a, b in pairwise(branch):
        span, turn = length(a, b), np.linalg.norm(b.direction - a.direction)
        parts = math.ceil(max(span / 0.6, math.sqrt(span * turn / 0.03)))
        pieces += [(a, b, part / parts) for part in range(1, parts)]
    _weave(branch, zip((a for a, *_ in pieces), between(system, pieces), strict=True))


def _flattest(first: Knot, second: Knot) -> float | None:
    """Where the cubic between two knots nearly levels out, so that the temperature may turn twice unseen."""
    start, end = first.direction[TEMPERATURE], second.direction[TEMPERATURE]
    bend = 3 * (start + end) - 6 * (second.y[TEMPERATURE] - first.y[TEMPERATURE]) / length(first, second)
    if start * end <= 0 or start * bend <= 0 or not 0.05 < (t := 0.5 + (start - end) / (2 * bend)) < 0.95:
        return None
    slope = start + (end - start) * t - bend * t * (1 - t)
    return float(t) if slope / min(start, end, key=abs) < 0.5 else None


def add_turning_points(system: System, branch: Branch) -> None:
    """Add the knots where the temperature turns, so that it is monotonic between any two."""
    for _ in range(4):
        pieces = [(a, b, t) for a, b in pairwise(branch) if length(a, b) > 0.02 and (t := _flattest(a, b))]
        _weave(branch, zip((a for a, *_ in pieces), between(system, pieces), strict=True))
    for index in range(len(branch) - 2, -1, -1):
        a, b = branch[index], branch[index + 1]
        if a.direction[TEMPERATURE] * b.direction[TEMPERATURE] >= 0:
            continue
        for _ in range(12):
            before, after = a.direction[TEMPERATURE], b.direction[TEMPERATURE]
            # What the temperature can still gain, beyond the nearer end, is of the order of slope × distance.
            if min(before**2, after**2) / abs(before - after) * length(a, b) < _SAME:
                break
            t = min(max(before / (before - after), 1e-3), 1 - 1e-3)
            if not (knot := between(system, [(a, b, t)])[0]):
                break
            a, b = (knot, b) if knot.direction[TEMPERATURE] * before > 0 else (a, knot)
        turning = min(a, b, key=lambda knot: abs(knot.direction[TEMPERATURE]))
        turning.kind = turning.kind or Kind.TURNING
        if turning not in branch[index : index + 2]:
            branch.insert(index + 1, turning)


def piece_through(branch: Branch, y: Array, direction: Array | None = None) -> int | None:
    """The index of the knot after which a branch passes through the coordinates y, along `direction` if given."""
    distances = np.linalg.norm(np.array([knot.y for knot in branch]) - y, axis=1)
    if len(branch) == 1:
        return 0 if direction is not None and distances[0] < 1e-6 else None
    for index in np.argsort(distances[:-1] + distances[1:]):
        a, b = branch[index], branch[index + 1]
        if distances[index] < 2 * length(a, b) + 1e-6 and lies_between(a, b, y):
            near = interpolate(a, b, fraction(a, b, y))
            if np.linalg.norm(near.y - y) < 0.01 and (direction is None or abs(near.direction @ direction) > 0.95):
                return int(index)
    return None


def find(branches: Iterable[Branch], knot: Knot) -> tuple[Branch, int] | None:
    """The branch that passes through a knot, and the index of the knot before it."""
    for branch in branches:
        if (index := piece_through(branch, knot.y, knot.direction)) is not None:
            return branch, index
    return None


def insert(branch: Branch, index: int, knot: Knot) -> Knot:
    """Put a knot after that index, unless a knot stands at its place already. Returns the one in the branch."""
    for other in branch[index : index + 2]:
        if length(other, knot) < 1e-6:
            return other
    branch.insert(index + 1, knot.towards(branch[index + 1].y - branch[index].y))
    return branch[index + 1]


def _side(knot: Knot, value: float) -> int:
    """Whether a knot is colder than a temperature coordinate (−1), at it (0) or hotter (1)."""
    offset, same = knot.y[TEMPERATURE] - value, _AT_CRITICAL if knot.kind is Kind.CRITICAL else _SAME
    return int(offset > same) - int(offset < -same)


def _crossings(branch: Branch, value: float) -> list[tuple[Knot, Knot, float]]:
    sides = [_side(knot, value) for knot in branch]
    return [(branch[i], branch[i + 1], value) for i in range(len(branch) - 1) if sides[i] * sides[i + 1] < 0]


def _is_at(knot: Knot, value: float) -> bool:
    return not _side(knot, value)


def crosses(branches: Iterable[Branch], temperature: float, ln_lower: float, ln_upper: float) -> bool:
    """Whether a part of a branch that is not known to be unstable crosses an isotherm between two ln ρ."""
    value = coordinates.of_temperature(temperature)
    for branch in branches:
        found = [knot.x[-2] for knot in branch if _is_at(knot, value) and knot.stable is not False]
        for a, b, _ in _crossings(branch, value):
            if a.stable is not False and b.stable is not False:
                found.append(interpolate(a, b, estimate_root(a, b, TEMPERATURE, value)).x[-2])
        if any(ln_lower <= ln_density <= ln_upper for ln_density in found):
            return True
    return False


def cut(
    system: System, branches: list[Branch], coldest: float, hottest: float, report: Iterable[float]
) -> list[Branch]:
    """The parts of the branches within a range, with knots on its edges and at the `report` temperatures.

    Each part starts at its lower parent density, and the parts are in the order of those.
    """
    low, high = coordinates.of_temperature(coldest), coordinates.of_temperature(hottest)
    values = {low, high, *map(coordinates.of_temperature, report)}
    parts = []
    for branch in branches:
        crossings = [crossing for value in sorted(values) for crossing in _crossings(branch, value)]
        knots = locate(system, crossings, TEMPERATURE)
        for (a, b, _), knot in zip(crossings, knots, strict=True):
            knot.stable = a.stable and b.stable
        _weave(branch, zip((a for a, *_ in crossings), knots, strict=True))
        for knot in branch:
            if knot.kind not in (Kind.TURNING, Kind.PACKING) and any(_is_at(knot, value) for value in values):
                knot.held = np.eye(len(knot.y))[TEMPERATURE]
        outside = [_side(knot, low) < 0 or _side(knot, high) > 0 for knot in branch]
        if branch[-1].kind is Kind.LOOP and any(outside):  # open the loop where it is cut anyway
            start, branch[0].kind = outside.index(True), Kind.REGULAR
            branch, outside = branch[start:-1] + branch[:start], outside[start:-1] + outside[:start]
        for left_out, group in groupby(zip(branch, outside, strict=True), lambda pair: pair[1]):
            if not left_out:
                parts.append([knot for knot, _ in group])
    for part in parts:
        for end in (part[0], part[-1]):
            if _is_at(end, low) or _is_at(end, high):
                end.kind = Kind.COLDEST if _is_at(end, low) else Kind.HOTTEST
    oriented = [part if part[0].y[PARENT] <= part[-1].y[PARENT] else part[::-1] for part in parts]
    return sorted(oriented, key=lambda part: part[0].y[PARENT])


def as_curve(system: System, branch: Branch, untested: bool = False) -> Curve:
    """The points of a branch. `untested` is what a knot that has had no stability test counts as."""
    return tuple(
        replace(
            system.point(knot.x, knot.held[None]),
            kind=knot.kind,
            stable=untested if knot.stable is None else knot.stable,
        )
        for knot in branch
    )


def lost_ends(name: str, curves: Iterable[Curve]) -> list[str]:
    """A sentence for each end at which a curve that matters could not be followed."""
    lost = (point for curve in curves for point in curve if point.kind is Kind.LOST and point.stable)
    return [f"The {name} could not be followed past {point.place}." for point in lost]

"""Making the map: isotherms wherever the share is not yet predicted, a test on other states, and the lines."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby, pairwise

import numpy as np
from msgspec import structs

from etptcf_cli.calculations import remarks
from etptcf_cli.calculations.workers import Workers
from etptcf_cli.commands.cloud_shadow import CloudShadow
from etptcf_cli.commands.separation.convergence import converged_shares
from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.map.crossings import Crossing, crossings_on, find_crossings, sides_of_jumps
from etptcf_cli.commands.separation.map.mesh import WRONG, CrossedEdge, Mesh, quality_lines
from etptcf_cli.commands.separation.map.strips import Strip, as_row
from etptcf_cli.commands.separation.map.surface import (
    JUMP_WIDTH,
    MapState,
    Plan,
    Position,
    Surface,
    concentrations,
    may_jump,
    nearest,
    slope,
)
from etptcf_cli.commands.separation.shares import OUT_OF_SCOPE, SharesAtCut
from etptcf_cli.commands.separation.tables import (
    CLOUD_CURVE,
    JUMP,
    QUALITY_LINE,
    Lines,
    MapMesh,
    MapTest,
    ShareMap,
    Shares,
)
from etptcf_cli.commands.separation.tabulate import Line, tabulate_lines
from etptcf_cli.errors import InputError, SolverError
from etptcf_cli.keys import RANGE, Confirm, Temperature
from etptcf_cli.model.field import Ramp
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.numerics.quadrature import Rule

_BEND = 0.06  # the relative error of the share that a straight line between two states may have
_SHIFT, _FINEST = 0.015, 0.03  # in ln φ: how far off a steep part may be, and about a pixel of a map
_BESIDE_A_JUMP = 0.03  # in ln φ: more nodes may move a jump this far

_THINNEST, _DENSEST = 1e-6, 0.4  # by volume
_SMOOTH_GRID, _FINE_GRID = (4, 13), (7, 25)  # isotherms and concentrations, before any is added
_NARROW = 27  # with no more nodes and few phases, boundaries are sharp and flashes cheap: that gets the fine grid
_GRID_FOR_A_TEST = 6  # concentrations of the first grid, for each pair of test states on a test isotherm
_TESTS = 3  # rounds, each on new states
_MOST_STATES = 5000  # what is still in doubt then is left unresolved
_IN_A_PIECE = 24  # crossings


def _is_rough(states: Sequence[MapState]) -> list[bool]:
    """Whether a straight line may be too far off between each state and the next, by the bends at its ends."""
    x, value, jumps = as_row(states)
    steps = np.diff(x)
    bends = np.abs(np.diff(np.diff(value) / steps)) / (steps[1:] + steps[:-1])
    bends = np.pad(np.where(jumps[1:] | jumps[:-1], np.inf, bends), 1, constant_values=np.inf)
    errors = np.minimum(np.minimum(bends[1:], bends[:-1]) * steps**2 / 4, np.abs(np.diff(value)) + steps)
    errors -= np.abs(np.diff(value)) / steps * _SHIFT
    has_onset = np.diff([state.share > 0 for state in states]) & (np.abs(np.diff(value)) > 1)
    return (((errors > _BEND) | has_onset) & (steps > _FINEST)).tolist()


def solved_isotherm(surface: Surface, positions: Sequence[Position], seeds: Sequence[MapState]) -> list[MapState]:
    """The states at the positions, which rise in concentration, and at as many between them as the share needs."""
    states = surface.along(positions, seeds)
    while True:
        pairs = zip(pairwise(states), _is_rough(states), strict=True)
        jumping, wanted = [], list[tuple[Position, MapState]]()
        for (a, b), is_rough in pairs:
            if not (a.is_solved and b.is_solved) or a.position.width(b.position) <= JUMP_WIDTH:
                continue
            if may_jump(a, b):
                jumping.append((a, b))
            elif is_rough:
                wanted.append((a.position.towards(b.position), max(a, b, key=lambda state: len(state.point.ln_rho))))
        known = {state.position for state in states}
        new = {at: near for at, near in chain(wanted, *sides_of_jumps(surface, jumping)) if at not in known}
        if not new:
            return surface.converged(states, _slopes(states))
        states = sorted([*states, *surface.at(list(new), list(new.values()))], key=lambda state: state.position)


def _slopes(states: Sequence[MapState]) -> list[float]:
    """At each state, the steeper of those to its neighbours."""
    x, _, jumps = as_row(states)
    slopes = np.pad([slope(a, b) for a, b in pairwise(states)], 1)
    is_beside = (np.abs(x[:, None] - x[1:][jumps]) < _BESIDE_A_JUMP).any(axis=1)
    return np.where(is_beside, np.inf, np.maximum(slopes[1:], slopes[:-1])).tolist()


def _isotherm(plan: Plan, positions: Sequence[Position], seeds: Sequence[MapState]) -> list[MapState]:
    return solved_isotherm(Surface(plan), positions, seeds)


def _apart(plan: Plan, positions: Sequence[Position], near: Sequence[MapState]) -> list[MapState]:
    return Surface(plan).at(positions, near)


def _crossings(plan: Plan, edges: Sequence[tuple[MapState, MapState, float]]) -> list[Crossing | None]:
    surface = Surface(plan)
    crossings = crossings_on(surface, edges)
    slopes = {state: each.slope for each in crossings if each for state in each.states}
    converged = dict(zip(slopes, surface.converged(list(slopes), list(slopes.values())), strict=True))
    return [each and each._replace(states=[converged[state] for state in each.states]) for each in crossings]


class MapMaker:
    """It holds what there is at any moment, for a run that is stopped."""

    plan: Plan

    def __init__(self, sample: WholeSample, workers: Workers, say: Callable[[str], None]) -> None:
        self._is_of_field, field = sample.maps_the_field, sample.field_strength
        if self._is_of_field:
            sample = sample.on_ramp(Ramp(field, sample.temperature_range[0], field / 2))
        self.sample, self._workers, self._say = sample, workers, say
        self._densest = min(_DENSEST, sample.config.numerics.max_packing)
        self.mesh = Mesh(sample.temperature_range)
        self.test: MapTest | None = None
        self.rule: Rule | None = None
        """Its nodes, once it is made."""
        self.node_error = self.cut_error = 0.0
        self.failed: list[tuple[float, float]] = []
        """T* and φ of the states that it needs and could not solve."""
        self.warnings: list[str] = []
        self._lines: list[Line] = []
        self._cloud_curve: list[Line] = []
        self._crossings: list[Line] = []
        self._lay_out(_SMOOTH_GRID)

    def _lay_out(self, grid: tuple[int, int]) -> None:
        coldest, hottest = self.sample.temperature_range
        self._temperatures: list[float] = np.linspace(coldest, hottest, grid[0] if coldest < hottest else 1).tolist()
        self._ln_packing: list[float] = concentrations(_THINNEST, self._densest, np.linspace(0, 1, grid[1])).tolist()

    @property
    def grid(self) -> list[Position]:
        return [Position(temperature, x) for temperature in self._temperatures for x in self._ln_packing]

    def _pilot(self) -> list[MapState]:
        """A few hot states choose the cut, and are the first guesses. The nodes need only resolve their phases."""
        coldest, hottest = span = self.sample.temperature_range
        ln_packing = concentrations(_THINNEST, self._densest, np.array([0, 10, 15]) / 16)
        states = np.full(len(ln_packing), hottest), np.exp(ln_packing) / self.sample.mean_volume
        pilot = converged_shares(self.sample, span, states)
        self.cut_error = pilot.cut_error
        if pilot.earlier and 2 * self.cut_error <= self.sample.tolerance:  # the cut before will do
            self.cut_error, pilot = 2 * self.cut_error, pilot.earlier
        solver = SharesAtCut(pilot.solver.cut, coldest, states, None)
        first = solver.discretiser.with_nodes(
            solver.coarsest.nodes, max(solver.coarsest.digits, solver.discretiser.digits)
        )
        solved = solver.flashed((states[0], states[1] * solver.cut.particles), first, pilot.solved)
        self.discretisation = solved.discretisation
        self.plan = Plan(solver.cut, self.discretisation.nodes, self.discretisation.digits)
        if len(self.discretisation.sigma) <= _NARROW and min(len(each.ln_rho) for each in solved.points) < 3:
            self._lay_out(_FINE_GRID)
        positions = (Position(hottest, x) for x in ln_packing.tolist())
        return list(map(MapState, positions, solved.points, solver.phase_shares(solved)))

    def _first_isotherms(self, seeds: list[MapState]) -> None:
        """Each one in the middle is a test of what its neighbours predict."""
        rows: dict[int, list[MapState]] = {}
        grids = ([Position(temperature, x) for x in self._ln_packing] for temperature in self._temperatures)
        for index, row in self._workers.each([partial(_isotherm, self.plan, grid, seeds) for grid in grids]):
            rows[index] = self.mesh.kept(row)
            self.mesh.in_doubt = {Strip(rows[i], rows[i + 1]): (0.0, ()) for i in sorted(rows) if i + 1 in rows}
        missed = {i: Strip(rows[i - 1], rows[i + 1]).missed(rows[i]) for i in range(1, len(rows) - 1)}
        unsorted, self.mesh.in_doubt = list(self.mesh.in_doubt), {}
        for index, strip in enumerate(unsorted):
            self.mesh.sort(strip, {self._temperatures[i]: missed[i] for i in (index, index + 1) if i in missed})

    def _refine(self) -> None:
        while self.mesh.in_doubt and len(self.mesh.states) < _MOST_STATES:
            self._say("refining the map")
            doubts = sorted(self.mesh.in_doubt.items(), key=lambda each: -len(each[0].cross_edges))  # the longest first
            work = [
                partial(
                    _isotherm, self.plan, strip.positions(at, (*self._ln_packing, *more)), [*strip.cold, *strip.hot]
                )
                for strip, (at, more) in doubts
            ]
            rows = dict(self._workers.each(work))
            for index, (strip, _) in enumerate(doubts):
                self.mesh.halve(strip, rows[index])

    def _random_isotherms(self, seed: int) -> Iterator[list[Position]]:
        """One in each even part of the range. Half their places are spread as the page is, and half are denser."""
        rng, count = np.random.default_rng(seed), len(self._ln_packing) // _GRID_FOR_A_TEST
        heights = (np.arange(2 * count) + rng.random(2 * count)) / (2 * count)
        for temperature in np.interp(heights, (0, 1), self.sample.temperature_range).tolist():
            even = rng.uniform(self._ln_packing[0], self._ln_packing[-1], count)
            dense = concentrations(_THINNEST, self._densest, 1 - rng.random(count) ** 2)
            yield [Position(temperature, x) for x in np.append(even, dense).tolist()]

    def _test(self, attempt: int, given: Sequence[Position], shares: Array) -> None:
        self._say("testing the map")
        known = [each for _, each in sorted(self.mesh.states.items()) if each.is_solved]
        rows = self._random_isotherms(attempt)
        work = [partial(_apart, self.plan, row, [nearest(known, each) for each in row]) for row in rows if known]
        found = dict(self._workers.each(work))
        tested = [state for index in sorted(found) for state in found[index] if state.is_solved]
        positions = [*(state.position for state in tested), *given]
        errors = self.mesh.errors(positions, np.append([state.share for state in tested], shares))
        for index in np.flatnonzero(errors > WRONG).tolist():
            self.mesh.doubt(positions[index])
        own = np.expm1(errors[: len(tested)][np.isfinite(errors[: len(tested)])])
        if len(own):
            self.test = MapTest(len(own), float(np.median(own)), float(own.max()))

    def _solve_lines(self) -> None:
        self._say("solving the lines of the map")
        triangles, page = self.mesh.triangles(self.mesh.settled), np.ptp(self.grid, axis=0)
        levels = sorted(self.sample.config.separation.shares or ())
        lines = [line for level in levels for line in quality_lines(triangles, level, page)]
        crossings = list(dict.fromkeys(crossing for line in lines for crossing in line))
        edges = [(self.mesh.states[first], self.mesh.states[second], level) for first, second, level in crossings]
        pieces = math.ceil(len(edges) / _IN_A_PIECE)
        if pieces > 1:
            pieces += pieces % 2  # an even number suits two cores
        work = [partial(_crossings, self.plan, edges[start::pieces]) for start in range(pieces)]
        solved: dict[CrossedEdge, Crossing] = {}
        for start, own in self._workers.each(work):
            solved |= {edge: each for edge, each in zip(crossings[start::pieces], own, strict=True) if each}
        self.mesh.cut_at({edge: solved[edge].states for edge in crossings if edge in solved})
        for line in lines:
            if found := [solved[each].position.state for each in line if each in solved]:
                self._lines.append((QUALITY_LINE, line[0].level, np.array(found)))

    def _solve_crossings(self) -> None:
        self._say("solving the crossings at the report temperatures")
        surface = Surface(self.plan)
        found = find_crossings(self.sample, surface)
        needed = *(self.mesh.states[position] for position in self.grid), *surface.failed
        unsolved = (state.position.state for state in needed if not state.is_solved)
        self.failed = [(self.sample.forces.temperature_at(control), packing) for control, packing in unsolved]
        states = np.column_stack([found.temperature, np.exp(found.ln_packing)])
        self._crossings = [(QUALITY_LINE, level, state[None]) for level, state in zip(found.level, states, strict=True)]
        self.node_error, self.cut_error = max(self.node_error, found.node_error), max(self.cut_error, found.cut_error)

    def _trace_cloud_curve(self) -> None:
        job, (coldest, hottest) = self.sample.job, self.sample.temperature_range
        confirm = Confirm(unusual=[*(job.config.confirm.unusual or ()), *RANGE])
        config = structs.replace(job.config, temperature=Temperature(min=coldest, max=hottest), confirm=confirm)
        try:
            cloud = CloudShadow(structs.replace(job, config=config))
        except InputError:  # a whole tail, or one past the limit of the coupling, has none
            return
        cloud.fluid.fit = self.sample.fit
        self._say("tracing the cloud curve")
        try:
            curves = cloud.converge().curves["cloud"]
        except SolverError as error:
            self.warnings.append(f"The map has no cloud curve. {error}")
            return
        for stable, run in (group for curve in curves for group in groupby(curve, lambda point: point.stable)):
            if stable:
                states = np.array([(point.temperature, point.density * self.sample.mean_volume) for point in run])
                self._cloud_curve.append((CLOUD_CURVE, 0.0, states))

    def make(self, given: Shares) -> None:
        """The map must agree with the states that the user has `given`, too."""
        control = np.full(len(given), self.sample.temperature_range[1]) if self._is_of_field else given.temperature
        positions = list(map(Position, control, np.log(given.parent_packing_fraction)))
        self._say("choosing the nodes of the map")
        seeds = self._pilot()
        self._say("solving the map")
        self._first_isotherms(seeds)
        for attempt in range(_TESTS if len(self._temperatures) > 1 else 0):
            self._refine()
            self._test(attempt, positions, given.separated_share)
            if not self.mesh.in_doubt:
                break
        self._solve_lines()
        states = self.mesh.states.values()
        self.rule, self.node_error = self.discretisation.rule, max(state.error for state in states)
        self.warnings += remarks.on_approximations(self.discretisation, [state.point for state in states])
        self._solve_crossings()
        if not self._is_of_field:
            self._trace_cloud_curve()

    def tables(self) -> tuple[ShareMap, MapMesh]:
        positions = list(dict.fromkeys([*self.grid, *sorted(self.mesh.states)]))
        states = [self.mesh.states.get(position) for position in positions]
        temperature, field = self.sample.temperature_and_field(np.array(positions)[:, 0])
        packing = np.exp(np.array(positions)[:, 1])
        share, past = np.array([(each.share, each.of_phases.past_packing) if each else (0.0, 0.0) for each in states]).T
        converged = np.array([bool(state and state.is_solved) for state in states])
        density, on_grid = packing / self.sample.mean_volume, np.arange(len(states)) < len(self.grid)
        table = ShareMap(temperature, density, packing, share, past > OUT_OF_SCOPE * share, converged, on_grid, field)
        return table, self.mesh.table(positions)

    def lines(self) -> Lines:
        """A quality line goes up to a jump, and ends there."""
        jumps = [(JUMP, 0.0, np.array([each.state for each in line])) for line in self.mesh.jumps()]
        return tabulate_lines(self.sample, [*self._lines, *jumps, *self._cloud_curve])

    def points(self) -> Lines:
        return tabulate_lines(self.sample, self._crossings)

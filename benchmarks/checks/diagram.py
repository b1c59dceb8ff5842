"""A cloud curve against a scan of random isotherms."""

import numpy as np

from checks.scan import STARTS, STEPS, Scan
from etptcf_cli.calculations.discretisation import Discretiser
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.output.points import ParentNodes
from etptcf_cli.phases.stability import find_minima
from etptcf_cli.phases.tangent_planes import Planes

ISOTHERMS, DENSITIES, MINIMISED, POINTS = 4, 240, 8, 3
_SPARE_NODES, _DIGITS = 10, 7  # beyond those of the solver's search
_THIN, _THINNEST = -12, -650  # in ln ρ: every grid reaches the first; the second is near the least that a float holds
BELOW = -1e-7  # a distance, for each particle, that proves a state unstable
NEAR = 0.01  # within this in ln ρ of the cloud curve, the straight lines between its points cannot be judged


def crossings(curve, temperature):
    """ln ρ where the stable curve crosses an isotherm, and how far off each may be."""
    t, ln_rho = np.log(curve.temperature / temperature), np.log(curve.parent_density)
    rows = np.flatnonzero((t[:-1] * t[1:] < 0) & curve.stable[:-1] & curve.stable[1:] & (np.diff(curve.branch) == 0))
    positions = ln_rho[rows] + (ln_rho[rows + 1] - ln_rho[rows]) * t[rows] / (t[rows] - t[rows + 1])
    doubt = NEAR + np.abs(ln_rho[rows + 1] - ln_rho[rows]) / 2
    return positions, doubt


def _discretisations(fluid, parent):
    """The grid is judged to 1 % only, so a parent of many nodes is first scanned on fewer."""
    discretiser = Discretiser(fluid, fluid.temperature_range[0], None)
    for nodes in sorted({min(discretiser.first().nodes + _SPARE_NODES, len(parent.sigma)), len(parent.sigma)}):
        yield discretiser.with_nodes(nodes, _DIGITS)


def _on_isotherm(scan, result, temperature, mixture, thinnest=_THIN):
    curve, parent, max_packing = result.curve, result.parent, result.job.config.numerics.max_packing
    top = np.log(max_packing / (scan.nodes.weight @ scan.volumes))
    dense = np.log(np.linspace(0.005, 1, DENSITIES // 2)) + top
    bottom = min(np.log(curve.parent_density.min(initial=1)) - 3, thinnest)
    grid = np.concatenate([np.linspace(bottom, dense[0], DENSITIES // 2, endpoint=False), dense])
    positions, doubt = crossings(curve, temperature)
    says_stable = (grid[:, None] > positions).sum(axis=1) % 2 == 0
    clear = (np.abs(grid[:, None] - positions) > doubt).all(axis=1)
    potential, pressure = scan.planes(grid[:, None] + scan.ln_weights)
    edge = np.append(True, np.diff(says_stable & clear)) | np.append(np.diff(says_stable & clear), True)
    scan.search(
        potential[np.union1d(np.flatnonzero(says_stable & clear & edge), scan.rng.choice(DENSITIES, MINIMISED))]
    )
    distance, packing = scan.lowest(potential, pressure, np.exp(grid))
    near = np.argsort(np.abs(np.log(curve.temperature / temperature)))[:8]
    shadows = np.log(curve.fraction[near, 1] * curve.density[near, 1:] + 1e-300)
    if len(scan.volumes) != len(parent.sigma):
        enrichment = shadows - np.log(parent.weight + 1e-300)
        shadows = (
            np.array([np.interp(scan.nodes.sigma, parent.sigma, each) for each in enrichment]).reshape(
                -1, len(scan.volumes)
            )
            + scan.ln_weights
        )
        shadows -= np.maximum(np.log(np.exp(shadows) @ scan.volumes / max_packing + 1e-300), 0)[:, None]
    for _ in range(3):  # where the diagram says two phases and the scan has no proof yet, it looks harder
        if (unproved := np.flatnonzero(clear & ~says_stable & (distance > BELOW))).size:
            some = unproved[np.unique(np.linspace(0, len(unproved) - 1, 3).astype(int))]
            scan.search(
                potential[some], 4 * STEPS, np.tile(np.vstack([shadows, scan.random_starts(STARTS)]), (len(some), 1))
            )
            distance, packing = scan.lowest(potential, pressure, np.exp(grid))
    # Any trial will do as a proof, so the last few may come from the solver. They are judged by the full model too.
    if (unproved := np.flatnonzero(clear & ~says_stable & (distance > BELOW))).size:
        planes = Planes.touching(mixture, np.full(len(unproved), temperature), mixture.parent(grid[unproved, None]))
        if len(trials := find_minima(mixture, planes).ln_rho):
            scan.relax(trials, potential[:1], 1)
            distance, packing = scan.lowest(potential, pressure, np.exp(grid))
    if says_stable[0] and distance[0] < BELOW and bottom > _THINNEST:  # the first cloud point lies below the grid
        yield from _on_isotherm(scan, result, temperature, mixture, max(4 * bottom, _THINNEST))
    elif (wrong := clear & np.where(says_stable, distance < BELOW, distance > -1e-11)).any():
        # From a cloud point whose shadow is past the packing limit onwards, the diagram says nothing.
        first = int(wrong.argmax())
        scan.search(potential[[first]], 4 * STEPS)  # a passing trial proves a split, but only a minimum has its packing
        distance, packing = scan.lowest(potential, pressure, np.exp(grid))
        if packing[max(first - 3, 0) : first + 1].max() < max_packing * 0.97:
            claim = "stable" if says_stable[first] else "unstable"
            yield f"T* = {temperature:.6g}, rho* = {np.exp(grid[first]):.6g} is not {claim} ({distance[first]:.1e})"


def faults(result, rng):
    """Where the diagram and the scan disagree."""
    curve, fluid = result.curve, Fluid(result.job)
    coldest, hottest = fluid.temperature_range
    for temperature in coldest * (hottest / coldest) ** ((np.arange(ISOTHERMS) + rng.random(ISOTHERMS)) / ISOTHERMS):
        for each in _discretisations(fluid, result.parent):  # the few nodes may be what is wrong
            nodes = ParentNodes(each.sigma, each.rule.weights, dipole=each.dipole)
            if not (found := list(_on_isotherm(Scan(fluid, nodes, temperature, rng), result, temperature, each))):
                break
        yield from found
    for row in rng.permutation(np.flatnonzero(curve.stable))[:POINTS]:
        scan, density = Scan(fluid, result.parent, curve.temperature[row], rng), curve.parent_density[[row]]
        potential, pressure = scan.planes(np.log(density)[:, None] + scan.ln_weights)
        scan.search(potential, 2 * STEPS)
        if (distance := scan.lowest(potential, pressure, density)[0][0]) < 10 * BELOW:
            yield (
                f"the cloud point at T* = {curve.temperature[row]:.6g}, rho* = {density[0]:.6g} is not stable "
                f"({distance:.1e})"
            )


def features(result):
    present = {
        "a three-phase point": len(result.three_phase_points),
        "more than one stable piece": len(result.ends) > 2,
        "no stable critical point": not len(result.critical_points),
        "a hidden critical point": len(result.hidden_critical_points),
        "an end at the packing limit": "packing limit" in result.ends.kind,
    }
    return [name for name, count in present.items() if count]

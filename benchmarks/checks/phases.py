"""A flash, a binodal or a separation, against its balance of material and the scan's search for a lower phase."""

import numpy as np

from checks.scan import STARTS, STEPS, Scan
from etptcf_cli.calculations.tabulate import tabulate
from etptcf_cli.commands.separation.convergence import converged_shares
from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.tables import TINY_SHARE
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.output.points import ParentNodes
from etptcf_cli.phases.equilibrium import Kind

_BALANCE, _POTENTIAL, _BELOW = 1e-7, 1e-5, -1e-6
# Of the model on which a separation's phases are flashed again. With fewer, the μ of a very cold or dense liquid was
# measured to be off by more than the scan allows.
_DIGITS = 16
_SHARE = 2e-3  # its tolerance, once for each of the two results that are compared
_BINODAL_POINTS = 5  # checked at random among a curve's hundreds, beside its transitions


def _of_state(scan, points, row):
    count = points.phase_count[row]
    rho, volumes = points.fraction[row, :count] * points.density[row, :count, None], points.volume_fraction[row, :count]
    parent = points.parent_density[row] * scan.nodes.weight
    if not np.allclose([*volumes @ rho, volumes.sum()], [*parent, 1], rtol=_BALANCE, atol=1e-250):
        yield "the phases do not add up to the parent"
    potentials, pressures = scan.planes(np.log(np.maximum(rho, 1e-300)))
    potential, thinnest = potentials[rho.argmax(axis=0), np.arange(len(parent))], rho.sum(axis=1).argmin()
    gap = np.abs(potentials - potential)[rho > 1e-250].max()
    # A very cold gas has a density of zero in floating point. The tests are written so that a NaN fails them.
    gap = np.max([gap, *np.abs(pressures - pressures[thinnest]) / np.maximum(rho.sum(axis=1), 1e-300)])
    if not gap <= _POTENTIAL:
        yield f"the phases do not coexist ({gap:.1e})"
    scan.search(potential[None], 2 * STEPS, scan.random_starts(3 * STARTS))
    distance = scan.lowest(potential[None], pressures[[thinnest]], rho[[thinnest]].sum(axis=1))[0][0]
    if not distance >= _BELOW:
        yield f"a phase lies below their plane ({distance:.1e})"


def _of_points(fluid, nodes, points, rng):
    for temperature in np.unique(points.temperature):
        scan = Scan(fluid, nodes, temperature, rng)
        for row in np.flatnonzero(points.temperature == temperature):
            where = f"T* = {temperature:.6g}, rho* = {points.parent_density[row]:.6g}"
            yield from (f"{where}: {fault}" for fault in _of_state(scan, points, row))


def flash_faults(result, rng):
    return _of_points(Fluid(result.job), result.parent, result.points, rng)


def binodal_faults(result, rng):
    """Some points of the curve, and those where a phase appears or vanishes."""
    is_checked = result.curve.kind != Kind.REGULAR
    is_checked[rng.permutation(len(is_checked))[:_BINODAL_POINTS]] = True
    return _of_points(Fluid(result.job), result.parent, result.curve[is_checked], rng)


def separation_faults(result, rng):
    """It keeps no single phases. So its states are flashed again, on more nodes and digits, and those are checked."""
    sample, states = WholeSample(result.job), result.states
    if not np.allclose(
        np.vecdot(states.volume_fraction, states.packing_fraction), states.parent_packing_fraction, rtol=1e-3
    ):
        yield "the supernatant and the sediment do not add up to the sample"
    converged = converged_shares(sample, sample.temperature_range, sample.states)
    solver = converged.solver
    fine = solver.discretiser.with_nodes(converged.solved.discretisation.nodes + 6, _DIGITS)
    solver.last_step = 1e-7
    again = solver.search(fine)
    shares = solver.shares(again)
    if not all(point.stable for point in again.points):
        yield "its states could not be flashed again"
    elif not np.allclose(states.separated_share, shares, rtol=_SHARE, atol=TINY_SHARE):
        yield f"the shares are {states.separated_share}, but on more nodes {shares}"
    else:
        nodes = ParentNodes(fine.sigma, fine.rule.weights, dipole=fine.dipole)
        yield from _of_points(sample, nodes, tabulate(fine, [tuple(again.points)]), rng)


def features(table):
    most = table.phase_count.max(initial=1)
    return [] if most < 2 else ["two phases at the most" if most == 2 else "three phases or more"]

"""From solved points to the tables of a result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etptcf_cli.calculations import profiles
from etptcf_cli.calculations.discretisation import Discretisation
from etptcf_cli.model.dipolar import Structure
from etptcf_cli.numerics.arrays import Array, softmax
from etptcf_cli.output.points import OF_A_PHASE, ParentNodes, Points
from etptcf_cli.phases.equilibrium import Curve

_GAS = 0.1  # the packing fraction below which a phase gives the pressure without cancellation
_COMPARED_ELSEWHERE = ("density", "packing_fraction", "volume_fraction", "mean_sigma")

PRESSURE_FLOOR = 1e-2
"""Of the ideal gas's: the pressure of a homogeneous state, or of liquids alone, can pass through zero."""
SPREAD_FLOOR = 1e-4
"""Of the diameter, whose spread can be zero; and of the dipole."""


def size_moments(fraction: Array, sigma: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation of the diameter, for number fractions (..., N)."""
    mean = fraction @ sigma
    return mean, np.sqrt(np.vecdot(fraction, (sigma - mean[..., None]) ** 2))


def snap(values: Array, given: Sequence[float]) -> Array:
    """Solvers work in logarithms. This restores the last bit of the values that the user gave."""
    if not len(given) or not len(values):
        return values
    known = np.sort(given)
    nearest = known[np.minimum(np.searchsorted(known, values * (1 - 1e-11)), len(known) - 1)]
    return np.where(np.abs(values - nearest) < 1e-11 * nearest, nearest, values)


def tabulate(
    discretisation: Discretisation,
    curves: Sequence[Curve],
    phases: int | None = None,
    given: Sequence[float] = (),
    structure: Structure | None = None,
) -> Points:
    """The points of some curves, with at most that many `phases` each, and with the `given` values restored."""
    points = [point for curve in curves for point in curve]
    counts = np.array([len(point.ln_rho[:phases]) for point in points], dtype=np.intp)
    present = np.arange(phases or counts.max(initial=1)) < counts[:, None]
    ln_rho = np.concatenate([np.empty((0, len(discretisation.sigma))), *(point.ln_rho[:phases] for point in points)])
    rho, fraction = np.exp(ln_rho), softmax(ln_rho)
    temperature = snap(np.array([point.temperature for point in points]), given)
    parent_density = snap(np.array([point.density for point in points]), given)

    def by_phase(values: Array) -> Array:
        table = np.zeros((*present.shape, *values.shape[1:]))
        table[present] = values
        return table

    structure = structure or discretisation.model.structure(temperature.repeat(counts), rho)
    packing = by_phase(rho @ discretisation.model.volumes)
    most_dilute = np.where(present, packing, np.inf).argmin(axis=1)  # its pressure is not a difference of large terms
    mean, spread = size_moments(fraction, discretisation.sigma)
    lengths, magnetisation = structure.chain_lengths, by_phase(structure.magnetisation)
    volumes = by_phase(np.concatenate([[], *(point.volume_fractions[:phases] for point in points)]))
    dipoles = volumes * by_phase(rho @ discretisation.dipole)
    return Points(
        temperature=temperature,
        parent_density=parent_density,
        parent_packing_fraction=parent_density * discretisation.mean_volume,
        pressure=by_phase(structure.pressure)[np.arange(len(points)), most_dilute],
        stable=np.array([point.stable for point in points], dtype=bool),
        kind=np.array([str(point.kind) for point in points], dtype=str),
        branch=np.arange(len(curves)).repeat([len(curve) for curve in curves]),
        phase_count=counts,
        density=by_phase(snap(rho.sum(axis=1), parent_density.tolist())),
        packing_fraction=packing,
        volume_fraction=volumes,
        mean_sigma=by_phase(mean),
        std_sigma=by_phase(spread),
        fraction=by_phase(fraction),
        chain_length_a=None if lengths is None else by_phase(lengths[:, 0]),
        chain_length_b=None if lengths is None or lengths.shape[1] < 2 else by_phase(lengths[:, 1]),
        mean_dipole=by_phase(fraction @ discretisation.dipole),
        relative_magnetisation=magnetisation,
        parent_relative_magnetisation=np.vecdot(dipoles, magnetisation) / np.maximum(dipoles.sum(axis=1), 1e-300),
        langevin_magnetisation=discretisation.fluid.langevin_magnetisation(temperature, discretisation.rule),
    )


def parent_nodes(discretisation: Discretisation) -> ParentNodes:
    sizes = profiles.plotted_sizes(discretisation)
    density = None if sizes is None else np.exp(profiles.ln_parent_distribution(discretisation.discretiser, sizes))
    rule = discretisation.discretiser.species or discretisation.rule
    fluid = discretisation.fluid
    return ParentNodes(fluid.core_shell.sigma(rule.sizes), rule.weights, sizes, density, fluid.dipoles(rule))


def with_size_distributions(discretisation: Discretisation, points: Points) -> Points:
    sizes = profiles.plotted_sizes(discretisation)
    if sizes is None:
        return points
    return replace(points, size_distribution=profiles.size_distribution(discretisation, points, sizes))


def relative_change(old: Array, new: Array, floor: Array | float = 1e-300) -> float:
    """The largest relative difference. Values that can pass through zero are compared with a `floor` under them."""
    return float((np.abs(new - old) / np.maximum(np.abs(new), floor)).max(initial=0))


def points_change(old: Points, new: Points) -> float:
    """The largest relative change of what a table derives from its points."""
    has_gas = (new.phase_count > 1) & ((new.density > 0) & (new.packing_fraction < _GAS)).any(axis=1)
    pressure_floor = PRESSURE_FLOOR * np.where(has_gas, 1e-300, new.parent_density)
    changes = [
        relative_change(old.pressure, new.pressure, pressure_floor),
        relative_change(old.mean_sigma, new.mean_sigma),
    ]
    for name in (each.name for each in OF_A_PHASE if each.name not in _COMPARED_ELSEWHERE):
        if getattr(new, name, None) is not None:
            changes.append(relative_change(getattr(old, name), getattr(new, name), SPREAD_FLOOR))
    return max(changes)

"""From solved points to the tables of a result.

A size between the nodes is a species of zero density, so its properties need no further solve.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etptcf_cli.calculations.discretisation import Discretisation, Discretiser
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.errors import InputError
from etptcf_cli.model.dipolar import Structure
from etptcf_cli.model.forces import DipolarHardSpheres
from etptcf_cli.numerics.arrays import Array, log_sum_exp, softmax
from etptcf_cli.numerics.interpolation import chebyshev_points, chebyshev_transform
from etptcf_cli.numerics.quadrature import Rule
from etptcf_cli.output.points import OF_A_PHASE, ParentNodes, Points
from etptcf_cli.output.result import Result
from etptcf_cli.parents.continuous import Continuous
from etptcf_cli.phases.equilibrium import Curve

_PLOTTED_SIZES = 128
_MOST_PROBES = 200  # in one model, whose cost goes as the square of its species
_STORED_DIGITS = 11.0  # of the model for a stored result, which is more than its nodes have
_NO_DENSITY = "Only a beta, lognormal or schulz parent has a size distribution between its nodes."

_GAS = 0.1  # the packing fraction below which a phase gives the pressure without cancellation
_COMPARED_ELSEWHERE = ("density", "packing_fraction", "volume_fraction", "mean_sigma")

PRESSURE_FLOOR = 1e-2
"""Of the ideal gas's: the pressure of a homogeneous state, or of liquids alone, can pass through zero."""
SPREAD_FLOOR = 1e-4
"""Of the diameter, whose spread can be zero; and of the dipole."""


def with_probes(
    discretisation: Discretisation, sigma: Array, dipole: Array, density: Array
) -> tuple[DipolarHardSpheres, Array]:
    """The model with more species after its nodes, and the densities (B, N) padded with zeros for them."""
    species = np.append(discretisation.sigma, sigma), np.append(discretisation.dipole, dipole)
    return discretisation.discretiser.model(*species, discretisation.digits), np.pad(density, ((0, 0), (0, len(sigma))))


def _support(discretiser: Discretiser) -> Array:
    """The smallest and largest hard-sphere diameter that any phase has."""
    parent = discretiser.parent
    ends = parent.support if isinstance(parent, Continuous) else parent.bounds
    return discretiser.fluid.core_shell.sigma(np.array(ends))


def plotted_sizes(discretisation: Discretisation) -> Array | None:
    """Diameters over the part of a continuous parent that the nodes reach, closer together towards its ends."""
    parent = discretisation.discretiser.parent
    if not isinstance(parent, Continuous):
        return None
    sigma = discretisation.fluid.core_shell.sigma(parent.rule(max(discretisation.nodes, 24)).sizes)
    lower, upper = np.clip(
        sigma[[0, -1]] + np.array([-0.1, 0.1]) * np.ptp(sigma), *_support(discretisation.discretiser)
    )
    return lower + (upper - lower) * (chebyshev_points(_PLOTTED_SIZES) + 1) / 2


def ln_parent_distribution(discretiser: Discretiser, sigma: Array) -> Array:
    """ln F₀ at hard-sphere diameters inside the parent's range."""
    if not isinstance(discretiser.parent, Continuous):
        raise InputError(_NO_DENSITY)
    core_shell = discretiser.fluid.core_shell
    return discretiser.parent.ln_density(core_shell.core(sigma)) + np.log1p(core_shell.ratio)


def _ln_enrichment(points: Points, mu: Array) -> Array:
    """ln(F_α/F₀) (point, phase, σ) from μ of the phases that are present, by ρ_α = ρ₀F₀ exp(−μ_α)/Σ_β v_β exp(−μ_β)."""
    present = points.density > 0
    affinity = np.full((*present.shape, mu.shape[1]), -np.inf)
    affinity[present] = -mu
    with np.errstate(divide="ignore"):
        shared = log_sum_exp(affinity + np.log(points.volume_fraction)[..., None], axis=1)
    shared[points.phase_count == 0] = 0  # a state that failed
    dilution = np.log(points.parent_density[:, None] / np.where(present, points.density, 1))
    return affinity - shared[:, None] + dilution[..., None]


def _mu_of_probes(discretisation: Discretisation, points: Points, probes: Array) -> Array:
    present = points.density > 0
    dipole = discretisation.fluid.core_shell.dipole(probes)
    model, density = with_probes(discretisation, probes, dipole, (points.fraction * points.density[..., None])[present])
    return model.structure(points.temperature[present.nonzero()[0]], density).mu[:, len(discretisation.sigma) :]


def _mu_at(discretisation: Discretisation, points: Points, sigma: Array) -> Array:
    """μ(σ) is a short Chebyshev series, unless the bonding changes sharply with size. Then each size is solved for."""
    (lower, upper), count = _support(discretisation.discretiser), 2 * max(len(discretisation.sigma), 20)
    if count < len(sigma) / 2:
        mu = _mu_of_probes(discretisation, points, lower + (upper - lower) * (chebyshev_points(count) + 1) / 2)
        series = chebyshev_transform(count) @ mu.T
        if np.abs(series[-2:]).max() <= discretisation.discretiser.tolerance:
            return np.polynomial.chebyshev.chebval((2 * sigma - lower - upper) / (upper - lower), series)
    parts = np.array_split(sigma, 1 + len(sigma) // _MOST_PROBES)
    return np.hstack([_mu_of_probes(discretisation, points, part) for part in parts])


def size_distribution(discretisation: Discretisation, points: Points, sigma: Array) -> Array:
    """F(σ) of each phase: (point, phase, σ)."""
    ln_parent = ln_parent_distribution(discretisation.discretiser, sigma)
    if not points.density.any():
        return np.zeros((*points.density.shape, len(sigma)))
    return np.exp(ln_parent + _ln_enrichment(points, _mu_at(discretisation, points, sigma)))


def on_species(discretisation: Discretisation, points: Points) -> Points:
    """Points of a long discrete parent, with the fractions of all its species in place of those of its Gauss rule."""
    species = discretisation.discretiser.species
    if not species or len(species.sizes) == points.fraction.shape[2]:
        return points
    fraction, split = species.weights * (points.density > 0)[..., None], points.phase_count > 1
    if split.any():
        mu = _mu_of_probes(discretisation, points[split], discretisation.fluid.core_shell.sigma(species.sizes))
        fraction[split] = np.exp(species.ln_weights + _ln_enrichment(points[split], mu))
    return replace(points, fraction=fraction)


def stored_size_distribution(result: Result, points: Points, sigma: Array) -> Array:
    """The same for the points of a finished result, at any diameters. It is zero outside the parent's range."""
    if result.job.config.distribution.kind == "measured":
        raise InputError(_NO_DENSITY)
    fluid = Fluid(result.job)
    coldest = min(
        table.arrays()["temperature"].min(initial=np.inf) for table in (points, result.tables()[result.main_table])
    )
    if coldest == np.inf:
        return np.zeros((*points.density.shape, len(sigma)))
    assert result.parent
    nodes = Rule(fluid.core_shell.core(result.parent.sigma), np.log(np.maximum(result.parent.weight, 1e-300)))
    discretisation = Discretiser(fluid, coldest, result.fit).on(nodes, len(nodes.sizes), _STORED_DIGITS)
    lower, upper = _support(discretisation.discretiser)
    values = size_distribution(discretisation, points, np.clip(sigma, lower * (1 + 1e-15), upper * (1 - 1e-15)))
    return values * ((sigma >= lower) & (sigma <= upper))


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
        langevin_susceptibility=discretisation.fluid.langevin_susceptibility(temperature, parent_density),
    )


def parent_nodes(discretisation: Discretisation) -> ParentNodes:
    sizes = plotted_sizes(discretisation)
    density = None if sizes is None else np.exp(ln_parent_distribution(discretisation.discretiser, sizes))
    rule = discretisation.discretiser.species or discretisation.rule
    fluid = discretisation.fluid
    return ParentNodes(fluid.core_shell.sigma(rule.sizes), rule.weights, sizes, density, fluid.dipoles(rule))


def with_size_distributions(discretisation: Discretisation, points: Points) -> Points:
    sizes = plotted_sizes(discretisation)
    if sizes is None:
        return points
    return replace(points, size_distribution=size_distribution(discretisation, points, sizes))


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

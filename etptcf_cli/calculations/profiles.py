"""Sizes between the nodes. Such a size is a species of zero density, so its properties need no further solve."""

from dataclasses import replace

import numpy as np

from etptcf_cli.calculations.discretisation import Discretisation, Discretiser
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.errors import InputError
from etptcf_cli.model.forces import DipolarHardSpheres
from etptcf_cli.numerics.arrays import Array, log_sum_exp
from etptcf_cli.numerics.interpolation import chebyshev_interpolation, chebyshev_points
from etptcf_cli.numerics.quadrature import Rule
from etptcf_cli.output.points import Points
from etptcf_cli.output.result import Result
from etptcf_cli.parents.continuous import Continuous

_PLOTTED_SIZES = 128
_STORED_DIGITS = 11.0  # of the model for a stored result, which is more than its nodes have
_NO_DENSITY = "Only a beta, lognormal or schulz parent has a size distribution between its nodes."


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


def size_distribution(discretisation: Discretisation, points: Points, sigma: Array) -> Array:
    """F(σ) of each phase: (point, phase, σ)."""
    ln_parent = ln_parent_distribution(discretisation.discretiser, sigma)
    if not points.density.any():
        return np.zeros((*points.density.shape, len(sigma)))
    # μ(σ) is smooth, so a few sizes carry it to all the others.
    lower, upper = _support(discretisation.discretiser)
    count = min(max(len(discretisation.sigma), 20) + 4, 64)
    mu = _mu_of_probes(discretisation, points, lower + (upper - lower) * (chebyshev_points(count) + 1) / 2)
    spread = chebyshev_interpolation(count, (2 * sigma - lower - upper) / (upper - lower))
    return np.exp(ln_parent + _ln_enrichment(points, mu @ spread.T))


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

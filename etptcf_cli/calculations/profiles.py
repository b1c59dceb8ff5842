"""Sizes between the nodes. Such a size is a species of zero density, so its properties need no further solve."""

import numpy as np

from etptcf_cli.calculations.discretisation import Discretisation, Discretiser
from etptcf_cli.calculations.problem import Problem
from etptcf_cli.errors import InputError
from etptcf_cli.model.ferrofluid import DipolarHardSpheres
from etptcf_cli.numerics.arrays import Array, log_sum_exp
from etptcf_cli.numerics.chebyshev import chebyshev_interpolation, chebyshev_points
from etptcf_cli.parents.continuous import Continuous
from etptcf_cli.records.outcomes import Record
from etptcf_cli.records.points import Points

_PLOTTED_SIZES = 128
_NO_DENSITY = "Only a beta, lognormal or schulz parent has a size distribution between its nodes."


def with_probes(discretisation: Discretisation, probes: Array, density: Array) -> tuple[DipolarHardSpheres, Array]:
    """The model with more sizes after its nodes, and the densities (B, N) padded with zeros for them."""
    model = discretisation.discretiser.model(np.append(discretisation.sigma, probes), discretisation.rates)
    return model, np.pad(density, ((0, 0), (0, len(probes))))


def _support(discretiser: Discretiser) -> Array:
    """The smallest and largest hard-sphere diameter that any phase has."""
    parent = discretiser.parent
    return discretiser.problem.coating.sigma(
        np.array(parent.support if isinstance(parent, Continuous) else parent.bounds)
    )


def plotted_sizes(discretisation: Discretisation) -> Array | None:
    """Diameters over the part of a continuous parent that the nodes reach, closer together towards its ends."""
    if not isinstance(parent := discretisation.discretiser.parent, Continuous):
        return None
    sigma = discretisation.discretiser.problem.coating.sigma(parent.rule(max(discretisation.nodes, 24)).sizes)
    lower, upper = np.clip(
        sigma[[0, -1]] + np.array([-0.1, 0.1]) * np.ptp(sigma), *_support(discretisation.discretiser)
    )
    return lower + (upper - lower) * (chebyshev_points(_PLOTTED_SIZES) + 1) / 2


def ln_parent_distribution(discretiser: Discretiser, sigma: Array) -> Array:
    """ln F₀ at hard-sphere diameters inside the parent's range."""
    if not isinstance(discretiser.parent, Continuous):
        raise InputError(_NO_DENSITY)
    coating = discretiser.problem.coating
    return discretiser.parent.ln_density(coating.core(sigma)) + np.log1p(coating.ratio)


def size_distribution(discretisation: Discretisation, points: Points, sigma: Array) -> Array:
    """F(σ) of each phase (point, phase, σ), from ρ_α(σ) = ρ₀F₀(σ) exp(−μ_α(σ))/Σ_β v_β exp(−μ_β(σ))."""
    ln_parent = ln_parent_distribution(discretisation.discretiser, sigma)
    present = points.density > 0
    if not present.any():
        return np.zeros((*present.shape, len(sigma)))
    # μ(σ) is smooth, so a few sizes carry it to all the others.
    lower, upper = _support(discretisation.discretiser)
    count = min(max(len(discretisation.sigma), 20) + 4, 64)
    probes = lower + (upper - lower) * (chebyshev_points(count) + 1) / 2
    model, density = with_probes(discretisation, probes, (points.fraction * points.density[..., None])[present])
    mu = model.structure(points.temperature[present.nonzero()[0]], density).mu[:, len(discretisation.sigma) :]
    affinity = np.full((*present.shape, len(sigma)), -np.inf)
    affinity[present] = -mu @ chebyshev_interpolation(count, (2 * sigma - lower - upper) / (upper - lower)).T
    with np.errstate(divide="ignore"):
        shared = log_sum_exp(affinity + np.log(points.volume_fraction)[..., None], axis=1)
    ln_ratio = np.log(points.parent_density[:, None] / np.where(present, points.density, 1))
    return np.exp(ln_parent + affinity - shared[:, None] + ln_ratio[..., None])


def stored_size_distribution(result: Record, points: Points, sigma: Array) -> Array:
    """The same for the points of a finished result, at any diameters. It is zero outside the parent's range."""
    if result.job.config.distribution.kind == "measured":
        raise InputError(_NO_DENSITY)
    problem = Problem(result.job)
    coldest = problem.states[0].min() if result.command in ("flash", "solve-state") else problem.temperature_range[0]
    discretisation = Discretiser(problem, coldest, result.fit).with_nodes(points.fraction.shape[2], 32)
    lower, upper = _support(discretisation.discretiser)
    values = size_distribution(discretisation, points, np.clip(sigma, lower * (1 + 1e-15), upper * (1 - 1e-15)))
    return values * ((sigma >= lower) & (sigma <= upper))

"""Fitting Yukawa terms to the Mayer functions by the paper's criterion: the contact value and the area ∫r²f̄ dr.

The method is Levenberg and Marquardt's with the analytic Jacobian, from a fixed start, so a fit is deterministic.
scipy's `least_squares` reaches the same error in seven times as long, since it factors the whole Jacobian at each step.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from etptcf_cli.model import mayer
from etptcf_cli.model.yukawa_kernel import FitDomain, YukawaFit
from etptcf_cli.numerics.arrays import Array

_SIZE_TERMS, _TEMPERATURE_TERMS = 9, 4
_ITERATIONS = 120


class FitStep(NamedTuple):
    site: str
    iteration: int
    iterations: int
    rms_error: float


FitWatcher: TypeAlias = Callable[[FitStep], None]


class _Grid:
    """Pairs of sizes at several temperatures, with the exact contact values and areas: (site, measure, T, pair)."""

    def __init__(self, domain: FitDomain, sigma: Array, temperature: Array) -> None:
        self.sigma, self.temperature = sigma, temperature
        self.first, self.second = np.triu_indices(len(sigma))
        self.contact = (sigma[self.first] + sigma[self.second]) / 2
        coupling = domain.coupling(sigma[self.first], sigma[self.second], temperature)
        values = [
            (
                mayer.mayer_functions(domain.phi0_deg, row),
                mayer.mayer_areas(domain.phi0_deg, row) * self.contact[:, None] ** 3,
            )
            for row in coupling
        ]
        self.exact = np.array(values).transpose(3, 1, 0, 2)

    def shapes(self, rates: Array) -> Array:
        """The contact value and the area of a Yukawa term of unit strength, for rates (T, n): (measure, T, n, pair)."""
        area = self.contact / rates[..., None] + 1 / rates[..., None] ** 2
        return np.stack([np.broadcast_to(1 / self.contact, area.shape), area]) / (4 * np.pi)

    def fitted(self, amplitudes: Array, rates: Array) -> Array:
        """The contact values and areas for amplitudes (T, n, size) and rates (T, n): (measure, T, pair)."""
        return (amplitudes[..., self.first] * amplitudes[..., self.second] * self.shapes(rates)).sum(axis=2)


class _SiteFit:
    """The least-squares problem of one site. The parameters are (term, size degree or ln z, temperature degree)."""

    def __init__(self, domain: FitDomain, grid: _Grid, site: int, criterion: str) -> None:
        self.grid, self.exact = grid, grid.exact[site]
        self.envelope = domain.envelope(grid.sigma, grid.temperature)[:, site]
        self.by_size = domain.size_basis(grid.sigma, _SIZE_TERMS)
        self.by_temperature = domain.temperature_basis(grid.temperature, _TEMPERATURE_TERMS)
        self.weight = 1 / (self.exact if criterion == "relative" else np.full_like(self.exact, self.exact.max()))

    def start(self, terms: int) -> Array:
        """Gaussian bumps spread over the sizes, each with the rate that gives the right area at its centre."""
        grid = self.grid
        position = np.linspace(0, 1, terms) if terms > 1 else np.array([0.5])
        x = (grid.sigma - grid.sigma[0]) / np.ptp(grid.sigma)
        bumps = np.exp(-(((x - position[:, None]) / max(0.3, 1.2 / terms)) ** 2))
        parameters = np.zeros((terms, _SIZE_TERMS + 1, _TEMPERATURE_TERMS))
        parameters[:, :-1, 0] = np.linalg.lstsq(self.by_size, (bumps / np.linalg.norm(bumps, axis=0)).T)[0].T
        nearest = np.abs(x - position[:, None]).argmin(axis=1)
        contact, area = self.exact[..., np.flatnonzero(grid.first == grid.second)[nearest]]
        decay_length = (
            np.sqrt(grid.sigma[nearest] ** 2 + 4 * area / (contact * grid.sigma[nearest])) - grid.sigma[nearest]
        ) / 2
        parameters[:, -1] = np.linalg.lstsq(self.by_temperature, -np.log(decay_length))[0].T
        return parameters

    def _terms(self, parameters: Array) -> tuple[Array, Array]:
        series = np.tensordot(self.by_temperature, parameters, (1, 2))
        return series[..., :-1] @ self.by_size.T * self.envelope[:, None], np.exp(series[..., -1].clip(-20, 20))

    def residuals(self, parameters: Array) -> Array:
        return (self.grid.fitted(*self._terms(parameters)) - self.exact) * self.weight

    def normal_equations(self, parameters: Array, residuals: Array) -> tuple[Array, Array]:
        """JᵀJ and Jᵀr. They are formed at each temperature and then spread over its basis, so J is never held whole."""
        grid, (amplitudes, rates) = self.grid, self._terms(parameters)
        first, second = amplitudes[..., grid.first], amplitudes[..., grid.second]
        basis = self.by_size.T * self.envelope[:, None]
        by_amplitude = (
            basis[:, None, :, grid.first] * second[:, :, None] + basis[:, None, :, grid.second] * first[:, :, None]
        )
        slopes = np.zeros((2, *rates.shape, _SIZE_TERMS + 1, len(grid.contact)))
        slopes[..., :-1, :] = by_amplitude * grid.shapes(rates)[:, :, :, None]
        slopes[1, :, :, -1] = -first * second * (grid.contact + 2 / rates[..., None]) / (4 * np.pi * rates[..., None])
        slopes = slopes.reshape(2, len(rates), -1, len(grid.contact)) * self.weight[:, :, None]
        products = self.by_temperature[:, :, None] * self.by_temperature[:, None]
        matrix = np.tensordot((slopes @ slopes.mT).sum(axis=0), products, (0, 0)).transpose(0, 2, 1, 3)
        gradient = np.matvec(slopes, residuals).sum(axis=0).T @ self.by_temperature
        return matrix.reshape(parameters.size, -1), gradient.ravel()

    def solve(self, terms: int, report: Callable[[int, float], None]) -> Array:
        """The parameters after a fixed budget of steps. A fit is judged by its measured errors alone."""
        parameters, damping = self.start(terms), 1e-2
        residuals = self.residuals(parameters)
        for iteration in range(1, _ITERATIONS + 1):
            matrix, gradient = self.normal_equations(parameters, residuals)
            scale = np.eye(len(matrix)) * matrix.trace() / len(matrix)
            while damping < 1e6:
                trial = parameters - np.linalg.solve(matrix + damping * scale, gradient).reshape(parameters.shape)
                new = self.residuals(trial)
                if np.sum(new**2) < np.sum(residuals**2):
                    parameters, residuals, damping = trial, new, max(damping / 3, 1e-12)
                    break
                damping *= 4
            report(iteration, float(np.sqrt(np.mean(residuals**2))))
        return parameters


def _errors(fit: YukawaFit) -> Array:
    """The relative errors (site, measure, points) on a grid that also holds the points between the fitted ones."""
    domain = fit.domain
    temperature = 1 / np.linspace(1 / domain.temperature_max, 1 / domain.temperature_min, 19)
    grid = _Grid(domain, np.linspace(domain.sigma_min, domain.sigma_max, 47), temperature)
    amplitudes, rates = fit.amplitudes(grid.sigma, temperature), fit.rates(temperature)
    fitted = np.array([grid.fitted(amplitudes[:, site], rates[:, site]) for site in range(2)])
    return (np.abs(fitted - grid.exact) / np.maximum(grid.exact, 1e-300)).reshape(2, 2, -1)


def fit_yukawa(
    domain: FitDomain, terms: int, criterion: str = "relative", watch: FitWatcher | None = None
) -> YukawaFit:
    """Fit both sites with that many terms, on 20 sizes and 10 temperatures."""

    from threadpoolctl import threadpool_limits

    def lobatto(low: float, high: float, count: int) -> Array:
        return low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2

    coldest, hottest = domain.fitted_temperatures
    parameters = np.zeros((2, terms, _SIZE_TERMS + 1, _TEMPERATURE_TERMS))
    with threadpool_limits(1):  # the order of a threaded sum would change the last digits, and so the path
        grid = _Grid(domain, lobatto(domain.sigma_min, domain.sigma_max, 20), 1 / lobatto(1 / hottest, 1 / coldest, 10))
        for site, name in enumerate("AB"):

            def report(iteration: int, error: float, name: str = name) -> None:
                if watch:
                    watch(FitStep(name, iteration, _ITERATIONS, error))

            if grid.exact[site].min() > 1e-250:  # at φ₀ = 0° or 90°, one site has no orientations
                parameters[site] = _SiteFit(domain, grid, site, criterion).solve(terms, report)
    fit = YukawaFit(
        domain, criterion, parameters[:, :, :-1].copy(), parameters[:, :, -1].copy(), np.zeros((2, 2)), np.zeros((2, 2))
    )
    errors = _errors(fit)
    return replace(fit, largest_error=errors.max(axis=2), rms_error=np.sqrt(np.mean(errors**2, axis=2)))

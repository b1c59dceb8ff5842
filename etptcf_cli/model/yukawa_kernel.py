"""The paper's bond volume, from Mayer functions that are sums of N_Y Yukawa terms.

    f̄(r) = (1/4πr) Σₙ Aₙ(σᵢ) Aₙ(σⱼ) e^(−zₙ(r − σᵢⱼ)),        Iᵢⱼ = Σₙ Aₙ(σᵢ) Aₙ(σⱼ) e^(zₙσᵢⱼ) Gᵢⱼ(zₙ)

The rates zₙ move with temperature. The transform at them is interpolated from fixed rates, as for the exact kernel, so
that both kernels run through the same code.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from etptcf_cli.columns import column
from etptcf_cli.model import mayer
from etptcf_cli.model.forces import CoreShell
from etptcf_cli.model.kernel import Pivots
from etptcf_cli.model.percus_yevick import Rates
from etptcf_cli.numerics.arrays import Array

_COMPLEX_STEP = 1e-30


@dataclass(frozen=True)
class FitDomain:
    """What a fit is for."""

    phi0_deg: float
    shell_ratio: float
    sigma_min: float
    sigma_max: float
    temperature_min: float
    temperature_max: float

    @property
    def fitted_temperatures(self) -> tuple[float, float]:
        """The range, widened if it is narrow, so that a solver's iterates just outside it still meet smooth values."""
        margin = max(1.3 * self.temperature_min / self.temperature_max, 1) ** 0.5
        return self.temperature_min / margin, self.temperature_max * margin

    def size_basis(self, sigma: Array, count: int) -> Array:
        return chebvander((2 * sigma - self.sigma_min - self.sigma_max) / (self.sigma_max - self.sigma_min), count - 1)

    def temperature_basis(self, temperature: Array, count: int) -> Array:
        high, low = (1 / limit for limit in self.fitted_temperatures)
        return chebvander((2 / temperature - low - high) / (high - low), count - 1)

    def coupling(self, first: Array, second: Array, temperature: Array) -> Array:
        """The contact coupling of pairs of sizes (P,) at temperatures (B,): (B, P)."""
        return CoreShell(self.shell_ratio).contact_energy(first, second) / temperature[:, None]

    def envelope(self, sigma: Array, temperature: Array) -> Array:
        """√(4πσ f̄) at the contact of equal spheres, which carries the steep part of each Aₙ: (B, site, N)."""
        return np.sqrt(
            4 * np.pi * sigma * mayer.mayer_functions(self.phi0_deg, self.coupling(sigma, sigma, temperature)).mT
        )


@dataclass(frozen=True)
class YukawaFit:
    """Aₙ is the envelope times a Chebyshev series in σ and 1/T*; ln zₙ is a Chebyshev series in 1/T*."""

    domain: FitDomain
    criterion: str
    """Which errors were minimised: "relative" or "absolute"."""
    amplitude_series: Array = column("site", "term", "size_degree", "temperature_degree", about="Aₙ over its envelope")
    rate_series: Array = column("site", "term", "temperature_degree", about="ln(zₙσ₀)")
    largest_error: Array = column("site", "measure", about="largest relative error of the contact value and the area")
    rms_error: Array = column("site", "measure", about="rms relative error of the contact value and the area")

    @property
    def n_yukawa(self) -> int:
        return self.rate_series.shape[1]

    def to_json(self) -> dict[str, Any]:
        def by_measure(errors: Array) -> dict[str, float]:
            return dict(zip(("contact", "area"), errors.tolist(), strict=True))

        sites = {
            name: {"max_relative_error": by_measure(largest), "rms_relative_error": by_measure(rms)}
            for name, largest, rms in zip("ab", self.largest_error, self.rms_error, strict=True)
        }
        head = {"n_yukawa": self.n_yukawa, "max_relative_error": by_measure(self.largest_error.max(axis=0))}
        return head | {"criterion": self.criterion, **asdict(self.domain), "sites": sites}

    def amplitudes(self, sigma: Array, temperature: Array) -> Array:
        """Aₙ(σ): (B, site, n, N)."""
        *_, sizes, temperatures = self.amplitude_series.shape
        series = np.tensordot(self.domain.temperature_basis(temperature, temperatures), self.amplitude_series, (1, 3))
        return series @ self.domain.size_basis(sigma, sizes).T * self.domain.envelope(sigma, temperature)[:, :, None]

    def rates(self, temperature: Array) -> Array:
        """zₙ: (B, site, n)."""
        basis = self.domain.temperature_basis(temperature, self.rate_series.shape[2])
        return np.exp(np.tensordot(basis, self.rate_series, (1, 2)))

    def mayer_functions(self, sigma: float, temperature: float, distance: Array) -> Array:
        """The fitted f̄ of two equal spheres at the distances (R,): (site, R)."""
        at = np.array([temperature])
        terms = self.amplitudes(np.array([sigma]), at)[0] ** 2 * np.exp(
            -self.rates(at)[0, ..., None] * (distance - sigma)
        )
        return terms.sum(axis=1) / (4 * np.pi * distance)


class YukawaKernel:
    """A fit on spheres of diameters σ (N,)."""

    sites = 2

    def __init__(self, sigma: Array, fit: YukawaFit, rates: Rates) -> None:
        self.sigma, self.fit, self.rates = sigma, fit, rates
        # The terms r are the rates, and then the same again for T ∂I/∂T. G is linear in each size.
        ends = np.array([sigma.min() / 2, sigma.max() * 2])
        self.pivots = Pivots(ends, np.abs(sigma[:, None] - ends[::-1]) / np.ptp(ends))
        selection = np.eye(2 * rates.count).reshape(2, rates.count, -1)
        self.weights = np.einsum("dqr,abx->darbxq", selection, self.pivots.size_factors(), order="C")

    @staticmethod
    def rates_for(digits: float, typical_sigma: float) -> Rates:
        """Measured rules, for rates as high as a fit's."""
        return Rates(math.ceil(3 * digits), 20 / typical_sigma, 10.0**-digits)

    def envelopes(self, temperature: Array) -> Array:
        # The imaginary part of an analytic function of T(1 + ih) is h T times its derivative, exactly to rounding.
        at: Any = temperature * (1 + 1j * _COMPLEX_STEP)
        amplitudes, spread = self.fit.amplitudes(self.sigma, at), self.rates.interpolation(self.fit.rates(at))
        left = amplitudes.mT[:, :, None] * spread.mT[..., None, :]  # (B, site, Q, N, n)
        value = left.real @ amplitudes.real[:, :, None]
        slope = (left.imag @ amplitudes.real[:, :, None] + left.real @ amplitudes.imag[:, :, None]) / _COMPLEX_STEP
        return np.concatenate([value, slope], axis=2)

    def constants(self, temperature: Array, s: Array, density: Array) -> Array:
        """The paper's 4 N_Y constants C = Σᵢ σᵢ^(j−1) Aₙ(σᵢ) sᵢ/ρ, from s (B, site, N) and ρ (B,): (B, site, n, j)."""
        weighted = self.fit.amplitudes(self.sigma, temperature) * (s / density[:, None, None])[:, :, None]
        return weighted @ np.vander(self.sigma, 2, increasing=True)

"""The differences between two phases that are so alike that subtraction would lose them."""

import math

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.phases.local_stability import curvature, potential_change
from etptcf_cli.phases.protocol import Mixture

_nodes, _weights = np.polynomial.legendre.leggauss(12)
_PATH, _PATH_WEIGHTS = (_nodes + 1) / 2, _weights / 2
_PANEL, _MOST_PANELS = 3, 50  # in ln ρᵢ, for twelve points; a gas that is ideal in a species needs no more

_STENCIL = 0.02  # in ln ρᵢ: long enough to keep the digits of a third derivative, and short enough for six points
_FITTED, _ODD = np.polynomial.legendre.leggauss(6)[0] / 2, np.array([1, 3, 5])
_ODD_COEFFICIENTS = np.linalg.inv(np.vander(_FITTED, increasing=True))[_ODD].T


def differences(mixture: Mixture, temperature: Array, start: Array, ln_ratio: Array) -> tuple[Array, Array]:
    """Δμ and ΔP − ρ̄·Δμ, as integrals from the phases ln ρᵢ = `start` (B, N) to `start + ln_ratio`. ρ̄ is their mean."""
    panels = min(math.floor(np.abs(ln_ratio).max() / _PANEL) + 1, _MOST_PANELS)
    path, weights = (np.arange(panels)[:, None] + _PATH).ravel() / panels, np.tile(_PATH_WEIGHTS, panels) / panels
    along = path[:, None] * ln_ratio[:, None]
    slope = potential_change(mixture, temperature, np.exp(start[:, None] + along), ln_ratio[:, None])
    off_mean = np.exp(start)[:, None] * (np.expm1(along) - np.expm1(ln_ratio)[:, None] / 2)
    pressures = np.vecdot(off_mean, slope) @ weights
    close = np.abs(ln_ratio).max(axis=1) < _STENCIL / 3
    if close.any():
        pressures[close] = _third_order(mixture, temperature[close], start[close], ln_ratio[close])
    return weights @ slope, pressures


def _third_order(mixture: Mixture, temperature: Array, start: Array, ln_ratio: Array) -> Array:
    """ΔP − ρ̄·Δμ = ∫ s q(s) ds, with the curvature q along the line ρ̄ + sΔρ and |s| < ½.

    Between phases this close q hardly changes, so its odd part is fitted on a longer piece of that line.
    """
    gap = np.exp(start) * np.expm1(ln_ratio)
    stretch = _STENCIL / (np.abs(ln_ratio).max(axis=1, keepdims=True) + 1e-30)
    rho = np.exp(start)[:, None] + (0.5 + stretch * _FITTED)[..., None] * gap[:, None]
    along = curvature(mixture, temperature, rho, gap[:, None] / rho)
    return np.vecdot(along @ _ODD_COEFFICIENTS, 1 / (stretch**_ODD * 2 ** (_ODD + 1) * (_ODD + 2)))

"""A Yukawa fit beside the exact Mayer functions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from etptcf_cli.errors import InputError
from etptcf_cli.model import mayer
from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.style import COLOURS, DASHES, Axes, Figure, Layers, Pen, line

if TYPE_CHECKING:
    from etptcf_cli.output.result import Result


def _draw_fit(panels: list[Axes], fit: YukawaFit, temperature: float, diameters: list[float], pen: Pen) -> None:
    """The exact Mayer functions of equal spheres as symbols, and the fitted ones as lines."""
    for index, sigma in enumerate(diameters):
        distance = sigma * np.linspace(1, 1.25, 101)
        pair = np.array([sigma])
        coupling = fit.domain.coupling(pair, pair, np.array([temperature]))[0] * (sigma / distance[::10]) ** 3
        exact = mayer.mayer_functions(fit.domain.phi0_deg, coupling).T
        colour, marker = COLOURS[index % len(COLOURS)], "D^so"[index % 4]
        look = {"color": "#555555", "linewidth": 1, "linestyle": DASHES[(pen.index or 0) % len(DASHES)]}
        for axes, true, fitted in zip(panels, exact, fit.mayer_functions(sigma, temperature, distance), strict=True):
            label = f"exact, σ = {sigma:.4g}"
            style.symbols(axes, distance[::10], true, label, marker, colour, markerfacecolor="white", markersize=4)
            line(axes, distance, fitted, pen.label(f"fit, {fit.n_yukawa} terms"), **look)


def mayer_figure(layers: Layers[Result], temperature: float | None = None, diameters: Sequence[float] = ()) -> Figure:
    figure, panels = style.panels(2, sharex=True)
    for result, pen in layers:
        if result.fit:
            domain = result.fit.domain
            temperature = temperature or round((domain.temperature_min * domain.temperature_max) ** 0.5, 4)
            spread = domain.sigma_min + (domain.sigma_max - domain.sigma_min) * np.array([0.1, 0.4, 0.7, 0.9])
            if not domain.temperature_min - 1e-4 <= temperature <= domain.temperature_max + 1e-4:
                raise InputError("These fits cover different temperatures, so they cannot be overlaid.")
            _draw_fit(panels, result.fit, temperature, list(diameters or spread), pen)
    for axes, site in zip(panels, "AB", strict=True):
        at = f" at T* = {temperature:g}" if temperature else ""
        axes.set(xlabel="distance r", ylabel=f"Mayer function of site {site}{at}")
        style.logarithmic(axes, "y")
    return figure

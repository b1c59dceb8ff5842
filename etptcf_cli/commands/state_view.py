"""Homogeneous states: κ(σ) of single ones, or the isotherms of grids."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.pen import DENSITY, TEMPERATURE, Layers, Pen
from etptcf_cli.output.plots.species import are_by_species, spread_by_species
from etptcf_cli.output.result import StateRecord

_MOST_LABELS = 12


def _by_size(left: Axes, right: Axes, result: StateRecord, pen: Pen) -> None:
    sigma, dots = result.parent.sigma if result.parent else (), {"marker": "o", "markersize": 3, "markevery": 1}
    (kappa,), (mu,) = result.thermodynamics.kappa, result.thermodynamics.mu_excess
    for site, name in enumerate("AB"):
        style.line(left, sigma, kappa[site], pen.label(f"κ of site {name}"), **dots | pen.style(site, site))
    style.line(right, sigma, mu, pen.label("excess chemical potential"), **dots | pen.style(2, 2))


def _isotherms(left: Axes, right: Axes, result: StateRecord, pen: Pen) -> None:
    points = result.points
    along_density = len(set(points.parent_density)) > 1
    x, fixed = (points.parent_density, points.temperature)[:: 1 if along_density else -1]
    for number, value in enumerate(np.unique(fixed)):
        rows = np.flatnonzero(fixed == value)
        rows = rows[np.argsort(x[rows])]
        label = pen.label(f"{'T*' if along_density else 'ρ*'} = {value:.4g}") if number < _MOST_LABELS else None
        for axes, y in ((left, points.pressure), (right, result.thermodynamics.energy)):
            style.line(axes, x[rows], y[rows], label, **pen.style(number, number))
            shaky = rows[~points.stable[rows]]
            style.line(axes, x[shaky], y[shaky], "not stable", linestyle="", marker="x", color=style.FAINT)
            axes.set_xlabel(DENSITY if along_density else TEMPERATURE)


def state_figure(layers: Layers) -> Figure:
    figure, (left, right) = style.panels(2)
    results = [(result, pen) for result, pen in layers if isinstance(result, StateRecord)]
    single = all(len(result.points) == 1 for result, _ in results)
    for result, pen in results:
        (_by_size if single else _isotherms)(left, right, result, pen)
    if single:
        left.set(xlabel="diameter σ", ylabel="κ")
        right.set(xlabel="diameter σ", ylabel="excess chemical potential / kT")
        style.logarithmic(left, "y")
        for axes in (left, right) if are_by_species(layers) else ():
            spread_by_species(axes, layers[0][0])
    else:
        left.set_ylabel("pressure / kT")
        right.set_ylabel("energy of one particle")
        style.logarithmic(right, "x")
    return figure

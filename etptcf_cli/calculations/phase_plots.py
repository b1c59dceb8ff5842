"""The figures of phases: their diagram, the lengths of their chains, and their size distributions."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from etptcf_cli.errors import InputError
from etptcf_cli.keys import PAPER_BONDS
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.pen import (
    DENSITY,
    Layers,
    Pen,
    Quantity,
    in_laboratory_units,
    spread_by_species,
    temperature_label,
)
from etptcf_cli.output.plots.style import MARKERS, Axes, Figure, line
from etptcf_cli.output.points import Points

if TYPE_CHECKING:
    from etptcf_cli.calculations.phase_result import PhaseResult


def draw_spinodal(axes: Axes, curve: Points, quantity: Quantity, pen: Pen) -> None:
    for branch in curve.branches():
        x, y = quantity(branch)[:, 0], branch.temperature * pen.kelvin
        line(axes, x, y, pen.label("spinodal"), **pen.style(3, 2, linewidth=1.1))


def _say_if_empty(axes: Axes, layers: Layers[PhaseResult], words: str) -> None:
    if not axes.has_data():
        axes.text(0.5, 0.5, words, ha="center", transform=axes.transAxes)
        result, pen = layers[0]
        span = result.temperature_range
        if span and span.min < span.max:
            axes.set_ylim(span.min * pen.kelvin, span.max * pen.kelvin)


def diagram_figure(layers: Layers[PhaseResult]) -> Figure:
    figure, (linear, log) = style.panels(2, sharey=True)
    laboratory = in_laboratory_units(layers)
    for axes in (linear, log):
        for result, pen in layers:
            result.draw_curves(axes, lambda p: p.packing_fraction if laboratory else p.density, pen, len(layers) == 1)
        axes.set_xlabel("volume fraction of particles" if laboratory else DENSITY)
        axes.set_label("packing_fraction temperature_k" if laboratory else "density temperature")
        _say_if_empty(axes, layers, "nothing in this range")
    style.logarithmic(log, "x")
    linear.set_ylabel(temperature_label(layers))
    return figure


def chain_figure(layers: Layers[PhaseResult]) -> Figure:
    bonds = {result.job.config.model.bonds for result, _ in layers}
    if bonds - {PAPER_BONDS, None}:
        raise InputError("Chain lengths are defined only for model.bonds = [2, 2].")
    sites = "A" if None in bonds else "AB"
    figure, panels = style.panels(len(sites), sharey=True)
    for axes, site in zip(panels, sites, strict=True):

        def lengths(points: Points, name: str = f"chain_length_{site.lower()}") -> Array:
            return getattr(points, name)

        for result, pen in layers:
            result.draw_curves(axes, lengths, pen, is_alone=False)
        axes.set_xlabel("chain length" if bonds == {None} else f"chain length on site {site}")
        axes.set_label(f"chain_length_{site.lower()} temperature{'_k' if in_laboratory_units(layers) else ''}")
        _say_if_empty(axes, layers, "nothing in this range")
        style.logarithmic(axes, "x")
    panels[0].set_ylabel(temperature_label(layers))
    return figure


_MOST_DISTRIBUTIONS = 12


def draw_distribution(
    axes: Axes,
    result: PhaseResult,
    points: Points | None,
    phase: int,
    label: str,
    scale: Callable[[Array], Array],
    **style: Any,
) -> None:
    """The size distribution of one phase of the first of some points, or of the parent if there are none."""
    assert result.parent
    size, table = result.parent.size, result.parent if points is None else points
    if size is not None and table.size_distribution is not None:
        density = table.size_distribution if points is None else table.size_distribution[0, phase]
        line(axes, scale(size), density * np.ptp(size) / np.ptp(scale(size)), label, **style)
    else:
        markers = {"marker": MARKERS[len(axes.lines) % len(MARKERS)], "markevery": 1, "markersize": 4, "linewidth": 0.6}
        fractions = result.parent.weight if points is None else points.fraction[0, phase]
        line(axes, scale(result.parent.sigma), fractions, label, **style | markers)


def size_figure(layers: Layers[PhaseResult]) -> Figure:
    figure, (axes,) = style.panels(1)
    laboratory = in_laboratory_units(layers)
    for result, pen in layers:
        units = result.laboratory if laboratory else None
        scale: Callable[[Array], Array] = np.vectorize(units.core_nm) if units else np.asarray
        draw_distribution(axes, result, None, 0, pen.label("parent"), scale, **pen.style(0, 0, linewidth=2))
        phases = list(result.distinct_phases())
        for number, (point, phase) in enumerate(phases[:: math.ceil(len(phases) / _MOST_DISTRIBUTIONS) or 1]):
            at = f"{point.temperature[0] * pen.kelvin:.4g} K" if laboratory else f"T* = {point.temperature[0]:.4g}"
            label = pen.label(f"{at}, ρ* = {point.density[0, phase]:.3g}")
            draw_distribution(
                axes, result, point, phase, label, scale, **pen.style(1 + number % 6, 1 + number % 5, linewidth=1.2)
            )
    continuous = all(result.parent and result.parent.size is not None for result, _ in layers)
    axes.set(
        xlabel="core diameter / nm" if laboratory else "diameter σ",
        ylabel="size distribution F" if continuous else "number fraction",
    )
    axes.set_ylim(bottom=0)
    spread_by_species([axes], layers, layers[0][0].laboratory if laboratory else None)
    return figure

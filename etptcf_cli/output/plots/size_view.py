"""Size distributions of the parent and its phases."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.pen import Layers, in_laboratory_units
from etptcf_cli.output.plots.species import are_by_species, spread_by_species
from etptcf_cli.output.plots.style import MARKERS, line
from etptcf_cli.output.points import Points
from etptcf_cli.output.result import CloudShadowRecord, Record

_MOST_DISTRIBUTIONS = 12


def draw_distribution(
    axes: Axes,
    result: Record,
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


def size_figure(layers: Layers) -> Figure:
    figure, (axes,) = style.panels(1)
    laboratory = in_laboratory_units(layers)
    for result, pen in layers:
        if not result.parent:
            raise InputError(f"A result of {result.command} has no size distributions.")
        units = result.laboratory if laboratory else None
        scale: Callable[[Array], Array] = np.vectorize(units.core_nm) if units else np.asarray
        draw_distribution(axes, result, None, 0, pen.label("parent"), scale, **pen.style(0, 0, linewidth=2))
        tables = [getattr(result, name) for name in ("points", "three_phase_points") if hasattr(result, name)]
        first = int(isinstance(result, CloudShadowRecord))
        phases = [
            (t[np.array([row])], phase)
            for t in tables
            for row in range(len(t))
            for phase in range(first, t.phase_count[row])
            if t.phase_count[row] > 1
        ]
        for number, (point, phase) in enumerate(
            phases[:: 1 + (len(phases) - 1) // _MOST_DISTRIBUTIONS] if phases else ()
        ):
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
    if are_by_species(layers):
        spread_by_species(axes, layers[0][0], scale, " nm" * laboratory)
    return figure

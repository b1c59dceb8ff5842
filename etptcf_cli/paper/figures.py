"""The counterparts of the paper's 13 figures."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from etptcf_cli.calculations.phase_result import PhaseResult, draw_distribution
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.fit_view import mayer_figure
from etptcf_cli.output.plots.style import DENSITY, TEMPERATURE, Pen, Quantity
from etptcf_cli.output.points import Points
from etptcf_cli.paper.study import CUSP, SPREADS, Study

COUNT = 13
_PEN = Pen()
_LOOKS = ("gas", 2, "white"), ("liquid", 1, None), ("second liquid", 3, "#BBBBBB")
"""The name, the dashes and the face of the markers."""


def _density(points: Points) -> Array:
    return points.density


def _length(site: str, points: Points) -> Array:
    return getattr(points, f"chain_length_{site}")


def _ratio(points: Points) -> Array:
    return _length("a", points) / _length("b", points)


def _range(study: Study, share: float = 1.0) -> tuple[float, float]:
    """The paper's range of temperature, or the part of it up to that share of its top."""
    span = study.clouds[0].job.config.temperature
    return span.min or 0.0, share * (span.max or 0.0)


def _full_diagram(
    study: Study, d_sigma: float, quantity: Quantity, label: str, reference: bool = True
) -> tuple[Figure, Axes]:
    figure, (axes,) = style.panels(1)
    study.clouds[d_sigma].draw_cloud_and_shadow(axes, quantity, _PEN)
    study.binodals[d_sigma].draw_binodal(axes, quantity, _PEN, "critical binodal")
    study.clouds[d_sigma].draw_critical_points(axes, quantity, _PEN)
    if reference:
        equal = study.clouds[0].curve
        style.line(axes, quantity(equal)[:, 0], equal.temperature, "monodisperse", **_PEN.style(3, 2))
    axes.set(xlabel=label, ylabel=TEMPERATURE, title=f"Dσ = {d_sigma}")
    return figure, axes


def _phase_diagram(study: Study, d_sigma: float) -> Figure:
    figure, axes = _full_diagram(study, d_sigma, _density, DENSITY)
    style.line(axes, [0.1, 0.1], [0.15, 0.16], None, color="#555555", linewidth=0.8, marker="_")
    style.symbols(axes, [0.1], [0.155], "the simulation that the paper cites", "s", "#555555", markerfacecolor="white")
    axes.set_ylim(_range(study, 1 if d_sigma > 0.2 else 0.9))
    return figure


def _all_diagrams(study: Study) -> Figure:
    figure, (axes,) = style.panels(1)
    for index, d_sigma in enumerate(SPREADS):
        curve = study.clouds[d_sigma].curve
        for phase, (name, width) in enumerate((("cloud", 1.9), ("shadow", 0.9))):
            pen = _PEN.style(index, index, linewidth=width)
            for rows in curve.runs(curve.stable):
                style.line(axes, curve.density[rows, phase], curve.temperature[rows], f"Dσ = {d_sigma}, {name}", **pen)
    for d_sigma in SPREADS:
        study.clouds[d_sigma].draw_critical_points(axes, _density, _PEN)
    axes.set(xlabel=DENSITY, ylabel=TEMPERATURE, ylim=_range(study), title="cloud and shadow curves")
    return figure


def _chains(study: Study, quantity: Quantity, label: str, reference: bool = True) -> Figure:
    figure, axes = _full_diagram(study, 0.2, quantity, label, reference)
    style.logarithmic(axes, "x")
    return figure


def _distributions(
    axes: Axes, result: PhaseResult, phases: list[tuple[Points, int, str, dict[str, object]]], title: str
) -> None:
    draw_distribution(axes, result, None, 0, "parent", np.asarray, color="black", linewidth=2)
    for point, phase, label, pen in phases:
        draw_distribution(axes, result, point, phase, label, np.asarray, **pen)
    axes.set(xlabel="diameter σ", ylabel="size distribution F(σ)", title=title, xlim=(0.85, 1.2947), ylim=(0, None))


def _by_temperature(result: PhaseResult, points: Points, temperatures: list[float], shown: slice, title: str) -> Figure:
    """Gases are dotted and liquids dashed, as in the paper. Each temperature has its own marker.

    Above the critical temperature both shadows are liquids. That of the dense parent is then dash-dotted.
    """
    figure, (axes,) = style.panels(1)
    phases = []
    for index, temperature in enumerate(temperatures):
        liquids = 0
        for row in np.flatnonzero(points.temperature == temperature):
            for phase in range(2)[shown]:
                is_liquid = points.density[row, phase] > points.density[row, 1 - phase]
                liquids += is_liquid
                name, dash, face = _LOOKS[min(liquids, 2) if is_liquid else 0]
                markers = {"marker": style.MARKERS[index], "markevery": (0.03 * index, 0.16), "markersize": 3.5}
                pen = _PEN.style(1 + index, dash, linewidth=1.1, markerfacecolor=face, **markers)
                phases.append((points[row], phase, f"{name}, T* = {temperature}", pen))
    _distributions(axes, result, phases, title)
    return figure


def _shadows(study: Study, d_sigma: float) -> Figure:
    result = study.clouds[d_sigma]
    temperatures = sorted(set(result.points.temperature.tolist()) - {CUSP}, reverse=True)
    return _by_temperature(result, result.points, temperatures, slice(1, 2), f"shadows, Dσ = {d_sigma}")


def _three_phases(study: Study) -> Figure:
    figure, (left, right) = style.panels(2)
    points, split = study.cloud_points(0.3, CUSP), study.three_phases.points
    shadows = []
    for row, (parent, shadow) in enumerate(points.density):
        label = f"shadow of ρ* = {shadow:.4f} (parent {parent:.4g})"
        shadows.append((points[row], 1, label, _PEN.style(5 - 4 * row, 1 + row)))
    _distributions(left, study.clouds[0.3], shadows, f"Dσ = 0.3, T* = {CUSP}: the shadows")
    count = split.phase_count[0]
    phases = [
        (split, phase, f"phase of ρ* = {split.density[0, phase]:.4f}", _PEN.style(2 + phase, 3 + phase))
        for phase in range(count)
    ]
    _distributions(right, study.three_phases, phases, f"Dσ = 0.55, T* = 0.12, ρ* = 0.3: {count} phases")
    right.set_ylim(0, 12)  # this parent's density diverges at the smallest size
    return figure


def draw_all(study: Study, changed: str = "") -> Iterator[Figure]:
    """Each figure says over it what was `changed` from the usual settings."""
    binodal = study.binodals[0.2]
    makers: list[Callable[[], Figure]] = [
        *(partial(_phase_diagram, study, d_sigma) for d_sigma in SPREADS),
        partial(_all_diagrams, study),
        partial(_chains, study, partial(_length, "a"), "chain length on site A"),
        partial(_chains, study, partial(_length, "b"), "chain length on site B"),
        partial(_chains, study, _ratio, "ratio of the chain lengths on sites A and B", reference=False),
        *(partial(_shadows, study, d_sigma) for d_sigma in SPREADS),
        partial(_by_temperature, binodal, binodal.points, [0.16, 0.15, 0.14], slice(2), "critical binodal, Dσ = 0.2"),
        partial(_three_phases, study),
        partial(mayer_figure, [(study.fit, _PEN)], 0.153, (0.884, 1.021, 1.158, 1.26)),
    ]
    for make in makers:
        with style.styled():
            figure = make()
            figure.suptitle(
                style.short(", ".join(filter(None, ["the paper's theory", changed]))), fontsize=9.5, **style.AS_WRITTEN
            )
            style.legend(figure)
        yield figure

"""The map of the separated share."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import from_levels_and_colors
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import LinearTriInterpolator, Triangulation

from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array, Mask
from etptcf_cli.records.outcomes import SeparationRecord
from etptcf_cli.records.shares import CLOUD_CURVE, JUMP, QUALITY_LINE
from etptcf_cli.report.plots import style
from etptcf_cli.report.plots.pen import TEMPERATURE, Layers, Pen, in_laboratory_units

_LEVELS = np.array(
    [1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1.0001]
)
_GENTLY = 0.4  # this power of the share is interpolated: it is linear at a cloud curve, and exponential along a tail
_PIXELS, _DISAGREEING = 400, 0.01  # along each side; and the share of states that a straight line may misplace
_FEWEST_BANDS = 6  # a map that spans fewer of those levels gets its own


def _levels(shares: Array) -> Array:
    low, high = max(shares.min(), _LEVELS[0]), max(shares.max(), _LEVELS[2])
    levels = _LEVELS[np.searchsorted(_LEVELS, low, "right") - 1 : np.searchsorted(_LEVELS, high) + 1]
    return (
        levels
        if len(levels) > _FEWEST_BANDS or high <= low
        else np.clip(MaxNLocator(8).tick_values(low, high), _LEVELS[0], 1.0001)
    )


def _scaled(x: Array, y: Array, known_x: Array, known_y: Array) -> tuple[Array, Array]:
    """Places on a page that the known ones fill. The edges move in a little, so that rounding leaves them inside."""
    first, second = (np.log(new / known.min()) / np.ptp(np.log(known)) for new, known in ((x, known_x), (y, known_y)))
    return (first, second) if x is known_x else (first.clip(1e-9, 1 - 1e-9), second.clip(1e-9, 1 - 1e-9))


def _outside_cloud_curve(result: SeparationRecord, packing: Array, temperature: Array) -> Mask:
    """Where an even number of its crossings lie at lower densities; nowhere, if the map's own states disagree."""
    assert result.map
    grid, lines = result.map, result.lines
    x = np.append(packing, grid.packing_fraction[grid.on_grid])
    y = np.append(temperature, grid.temperature[grid.on_grid]).clip(
        temperature.min() * (1 + 1e-9), temperature.max() * (1 - 1e-9)
    )
    outside = np.ones(len(x), bool)
    for row in np.flatnonzero((lines.kind[1:] == CLOUD_CURVE) & (np.diff(lines.branch) == 0)):
        (t0, t1), (x0, x1) = lines.temperature[row : row + 2], lines.packing_fraction[row : row + 2]
        level = np.flatnonzero((y > t0) != (y > t1))
        outside[level] ^= x[level] > x0 * (x1 / x0) ** ((y[level] - t0) / (t1 - t0))
    agrees = np.mean(outside[packing.size :] & (grid.separated_share[grid.on_grid] > 0)) < _DISAGREEING
    return outside[: packing.size].reshape(packing.shape) & agrees & (CLOUD_CURVE in lines.kind)


def _colours(axes: Axes, result: SeparationRecord, kelvin: float) -> None:
    """The lines' own points are drawn with the grid's, so that the colours agree with the lines."""
    assert result.map
    grid, lines, solved = result.map, result.lines, result.map.converged
    thinnest_jump = lines.packing_fraction[lines.kind == JUMP].min(initial=1)  # there the cloud curve has two shares
    on_line = (lines.kind == QUALITY_LINE) | ((lines.kind == CLOUD_CURVE) & (lines.packing_fraction < thinnest_jump))
    x = np.append(grid.packing_fraction[solved], lines.packing_fraction[on_line])
    y = np.append(grid.temperature[solved], lines.temperature[on_line])
    shares = np.append(grid.separated_share[solved], lines.share[on_line])
    style.line(
        axes,
        grid.packing_fraction[~solved],
        grid.temperature[~solved] * kelvin,
        "not solved",
        linestyle="",
        marker="x",
        color=style.FAINT,
    )
    if not solved.any():
        return
    levels = np.unique(_levels(shares))
    palette = colormaps["YlOrBr"](np.linspace(0.08, 0.8, len(levels) - 1))
    plain, norm = from_levels_and_colors(levels.tolist(), list(palette))
    colours = plain.with_extremes(under="white", over=palette[-1])
    if np.ptp(y) and solved.all():
        across = np.geomspace(grid.packing_fraction.min(), grid.packing_fraction.max(), _PIXELS)
        up = np.geomspace(grid.temperature.min(), grid.temperature.max(), _PIXELS)
        fine = np.meshgrid(across, up)
        positions, outside = np.array(_scaled(x, y, x, y)), _outside_cloud_curve(result, *fine)
        if outside.any() and shares.any():  # past a jump the colours are cut off, and must not fade before it
            hidden, full = np.flatnonzero((shares == 0) & (x >= thinnest_jump)), np.flatnonzero(shares)
            gaps = np.linalg.norm(positions[:, hidden, None] - positions[:, None, full], axis=0)
            shares[hidden] = shares[full[gaps.argmin(axis=1)]]
        field = LinearTriInterpolator(Triangulation(*positions), shares**_GENTLY)
        values = np.ma.masked_where(outside, field(*_scaled(*fine, x, y)))
        axes.contourf(across, up * kelvin, values, levels**_GENTLY, colors=palette)
        if (hatched := grid.too_dense[grid.on_grid].reshape(len(set(grid.temperature[grid.on_grid])), -1)).any():
            cells = (
                values[grid.on_grid].reshape(hatched.shape)
                for values in (grid.packing_fraction, grid.temperature * kelvin)
            )
            axes.contourf(*cells, hatched * 1.0, [0.5, 1.5], colors="none", hatches=["////"])
            style.line(
                axes,
                [np.nan],
                [np.nan],
                "denser than the theory covers",
                linestyle="",
                marker=(2, 2, -45),
                color="black",
                markersize=9,
            )
    else:
        axes.scatter(
            x, y * kelvin, c=shares, cmap=colours, norm=norm, marker="s", edgecolors=style.FAINT, linewidths=0.3
        )
    bar = axes.figure.colorbar(
        ScalarMappable(norm, colours), ax=axes, ticks=levels, label="separated share of the magnetic material / %"
    )
    bar.set_ticklabels([f"{100 * level:.3g}" if level > _LEVELS[0] else "trace" for level in levels])
    bar.minorticks_off()


def _draw_map(axes: Axes, result: SeparationRecord, pen: Pen, coloured: bool) -> None:
    if coloured:
        _colours(axes, result, pen.kelvin)
    lines = result.lines
    for branch in np.unique(lines.branch):
        own = lines.branch == branch
        kind, x, y = str(lines.kind[own][0]), lines.packing_fraction[own], lines.temperature[own] * pen.kelvin
        look = {
            QUALITY_LINE: pen.style(0, 0, linewidth=0.9),
            JUMP: pen.style(0, 0, linewidth=2.6),
            CLOUD_CURVE: pen.style(1, 1),
        }[kind]
        style.line(axes, x, y, pen.label("the share jumps" if kind == JUMP else kind), **look)
        if kind == QUALITY_LINE:
            shares = np.unique(lines.share)  # lines that run close together are labelled at different heights
            middle = np.argsort(y)[len(x) * (1 + np.searchsorted(shares, lines.share[own][0])) // (len(shares) + 2)]
            paper = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0}
            axes.text(
                x[middle],
                y[middle],
                f"{100 * lines.share[own][0]:g} %",
                size=7.5,
                ha="center",
                va="center",
                bbox=paper,
                zorder=6,
            )
    states = result.states
    markers = {
        "linestyle": "",
        "marker": "o",
        "markerfacecolor": "white",
        "color": "black",
        "zorder": 7,
        "clip_on": False,
    }
    style.line(
        axes, states.parent_packing_fraction, states.temperature * pen.kelvin, pen.label("your states"), **markers
    )


def map_figure(layers: Layers) -> Figure:
    figure, (axes,) = style.panels(1)
    figure.set_figwidth(5.6)
    maps = [(result, pen) for result, pen in layers if isinstance(result, SeparationRecord) and result.map]
    if len(maps) < len(layers):
        raise InputError("Only a result of separation with a [temperature] table, or with no [state], has a map.")
    for result, pen in maps:
        _draw_map(axes, result, pen, coloured=len(maps) == 1)
    packing = np.concatenate(
        [
            np.append(result.map.packing_fraction, result.states.parent_packing_fraction)
            for result, _ in maps
            if result.map
        ]
    )
    style.logarithmic(axes, "x", always=True)
    axes.set_xlim(packing.min(), packing.max())
    axes.set(
        xlabel="volume fraction of particles",
        ylabel="temperature T / K" if in_laboratory_units(layers) else TEMPERATURE,
    )
    return figure

"""The histogram of a size table, with its lognormal."""

import math

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.style import Figure
from etptcf_cli.sizes.size_table import NANOMETRES, SizeTable

_MOST_BINS = 80


def _edges(cores: Array, is_binned: bool) -> Array:
    """A histogram keeps its own bins, and so does a list of few distinct sizes."""
    distinct = np.unique(cores)
    if len(distinct) == 1:
        return distinct * [0.95, 1.05]
    if is_binned or (len(distinct) < _MOST_BINS and 5 * len(distinct) < len(cores)):
        middles = (distinct[1:] + distinct[:-1]) / 2
        return np.concatenate([[2 * distinct[0] - middles[0]], middles, [2 * distinct[-1] - middles[-1]]])
    return np.linspace(distinct[0], distinct[-1], min(math.ceil(2 * len(cores) ** (1 / 3)), _MOST_BINS) + 1)


def draw(sizes: SizeTable, fit: dict[str, float] | None, title: str) -> Figure:
    with style.styled():
        figure, (axes,) = style.panels(1)
        cores = sizes.diameters * sizes.reading.nanometres
        unit = "nm" if sizes.reading.unit in NANOMETRES else sizes.reading.unit
        edges = _edges(cores, sizes.reading.weights is not None)
        heights = np.histogram(cores, edges, weights=sizes.fractions, density=True)[0]
        axes.stairs(heights, edges, fill=True, color="#DDDDDD")
        style.line(axes, edges.repeat(2), np.pad(heights.repeat(2), 1), "table", color=style.COLOURS[0], linewidth=0.8)
        filled = np.flatnonzero(heights)
        low, high = edges[filled[0]], edges[filled[-1] + 1]
        grid = np.linspace(max(low - 0.1 * (high - low), low / 2, 1e-3 * high), high + 0.1 * (high - low), 400)
        if fit and (width := fit["width"]) > 1e-6:
            density = np.exp(-(np.log(grid / fit["median_diameter_nm"]) ** 2) / (2 * width**2)) / (
                grid * width * math.sqrt(2 * math.pi)
            )
            label = f"lognormal: {fit['median_diameter_nm']:.3g} nm, width {width:.2g}"
            style.line(axes, grid, density, label, color=style.COLOURS[2])
        axes.set(
            xlim=(grid[0], grid[-1]),
            ylim=(0, None),
            xlabel=f"diameter / {unit}",
            ylabel=f"share of the particles per {unit}",
        )
        axes.set_title(style.short(title), **style.AS_WRITTEN)
        style.legend(figure)
    return figure

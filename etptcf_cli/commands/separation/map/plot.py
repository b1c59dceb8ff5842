"""The map of the separated share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from etptcf_cli.commands.separation.tables import (
    CLOUD_CURVE,
    FAINTEST,
    JUMP,
    QUALITY_LINE,
    Lines,
    MapMesh,
    ShareMap,
    on_colour_scale,
)
from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.style import Axes, Figure, Layers, Pen, in_laboratory_units, temperature_label

if TYPE_CHECKING:
    from matplotlib.cm import ScalarMappable

    from etptcf_cli.commands.separation.result import SeparationResult

_LEVELS = np.array([0, FAINTEST, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1])
_FEWEST_BANDS = 6  # a map that spans fewer of those levels gets its own
_UNKNOWN, _GREY = "#c9ced6", "#666666"
_NAMES = {QUALITY_LINE: "line of equal share", JUMP: "the share jumps", CLOUD_CURVE: "cloud curve"}
_MOST_NAMED = 4  # states whose concentration is in the legend
_LABELLED = 0.25  # of the longest line of its share, for a line to have room for a label
_ALONG, _CLEAR = np.array([0.5, 0.3, 0.7, 0.15, 0.85]), 0.15  # it takes the first place so far from others on the page


def _heights(table: ShareMap | Lines, pen: Pen) -> Array:
    """The temperature or the field, in the units of the figure."""
    if table.field is None:
        return table.temperature * pen.kelvin
    return table.field * (table.laboratory.millitesla if table.laboratory and pen.kelvin != 1 else 1)


def _levels(shares: Array) -> Array:
    from matplotlib.ticker import MaxNLocator

    low, high = shares.min(), max(shares.max(), _LEVELS[2])
    first = min(int(np.searchsorted(_LEVELS, low, "right")), len(_LEVELS) - 1) - 1
    levels = _LEVELS[first : np.searchsorted(_LEVELS, high) + 1]
    if len(levels) > _FEWEST_BANDS or high <= low * (1 + 1e-6) or low < FAINTEST:
        return levels
    return np.unique(np.clip(MaxNLocator(8).tick_values(low, high), FAINTEST, 1))


def _fill(axes: Axes, x: Array, y: Array, values: Array, corners: Index, **look: Any) -> None:
    """Filled contours that are linear in ln x. Each triangle has its own corners, so a jump may pass between two."""
    from matplotlib.scale import FuncTransform
    from matplotlib.transforms import IdentityTransform, blended_transform_factory

    on_page = blended_transform_factory(FuncTransform(np.exp, np.log), IdentityTransform()) + axes.transData
    rows, triangles = corners.ravel(), np.arange(corners.size).reshape(-1, 3)
    axes.tricontourf(np.log(x[rows]), y[rows], triangles, values[rows], transform=on_page, **look)


def _key(axes: Axes, label: str, marker: Any, colour: str) -> None:
    style.symbols(axes, [np.nan], [np.nan], label, marker, colour, markersize=9)


def _draw_colours(
    axes: Axes, states: ShareMap, mesh: MapMesh | None, y: Array, has_more: bool
) -> ScalarMappable | None:
    """With `has_more`, the axes reach beyond the map."""
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import BoundaryNorm, ListedColormap

    solved, x = states.converged, states.packing_fraction
    mesh = mesh or MapMesh(np.empty((0, 3), int), np.empty(0, bool))
    corners = mesh.corners[mesh.resolved]
    if np.ptp(y):
        axes.set_facecolor(_UNKNOWN)
        if has_more or not solved.all():
            _key(axes, "not solved", "s", _UNKNOWN)
        elif not (len(corners) and mesh.resolved.all()):
            _key(axes, "not resolved", "s", _UNKNOWN)
    style.symbols(axes, x[~solved], y[~solved], "state not solved", "x", _GREY, markersize=3)
    if not solved.any():
        return None
    levels = _levels(states.separated_share[solved])
    white = ["white"] if levels[0] == 0 else []
    palette = [*white, *colormaps["YlOrBr"](np.linspace(0.1, 0.8, len(levels) - 1 - len(white)))]
    scale = ScalarMappable(BoundaryNorm(levels, len(palette), clip=True), ListedColormap(palette))
    if len(corners):
        bands = on_colour_scale(np.array([-FAINTEST / 2, *levels[1:-1], 2]))  # the outer ones are open
        _fill(axes, x, y, on_colour_scale(states.separated_share), corners, levels=bands, colors=palette)
    if states.too_dense[corners].any():
        _fill(axes, x, y, states.too_dense.astype(float), corners, levels=[0.5, 2], colors="none", hatches=["////"])
        _key(axes, "denser than the theory covers", (2, 2, -45), "black")
    if states.separated_share[solved].max() < FAINTEST and solved.all():
        words = f"Less than {100 * FAINTEST:g} % separates" if states.separated_share.any() else "Nothing separates"
        axes.text(0.5, 0.7, f"{words}\nanywhere on this map", ha="center", va="center", transform=axes.transAxes)
    alone = solved & ~np.isin(np.arange(len(states)), corners)
    if alone.any():
        colours = scale.to_rgba(states.separated_share[alone])
        axes.scatter(x[alone], y[alone], s=14, c=colours, marker="s", edgecolors=_GREY, linewidths=0.3)
    label = f"separated share of the material / %\n(white is less than {100 * FAINTEST:g} %)"
    bar = axes.figure.colorbar(scale, ax=axes, ticks=levels, label=label)
    bar.set_ticklabels([f"{100 * level:.4g}" for level in levels])
    bar.minorticks_off()
    return scale


def _draw_lines(axes: Axes, result: SeparationResult, pen: Pen) -> None:
    assert result.map
    lines, heights, height = result.lines, _heights(result.lines, pen), np.ptp(_heights(result.map, pen)) or 1
    width = np.ptp(np.log(result.map.packing_fraction))
    on_page = np.column_stack([np.log(lines.packing_fraction) / width, heights / height])
    branches = [np.flatnonzero(lines.branch == branch) for branch in np.unique(lines.branch)]
    ways = [np.append(0, np.linalg.norm(np.diff(on_page[rows], axis=0), axis=1).cumsum()) for rows in branches]
    looks = {QUALITY_LINE: pen.style(0, 0, linewidth=0.9), JUMP: pen.style(0, 0, linewidth=2.2)}
    looks[CLOUD_CURVE] = pen.style(1, 1)
    taken = np.empty((0, 2))
    for rows, way in zip(branches, ways, strict=True):
        kind, share = str(lines.kind[rows[0]]), lines.share[rows[0]]
        x, y = lines.packing_fraction[rows], heights[rows]
        if x.max() < result.map.packing_fraction.min():  # a cloud curve may lie wholly off the map
            continue
        style.line(axes, x, y, pen.label(_NAMES[kind]), **looks[kind])
        longest = max(other[-1] for each, other in zip(branches, ways, strict=True) if lines.share[each[0]] == share)
        if kind == QUALITY_LINE and way[-1] >= _LABELLED * longest:
            places = np.column_stack([np.interp(way[-1] * _ALONG, way, each) for each in on_page[rows].T])
            best = places[np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1, initial=_CLEAR).argmax()]
            place, taken = (np.exp(best[0] * width), best[1] * height), np.vstack([taken, best])
            paper = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0}
            axes.text(*place, f"{100 * share:g} %", size=7.5, ha="center", va="center", bbox=paper, zorder=6)


def _draw_states(axes: Axes, result: SeparationResult, places: Array, pen: Pen, scale: ScalarMappable | None) -> None:
    """Each has the colour of its own share, if that is on the scale. A data sheet's few states are named."""
    states, faces = result.states, np.zeros((len(places), 4))
    if scale:
        least, most = scale.get_clim()
        has_colour = states.solved & (least <= states.separated_share) & (states.separated_share <= most)
        faces[has_colour] = scale.to_rgba(states.separated_share[has_colour])
    are_named = result.own_concentrations() and len(states) <= _MOST_NAMED
    names = np.array(result.concentrations_in_words() if are_named else ["your states"] * len(states))
    for name, marker in zip(dict.fromkeys(names.tolist()), style.MARKERS, strict=False):
        style.symbols(axes, [np.nan], [np.nan], pen.label(name), marker, "black", markerfacecolor="none")
        for face in np.unique(faces[names == name], axis=0):
            x, y = places[(faces == face).all(axis=1) & (names == name)].T
            style.symbols(axes, x, y, None, marker, "black", markerfacecolor=face, zorder=7, clip_on=False)


def map_figure(layers: Layers[SeparationResult]) -> Figure:
    if len({bool(result.map and result.map.field is None) for result, _ in layers}) > 1:
        raise InputError("A map of the field and one of the temperature cannot share a figure.")
    figure, (axes,) = style.panels(1)
    figure.set_figwidth(5.8)
    places = []
    for result, pen in layers:
        assert result.map
        heights, states, is_field = _heights(result.map, pen), result.states, result.map.field is not None
        own = np.column_stack([result.map.packing_fraction, heights])
        given_heights = np.full(len(states), heights.max()) if is_field else states.temperature * pen.kelvin
        given = np.column_stack([states.parent_packing_fraction, given_heights])
        has_more = bool(((given < own.min(axis=0) * (1 - 1e-9)) | (given > own.max(axis=0) * (1 + 1e-9))).any())
        scale = _draw_colours(axes, result.map, result.mesh, heights, has_more) if len(layers) == 1 else None
        _draw_lines(axes, result, pen)
        _draw_states(axes, result, given, pen, scale)
        places += [own, given]
    packing, height = np.concatenate(places).T
    axes.update_datalim(np.concatenate(places))
    style.logarithmic(axes, "x", always=True)
    axes.set_xlim(packing.min(), packing.max())
    if np.ptp(height):
        axes.set_ylim(height.min(), height.max())
    has_shells = any(result.laboratory and result.laboratory.shell_thickness_nm for result, _ in layers)
    axes.set_xlabel(style.PACKING + (", with their shells" if has_shells else ""))
    names = ("field", "field_mt") if is_field else ("temperature", "temperature_k")
    axes.set_label(f"packing_fraction {names[in_laboratory_units(layers)]}")
    of_field = "field μ₀H / mT" if in_laboratory_units(layers) else "field H*"
    at = " and ".join(dict.fromkeys(each.spoken(each.map.temperature[0]) for each, _ in layers if each.map))
    axes.set_ylabel(f"{of_field}, at {at}" if is_field else temperature_label(layers))
    return figure

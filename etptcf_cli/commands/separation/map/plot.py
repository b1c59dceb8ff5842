"""The map of the separated share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from etptcf_cli.commands.separation.tables import CLOUD_CURVE, JUMP, QUALITY_LINE, Shares
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.pen import TEMPERATURE, Layers, Pen, in_laboratory_units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

    from etptcf_cli.commands.separation.result import SeparationResult

_NAMES = {QUALITY_LINE: "line of equal share", JUMP: "the share jumps", CLOUD_CURVE: "cloud curve"}
_MOST_NAMED = 4  # states whose concentration is written beside them
_LABELLED = 0.25  # of the longest line of its share, for a line to have room for a label


def _draw_lines(axes: Axes, result: SeparationResult, pen: Pen) -> None:
    assert result.map
    lines, height = result.lines, np.ptp(result.map.temperature) or 1
    on_page = np.column_stack(
        [np.log(lines.packing_fraction) / np.ptp(np.log(result.map.packing_fraction)), lines.temperature / height]
    )
    branches = [np.flatnonzero(lines.branch == branch) for branch in np.unique(lines.branch)]
    ways = [np.append(0, np.linalg.norm(np.diff(on_page[rows], axis=0), axis=1).cumsum()) for rows in branches]
    looks = {
        QUALITY_LINE: pen.style(0, 0, linewidth=0.9),
        JUMP: pen.style(0, 0, linewidth=2.2),
        CLOUD_CURVE: pen.style(1, 1),
    }
    shares = np.unique(lines.share[lines.kind == QUALITY_LINE])
    for rows, way in zip(branches, ways, strict=True):
        kind, share = str(lines.kind[rows[0]]), lines.share[rows[0]]
        x, y = lines.packing_fraction[rows], lines.temperature[rows] * pen.kelvin
        if x.max() < result.map.packing_fraction.min():  # a cloud curve may lie wholly off the map
            continue
        style.line(axes, x, y, pen.label(_NAMES[kind]), **looks[kind])
        longest = max(other[-1] for each, other in zip(branches, ways, strict=True) if lines.share[each[0]] == share)
        if kind == QUALITY_LINE and way[-1] >= _LABELLED * longest:
            # Lines that run close together are labelled at different places along them.
            along = way[-1] * (1 + np.searchsorted(shares, share)) / (len(shares) + 1)
            place = np.exp(np.interp(along, way, np.log(x))), np.interp(along, way, y)
            paper = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0}
            axes.text(*place, f"{100 * share:g} %", size=7.5, ha="center", va="center", bbox=paper, zorder=6)


def _draw_states(axes: Axes, states: Shares, pen: Pen, scale: ScalarMappable | None) -> None:
    """Each has the colour of its own share, if that is on the scale."""
    look = {"linestyle": "", "marker": "o", "color": "black", "zorder": 7, "clip_on": False}
    style.line(
        axes,
        [np.nan] * bool(len(states)),
        [np.nan] * bool(len(states)),
        pen.label("your states"),
        markerfacecolor="none",
        **look,
    )
    faces = np.zeros((len(states), 4))
    if scale:
        least, most = scale.get_clim()
        has_colour = states.solved & (least <= states.separated_share) & (states.separated_share <= most)
        faces[has_colour] = scale.to_rgba(states.separated_share[has_colour])
    for face in np.unique(faces, axis=0):
        own = states[(faces == face).all(axis=1)]
        style.line(axes, own.parent_packing_fraction, own.temperature * pen.kelvin, None, markerfacecolor=face, **look)


def _name_states(axes: Axes, places: Array, names: Sequence[str]) -> None:
    """Each to the left of its mark, where the map has room. Those of one temperature are stacked."""
    paper = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.8}
    for index, ((x, y), name) in enumerate(zip(places, names, strict=True)):
        height = 11 * np.count_nonzero(places[:index, 1] == y)
        look: dict[str, Any] = {"size": 7, "ha": "right", "va": "center", "bbox": paper}
        look["arrowprops"] = {"arrowstyle": "-", "linewidth": 0.5, "relpos": (1, 0.5), "shrinkA": 0}
        axes.annotate(name, (x, y), (-9, height), textcoords="offset points", **look)


def map_figure(layers: Layers[SeparationResult]) -> Figure:
    from etptcf_cli.commands.separation.map.colours import draw_colours

    figure, (axes,) = style.panels(1)
    figure.set_figwidth(5.8)
    places = []
    for result, pen in layers:
        assert result.map
        own = np.column_stack([result.map.packing_fraction, result.map.temperature * pen.kelvin])
        given = np.column_stack([result.states.parent_packing_fraction, result.states.temperature * pen.kelvin])
        has_more = bool(((given < own.min(axis=0) * (1 - 1e-9)) | (given > own.max(axis=0) * (1 + 1e-9))).any())
        scale = draw_colours(axes, result.map, result.mesh, pen.kelvin, has_more) if len(layers) == 1 else None
        _draw_lines(axes, result, pen)
        _draw_states(axes, result.states, pen, scale)
        if result.own_concentrations() and len(given) <= _MOST_NAMED:
            _name_states(axes, given, result.concentrations_in_words())
        places += [own, given]
    packing, temperature = np.concatenate(places).T
    axes.update_datalim(np.concatenate(places))
    style.logarithmic(axes, "x", always=True)
    axes.set_xlim(packing.min(), packing.max())
    if np.ptp(temperature):
        axes.set_ylim(temperature.min(), temperature.max())
    axes.set(
        xlabel="volume fraction of particles"
        + ", with their shells" * any(r.laboratory and r.laboratory.shell_thickness_nm for r, _ in layers),
        ylabel="temperature T / K" if in_laboratory_units(layers) else TEMPERATURE,
    )
    return figure

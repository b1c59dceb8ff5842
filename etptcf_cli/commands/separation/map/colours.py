"""The colours of a map: the share on its triangles, in bands."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from etptcf_cli.commands.separation.tables import FAINTEST, MapMesh, ShareMap, on_colour_scale
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.plots import style

_LEVELS = np.array([0, FAINTEST, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1])
_FEWEST_BANDS = 6  # a map that spans fewer of those levels gets its own
_UNKNOWN = "#c9ced6"
_STEEP = 1.0  # in ln share; a triangle of a fixed grid that spans more may hide a jump


def _levels(shares: Array) -> Array:
    low, high = shares.min(), max(shares.max(), _LEVELS[2])
    levels = _LEVELS[
        min(np.searchsorted(_LEVELS, low, "right"), len(_LEVELS) - 1) - 1 : np.searchsorted(_LEVELS, high) + 1
    ]
    if len(levels) > _FEWEST_BANDS or high <= low * (1 + 1e-6) or low < FAINTEST:
        return levels
    return np.unique(np.clip(MaxNLocator(8).tick_values(low, high), FAINTEST, 1))


def _of_a_fixed_grid(states: ShareMap) -> MapMesh:
    """Triangles for a file that has none. Those on which the share changes much are not resolved."""
    if not np.ptp(states.temperature):
        return MapMesh(np.empty((0, 3), int), np.empty(0, bool))
    corners = Triangulation(
        *(each / np.ptp(each) for each in (np.log(states.packing_fraction), states.temperature))
    ).triangles
    is_gentle = np.ptp(np.log(states.separated_share + 1e-3)[corners], axis=1) < _STEEP
    return MapMesh(corners, is_gentle & states.converged[corners].all(axis=1))


def _above(corners: Array, level: float) -> Path:
    """The part of a triangle of (ln φ, T, value) where the value is at least a level."""
    part = []
    for a, b in zip(corners, corners[[1, 2, 0]], strict=True):
        if a[2] >= level:
            part.append(a)
        if (a[2] >= level) != (b[2] >= level):
            part.append(a + (b - a) * (level - a[2]) / (b[2] - a[2]))
    x, y, _ = np.transpose([*part, part[0]])
    return Path(np.column_stack([np.exp(x), y]), closed=True)


def _fill(axes: Axes, triangles: Array, level: float, **look: Any) -> bool:
    """Fill where the value is at least a level, and say if that is anywhere. As one path, it has no seams."""
    if parts := [_above(corners, level) for corners in triangles[triangles[..., 2].max(axis=1) >= level]]:
        axes.add_artist(PathPatch(Path.make_compound_path(*parts), linewidth=0, snap=False, **look))
    return bool(parts)


def _key(axes: Axes, label: str, **look: Any) -> None:
    style.line(axes, [np.nan], [np.nan], label, linestyle="", markersize=9, **look)


def draw_colours(
    axes: Axes, states: ShareMap, mesh: MapMesh | None, kelvin: float, has_more: bool
) -> ScalarMappable | None:
    """With `has_more`, the axes reach beyond the map."""
    solved, x, y = states.converged, states.packing_fraction, states.temperature * kelvin
    mesh = mesh or _of_a_fixed_grid(states)
    if np.ptp(y):
        axes.set_facecolor(_UNKNOWN)
        if has_more or not (solved.all() and mesh.resolved.all() and len(mesh.corners)):
            _key(
                axes,
                "not resolved" if solved.all() and not mesh.resolved.all() else "not solved",
                marker="s",
                color=_UNKNOWN,
            )
    style.line(
        axes, x[~solved], y[~solved], "state not solved", linestyle="", marker="x", color="#666666", markersize=3
    )
    if not solved.any():
        return None
    levels = _levels(states.separated_share[solved])
    whites = int(levels[0] == 0)
    palette = [*[(1.0, 1.0, 1.0, 1.0)] * whites, *colormaps["YlOrBr"](np.linspace(0.1, 0.8, len(levels) - 1 - whites))]
    scale = ScalarMappable(BoundaryNorm(levels, len(palette), clip=True), ListedColormap(palette))

    corners = mesh.corners[mesh.resolved]
    triangles = np.column_stack([np.log(x), y, on_colour_scale(states.separated_share)])[corners]
    (dx1, dy1), (dx2, dy2) = np.moveaxis(triangles[:, 1:, :2] - triangles[:, :1, :2], 0, 2)
    turns_right = dx1 * dy2 < dx2 * dy1  # neighbours must run the same way round, or their common edge would show
    triangles[turns_right], corners[turns_right] = triangles[turns_right, ::-1], corners[turns_right, ::-1]
    for colour, low in zip(palette, [-np.inf, *on_colour_scale(levels[1:-1])], strict=True):
        _fill(axes, triangles, low, facecolor=colour)
    triangles[..., 2] = states.too_dense[corners]
    if _fill(axes, triangles, 0.5, facecolor="none", edgecolor="black", hatch="////"):
        _key(axes, "denser than the theory covers", marker=(2, 2, -45), color="black")
    alone = solved & ~np.isin(np.arange(len(states)), corners)
    if alone.any():
        axes.scatter(
            x[alone],
            y[alone],
            s=14,
            c=scale.to_rgba(states.separated_share[alone]),
            marker="s",
            edgecolors="#666666",
            linewidths=0.3,
        )

    label = f"separated share of the magnetic material / %\n(white is less than {100 * FAINTEST:g} %)"
    bar = axes.figure.colorbar(scale, ax=axes, ticks=levels, label=label)
    bar.set_ticklabels([f"{100 * level:.4g}" for level in levels])
    bar.minorticks_off()
    return scale

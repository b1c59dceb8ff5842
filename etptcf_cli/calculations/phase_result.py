"""The results whose tables are points with their phases, and their figures."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from msgspec.structs import astuple
from numpy.typing import ArrayLike

from etptcf_cli.calculations.tabulate import stored_size_distribution
from etptcf_cli.columns import require
from etptcf_cli.errors import InputError
from etptcf_cli.keys import PAPER_BONDS
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output import csv_output
from etptcf_cli.output.csv_output import Columns
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.style import (
    DENSITY,
    MARKERS,
    Axes,
    Figure,
    Layers,
    Pen,
    Quantity,
    in_laboratory_units,
    line,
    spread_by_species,
    temperature_label,
)
from etptcf_cli.output.points import Points
from etptcf_cli.output.result import STATE_KEYS, Result, Row, View
from etptcf_cli.output.tables import Json

_MOST_DISTRIBUTIONS = 12  # in one figure; of more, some points are left out, but no phase of the others
_BINS, _FEWEST_BINNED = 20, 8  # about as many as a size table gets nodes; with fewer nodes, they are its own sizes


class PhaseResult(Result):
    def size_distribution(self, points: Points, sigma: ArrayLike) -> Array:
        """F(σ) of each phase of some of this result's points, at any diameters: (point, phase, σ)."""
        return stored_size_distribution(self, points, np.atleast_1d(np.asarray(sigma, dtype=float)))

    @property
    def reported(self) -> Points | None:
        """The points that were asked for, which have their size distributions."""
        return vars(self).get("points")

    def phase_prefixes(self, table: Points) -> Sequence[str]:
        return table.phase_prefixes

    def csv_columns(self, table: Points) -> Columns:
        prefixes = self.phase_prefixes(table)
        return csv_output.in_order(table.flat(prefixes), csv_output.first_of_points(prefixes, self.has_own_dipoles))

    def csv_by_size(self) -> dict[str, Columns]:
        points, tables = self.reported, {}
        if self.parent and points and points.density.shape[1] > 1:
            tables["sizes"] = csv_output.distributions(self.parent, points, self.has_own_dipoles)
        return tables | super().csv_by_size()

    def views(self) -> dict[str, View]:
        own = {"auto": diagram_figure, "diagram": diagram_figure, "chains": chain_figure, "sizes": size_figure}
        return {**own, **super().views()}

    def draw_curves(self, axes: Axes, quantity: Quantity, pen: Pen, is_alone: bool) -> None:
        """All that it has, with temperature upwards. Unless it `is_alone`, there is room for the main curves only."""
        if self.reported:
            pen.points(axes, quantity, self.reported, pen.label("phases"), MARKERS[(pen.index or 0) % len(MARKERS)])

    def distinct_phases(self) -> Iterator[tuple[Points, range]]:
        """Each point with phases whose sizes are not the parent's, and the indices of those."""
        return phases_of(self.reported, first=0) if self.reported else iter(())

    def check(self) -> None:
        super().check()
        for name, table in self.tables().items():
            if isinstance(table, Points):
                counts, most = table.phase_count, table.density.shape[1]
                require(most and ((counts >= self.complete) & (counts <= most)).all(), f"{name} has too few phases")
                require((table.temperature > 0).all() and (table.density >= 0).all(), f"{name} has impossible values")
                has_lengths = table.chain_length_a is not None and table.chain_length_b is not None
                require(has_lengths or self.job.config.model.bonds != (2, 2), f"{name} lacks chain lengths")


def phases_of(points: Points, first: int) -> Iterator[tuple[Points, range]]:
    return ((points[row], range(first, points.phase_count[row])) for row in np.flatnonzero(points.phase_count > 1))


def hottest(points: Points, prefix: str, *names: str) -> Row:
    """The temperature of the hottest point and these other quantities, for a sweep. With no point they are None."""
    state: Json = max(points.states(), key=lambda state: state["temperature"], default={})
    kelvin = ["temperature_k"] if points.laboratory else []
    return {f"{prefix}_{name}": state.get(name) for name in ("temperature", *kelvin, *names)}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StatesResult(PhaseResult):
    """Of the states under [state]."""

    points: Points

    @property
    def is_grid(self) -> bool:
        return len(self.points) != 1 or any(isinstance(value, list) for value in astuple(self.job.config.state))

    def one_or_list(self, states: list[Json]) -> Json:
        return {"states": states} if self.is_grid else states[0]

    def with_state_keys(self, rows: list[Row]) -> list[Row]:
        shared = {"error_estimate": self.error_estimate}
        rows = [row | shared | own for row, own in zip(rows, self.points.magnetisations(), strict=True)]
        if not self.is_grid:
            return rows
        places = ({key: state[key] for key in STATE_KEYS if key in state} for state in self.points.states())
        return [row | place for row, place in zip(rows, places, strict=True)] or super().summary_rows()

    def first(self, states: int) -> Self:
        if len(self.points) <= states:
            return self
        tables: dict[str, Any] = {name: table[:states] for name, table in self.tables().items()}
        return replace(self, **tables)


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
        axes.set_xlabel(style.PACKING if laboratory else DENSITY)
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


def _is_a_histogram(result: PhaseResult) -> bool:
    """Whether each node stands for several rows of a size table. Its share then depends on the number of nodes."""
    return bool(result.sample and result.parent and result.sample.rows > len(result.parent.sigma) >= _FEWEST_BINNED)


def _histogram(nodes: Array, fractions: Array) -> tuple[Array, Array]:
    """The outline of even bins. The share of each node is spread half way to its neighbours."""
    edges, cells = np.linspace(nodes[0], nodes[-1], _BINS + 1), [nodes[0], *(nodes[1:] + nodes[:-1]) / 2, nodes[-1]]
    heights = np.diff(np.interp(edges, cells, np.append(0, fractions.cumsum()))) / np.diff(edges)
    return edges.repeat(2), np.pad(heights.repeat(2), 1)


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
        return
    nodes, fractions = scale(result.parent.sigma), result.parent.weight if points is None else points.fraction[0, phase]
    if _is_a_histogram(result):
        line(axes, *_histogram(nodes, fractions), label, **style)
    else:
        markers = {"marker": MARKERS[len(axes.lines) % len(MARKERS)], "markevery": 1, "markersize": 4, "linewidth": 0.6}
        line(axes, nodes, fractions, label, **style | markers)


def size_figure(layers: Layers[PhaseResult]) -> Figure:
    figure, (axes,) = style.panels(1)
    laboratory = in_laboratory_units(layers)
    for result, pen in layers:
        units = result.laboratory if laboratory else None
        scale: Callable[[Array], Array] = np.vectorize(units.core_nm) if units else np.asarray
        draw_distribution(axes, result, None, 0, pen.label("parent"), scale, **pen.style(0, 0, linewidth=2))
        points = list(result.distinct_phases())
        every = math.ceil(sum(len(phases) for _, phases in points) / _MOST_DISTRIBUTIONS) or 1
        drawn = [(point, phase) for point, phases in points[::every] for phase in phases]
        for number, (point, phase) in enumerate(drawn):
            label = f"T* = {point.temperature[0]:.4g}, ρ* = {point.density[0, phase]:.3g}"
            if laboratory:
                label = f"{result.spoken(point.temperature[0])}, {100 * point.packing_fraction[0, phase]:.3g} vol. %"
            look = pen.style(1 + number % 6, 1 + number % 5, linewidth=1.2)
            draw_distribution(axes, result, point, phase, pen.label(label), scale, **look)
    are_densities = (_is_a_histogram(each) or (each.parent and each.parent.size is not None) for each, _ in layers)
    heights = dict.fromkeys("size distribution F" if each else "number fraction" for each in are_densities)
    axes.set(xlabel="core diameter / nm" if laboratory else "diameter σ", ylabel=", or ".join(heights))
    axes.set_ylim(bottom=0)
    spread_by_species([axes], layers, layers[0][0].laboratory if laboratory else None)
    return figure

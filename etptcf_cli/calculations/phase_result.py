"""What the results share whose tables are points with their phases."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from msgspec.structs import astuple
from numpy.typing import ArrayLike

from etptcf_cli.calculations.phase_plots import chain_figure, diagram_figure, size_figure
from etptcf_cli.calculations.profiles import stored_size_distribution
from etptcf_cli.columns import require
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output import csv_output
from etptcf_cli.output.csv_output import Columns
from etptcf_cli.output.plots.pen import Pen, Quantity
from etptcf_cli.output.plots.style import MARKERS, Axes
from etptcf_cli.output.points import Points
from etptcf_cli.output.result import STATE_KEYS, Result, Row, View
from etptcf_cli.output.tables import Json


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

    def distinct_phases(self) -> Iterator[tuple[Points, int]]:
        """The point and the index of each phase whose sizes are not the parent's."""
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


def phases_of(points: Points, first: int) -> Iterator[tuple[Points, int]]:
    for row in np.flatnonzero(points.phase_count > 1):
        yield from ((points[row], phase) for phase in range(first, points.phase_count[row]))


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

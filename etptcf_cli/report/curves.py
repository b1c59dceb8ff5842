"""Drawing the curves of one result on given axes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes

from etptcf_cli.model import mayer
from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.phases.equilibrium import Kind
from etptcf_cli.records.outcomes import BinodalRecord, CloudShadowRecord, CriticalRecord, Record, SpinodalRecord
from etptcf_cli.records.points import Points
from etptcf_cli.report.style import COLOURS, DASHES, FAINT, MARKERS, line

Quantity: TypeAlias = Callable[[Points], Array]
"""What goes along the horizontal axis: (point, phase)."""


@dataclass(frozen=True)
class Pen:
    """How one result is drawn. Alone, its curves differ in colour; among others, it has one colour and marker."""

    name: str = ""
    index: int | None = None
    kelvin: float = 1.0

    def label(self, what: str) -> str:
        return what if self.index is None else f"{self.name}: {what}"

    def style(self, colour: int, dash: int, **more: Any) -> dict[str, Any]:
        if self.index is None:
            return {"color": COLOURS[colour % len(COLOURS)], "linestyle": DASHES[dash % len(DASHES)], **more}
        marks = {
            "marker": MARKERS[self.index % len(MARKERS)],
            "markevery": 0.12,
            "markersize": 3.5,
            "markerfacecolor": "white",
        }
        return {"color": COLOURS[self.index % len(COLOURS)], "linestyle": DASHES[dash % len(DASHES)], **marks, **more}

    def points(
        self, axes: Axes, quantity: Quantity, points: Points, what: str, marker: str, filled: bool = True
    ) -> None:
        """A symbol for each phase of each point."""
        rows, phases = np.nonzero(points.density)
        colour = COLOURS[(self.index or 0) % len(COLOURS)]
        face = colour if filled else "white"
        style = {
            "linestyle": "",
            "marker": marker,
            "color": colour,
            "markerfacecolor": face,
            "markersize": 6,
            "zorder": 5,
        }
        line(axes, quantity(points)[rows, phases], points.temperature[rows] * self.kelvin, what, **style)


def _unstable_runs(curve: Points) -> Iterator[Index]:
    """Each metastable stretch, with the stable points that it joins."""
    for run in curve.runs(~curve.stable):
        rows = np.arange(max(run[0] - 1, 0), min(run[-1] + 2, len(curve)))
        yield rows[curve.branch[rows] == curve.branch[run[0]]]


def cloud_and_shadow(
    axes: Axes, result: CloudShadowRecord, quantity: Quantity, pen: Pen, dash: int | None = None
) -> None:
    curve, values = result.curve, quantity(result.curve)
    temperature = curve.temperature * pen.kelvin
    faint = "metastable" if result.complete else "metastable or not tested"
    for phase, name in enumerate(("cloud", "shadow")):
        for rows in _unstable_runs(curve):
            line(
                axes,
                values[rows, phase],
                temperature[rows],
                faint,
                color="#bbbbbb",
                linewidth=0.7,
                linestyle=DASHES[phase],
            )
        style = pen.style(phase, phase if dash is None else dash, linewidth=1.7 if phase == 0 else 1.2)
        for rows in curve.runs(curve.stable):
            line(axes, values[rows, phase], temperature[rows], pen.label(name), **style)
    triple = result.three_phase_points
    for row, at in zip(quantity(triple), triple.temperature, strict=True):
        line(axes, row, [at * pen.kelvin] * 3, None, color=FAINT, linewidth=0.6)
    pen.points(axes, quantity, triple, "three-phase point", "^", filled=False)


def _strands(curve: Points) -> list[list[tuple[int, int]]]:
    """The (point, phase) of each phase as it is followed along a binodal. Phases come, go and change their order."""
    places = np.stack([np.log(curve.density + 1e-300), 10 * curve.mean_sigma], axis=-1)
    strands: list[list[tuple[int, int]]] = []
    for row, count in enumerate(curve.phase_count):
        # Two cloud points in a row enclose a stretch where the parent is stable.
        reentry = row > 0 and (np.count_nonzero(curve.volume_fraction[row - 1 : row + 1], axis=1) == 1).all()
        loose, phases = [s for s in strands if s[-1][0] == row - 1 and not reentry], list(range(count))
        while loose and phases:
            gaps = np.linalg.norm(np.array([places[s[-1]] for s in loose])[:, None] - places[row, phases], axis=2)
            strand, phase = divmod(int(gaps.argmin()), len(phases))
            loose.pop(strand).append((row, phases.pop(phase)))
        strands += [[(row, phase)] for phase in phases]
    return strands


def binodal(axes: Axes, result: BinodalRecord, quantity: Quantity, pen: Pen, name: str | None = None) -> None:
    for number, curve in enumerate(result.curve.branches()):
        label = name or pen.label(f"binodal of ρ* = {curve.parent_density[0]:.4g}")
        for strand in _strands(curve):
            rows, phases = np.transpose(strand)
            line(
                axes,
                quantity(curve)[rows, phases],
                curve.temperature[rows] * pen.kelvin,
                label,
                **pen.style(2 + number, 3 + number),
            )


def spinodal(axes: Axes, curve: Points, quantity: Quantity, pen: Pen) -> None:
    for branch in curve.branches():
        line(
            axes,
            quantity(branch)[:, 0],
            branch.temperature * pen.kelvin,
            pen.label("spinodal"),
            **pen.style(3, 2, linewidth=1.1),
        )


def critical_points(axes: Axes, result: CriticalRecord, quantity: Quantity, pen: Pen) -> None:
    pen.points(axes, quantity, result.critical_points, "critical point", "o")
    pen.points(axes, quantity, result.hidden_critical_points, "hidden critical point", "o", filled=False)


def against_temperature(axes: Axes, result: Record, quantity: Quantity, pen: Pen, with_spinodal: bool = True) -> None:
    """All that a result has, with temperature upwards."""
    if isinstance(result, CloudShadowRecord):
        cloud_and_shadow(axes, result, quantity, pen)
    if isinstance(result, CriticalRecord):
        if with_spinodal or not isinstance(result, CloudShadowRecord):
            spinodal(axes, result.spinodal, quantity, pen)
        critical_points(axes, result, quantity, pen)
    elif isinstance(result, SpinodalRecord):
        spinodal(axes, result.curve, quantity, pen)
    elif isinstance(result, BinodalRecord):
        binodal(axes, result, quantity, pen)
        is_critical = result.transitions.kind == Kind.CRITICAL
        pen.points(axes, quantity, result.transitions[is_critical], "critical point", "o")
        pen.points(axes, quantity, result.transitions[~is_critical], "a phase appears or vanishes", "s", filled=False)
    elif (points := getattr(result, "points", None)) is not None:
        pen.points(axes, quantity, points, pen.label("phases"), MARKERS[(pen.index or 0) % len(MARKERS)])


def sizes(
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
        marks = {"marker": MARKERS[len(axes.lines) % len(MARKERS)], "markevery": 1, "markersize": 4, "linewidth": 0.6}
        fractions = result.parent.weight if points is None else points.fraction[0, phase]
        line(axes, scale(result.parent.sigma), fractions, label, **style | marks)


def mayer_fit(panels: list[Axes], fit: YukawaFit, temperature: float, diameters: list[float], pen: Pen) -> None:
    """The exact Mayer functions of equal spheres as symbols, and the fitted ones as lines."""
    for index, sigma in enumerate(diameters):
        distance = sigma * np.linspace(1, 1.25, 101)
        pair = np.array([sigma])
        coupling = fit.domain.coupling(pair, pair, np.array([temperature]))[0] * (sigma / distance[::10]) ** 3
        exact = mayer.mayer_functions(fit.domain.phi0_deg, coupling).T
        colour, marker = COLOURS[index % len(COLOURS)], "D^so"[index % 4]
        for axes, true, fitted in zip(panels, exact, fit.mayer_functions(sigma, temperature, distance), strict=True):
            line(
                axes,
                distance[::10],
                true,
                f"exact, σ = {sigma:.4g}",
                linestyle="",
                marker=marker,
                color=colour,
                markerfacecolor="white",
                markersize=4,
            )
            line(
                axes,
                distance,
                fitted,
                pen.label(f"fit, {fit.n_yukawa} terms"),
                color="#555555",
                linewidth=1,
                linestyle=DASHES[(pen.index or 0) % 6],
            )

"""Drawing the curves of one result on given axes."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from etptcf_cli.numerics.arrays import Index
from etptcf_cli.output.plots.pen import Pen, Quantity
from etptcf_cli.output.plots.style import DASHES, FAINT, MARKERS, line
from etptcf_cli.output.points import Points
from etptcf_cli.output.result import BinodalRecord, CloudShadowRecord, CriticalRecord, Record, SpinodalRecord
from etptcf_cli.phases.equilibrium import Kind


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
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    positions = np.stack([np.log(curve.density + 1e-300), 10 * curve.mean_sigma], axis=-1)
    strands: list[list[tuple[int, int]]] = []
    for row, count in enumerate(curve.phase_count):
        # Two cloud points in a row enclose a stretch where the parent is stable.
        reentry = row > 0 and (np.count_nonzero(curve.volume_fraction[row - 1 : row + 1], axis=1) == 1).all()
        loose = [strand for strand in strands if strand[-1][0] == row - 1 and not reentry]
        matched: list[int] = []
        if loose:
            gaps = cdist([positions[strand[-1]] for strand in loose], positions[row, :count], "sqeuclidean")
            chosen, matched = (each.tolist() for each in linear_sum_assignment(gaps))
            for strand, phase in zip(chosen, matched, strict=True):
                loose[strand].append((row, phase))
        strands += [[(row, phase)] for phase in range(count) if phase not in matched]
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

"""The theory beside the simulation: the table and the figure of docs/accuracy.md, which this rewrites.

python benchmarks/accuracy.py
"""

import re
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from simulation.states import PARENTS, read_table

import etptcf_cli as etptcf
from etptcf_cli.report.plots import style

DOCS = Path(__file__).resolve().parents[1] / "docs"
ANGLES = 9, 20
LABELS = {"energy": "energy of one particle", "compressibility_factor": "P/ρkT", "chain_length": "chain length"}
GROUPS = {
    **{
        f"Equal spheres, T* = {at}": lambda s, at=at: (s.parent, s.temperature, s.attraction_depth) == ("equal", at, 0)
        for at in (1, 0.5, 0.25, 0.2, 0.16)
    },
    "Mixtures": lambda s: s.parent != "equal" and not s.attraction_depth,
    "Dipoles and attraction": lambda s: s.attraction_depth and s.parent != "no-dipoles",
    "Attraction alone": lambda s: s.parent == "no-dipoles",
}


@cache
def theory(state, phi0_deg):
    """Of the homogeneous fluid, whether or not the theory has it stable."""
    sigma, factors = PARENTS[state.parent]
    result = etptcf.solve_state(
        etptcf.Distribution(kind="discrete", sigma=sigma, fraction=[1] * len(sigma), dipole_factor=factors),
        etptcf.State(temperature=state.temperature, density=state.density),
        model=etptcf.Theory(phi0_deg=phi0_deg),
        attraction=etptcf.Attraction(depth=state.attraction_depth, range=state.attraction_range or 1),
    )
    values = (
        result.thermodynamics.energy[0],
        result.points.pressure[0] / state.density,
        result.points.chain_length_a[0, 0],
    )
    return dict(zip(LABELS, values, strict=True))


def errors(states, name, phi0_deg):
    """In per cent, but the pressure's in units of the ideal gas's, since it passes through zero."""
    ours, true = np.array([(theory(state, phi0_deg)[name], read_table()[state][name]) for state in states]).T
    return ours - true if name == "compressibility_factor" else 100 * (ours / true - 1)


def table():
    heads = [f"{name}, {angle}°" for name in ("Energy / %", "P/ρkT", "Chain length / %") for angle in ANGLES]
    rows = [["States", *heads], ["---"] * (1 + len(heads))]
    for title, belongs in GROUPS.items():
        states, cells = list(filter(belongs, read_table())), []
        for name, form in zip(LABELS, ("+.0f", "+.2f", "+.0f"), strict=True):
            cells += [
                f"{(found := errors(states, name, angle)).min():{form}} to {found.max():{form}}" for angle in ANGLES
            ]
        rows.append([title, *(re.sub(r"[-+](0(\.00)?)(?![.\d])", r"\1", cell).replace("-", "−") for cell in cells)])
    return "".join("| " + " | ".join(row) + " |\n" for row in rows)


def figure():
    """Equal spheres against density above; every other state's theory against its simulation below."""
    page, simulated = Figure(figsize=(9, 6), layout="constrained"), read_table()
    equal = [state for state in simulated if state.parent == "equal" and not state.attraction_depth]
    others = [state for state in simulated if state not in equal]
    for (above, below), (name, label) in zip(page.subplots(2, 3).T, LABELS.items(), strict=True):
        for colour, at in zip(style.COLOURS, sorted({state.temperature for state in equal}), strict=False):
            own = [state for state in equal if state.temperature == at]
            means, spreads = np.array([[simulated[state][name + end] for end in ("", "_error")] for state in own]).T
            above.errorbar([state.density for state in own], means, spreads, fmt="o", color=colour, markersize=4)
            style.line(above, [np.nan] * 2, [np.nan] * 2, f"T* = {at:g}", color=colour, marker="o", linestyle="")
            grid = np.geomspace(0.01, 0.5, 14)
            for angle, dash in zip(ANGLES, style.DASHES, strict=False):
                curve = [theory(own[0]._replace(density=float(density)), angle)[name] for density in grid]
                style.line(above, grid, curve, None, color=colour, linestyle=dash, linewidth=1)
        above.set(xlabel="density ρ*", ylabel=label)
        style.logarithmic(above, "x")
        true, spreads = np.array([[simulated[state][name + end] for end in ("", "_error")] for state in others]).T
        for angle, dash, face in zip(ANGLES, style.DASHES, ("black", "white"), strict=False):
            look = {"marker": "s", "color": "black", "markerfacecolor": face, "markersize": 4}
            below.errorbar(
                true,
                [theory(state, angle)[name] for state in others],
                xerr=spreads,
                linestyle="",
                elinewidth=0.6,
                **look,
            )
            style.line(below, [np.nan] * 2, [np.nan] * 2, f"theory, φ₀ = {angle}°", linestyle=dash, linewidth=1, **look)
        below.axline((true.mean(),) * 2, slope=1, color=style.FAINT, linewidth=0.8)
        below.set(xlabel=f"{label}: simulation", ylabel="theory")
    page.axes[1].set_title("Equal spheres: simulation (dots) and theory (lines)")
    page.axes[4].set_title("Mixtures, and attraction")
    style.logarithmic(page.axes[2], "y", always=True)
    style.legend(page)
    return page


def main():
    page = DOCS / "accuracy.md"
    page.write_text(re.sub(r"(?m)^\| States .*\n(\|.*\n)*", lambda _: table(), page.read_text()))
    with style.styled():
        figure().savefig(DOCS / "images" / "accuracy.png", dpi=120)


if __name__ == "__main__":
    main()

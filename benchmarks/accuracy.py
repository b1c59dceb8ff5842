"""The theories beside the simulation: the tables and the figure of docs/accuracy.md, which this rewrites.

python benchmarks/accuracy.py
"""

import re
from functools import cache
from pathlib import Path

import numpy as np
import phase_boundaries
from simulation.states import PARENTS, read_table

import etptcf_cli as etptcf
from etptcf_cli.keys import THEORIES
from etptcf_cli.output.plots import style

DOCS = Path(__file__).resolve().parents[1] / "docs"
QUANTITIES = "energy", "compressibility_factor"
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
def solved(state, theory):
    """Of the homogeneous fluid, whether or not the theory has it stable."""
    sigma, factors = PARENTS[state.parent]
    result = etptcf.solve_state(
        etptcf.Distribution(kind="discrete", sigma=sigma, fraction=[1] * len(sigma), dipole_factor=factors),
        etptcf.State(temperature=state.temperature, density=state.density),
        model=etptcf.Theory(theory=theory),
        attraction=etptcf.Attraction(depth=state.attraction_depth, range=state.attraction_range or 1),
    )
    values = result.thermodynamics.energy[0], result.points.pressure[0] / state.density
    return dict(zip(QUANTITIES, values, strict=True))


def errors(states, name, theory):
    """In per cent, but the pressure's in units of the ideal gas's, since it passes through zero."""
    ours, true = np.array([(solved(state, theory)[name], read_table()[state][name]) for state in states]).T
    return ours - true if name == "compressibility_factor" else 100 * (ours / true - 1)


def homogeneous_rows():
    heads = [f"{name}, {theory}" for name in ("Energy / %", "P/ρkT") for theory in THEORIES]
    rows = [["States", *heads]]
    for title, belongs in GROUPS.items():
        states, cells = list(filter(belongs, read_table())), []
        for name, form in zip(QUANTITIES, ("+.0f", "+.2f"), strict=True):
            cells += [
                f"{(found := errors(states, name, theory)).min():{form}} to {found.max():{form}}" for theory in THEORIES
            ]
        rows.append([title, *cells])
    return rows


def _cell(text):
    """With a true minus sign, and no sign on a zero."""
    return re.sub(r"-(?=\d)", "−", re.sub(r"[-+](0(\.00)?)(?![.\d])", r"\1", text))


def tables():
    for heads, *rows in phase_boundaries.critical_rows(), phase_boundaries.tie_line_rows(), homogeneous_rows():
        yield "".join(f"| {' | '.join(map(_cell, row))} |\n" for row in (heads, ["---"] * len(heads), *rows))


def main():
    page = DOCS / "accuracy.md"
    for table in tables():
        start = re.escape(table[: table.index(" |") + 2])
        page.write_text(re.sub(rf"(?m)^{start}.*\n(\|.*\n)*", table, page.read_text()))
    with style.styled():
        phase_boundaries.figure().savefig(DOCS / "images" / "accuracy.png", dpi=120)


if __name__ == "__main__":
    main()

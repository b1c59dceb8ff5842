"""The theory's critical points, tie-lines and one isotherm, beside the simulated ones."""

import csv
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq
from simulation.boundaries import BOUNDARIES, read_results

import etptcf_cli as etptcf
from etptcf_cli.output.plots import style

OTHERS = Path(__file__).resolve().parents[1] / "tests" / "data"
OURS = "this project"
LIQUID = 0.05
"""The share of the volume that the liquid has, in the parent that is made from a tie-line."""


class CriticalPoint(NamedTuple):
    dipole: float
    depth: float
    range: float
    temperature: float
    source: str


class TieLine(NamedTuple):
    fluid: str
    source: str
    temperature: float
    depth: float
    range: float
    sigma: np.ndarray
    dipole: np.ndarray
    gas: np.ndarray
    liquid: np.ndarray

    def parent(self, liquid):
        return (1 - liquid) * self.gas + liquid * self.liquid

    def true_share(self, liquid):
        """By the lever rule."""
        material = self.dipole if self.dipole.any() else self.sigma**3
        return liquid * (self.liquid @ material) / (self.parent(liquid) @ material)

    def theory(self, liquid, factor=1.0, with_range=False):
        """The states of that parent, at so many times the temperature."""
        parent = self.parent(liquid)
        species = {"sigma": self.sigma.tolist(), "fraction": parent.tolist(), "dipole_factor": self.dipole.tolist()}
        return etptcf.separation(
            etptcf.Distribution(kind="discrete", dipole_exponent=0, **species),
            etptcf.State(temperature=np.atleast_1d(factor * self.temperature).tolist(), density=parent.sum()),
            attraction=etptcf.Attraction(depth=self.depth, range=self.range),
            separation=etptcf.Separation(range=with_range),
        ).states


def _read(name):
    return list(csv.DictReader((OTHERS / name).read_text().splitlines()))


def _ours(kind):
    return [(BOUNDARIES[name], each) for name, each in read_results().items() if BOUNDARIES[name].kind == kind]


def critical_points():
    for own, result in _ours("critical_point"):
        yield CriticalPoint(*own.dipole, own.depth, round(own.range, 4), result["value"][0], OURS)
    for row in _read("independent_critical_points.csv"):
        yield CriticalPoint(*(float(row[key]) for key in CriticalPoint._fields[:4]), row["source"])


def tie_lines():
    for own, result in _ours("tie_line"):
        species = np.array([own.sigma, own.dipole, *result["value"]])
        yield TieLine("shallow-well", OURS, own.temperature, own.depth, own.range, *species)
    for fluid, rows in groupby(_read("independent_tie_lines.csv"), lambda row: row["fluid"]):
        columns = np.array([[float(row[key]) for key in TieLine._fields[2:]] for row in rows]).T
        yield TieLine(fluid, "separate code", *columns[:3, 0].tolist(), *columns[3:])


@cache
def critical_temperature(dipole, depth, decay_length):
    """The theory's, for equal spheres."""
    return etptcf.critical(
        etptcf.Distribution(kind="monodisperse", dipole_factor=dipole),
        etptcf.Temperature(min=0.1, max=2),
        attraction=etptcf.Attraction(depth=depth, range=decay_length),
    ).critical_points.temperature[-1]


def error_of(point):
    return 100 * (critical_temperature(*point[:3]) / point.temperature - 1)


def critical_rows():
    yield "Dipole", "Depth", "Range", "Simulated by", "T_c, simulated", "T_c, theory", "Error / %"
    for point in sorted(critical_points(), key=lambda point: (point.dipole, -point.range, -point.depth)):
        fluid = f"{point.dipole:g}", f"{point.depth:g}", f"1/{1 / point.range:.2g}", point.source
        yield *fluid, f"{point.temperature:.3f}", f"{critical_temperature(*point[:3]):.3f}", f"{error_of(point):+.0f}"


def tie_line_rows():
    yield "Fluid", "Simulated by", "T*", "True share / %", "Theory / %", "Its range / %", "Error of T / %"
    for line in tie_lines():
        true, states = line.true_share(LIQUID), line.theory(LIQUID, with_range=True)
        factor = brentq(
            lambda at, own=line, to=true: own.theory(LIQUID, at).separated_share[0] - to, 0.8, 1.2, xtol=1e-3
        )
        shares = (f"{100 * share:.0f}" for share in (true, states.separated_share[0]))
        span = " to ".join(f"{100 * end:.0f}" for end in states.separated_share_range[0])
        yield line.fluid, line.source, f"{line.temperature:g}", *shares, span, f"{100 * (factor - 1):+.0f}"


def _draw_critical_points(axes):
    looks = {OURS: ("o", "black", 4), "separate code": ("s", "none", 7), "Singh 2009": ("^", "none", 7)}
    axes.axhspan(-15, 15, color=style.FAINT, alpha=0.15, linewidth=0)
    axes.axhline(0, color=style.FAINT, linewidth=0.8)
    for source, (marker, face, size) in looks.items():
        own = [point for point in critical_points() if point.source == source]
        look = {"marker": marker, "markerfacecolor": face, "markersize": size, "color": "black", "linestyle": ""}
        style.line(axes, [point.temperature for point in own], list(map(error_of, own)), f"simulated: {source}", **look)
    axes.set(xlabel="simulated T_c", ylabel="error of the theory's T_c / %", ylim=(-20, 20), title="Critical points")


def _draw_tie_line(axes):
    line, factors = next(tie_lines()), np.linspace(0.8, 1.2, 81)
    for liquid, colour in zip((0.01, LIQUID, 0.3), style.COLOURS[2:], strict=False):
        shares, label = line.theory(liquid, factors).separated_share, f"theory, {100 * liquid:g} % liquid"
        style.line(axes, factors * line.temperature, 100 * shares, label, color=colour)
        axes.plot(line.temperature, 100 * line.true_share(liquid), "o", color=colour, markersize=4)
    axes.set(xlabel="T*", ylabel="separated share / %", title="Three parents of one tie-line")


def _draw_isotherm(axes):
    ((own, result),) = _ours("isotherm")
    (density, potential, _), grid = result["value"], np.linspace(0.005, 0.4, 80)
    axes.errorbar(density, potential, result["error"][1], fmt="o", color="black", markersize=4)
    state = etptcf.State(temperature=own.temperature, density=grid.tolist())
    excess = etptcf.solve_state(etptcf.Distribution(kind="monodisperse"), state).thermodynamics.mu_excess[:, 0]
    style.line(axes, grid, np.log(grid) + excess, "theory", color=style.COLOURS[1])
    axes.set(xlabel="density ρ*", ylabel="chemical potential / kT", title=f"Dipoles alone, T* = {own.temperature}")


def figure():
    page = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, draw in zip(page.subplots(1, 3), (_draw_critical_points, _draw_tie_line, _draw_isotherm), strict=True):
        draw(axes)
    style.legend(page)
    return page

"""The critical points, tie-lines and one isotherm of each theory, beside the simulated ones."""

import csv
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq, fixed_point
from simulation.boundaries import BOUNDARIES, read_results

import etptcf_cli as etptcf
from etptcf_cli.keys import THEORIES
from etptcf_cli.output.plots import style

OTHERS = Path(__file__).resolve().parents[1] / "tests" / "data"
OURS = "this project"
LIQUID = 0.05
"""The share of the volume that the liquid has, in the parent that is made from a tie-line."""
_LOOKS = {"paper": {"color": style.COLOURS[2], "linestyle": style.DASHES[1]}, "calibrated": {"color": style.COLOURS[1]}}
_SIMULATED = {"marker": "o", "linestyle": "", "color": "black", "markersize": 4}


class CriticalPoint(NamedTuple):
    dipole: float
    depth: float
    range: float
    temperature: float
    source: str
    langevin: float = 0.0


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
    langevin: float = 0.0

    def parent(self, liquid):
        return (1 - liquid) * self.gas + liquid * self.liquid

    def true_share(self, liquid):
        """By the lever rule."""
        material = self.dipole if self.dipole.any() else self.sigma**3
        return liquid * (self.liquid @ material) / (self.parent(liquid) @ material)

    def theory(self, theory, liquid, factor=1.0, with_range=False):
        """The states of that parent, at so many times the temperature."""
        parent = self.parent(liquid)
        species = {"sigma": self.sigma.tolist(), "fraction": parent.tolist(), "dipole_factor": self.dipole.tolist()}
        return etptcf.separation(
            etptcf.Distribution(kind="discrete", dipole_exponent=0, **species),
            etptcf.State(temperature=np.atleast_1d(factor * self.temperature).tolist(), density=parent.sum()),
            separation=etptcf.Separation(range=with_range),
            **_forces(theory, self.depth, self.range, self.langevin * self.temperature),
        ).states

    def error(self, theory):
        """How far the temperature must move for the theory to give the true share, in per cent."""
        true = self.true_share(LIQUID)
        return 100 * (
            brentq(lambda at: self.theory(theory, LIQUID, at).separated_share[0] - true, 0.8, 1.2, xtol=1e-3) - 1
        )


def _forces(theory, depth, decay_length, field):
    return {
        "model": etptcf.Theory(theory=theory),
        "attraction": etptcf.Attraction(depth=depth, range=decay_length),
        "field": etptcf.Field(strength=field) if field else None,
    }


def _read(pattern):
    tables = (csv.DictReader(path.read_text().splitlines()) for path in sorted(OTHERS.glob(pattern)))
    return [{"langevin": 0} | row for table in tables for row in table]


def _ours(kind):
    return [(name, BOUNDARIES[name], each) for name, each in read_results().items() if BOUNDARIES[name].kind == kind]


def critical_points():
    for _, own, result in _ours("critical_point"):
        yield CriticalPoint(*own.dipole, own.depth, round(own.range, 4), result["value"][0], OURS)
    for row in _read("independent_critical_points*.csv"):
        yield CriticalPoint(
            *(float(row[key]) for key in CriticalPoint._fields[:4]), row["source"], float(row["langevin"])
        )


def tie_lines():
    for name, own, result in _ours("tie_line"):
        species = np.array([own.sigma, own.dipole, *result["value"]])
        yield TieLine(name, OURS, own.temperature, own.depth, own.range, *species, own.langevin)
    for fluid, rows in groupby(_read("independent_tie_lines*.csv"), lambda row: row["fluid"]):
        columns = np.array([[float(row[key]) for key in TieLine._fields[2:]] for row in rows]).T
        yield TieLine(fluid, "separate code", *columns[:3, 0].tolist(), *columns[3:-1], float(columns[-1, 0]))


@cache
def critical_temperature(theory, dipole, depth, decay_length, langevin=0.0):
    """For equal spheres. In a field it is that with this Langevin parameter."""

    def in_the_field_of(temperature):
        spheres = etptcf.Distribution(kind="monodisperse", dipole_factor=dipole)
        forces = _forces(theory, depth, decay_length, langevin * float(temperature))
        return etptcf.critical(spheres, etptcf.Temperature(min=0.1, max=2), **forces).critical_points.temperature[-1]

    return float(fixed_point(in_the_field_of, in_the_field_of(0), xtol=1e-3) if langevin else in_the_field_of(0))


def error_of(point, theory):
    return 100 * (critical_temperature(theory, *point[:3], point.langevin) / point.temperature - 1)


def _errors(error, langevin):
    """The paper's theory has no field."""
    return "" if langevin else f"{error('paper'):+.0f}", f"{error('calibrated'):+.0f}"


def critical_rows():
    def group(point):
        if point.langevin:
            return "Dipoles, in a field"
        return f"Dipoles, range 1/{1 / point.range:.2g}" if point.dipole else "No dipoles"

    def span(values, form):
        return f"{min(values):{form}} to {max(values):{form}}"

    yield "Equal spheres", "Simulations", "T_c", "Paper's / %", "Calibrated / %"
    points = sorted(critical_points(), key=lambda point: (point.langevin > 0, point.dipole, -point.range))
    for name, (*own,) in groupby(points, group):
        paper = "" if own[0].langevin else span([error_of(point, "paper") for point in own], "+.0f")
        calibrated = span([error_of(point, "calibrated") for point in own], "+.0f")
        yield name, str(len(own)), span([point.temperature for point in own], ".2f"), paper, calibrated


def tie_line_rows():
    shares = "True share / %", "Calibrated share / %", "Its range / %"
    yield "Fluid", "α", "Simulated by", "T*", *shares, "Paper's / %", "Calibrated / %"
    for line in sorted(tie_lines(), key=lambda line: line.langevin > 0):
        states = line.theory("calibrated", LIQUID, with_range=True)
        shares = (f"{100 * share:.0f}" for share in (line.true_share(LIQUID), states.separated_share[0]))
        span = " to ".join(f"{100 * end:.0f}" for end in states.separated_share_range[0])
        fluid = line.fluid.rstrip("-0123456789"), f"{line.langevin:g}", line.source, f"{line.temperature:g}"
        yield *fluid, *shares, span, *_errors(line.error, line.langevin)


def _draw_critical_points(axes):
    axes.axhline(0, color=style.FAINT, linewidth=0.8)
    for theory, look in _LOOKS.items():
        own = [point for point in critical_points() if theory == "calibrated" or not point.langevin]
        errors = [error_of(point, theory) for point in own]
        axes.plot([point.temperature for point in own], errors, "o", color=look["color"], markersize=4)
    axes.set(xlabel="simulated T_c", ylabel="error of the theory's T_c / %", ylim=(-20, 20), title="Critical points")


def _draw_tie_line(axes):
    line, factors = next(line for line in tie_lines() if line.fluid == "short-range"), np.linspace(0.8, 1.2, 81)
    for liquid in 0.01, LIQUID, 0.3:
        for theory, look in _LOOKS.items():
            shares = line.theory(theory, liquid, factors).separated_share
            style.line(axes, factors * line.temperature, 100 * shares, THEORIES[theory], **look)
        style.line(axes, [line.temperature], [100 * line.true_share(liquid)], "simulation", **_SIMULATED)
    axes.set(xlabel="T*", ylabel="separated share / %", title="Three parents of a tie-line that was not fitted")


def _draw_isotherm(axes):
    ((_, own, result),) = _ours("isotherm")
    (density, potential, _), grid = result["value"], np.linspace(0.005, 0.4, 80)
    axes.errorbar(density, potential, result["error"][1], **_SIMULATED)
    state = etptcf.State(temperature=own.temperature, density=grid.tolist())
    for theory, look in _LOOKS.items():
        solved = etptcf.solve_state(etptcf.Distribution(kind="monodisperse"), state, model=etptcf.Theory(theory=theory))
        axes.plot(grid, np.log(grid) + solved.thermodynamics.mu_excess[:, 0], **look)
    axes.set(xlabel="density ρ*", ylabel="chemical potential / kT", title=f"Dipoles alone, T* = {own.temperature}")


def figure():
    page = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, draw in zip(page.subplots(1, 3), (_draw_critical_points, _draw_tie_line, _draw_isotherm), strict=True):
        draw(axes)
    style.legend(page)
    return page

"""Figures of results, alone or overlaid."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.records.outcomes import CloudShadowRecord, FitRecord, FlashRecord, Record, StateRecord
from etptcf_cli.records.points import Points
from etptcf_cli.report import curves, style
from etptcf_cli.report.curves import Pen

Named: TypeAlias = Sequence[tuple[str, Record]]
Layers: TypeAlias = Sequence[tuple[Record, Pen]]

TEMPERATURE, DENSITY = "temperature T*", "density ρ*"
_MOST_DISTRIBUTIONS = 12


def describe(result: Record) -> str:
    """The parent in a few words."""
    given = result.job.config.distribution
    if given.d_sigma is not None:
        return f"beta, Dσ = {given.d_sigma:g}"
    return (
        f"{given.kind}, width {given.width:g}" if given.width else Path(given.file).name if given.file else given.kind
    )


def names_of(results: Sequence[Record], files: Sequence[Path]) -> list[str]:
    """Names for a legend: the configs' labels, or else the parents if they differ, or else the files."""
    if len(results) == 1:
        return [results[0].job.config.output.label or ""]
    names = [result.job.config.output.label or describe(result) for result in results]
    distinct = len(set(zip(names, (result.command for result in results), strict=True))) == len(names)
    return names if distinct else [file.stem for file in files]


def _in_laboratory_units(layers: Layers) -> bool:
    return all(result.laboratory for result, _ in layers)


def _label_temperature(axes: Axes, layers: Layers) -> None:
    axes.set_ylabel("temperature T / K" if _in_laboratory_units(layers) else TEMPERATURE)


def _say_if_empty(axes: Axes, layers: Layers, words: str) -> None:
    if not axes.has_data():
        axes.text(0.5, 0.5, words, ha="center", transform=axes.transAxes)
        result, pen = layers[0]
        given = result.job.config.temperature
        limits = [
            k if k and pen.kelvin != 1 else (reduced or 0) * pen.kelvin
            for reduced, k in ((given.min, given.min_k), (given.max, given.max_k))
        ]
        if 0 < limits[0] < limits[1]:
            axes.set_ylim(*limits)


def _diagram(layers: Layers) -> Figure:
    figure, (linear, log) = style.panels(2, sharey=True)
    laboratory = _in_laboratory_units(layers)
    for axes in (linear, log):
        for result, pen in layers:
            curves.against_temperature(
                axes, result, lambda p: p.packing_fraction if laboratory else p.density, pen, len(layers) == 1
            )
        axes.set_xlabel("volume fraction of particles" if laboratory else DENSITY)
        _say_if_empty(axes, layers, "nothing in this range")
    style.logarithmic(log, "x")
    _label_temperature(linear, layers)
    return figure


def _chains(layers: Layers) -> Figure:
    if any(result.job.config.model.bonds != (2, 2) for result, _ in layers):
        raise InputError("Chain lengths are defined only for model.bonds = [2, 2].")
    figure, panels = style.panels(2, sharey=True)
    for axes, site in zip(panels, "AB", strict=True):

        def lengths(points: Points, name: str = f"chain_length_{site.lower()}") -> Array:
            return getattr(points, name)

        for result, pen in layers:
            curves.against_temperature(axes, result, lengths, pen, with_spinodal=False)
        axes.set_xlabel(f"chain length on site {site}")
        _say_if_empty(axes, layers, "nothing in this range")
        style.logarithmic(axes, "x")
    _label_temperature(panels[0], layers)
    return figure


def _sizes(layers: Layers) -> Figure:
    figure, (axes,) = style.panels(1)
    laboratory = _in_laboratory_units(layers)
    for result, pen in layers:
        if not result.parent:
            raise InputError(f"A result of {result.command} has no size distributions.")
        units = result.laboratory if laboratory else None
        scale: Callable[[Array], Array] = np.vectorize(units.core_nm) if units else np.asarray
        curves.sizes(axes, result, None, 0, pen.label("parent"), scale, **pen.style(0, 0, linewidth=2))
        tables = [getattr(result, name) for name in ("points", "three_phase_points") if hasattr(result, name)]
        first = int(isinstance(result, CloudShadowRecord))
        phases = [
            (t[np.array([row])], phase)
            for t in tables
            for row in range(len(t))
            for phase in range(first, t.phase_count[row])
            if t.phase_count[row] > 1
        ]
        for number, (point, phase) in enumerate(
            phases[:: 1 + (len(phases) - 1) // _MOST_DISTRIBUTIONS] if phases else ()
        ):
            at = f"{point.temperature[0] * pen.kelvin:.4g} K" if laboratory else f"T* = {point.temperature[0]:.4g}"
            label = pen.label(f"{at}, ρ* = {point.density[0, phase]:.3g}")
            curves.sizes(
                axes, result, point, phase, label, scale, **pen.style(1 + number % 6, 1 + number % 5, linewidth=1.2)
            )
    continuous = all(result.parent and result.parent.size is not None for result, _ in layers)
    axes.set(
        xlabel="core diameter / nm" if laboratory else "diameter σ",
        ylabel="size distribution F" if continuous else "number fraction",
    )
    axes.set_ylim(bottom=0)
    return figure


def mayer_figure(layers: Layers, temperature: float | None = None, diameters: Sequence[float] = ()) -> Figure:
    figure, panels = style.panels(2, sharex=True)
    for result, pen in layers:
        if result.fit:
            domain = result.fit.domain
            temperature = temperature or round((domain.temperature_min * domain.temperature_max) ** 0.5, 4)
            spread = domain.sigma_min + (domain.sigma_max - domain.sigma_min) * np.array([0.1, 0.4, 0.7, 0.9])
            if not domain.temperature_min - 1e-4 <= temperature <= domain.temperature_max + 1e-4:
                raise InputError("These fits cover different temperatures, so they cannot be overlaid.")
            curves.mayer_fit(panels, result.fit, temperature, list(diameters or spread), pen)
        elif result.complete:
            raise InputError(f"This result of {result.command} holds no Yukawa fit.")
    for axes, site in zip(panels, "AB", strict=True):
        axes.set(
            xlabel="distance r",
            ylabel=f"Mayer function of site {site}" + (f" at T* = {temperature:g}" if temperature else ""),
        )
        style.logarithmic(axes, "y")
    return figure


def _states(layers: Layers) -> Figure:
    """κ(σ) of single states, or the isotherms of grids."""
    figure, (left, right) = style.panels(2)
    results = [(result, pen) for result, pen in layers if isinstance(result, StateRecord) and result.parent]
    if all(len(result.points) == 1 for result, _ in results):
        for result, pen in results:
            sigma, dots = result.parent.sigma if result.parent else (), {"marker": "o", "markersize": 3, "markevery": 1}
            for site, name in enumerate("AB"):
                style.line(
                    left,
                    sigma,
                    result.thermodynamics.kappa[0, site],
                    pen.label(f"κ of site {name}"),
                    **dots | pen.style(site, site),
                )
            style.line(
                right,
                sigma,
                result.thermodynamics.mu_excess[0],
                pen.label("excess chemical potential"),
                **dots | pen.style(2, 2),
            )
        left.set(xlabel="diameter σ", ylabel="κ")
        right.set(xlabel="diameter σ", ylabel="excess chemical potential / kT")
        style.logarithmic(left, "y")
        return figure
    for result, pen in results:
        points = result.points
        along_density = len(set(points.parent_density)) > 1
        x, fixed = (
            (points.parent_density, points.temperature)
            if along_density
            else (points.temperature, points.parent_density)
        )
        for number, value in enumerate(np.unique(fixed)):
            rows = np.flatnonzero(fixed == value)
            rows = rows[np.argsort(x[rows])]
            label = (
                pen.label(f"{'T*' if along_density else 'ρ*'} = {value:.4g}") if number < _MOST_DISTRIBUTIONS else None
            )
            for axes, y in ((left, points.pressure), (right, result.thermodynamics.energy)):
                style.line(axes, x[rows], y[rows], label, **pen.style(number, number))
                shaky = rows[~points.stable[rows]]
                style.line(axes, x[shaky], y[shaky], "not stable", linestyle="", marker="x", color=style.FAINT)
                axes.set_xlabel(DENSITY if along_density else TEMPERATURE)
    left.set_ylabel("pressure / kT")
    right.set_ylabel("energy of one particle")
    style.logarithmic(right, "x")
    return figure


def _natural_view(results: Sequence[Record]) -> Callable[[Layers], Figure]:
    if all(isinstance(result, StateRecord) for result in results):
        return _states
    if all(isinstance(result, FlashRecord) and len(result.points) == 1 for result in results):
        return _sizes
    return mayer_figure if any(isinstance(result, FitRecord) for result in results) else _diagram


def draw(named: Named, view: str = "auto") -> Figure:
    """A figure of one result, or an overlay of several."""
    results = [result for _, result in named]
    views = {
        "auto": _natural_view(results),
        "diagram": _diagram,
        "chains": _chains,
        "sizes": _sizes,
        "fit": mayer_figure,
    }
    if view not in views:
        raise InputError(f'There is no view "{view}". It must be one of: {", ".join(views)}.')
    if view in ("diagram", "chains") and any(isinstance(result, FitRecord) for result in results):
        raise InputError(f"A result of fit-mayer has no {view}. Use the view fit.")
    laboratory = all(result.laboratory for result in results)
    layers = [
        (
            result,
            Pen(
                style.plain(name),
                index if len(named) > 1 else None,
                result.laboratory.kelvin if laboratory and result.laboratory else 1,
            ),
        )
        for index, (name, result) in enumerate(named)
    ]
    with style.styled():
        figure = views[view](layers)
        titles = [] if all(result.complete for result in results) else ["INCOMPLETE"]
        if len(named) == 1:
            theory = results[0].job.config.model
            kernel = "Yukawa fit" if results[0].fit else "exact kernel"
            titles.append(
                style.plain(named[0][0]) or f"{style.plain(describe(results[0]))}; φ₀ = {theory.phi0_deg:g}°, {kernel}"
            )
        if titles:
            figure.suptitle(": ".join(titles), fontsize=9.5)
        style.legend(figure)
    return figure

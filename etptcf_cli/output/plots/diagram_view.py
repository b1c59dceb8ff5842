"""Curves against temperature: the phase diagram, and the lengths of chains."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.curves import against_temperature
from etptcf_cli.output.plots.pen import DENSITY, TEMPERATURE, Layers, in_laboratory_units
from etptcf_cli.output.points import Points


def _label_temperature(axes: Axes, layers: Layers) -> None:
    axes.set_ylabel("temperature T / K" if in_laboratory_units(layers) else TEMPERATURE)


def _say_if_empty(axes: Axes, layers: Layers, words: str) -> None:
    if not axes.has_data():
        axes.text(0.5, 0.5, words, ha="center", transform=axes.transAxes)
        result, pen = layers[0]
        if (span := result.temperature_range) and span.min < span.max:
            axes.set_ylim(span.min * pen.kelvin, span.max * pen.kelvin)


def diagram_figure(layers: Layers) -> Figure:
    figure, (linear, log) = style.panels(2, sharey=True)
    laboratory = in_laboratory_units(layers)
    for axes in (linear, log):
        for result, pen in layers:
            against_temperature(
                axes, result, lambda p: p.packing_fraction if laboratory else p.density, pen, len(layers) == 1
            )
        axes.set_xlabel("volume fraction of particles" if laboratory else DENSITY)
        _say_if_empty(axes, layers, "nothing in this range")
    style.logarithmic(log, "x")
    _label_temperature(linear, layers)
    return figure


def chain_figure(layers: Layers) -> Figure:
    if any(result.job.config.model.bonds != (2, 2) for result, _ in layers):
        raise InputError("Chain lengths are defined only for model.bonds = [2, 2].")
    figure, panels = style.panels(2, sharey=True)
    for axes, site in zip(panels, "AB", strict=True):

        def lengths(points: Points, name: str = f"chain_length_{site.lower()}") -> Array:
            return getattr(points, name)

        for result, pen in layers:
            against_temperature(axes, result, lengths, pen, with_spinodal=False)
        axes.set_xlabel(f"chain length on site {site}")
        _say_if_empty(axes, layers, "nothing in this range")
        style.logarithmic(axes, "x")
    _label_temperature(panels[0], layers)
    return figure

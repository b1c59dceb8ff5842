"""What a user may add to any figure: their own points, the limits of its axes, and its size."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from etptcf_cli.errors import InputError
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.style import Figure
from etptcf_cli.output.units import Scale


class Layout(NamedTuple):
    overlays: Sequence[Path] = ()
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    inches: tuple[float, float] | None = None

    def finish(self, figure: Figure, title: Iterable[str], scale_of: Callable[[str], Scale]) -> Figure:
        panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
        for number, path in enumerate(self.overlays):
            from etptcf_cli.output.plots.overlay import Overlay

            Overlay(path).draw(panels, scale_of, number)
        for axes in panels:
            for limits, scale, limit in (
                (self.xlim, axes.get_xscale(), axes.set_xlim),
                (self.ylim, axes.get_yscale(), axes.set_ylim),
            ):
                if limits and scale == "log" and limits[1] <= 0:
                    raise InputError("A logarithmic axis must end above 0.")
                if limits:  # a logarithmic axis cannot start at 0, and keeps its own start
                    limit(None if scale == "log" and limits[0] <= 0 else limits[0], limits[1])
        if self.inches:
            figure.set_size_inches(self.inches)
        style.title(figure, title)
        style.legend(figure)
        if self.inches:  # which the title and the legend have added to
            figure.set_size_inches(self.inches)
        return figure


AS_IT_IS = Layout()

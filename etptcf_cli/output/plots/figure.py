"""Choosing the view of one result or several, and finishing its figure with a user's own points, limits and size."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

from etptcf_cli.errors import InputError
from etptcf_cli.keys import PAPER_SIZES, THEORIES, Distribution
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.style import Axes, Figure, Pen
from etptcf_cli.output.units import Scale, shared_scale

if TYPE_CHECKING:
    from etptcf_cli.output.result import Result, View

Named: TypeAlias = Sequence[tuple[str, "Result"]]
_SMALLEST_TEXT = 0.75  # of its usual size: a label in a small figure then has about 7 points, as journals ask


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
            for which, limits in ("x", self.xlim), ("y", self.ylim):
                if limits:
                    style.limit(axes, which, *limits)
        shrink = 1.0
        if self.inches:
            shrink = min(max(min(self.inches / figure.get_size_inches()), _SMALLEST_TEXT), 1)
            figure.set_figwidth(self.inches[0] / shrink)  # at which the title and the legend break their lines
        style.title(figure, title)
        style.legend(figure)
        if self.inches:
            style.resize(figure, self.inches, shrink)
        return figure


AS_IT_IS = Layout()


def in_a_few_words(result: Result) -> str:
    """The parent in a few words."""
    config = result.job.config
    dipoles = ["own dipoles"] if result.has_own_dipoles else []
    return ", ".join([_sizes(config.distribution), *dipoles, *(each.name for each in config.interactions)])


def _largest(given: Distribution) -> str:
    """A cloud curve depends on it."""
    size, form = (given.max_diameter_nm, "{:g} nm") if given.max_diameter_nm else (given.sigma_max, "size {:g}")
    return "" if size in (None, math.inf, PAPER_SIZES[1]) else f", up to {form.format(size)}"


def _sizes(given: Distribution) -> str:
    if given.d_sigma is not None:
        return f"beta, Dσ = {given.d_sigma:g}{_largest(given)}"
    if given.geometric_sd:
        return f"{given.kind}, geometric SD {given.geometric_sd:g}{_largest(given)}"
    if given.width:
        return f"{given.kind}, width {given.width:g}{_largest(given)}"
    return Path(given.file).name if given.file else given.kind


def _sample(result: Result) -> Iterator[str]:
    """The same with its material, in parts between which a line may break."""
    config, laboratory = result.job.config, result.laboratory
    if not (laboratory and config.material):
        yield in_a_few_words(result)
        return
    yield " ".join(filter(None, [laboratory.name, f"{laboratory.saturation_magnetisation_ka_per_m:.4g} kA/m"]))
    if median := config.material.median_diameter_nm:
        yield f"median {median:g} nm by {config.distribution.weighting or 'number'}"
    else:
        core = config.material.mean_diameter_nm or laboratory.core_diameter_nm
        is_mean = config.distribution.kind not in ("discrete", "monodisperse")
        yield f"{'number mean' if is_mean else 'core'} {core:.3g} nm"
    yield style.short(_sizes(config.distribution))
    yield f"shell {laboratory.shell_thickness_nm:g} nm"
    if result.has_own_dipoles:
        yield "own dipoles"
    units = laboratory.kelvin, laboratory.sigma0_nm
    yield from (each.reduced(*units).in_words(*units) for each in config.interactions)


def _theory(result: Result) -> str:
    if result.theory == "calibrated":
        return THEORIES[result.theory]
    kernel = "Yukawa fit" if result.fit else "exact kernel"
    return f"{THEORIES[result.theory]}, φ₀ = {result.job.config.model.phi0_deg:g}°, {kernel}"


def _title(named: Named) -> Iterator[str]:
    """In parts between which a line may break. An overlay has the theories alone."""
    (label, result), *others = named
    if not all(result.complete for _, result in named):
        yield "INCOMPLETE:"
    if not others:
        field = [f"field {result.field_in_words}"] if result.field_in_words else []
        *parts, last = [label] if label else [*_sample(result), *field]
        yield from (*(f"{each}," for each in parts), f"{last};")
    yield " and ".join(dict.fromkeys(THEORIES[each.theory] for _, each in named)) if others else _theory(result)


def names_of(results: Sequence[Result], files: Sequence[Path]) -> list[str]:
    """Names for a legend: the configs' labels, or else the parents if they differ, or else the files."""
    if len(results) == 1:
        return [results[0].job.config.output.label or ""]
    names = [
        result.job.config.output.label or ", ".join(filter(None, [in_a_few_words(result), result.field_in_words]))
        for result in results
    ]
    distinct = len(set(zip(names, ((result.command, result.theory) for result in results), strict=True))) == len(names)
    return names if distinct else [file.stem for file in files]


def _maker(results: Sequence[Result], view: str) -> View:
    """Results of different kinds are overlaid in the first view that they all have."""
    first, *others = (result.views() for result in results)
    shared = {name: maker for name, maker in first.items() if all(own.get(name) is maker for own in others)}
    if view in shared or (view == "auto" and shared):
        return shared.get(view) or next(iter(shared.values()))
    commands = " and ".join(dict.fromkeys(result.command for result in results))
    if not shared:
        raise InputError(f"Results of {commands} cannot be overlaid.")
    raise InputError(f'There is no view "{view}" of this {commands}. It must be one of: {", ".join(shared)}.')


def draw(named: Named, view: str = "auto", layout: Layout = AS_IT_IS) -> Figure:
    """A figure of one result, or an overlay of several."""
    results = [result for _, result in named]
    maker = _maker(results, view)
    laboratory = all(result.laboratory for result in results)
    kelvins = [result.laboratory.kelvin if laboratory and result.laboratory else 1 for result in results]
    if len({result.theory for result in results}) > 1:
        named = [(f"{style.short(name)} ({result.theory})", result) for name, result in named]
    pens = [
        Pen(style.short(name, more=len(" (calibrated)")), i if len(named) > 1 else None, kelvins[i])
        for i, (name, _) in enumerate(named)
    ]
    layers = list(zip(results, pens, strict=True))
    units = [(result.laboratory, result.mean_volume) for result in results]
    with style.styled():
        return layout.finish(maker(layers), _title(named), partial(shared_scale, units))


def draw_on(panels: Sequence[Axes], named: Named, view: str) -> Figure:
    """The same on a user's axes, whose figure keeps its size and title. The legend goes into the first of them."""
    with style.drawing_on(panels):
        draw(named, view)
    for label, line in style.take_labels(panels).items():
        line.set_label(label)
    if panels[0].get_legend_handles_labels()[0]:
        with style.styled():
            panels[0].legend()
    if not panels[0].get_title():
        panels[0].set_title(" ".join(_title([named[0], named[0]])), size=9.5)
    return cast("Figure", panels[0].figure)

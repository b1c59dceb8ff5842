"""Choosing the view of one result or several, and finishing its figure."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from etptcf_cli.commands.separation.map.plot import map_figure
from etptcf_cli.commands.separation.sediment_plot import sediment_figure
from etptcf_cli.commands.state_view import state_figure
from etptcf_cli.config.keys import Distribution
from etptcf_cli.errors import InputError
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.diagram_view import chain_figure, diagram_figure
from etptcf_cli.output.plots.fit_view import mayer_figure
from etptcf_cli.output.plots.pen import Layers, Pen
from etptcf_cli.output.plots.size_view import size_figure
from etptcf_cli.output.result import FitRecord, FlashRecord, Record, SeparationRecord, StateRecord

Named: TypeAlias = Sequence[tuple[str, Record]]

_LETTERS_IN_AN_INCH = 12.8  # of a title


def describe(result: Record) -> str:
    """The parent in a few words."""
    given = result.job.config.distribution
    return _sizes(given) + ", own dipoles" * given.has_own_dipoles + ", attraction" * bool(result.job.config.attraction)


def _sizes(given: Distribution) -> str:
    if given.d_sigma is not None:
        return f"beta, Dσ = {given.d_sigma:g}"
    width = f"geometric SD {given.geometric_sd:g}" if given.geometric_sd else given.width and f"width {given.width:g}"
    return f"{given.kind}, {width}" if width else Path(given.file).name if given.file else given.kind


def _sample(result: Record) -> Iterator[str]:
    """The same with its material, in parts between which a line may break."""
    config, laboratory = result.job.config, result.laboratory
    if not (laboratory and config.material):
        yield describe(result)
        return
    yield " ".join(filter(None, [laboratory.name, f"{laboratory.saturation_magnetisation_ka_per_m:.4g} kA/m"]))
    if median := config.material.median_diameter_nm:
        yield f"median {median:g} nm by {config.distribution.weighting or 'number'}"
    else:
        core = config.material.mean_diameter_nm or laboratory.core_diameter_nm
        is_mean = config.distribution.kind not in ("discrete", "monodisperse")
        yield f"{'number mean' if is_mean else 'core'} {core:.3g} nm"
    yield style.plain(_sizes(config.distribution))
    yield f"shell {laboratory.shell_thickness_nm:g} nm"
    yield from ["own dipoles"] * config.distribution.has_own_dipoles
    if well := config.attraction:
        depth, reach = (
            well.depth_k or (well.depth or 0) * laboratory.kelvin,
            well.range_nm or (well.range or 0) * laboratory.sigma0_nm,
        )
        yield f"attraction {depth:.4g} K over {reach:.3g} nm"


def _title(result: Record, inches: float) -> str:
    *parts, last = _sample(result)
    theory = f"φ₀ = {result.job.config.model.phi0_deg:g}°, {'Yukawa fit' if result.fit else 'exact kernel'}"
    lines = [""]
    for part in (*(f"{each}," for each in parts), f"{style.plain(last)};", theory):
        if lines[-1] and len(lines[-1] + part) >= _LETTERS_IN_AN_INCH * inches:
            lines.append("")
        lines[-1] = f"{lines[-1]} {part}".lstrip()
    return "\n".join(lines)


def names_of(results: Sequence[Record], files: Sequence[Path]) -> list[str]:
    """Names for a legend: the configs' labels, or else the parents if they differ, or else the files."""
    if len(results) == 1:
        return [results[0].job.config.output.label or ""]
    names = [result.job.config.output.label or describe(result) for result in results]
    distinct = len(set(zip(names, (result.command for result in results), strict=True))) == len(names)
    return names if distinct else [file.stem for file in files]


def _natural_view(results: Sequence[Record]) -> Callable[[Layers], Figure]:
    if any(isinstance(result, SeparationRecord) for result in results):
        return map_figure if all(getattr(result, "map", None) for result in results) else sediment_figure
    if all(isinstance(result, StateRecord) for result in results):
        return state_figure
    if all(isinstance(result, FlashRecord) and len(result.points) == 1 for result in results):
        return size_figure
    return mayer_figure if any(isinstance(result, FitRecord) for result in results) else diagram_figure


def draw(named: Named, view: str = "auto") -> Figure:
    """A figure of one result, or an overlay of several."""
    results = [result for _, result in named]
    of_separation = any(isinstance(result, SeparationRecord) for result in results)
    makers = {
        "auto": _natural_view(results),
        "diagram": diagram_figure,
        "chains": chain_figure,
        "sizes": sediment_figure if of_separation else size_figure,
        "map": map_figure,
        "fit": mayer_figure,
    }
    if view not in makers:
        raise InputError(f'There is no view "{view}". It must be one of: {", ".join(makers)}.')
    if view in ("diagram", "chains") and any(isinstance(result, FitRecord) for result in results):
        raise InputError(f"A result of fit-mayer has no {view}. Use the view fit.")
    if view in ("diagram", "chains") and of_separation:
        raise InputError(f"A result of separation has no {view}. Use the view map or sizes.")
    laboratory = all(result.laboratory for result in results)
    kelvins = [result.laboratory.kelvin if laboratory and result.laboratory else 1 for result in results]
    pens = [Pen(style.plain(name), i if len(named) > 1 else None, kelvins[i]) for i, (name, _) in enumerate(named)]
    layers = list(zip(results, pens, strict=True))
    with style.styled():
        figure = makers[view](layers)
        titles = [] if all(result.complete for result in results) else ["INCOMPLETE"]
        if len(named) == 1:
            titles.append(style.plain(named[0][0]) or _title(results[0], figure.get_figwidth()))
        if titles:
            figure.suptitle(
                ("\n" if len("".join(titles)) > _LETTERS_IN_AN_INCH * figure.get_figwidth() else ": ").join(titles),
                fontsize=9.5,
                **style.AS_WRITTEN,
            )
        style.legend(figure)
    return figure


def draw_on(panels: Sequence[Axes], named: Named, view: str) -> Figure:
    """The same on a user's axes, whose figure keeps its size and title. The legend goes into the first of them."""
    with style.drawing_on(panels):
        draw(named, view)
    for label, line in style.take_labels(panels).items():
        line.set_label(label)
    if panels[0].get_legend_handles_labels()[0]:
        with style.styled():
            panels[0].legend()
    if not all(result.complete for _, result in named):
        panels[0].set_title("INCOMPLETE")
    return cast(Figure, panels[0].figure)

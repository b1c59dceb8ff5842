"""`etptcf sizes`: what a size table holds, and how it is read. It solves nothing."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import tomli_w

from etptcf_cli.cli import RunOptions, streams
from etptcf_cli.cli.present import print_json, warn
from etptcf_cli.cli.terminal import as_text
from etptcf_cli.config.job import Source
from etptcf_cli.config.reader import job_of, read_overrides, read_source
from etptcf_cli.errors import InputError
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.files import Outputs
from etptcf_cli.output.plots import style
from etptcf_cli.output.plots.style import Figure
from etptcf_cli.output.points import SampleSummary
from etptcf_cli.output.screen import Item, listing
from etptcf_cli.output.tables import Json
from etptcf_cli.sizes.questions import NO_WEIGHTS
from etptcf_cli.sizes.reader import OpenQuestionsError, SizeFile, as_toml
from etptcf_cli.sizes.size_table import NANOMETRES, Reading, SizeTable
from etptcf_cli.text import is_hdf5, shorten

_MOST_BINS = 80
_MOST_ROWS = 30  # of a list on the screen; the JSON has all


def _edges(cores: Array, is_binned: bool) -> Array:
    """A histogram keeps its own bins, and so does a list of few distinct sizes."""
    distinct = np.unique(cores)
    if len(distinct) == 1:
        return distinct * [0.95, 1.05]
    if is_binned or (len(distinct) < _MOST_BINS and 5 * len(distinct) < len(cores)):
        middles = (distinct[1:] + distinct[:-1]) / 2
        return np.concatenate([[2 * distinct[0] - middles[0]], middles, [2 * distinct[-1] - middles[-1]]])
    return np.linspace(distinct[0], distinct[-1], min(math.ceil(2 * len(cores) ** (1 / 3)), _MOST_BINS) + 1)


def _histogram(sizes: SizeTable, fit: dict[str, float] | None, title: str) -> Figure:
    with style.styled():
        figure, (axes,) = style.panels(1)
        cores = sizes.diameters * sizes.reading.nanometres
        unit = "nm" if sizes.reading.unit in NANOMETRES else sizes.reading.unit
        edges = _edges(cores, sizes.reading.weights is not None)
        heights = np.histogram(cores, edges, weights=sizes.fractions, density=True)[0]
        axes.stairs(heights, edges, fill=True, color="#DDDDDD")
        style.line(axes, edges.repeat(2), np.pad(heights.repeat(2), 1), "table", color=style.COLOURS[0], linewidth=0.8)
        filled = np.flatnonzero(heights)
        low, high = edges[filled[0]], edges[filled[-1] + 1]
        grid = np.linspace(max(low - 0.1 * (high - low), low / 2, 1e-3 * high), high + 0.1 * (high - low), 400)
        if fit and (width := fit["width"]) > 1e-6:
            density = np.exp(-(np.log(grid / fit["median_diameter_nm"]) ** 2) / (2 * width**2)) / (
                grid * width * math.sqrt(2 * math.pi)
            )
            label = f"lognormal: {fit['median_diameter_nm']:.3g} nm, width {width:.2g}"
            style.line(axes, grid, density, label, color=style.COLOURS[2])
        axes.set(
            xlim=(grid[0], grid[-1]),
            ylim=(0, None),
            xlabel=f"diameter / {unit}",
            ylabel=f"share of the particles per {unit}",
        )
        axes.set_title(style.short(title), **style.AS_WRITTEN)
        style.legend(figure)
    return figure


def _lognormal(sizes: SizeTable) -> Json:
    median, width, distance = sizes.lognormal
    return {"median_diameter_nm": median * sizes.reading.nanometres, "width": width, "distance": distance}


def of_sizes(sizes: SizeTable, keys: Json) -> Json:
    """`keys` are those of [distribution] that read these sizes. Pixels have no values in nm."""
    scale, fit = NANOMETRES.get(sizes.reading.unit), _lognormal(sizes)
    in_nm = {
        "mean_diameter_nm": sizes.mean,
        "std_diameter_nm": sizes.spread,
        "median_by_number_nm": sizes.median(),
        "median_by_volume_nm": sizes.median(3),
    }
    rounded = {name: float(f"{value:.4g}") for name, value in fit.items()}
    as_fit = {
        "distribution": {"kind": "lognormal", "width": rounded["width"]},
        "material": {"median_diameter_nm": rounded["median_diameter_nm"]},
    }
    return {
        "reading": keys,
        "sample": asdict(SampleSummary.of(sizes)),
        "count": sizes.count,
        **{name: value * scale if scale else None for name, value in in_nm.items()},
        "largest": [
            {"line": row.line, "value": row.written, "diameter_nm": row.core * scale if scale else None}
            for row in sizes.largest
        ],
        "lognormal": fit | {"toml": tomli_w.dumps(as_fit)} if scale else None,
    }


def _sentences(fields: Json) -> Iterator[str]:
    keys, sample = fields["reading"], fields["sample"]
    each = f"{'an' if keys['quantity'] == 'area' else 'a'} {keys['quantity']} in {keys.get('unit', 'no known unit')}"
    yield f"Read {sample['rows']:,} rows of column {sample['column']}, each {each}."
    if "cumulative" in keys and keys["weight_column"] != "none":
        count = f", of {fields['count']:,} particles" if fields["count"] else ""
        kind = "running totals" if keys["cumulative"] else "weights"
        yield f"Column {keys['weight_column']} has their {kind} by {keys['weighting']}{count}."
    share = f"{100 * sample['std_diameter'] / sample['mean_diameter']:.1f} %"
    if fit := fields["lognormal"]:
        yield (
            f"The mean diameter is {fields['mean_diameter_nm']:.4g} nm, and the spread {fields['std_diameter_nm']:.3g} "
            f"nm ({share}), both by number."
        )
        yield (
            f"The median is {fields['median_by_number_nm']:.4g} nm by number, and {fields['median_by_volume_nm']:.4g} "
            "nm by volume."
        )
        yield (
            f"The nearest lognormal has a median of {fit['median_diameter_nm']:.4g} nm and a width of "
            f"{fit['width']:.3g}. Its running total is within {100 * fit['distance']:.1f} % of the table's."
        )
    else:
        yield f"The mean diameter is {sample['mean_diameter']:.4g}, and the spread {share}, both by number."


def _first_of(name: str, rows: list[Json], keys: tuple[str, ...]) -> Iterator[Item]:
    """Those that are read are always among them."""
    shown = [row for index, row in enumerate(rows) if index < _MOST_ROWS or row.get("read_as")]
    return listing(name.capitalize() if shown == rows else f"{len(shown)} of {len(rows):,} {name}", shown, keys)


def _items(fields: Json) -> Iterator[Item]:
    for name in ("sheets", "records"):
        rows = [{"number": number, "name": each} for number, each in enumerate(fields[name], 1)]
        yield from _first_of(name, rows, ("number", "name"))
    yield from _first_of("columns", fields["columns"], ("number", "name", "unit", "first", "read_as"))
    if fields["sample"]:
        yield from (*_sentences(fields), "")
        yield from listing("The largest rows", fields["largest"], ("line", "value", "diameter_nm"), 4)
    yield from fields["notes"]


def render(fields: Json) -> str:
    """The lines of TOML are never wrapped, so that they can be pasted."""
    lines = ["", "# To read this table:", *fields["toml"].splitlines()] if fields["sample"] else []
    if fit := fields.get("lognormal"):
        commented = (f"# {line}" for line in fit["toml"].splitlines() if line)
        lines += ["", "# Or for its lognormal, with no cut:", *commented]
    return as_text(_items(fields), [*lines, *([f"# Plot: {fields['plot']}"] if "plot" in fields else [])])


def _keys(file: SizeFile) -> Json:
    """The [distribution] table that reads the same, and leaves nothing to the file."""
    reading, names = file.reading, [file.interview.name_of(column) for column in file.reading.sizes]
    keys: Json = {
        "column": names[0] if len(names) == 1 else names,
        "weight_column": NO_WEIGHTS,
        "quantity": reading.quantity,
    }
    if reading.unit in NANOMETRES:
        keys["unit"] = reading.unit
    if reading.weights is not None:
        keys["weight_column"] = file.interview.name_of(reading.weights)
        keys |= {key: getattr(reading, key) for key in ("weighting", "cumulative", "weights_per", "bin_position")}
    return file.keys() | keys


def _found(file: SizeFile, reading: Reading | None) -> Json:
    roles = {reading.weights: "weights"} | dict.fromkeys(reading.sizes, "sizes") if reading else {}
    columns = [
        {
            "number": index + 1,
            "name": heading.name,
            "unit": heading.unit and heading.unit.name + {1: ""}.get(heading.unit.power, f"^{heading.unit.power}"),
            "first": shorten(file.table.sample[0][index]),
            "read_as": roles.get(index),
        }
        for index, heading in enumerate(file.table.headings)
        if heading.name or file.table.is_numeric(index)
    ]
    return {
        "command": "sizes",
        "file": file.name,
        "sheets": file.sheets,
        "records": file.records,
        "columns": columns,
        "questions": list(file.open),
    }


def run(file: Path, options: RunOptions) -> None:
    is_config = file.suffix.lower() == ".toml" or is_hdf5(file)
    bare = Source(str(file), {"distribution": {"kind": "measured", "file": str(file)}})
    source = read_source(file) if is_config else bare
    job = job_of(source, read_overrides(options.overrides))
    given, material = job.config.distribution, job.config.material
    if not given.file:
        raise InputError(
            f'{file} has kind = "{given.kind}", and so no size table. That needs kind = "measured" and a file.'
        )
    table = SizeFile(job.inputs["sizes"], given, material.shell_thickness_nm if material else None, needs_unit=True)
    outputs = Outputs.sparing(source, options.force, file)
    try:
        sizes = table.read()
    except OpenQuestionsError as questions:  # for a table with no config, they are the answer
        if is_config or options.plot or options.output:
            raise
        asked = {"sample": None, "toml": as_toml(table.keys(), table.open), "notes": [], "warnings": [str(questions)]}
        _show(_found(table, None) | asked, options)
        return
    keys = _keys(table)
    fields = _found(table, sizes.reading) | of_sizes(sizes, keys)
    fields |= {"toml": as_toml(keys, table.open), "notes": list(sizes.notes), "warnings": list(sizes.warnings)}
    if options.plot or options.output:
        from etptcf_cli.output.plots import canvas

        path = options.output or Path(job.config.output.directory).expanduser() / f"{file.stem}-histogram.png"
        outputs.check(path, canvas.format_of(path))
        figure = _histogram(sizes, fields["lognormal"], job.config.output.label or Path(given.file).name)
        fields["plot"] = str(canvas.save(figure, path, outputs, fields["warnings"].append))
    _show(fields, options)


def _show(fields: Json, options: RunOptions) -> None:
    if options.as_json:
        print_json(fields)
    else:
        streams.out(render(fields))
    warn(fields["warnings"])

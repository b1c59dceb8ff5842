"""`show`, `export` and `plot`: the commands that read stored results."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path

from etptcf_cli.batch import summary_file, sweep_plot
from etptcf_cli.cli import streams
from etptcf_cli.cli.present import present, print_json, print_screen, warn
from etptcf_cli.commands import load_result
from etptcf_cli.errors import InputError
from etptcf_cli.output import csv_output, result_file
from etptcf_cli.output.files import beside
from etptcf_cli.output.plots import figure
from etptcf_cli.output.plots.figure import Layout
from etptcf_cli.output.result import Result
from etptcf_cli.text import shorten


def show(file: Path, as_json: bool) -> None:
    stored, files = summary_file.load_any(file), {"file": str(file)}
    if isinstance(stored, Result):
        present(stored, files, as_json)
        return
    warn(stored.all_warnings())
    if as_json:
        print_json(stored.to_json() | files)
    else:
        print_screen(stored, files)


def export(file: Path, output: Path | None, force: bool) -> None:
    stored = summary_file.load_any(file)
    tables = stored.csv_tables() if isinstance(stored, Result) else {"runs": stored.columns()}
    if not tables:
        raise InputError(f"{file}: this incomplete result holds no table.")
    if str(output) == "-":
        streams.out(csv_output.as_text(next(iter(tables.values()))))
        return
    main, outputs = beside(file, ".csv"), result_file.outputs_sparing([file], force)
    if output:
        main = output if output.suffix.lower() == ".csv" else output / main.name
    paths = [main, *(main.with_stem(f"{main.stem}-{name.replace('_', '-')}") for name in list(tables)[1:])]
    for path in paths:
        outputs.check(path, "csv")
    for path, columns in zip(paths, tables.values(), strict=True):
        outputs.write(path, "csv", csv_output.as_bytes(columns))
        streams.line(str(path))


def _pair(
    flag: str, text: str | None, example: str, holds: Callable[[float, float], bool]
) -> tuple[float, float] | None:
    if text is None:
        return None
    with contextlib.suppress(ValueError):
        first, second = map(float, re.split("[,:x]", text))
        if holds(first, second):
            return first, second
    raise InputError(f"{flag} {shorten(text)}: write {example}.")


def layout_of(overlays: list[Path], xlim: str | None, ylim: str | None, size: str | None) -> Layout:
    limits = "the least and then the greatest value, as in 0,0.3", lambda low, high: -1e300 < low < high < 1e300
    inches = (
        "the width and the height in inches, each from 2 to 30, as in 3.4,3",
        lambda *own: all(2 <= each <= 30 for each in own),
    )
    return Layout(
        overlays, _pair("--xlim", xlim, *limits), _pair("--ylim", ylim, *limits), _pair("--size", size, *inches)
    )


def plot(
    files: list[Path],
    output: Path | None,
    view: str,
    form: str,
    labels: list[str] | None,
    quantity: str | None,
    layout: Layout,
    force: bool,
) -> None:
    from etptcf_cli.output.plots import canvas

    if labels and len(labels) != len(files):
        raise InputError(f"There are {len(labels)} labels for {len(files)} files. Give one --label for each.")
    ending = ("-overlay" if len(files) > 1 or layout.overlays else "") + ("" if view == "auto" else f"-{view}")
    path, outputs = output or beside(files[0], f"{ending}.{form}"), result_file.outputs_sparing(files, force)
    is_sweep = result_file.command_of(files[0]) == "sweep"
    if (view != "auto") if is_sweep else quantity:
        raise InputError("--view is for the result of one run, and --quantity for the summary of a sweep.")
    if is_sweep:
        names = labels or [file.stem if len(files) > 1 else "" for file in files]
        drawn = sweep_plot.draw(list(zip(names, map(summary_file.load, files), strict=True)), quantity, layout)
    else:
        results = [load_result(file) for file in files]
        drawn = figure.draw(list(zip(labels or figure.names_of(results, files), results, strict=True)), view, layout)
    outputs.check(path, canvas.format_of(path))
    streams.line(str(canvas.save(drawn, path, outputs, streams.warn)))

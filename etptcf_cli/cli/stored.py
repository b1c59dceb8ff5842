"""The commands on stored results: `plot`, `show` and `export`. None of them solves anything."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from etptcf_cli.cli import streams
from etptcf_cli.cli.options import AsJson, Force, ResultFile
from etptcf_cli.errors import InputError


def plot(
    files: Annotated[list[Path], Argument(metavar="FILE.h5...", help="A result, or several to overlay.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .png, .pdf or .svg file. By default, beside the first.")
    ] = None,
    view: Annotated[
        Literal["auto", "diagram", "chains", "sizes", "fit"], Option("--view", "--kind", help="What to draw.")
    ] = "auto",
    form: Annotated[
        Literal["png", "pdf", "svg"], Option("--format", help="The format, if there is no --output.")
    ] = "png",
    labels: Annotated[list[str] | None, Option("--label", help="The name of each file in the legend, in turn.")] = None,
    quantity: Annotated[str | None, Option(help="For a sweep: the column of its summary to draw.")] = None,
    force: Force = False,
) -> None:
    """Draw stored results, or the summary of a sweep."""
    from etptcf_cli.inputs.grid import parse_grid
    from etptcf_cli.report.plots import plot_file, sweep_plot, views
    from etptcf_cli.storage import result_file, summary_file
    from etptcf_cli.storage.outputs import beside

    if labels and len(labels) != len(files):
        raise InputError(f"There are {len(labels)} labels for {len(files)} files. Give one --label for each.")
    ending = ("-overlay" if len(files) > 1 else "") + ("" if view == "auto" else f"-{view}")
    path = output or beside(files[0], f"{ending}.{form}")
    outputs = result_file.outputs_sparing(files, force)
    outputs.check(path, plot_file.format_of(path))
    if result_file.command_of(files[0]) == "sweep":
        names = labels or [file.stem if len(files) > 1 else "" for file in files]
        figure = sweep_plot.draw(
            list(zip(names, (summary_file.load(file, parse_grid) for file in files), strict=True)), quantity
        )
    else:
        results = [result_file.load(file) for file in files]
        figure = views.draw(list(zip(labels or views.names_of(results, files), results, strict=True)), view)
    streams.out(streams.printable(f"{plot_file.save(figure, path, outputs, streams.warn)}\n"))


def show(file: ResultFile, as_json: AsJson = False) -> None:
    """Print a stored result."""
    from etptcf_cli.cli.present import present
    from etptcf_cli.inputs.grid import parse_grid
    from etptcf_cli.report import json_output, sweep_output
    from etptcf_cli.storage import result_file, summary_file

    if result_file.command_of(file) == "sweep":
        present(sweep_output.as_json(summary_file.load(file, parse_grid), file), as_json)
    else:
        present(json_output.as_json(result_file.load(file), str(file)), as_json)


def export(
    file: ResultFile,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="A .csv file for the main table, a folder, or - for standard output. By default, beside it.",
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Write the curves of a stored result as CSV."""
    from etptcf_cli.inputs.grid import parse_grid
    from etptcf_cli.report import csv_output, sweep_output
    from etptcf_cli.storage import result_file, summary_file
    from etptcf_cli.storage.outputs import beside

    is_sweep = result_file.command_of(file) == "sweep"
    tables = (
        {"runs": sweep_output.columns(summary_file.load(file, parse_grid))}
        if is_sweep
        else csv_output.tables_of(result_file.load(file))
    )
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
        csv_output.write(columns, path, outputs)
        streams.out(streams.printable(f"{path}\n"))

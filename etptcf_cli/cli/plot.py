"""`etptcf plot`."""

from pathlib import Path

from etptcf_cli.batch import summary_file, sweep_plot
from etptcf_cli.batch.grid import parse_grid
from etptcf_cli.cli import streams
from etptcf_cli.errors import InputError
from etptcf_cli.output import result_file
from etptcf_cli.output.files import beside
from etptcf_cli.output.plots import plot_file, views


def run(
    files: list[Path],
    output: Path | None,
    view: str,
    form: str,
    labels: list[str] | None,
    quantity: str | None,
    force: bool,
) -> None:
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

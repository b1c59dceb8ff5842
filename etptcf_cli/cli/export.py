"""`etptcf export`."""

from pathlib import Path

from etptcf_cli.batch import summary_file, sweep_output
from etptcf_cli.batch.grid import parse_grid
from etptcf_cli.cli import streams
from etptcf_cli.errors import InputError
from etptcf_cli.output import csv_output, result_file
from etptcf_cli.output.files import beside


def run(file: Path, output: Path | None, force: bool) -> None:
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

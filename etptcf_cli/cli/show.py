"""`etptcf show`."""

from pathlib import Path

from etptcf_cli.batch import summary_file, sweep_output
from etptcf_cli.batch.grid import parse_grid
from etptcf_cli.cli.present import present
from etptcf_cli.output import json_output, result_file


def run(file: Path, as_json: bool) -> None:
    if result_file.command_of(file) == "sweep":
        present(sweep_output.as_json(summary_file.load(file, parse_grid), file), as_json)
    else:
        present(json_output.as_json(result_file.load(file), str(file)), as_json)

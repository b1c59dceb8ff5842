"""`etptcf show`."""

from pathlib import Path

from etptcf_cli.cli.present import present
from etptcf_cli.inputs.grid import parse_grid
from etptcf_cli.report import json_output, sweep_output
from etptcf_cli.storage import result_file, summary_file


def run(file: Path, as_json: bool) -> None:
    if result_file.command_of(file) == "sweep":
        present(sweep_output.as_json(summary_file.load(file, parse_grid), file), as_json)
    else:
        present(json_output.as_json(result_file.load(file), str(file)), as_json)

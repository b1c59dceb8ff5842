"""The course of one run: read, check, compute, store, show."""

import contextlib
import json
import tempfile
from dataclasses import replace
from pathlib import Path

from etptcf_cli.calculations.commands import CALCULATIONS
from etptcf_cli.cli import streams
from etptcf_cli.cli.progress import TraceProgress
from etptcf_cli.errors import InputError, OutputError, describe
from etptcf_cli.files import atomic, config_reader, result_file
from etptcf_cli.report.json_output import Json, as_json
from etptcf_cli.results import Result


def present(fields: Json, as_object: bool) -> None:
    """Results go to standard output, and warnings to standard error."""
    for warning in fields["warnings"]:
        streams.say(f"warning: {warning}")
    if as_object:
        for note in fields["notes"]:
            streams.say(note)
        streams.out(json.dumps(fields, allow_nan=False) + "\n")
    else:
        from etptcf_cli.report.screen import render

        streams.out(render(fields))


def _keep(result: Result, path: Path) -> tuple[Result, Path | None, OutputError | None]:
    """Store a result. If that fails, the folder for temporary files may still take it."""
    try:
        return result, result_file.store(result_file.to_bytes(result), result.complete, path), None
    except OutputError as error:
        result = replace(result, complete=False, warnings=(*result.warnings, describe(error)))
        with contextlib.suppress(OutputError, OSError):
            refuge = result_file.store(result_file.to_bytes(result), False, Path(tempfile.gettempdir(), path.name))
            return result, refuge, OutputError(f"{error} The result is in {refuge} instead.")
        return result, None, error


def run_command(
    command: str, config: Path, overrides: list[str], output: Path | None, as_object: bool, quiet: bool, plot: bool
) -> None:
    job = config_reader.read_template(config).job(config_reader.read_overrides(overrides))
    progress = TraceProgress()
    calculation = CALCULATIONS[command](job, None if quiet else progress.show)
    path = output or result_file.default_path(config.stem, command, job)
    if "fit" in job.inputs and path.is_file() and path.read_bytes() == job.inputs["fit"]:
        raise InputError(f"{path} is the fit that this run reads, so it is not replaced. Choose another --output.")
    result_file.check_destination(path)

    with progress:
        result, error = calculation.run()
    with atomic.uninterrupted():
        result, stored, unwritten = _keep(result, path)
    fields = as_json(result, str(stored) if stored else None)
    if plot and stored and not isinstance(error, KeyboardInterrupt):
        from etptcf_cli.report import plots

        try:
            figure = plots.draw([(job.config.output.label or "", result)])
            fields["plot"] = str(plots.save(figure, result_file.beside(stored, ".png")))
        except OutputError as failure:
            unwritten = unwritten or failure
    present(fields, as_object)
    if ending := error or unwritten:
        raise ending

"""The commands that turn one config into one result: read, check, compute, store, show."""

import contextlib
import tempfile
from dataclasses import replace
from pathlib import Path

from etptcf_cli.calculations.workers import Workers
from etptcf_cli.cli import RunOptions, streams
from etptcf_cli.cli.present import present
from etptcf_cli.cli.progress import RunProgress
from etptcf_cli.commands import calculation_of
from etptcf_cli.config.reader import job_of, read_overrides, read_source
from etptcf_cli.errors import OutputError, describe
from etptcf_cli.output import result_file
from etptcf_cli.output.files import Outputs, beside, target, uninterrupted
from etptcf_cli.output.result import Result
from etptcf_cli.output.tables import Json


def _keep(result: Result, path: Path, outputs: Outputs) -> tuple[Result, Path | None, OutputError | None]:
    """Store a result. If that fails, the folder for temporary files may still take it."""
    try:
        return result, result_file.store(result_file.to_bytes(result), result.complete, path, outputs), None
    except OutputError as error:
        result = replace(result, complete=False, warnings=(*result.warnings, describe(error)))
        with contextlib.suppress(OutputError, OSError):
            refuge = Path(tempfile.gettempdir(), path.name)
            refuge = result_file.store(result_file.to_bytes(result), False, refuge, outputs)
            return result, refuge, OutputError(f"{error} The result is in {refuge} instead.")
        return result, None, error


def _draw(result: Result, file: Path, views: dict[str, str], outputs: Outputs, drawn: Json) -> None:
    from etptcf_cli.output.plots import canvas

    for ending, view in views.items():
        path = canvas.save(result.plot(view), beside(file, ending), outputs, streams.warn)
        drawn["plot" if view == "auto" else f"plot_of_{view}"] = str(path)


def run(command: str, config: Path | None, options: RunOptions) -> None:
    kind, source, overrides = calculation_of(command), read_source(config), read_overrides(options.overrides)
    job, progress = job_of(source, overrides, defaults=kind.defaults), RunProgress()
    calculation = kind(job, None if options.quiet else progress.show)
    stem = config.stem if config else result_file.NO_CONFIG
    path = target(options.output or result_file.default_path(stem, command, job))
    # Nothing is lost if a result that repeats itself replaces itself.
    spared = [config] if config and not result_file.holds(config, command, job) else []
    outputs, views = Outputs.sparing(source, options.force, *spared), calculation.plots() if options.plot else {}
    outputs.check(path, "hdf5")
    for ending in views:
        outputs.check(beside(path, ending), "png")

    with contextlib.nullcontext() if options.quiet else progress:
        result, error = calculation.run(Workers(options.jobs))
    with uninterrupted():
        result = replace(result, warnings=(*kind.unused_settings(job, overrides), *result.warnings))
        result, stored, unwritten = _keep(result, path, outputs)
    files: Json = {"file": stored and str(stored)}
    signalled = isinstance(error, KeyboardInterrupt)
    if views and stored and not signalled:
        try:
            _draw(result, stored, views, outputs, files)
        except OutputError as failure:
            unwritten = unwritten or failure
    present(result, files, options.as_json, brief=signalled)
    if stop := error or unwritten:
        raise stop

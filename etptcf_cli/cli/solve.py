"""The commands that turn one config into one result: read, check, compute, store, show."""

import contextlib
import tempfile
from dataclasses import replace
from pathlib import Path

from etptcf_cli.calculations.commands import calculation_of
from etptcf_cli.calculations.unused import unused_settings
from etptcf_cli.calculations.workers import Workers
from etptcf_cli.cli.options import RunOptions
from etptcf_cli.cli.present import present
from etptcf_cli.cli.progress import RunProgress
from etptcf_cli.config.contents import with_contents
from etptcf_cli.config.keys import State
from etptcf_cli.config.reader import read_overrides, read_template
from etptcf_cli.errors import OutputError, describe
from etptcf_cli.output import atomic, result_file
from etptcf_cli.output.files import Outputs, beside, target
from etptcf_cli.output.json_output import as_json
from etptcf_cli.output.result import Record

_STATES_AFTER_A_SIGNAL = 1000  # more would take seconds to print, and the file has them all


def _keep(result: Record, path: Path, outputs: Outputs) -> tuple[Record, Path | None, OutputError | None]:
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


def _workers(jobs: int | None) -> Workers:
    if jobs == 1:
        return Workers()
    from etptcf_cli.batch.pieces import OnCores

    return OnCores(jobs)


def run(command: str, config: Path | None, options: RunOptions) -> None:
    template = read_template(config, command)
    overrides = read_overrides(options.overrides)
    job = template.job(overrides)
    progress = RunProgress()
    calculation = calculation_of(command, with_contents(job, command), None if options.quiet else progress.show)
    path = target(
        options.output or result_file.default_path(config.stem if config else result_file.NO_CONFIG, command, job)
    )
    # Nothing is lost if a result that repeats itself replaces itself.
    outputs = template.outputs(
        options.force, *([config] if config and not result_file.holds(config, command, job) else [])
    )
    outputs.check(path, "hdf5")
    both_views = command == "separation" and job.config.state != State() and job.config.asks_for_a_map
    views_by_ending = {".png": "auto"} | ({"-sizes.png": "sizes"} if both_views else {}) if options.plot else {}
    for ending in views_by_ending:
        outputs.check(beside(path, ending), "png")

    with contextlib.nullcontext() if options.quiet else progress:
        result, error = calculation.run(_workers(options.jobs))
    with atomic.uninterrupted():
        result = replace(result, warnings=(*unused_settings(command, job, overrides), *result.warnings))
        result, stored, unwritten = _keep(result, path, outputs)
    signalled = isinstance(error, KeyboardInterrupt)
    fields = as_json(result, str(stored) if stored else None, _STATES_AFTER_A_SIGNAL if signalled else None)
    if options.plot and stored and not signalled:
        from etptcf_cli.output.plots import plot_file, views

        try:
            for ending, view in views_by_ending.items():
                figure = views.draw([(job.config.output.label or "", result)], view)
                drawn = plot_file.save(figure, beside(stored, ending), outputs, fields["warnings"].append)
                fields["plot" if view == "auto" else f"plot_of_{view}"] = str(drawn)
        except OutputError as failure:
            unwritten = unwritten or failure
    present(fields, options.as_json, brief=signalled)
    if stop := error or unwritten:
        raise stop

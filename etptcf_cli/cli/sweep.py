"""`etptcf sweep`: run, summarise, show."""

import contextlib
import tempfile
from pathlib import Path

import msgspec

from etptcf_cli.batch import summary_file, sweep_plot
from etptcf_cli.batch.cluster import ClusterPool
from etptcf_cli.batch.sweep import Sweep
from etptcf_cli.calculations.pool import LocalPool
from etptcf_cli.cli import RunOptions, streams
from etptcf_cli.cli.present import as_json, print_json, print_screen, warn
from etptcf_cli.cli.progress import counting
from etptcf_cli.errors import EtptcfError, InputError, OutputError
from etptcf_cli.output import csv_output, result_file
from etptcf_cli.output.files import Outputs, beside, check_writable, target, uninterrupted
from etptcf_cli.output.tables import Json


class _Spool:
    """The runs' JSON, kept on disk so that memory does not grow with it."""

    def __init__(self, stack: contextlib.ExitStack, folder: Path) -> None:
        self._file = stack.enter_context(tempfile.TemporaryFile(dir=folder, buffering=0))  # noqa: SIM115
        self._extents: dict[int, tuple[int, int]] = {}

    def add(self, index: int, fields: Json) -> None:
        line, start = as_json(fields).encode(), self._file.tell()
        with contextlib.suppress(OSError):  # on a full disk, the run's row of the summary stands in
            if self._file.write(line) == len(line):
                self._extents[index] = start, len(line)

    def fields(self, index: int) -> Json:
        start, size = self._extents.get(index, (0, 0))
        self._file.seek(start)
        return msgspec.json.decode(self._file.read(size) or "{}")


def _checked_outputs(sweep: Sweep, config: Path | None, path: Path, options: RunOptions) -> Outputs:
    """Fail now if the summary, its table, its plot or the runs could not be written."""
    # Nothing is lost if a summary that repeats itself replaces itself.
    repeats = (
        config and sweep.source.repeated and not sweep.overrides and summary_file.load(config).command == sweep.command
    )
    outputs = Outputs.sparing(sweep.source, options.force, *([config] if config and not repeats else []))
    outputs.check(path, "hdf5")
    outputs.check(beside(path, ".csv"), "csv")
    if options.plot:
        outputs.check(beside(path, ".png"), "png")
    check_writable(result_file.default_path("run", sweep.command, sweep.base))
    return outputs


def run(command: str, config: Path | None, vary: list[str], cluster: str | Path | None, options: RunOptions) -> None:
    sweep = Sweep.of(command, config, vary, options.overrides)
    path = target(options.output or sweep.default_path())
    outputs = _checked_outputs(sweep, config, path, options)
    pool = ClusterPool(cluster, streams.say) if cluster else LocalPool(options.jobs)
    as_object, quiet, plot = options.as_json, options.quiet, options.plot
    summary = sweep.summary
    ending: BaseException | None = None
    with contextlib.ExitStack() as stack:
        spool = _Spool(stack, path.parent)
        try:
            with contextlib.closing(pool), counting("sweep", len(sweep.grid), quiet) as count:
                for index, answer in sweep.run(pool, outputs):
                    if as_object and answer.result:
                        spool.add(index, answer.result.to_json() | {"complete": not answer.status})
                    ended = answer.reason or ("reused" if summary.reused[index] else "done")
                    count(f"{sweep.grid.spoken(index)}: {ended}")
        except (KeyboardInterrupt, EtptcfError) as error:
            ending = error

        files: Json = {"file": None}
        try:
            with uninterrupted():
                stored = result_file.store(summary_file.to_bytes(summary), summary.complete, path, outputs)
                files["file"] = str(stored)
                files["csv"] = str(outputs.write(beside(stored, ".csv"), "csv", csv_output.as_bytes(summary.columns())))
            if plot and not ending:
                from etptcf_cli.output.plots import canvas

                figure = sweep_plot.draw([("", summary)])
                files["plot"] = str(canvas.save(figure, beside(stored, ".png"), outputs, streams.warn))
        except (OutputError, KeyboardInterrupt) as error:
            ending = ending or error
        warn(summary.all_warnings(), brief=bool(ending))
        if as_object:
            fields = summary.to_json() | files
            print_json(fields, {"runs": (spool.fields(index) | row for index, row in enumerate(fields["runs"]))})
        else:
            print_screen(summary, files, brief=bool(ending))
    if ending:
        raise ending
    if (summary.status == InputError.status).all():
        raise InputError(f"No run is valid. {summary.failures()[0]}")
    if not summary.complete:
        raise EtptcfError(f"{summary.failures()[0]} The same command again runs only those.")

"""`etptcf sweep`: run, summarise, show."""

import contextlib
import json
import tempfile
from pathlib import Path

from etptcf_cli.batch import summary as summaries
from etptcf_cli.batch import summary_file, sweep_output
from etptcf_cli.batch.cluster import ClusterPool
from etptcf_cli.batch.pools import LocalPool
from etptcf_cli.batch.sweep import Sweep
from etptcf_cli.cli import streams
from etptcf_cli.cli.options import RunOptions
from etptcf_cli.cli.present import present, warn
from etptcf_cli.cli.progress import counting
from etptcf_cli.errors import EtptcfError, InputError, OutputError
from etptcf_cli.output import atomic, csv_output, result_file
from etptcf_cli.output.files import Outputs, beside, target
from etptcf_cli.output.json_output import Json

_RUNS_AT_ONCE = 100


class _Spool:
    """The runs' JSON, kept on disk so that memory does not grow with it."""

    def __init__(self, stack: contextlib.ExitStack, folder: Path) -> None:
        self._file = stack.enter_context(tempfile.TemporaryFile(dir=folder, buffering=0))  # noqa: SIM115
        self._extents: dict[int, tuple[int, int]] = {}

    def add(self, index: int, fields: Json) -> None:
        own = {key: value for key, value in fields.items() if key != "file"}  # the summary's row has that
        line, start = json.dumps(own, allow_nan=False).encode()[1:-1], self._file.tell()
        with contextlib.suppress(OSError):  # on a full disk, the run's row of the summary stands in
            if self._file.write(line) == len(line):
                self._extents[index] = start, len(line)

    def merged(self, index: int, row: Json) -> str:
        """One object of a run's own fields and its row of the summary."""
        start, size = self._extents.get(index, (0, 0))
        if not size:
            return json.dumps(row)
        self._file.seek(start)
        return f"{{{self._file.read(size).decode()}, {json.dumps(row)[1:]}"


def _print_json(fields: Json, spool: _Spool) -> None:
    runs = fields.pop("runs")
    streams.out(json.dumps(fields)[:-1] + ', "runs": [')
    for start in range(0, len(runs), _RUNS_AT_ONCE):
        objects = (spool.merged(*numbered) for numbered in enumerate(runs[start : start + _RUNS_AT_ONCE], start))
        streams.out(", " * bool(start) + ", ".join(objects))
    streams.out("]}\n")


def _checked_outputs(sweep: Sweep, config: Path | None, path: Path, options: RunOptions) -> Outputs:
    """Fail now if the summary, its table, its plot or the runs could not be written."""
    repeats_itself = sweep.repeats_summary  # then nothing is lost if it replaces itself
    outputs = sweep.template.outputs(options.force, *([config] if config and not repeats_itself else []))
    outputs.check(path, "hdf5")
    outputs.check(beside(path, ".csv"), "csv")
    if options.plot:
        outputs.check(beside(path, ".png"), "png")
    atomic.check_writable(result_file.default_path("run", sweep.command, sweep.base))
    return outputs


def run(
    command: str,
    config: Path | None,
    vary: list[str],
    jobs: int | None,
    cluster: str | Path | None,
    options: RunOptions,
) -> None:
    sweep = Sweep.plan(command, config, vary, options.overrides)
    path = target(options.output or sweep.default_path())
    outputs = _checked_outputs(sweep, config, path, options)
    pool = ClusterPool(cluster, streams.say) if cluster else LocalPool(jobs)
    as_object, quiet, plot = options.as_json, options.quiet, options.plot
    summary = summaries.pending(sweep)
    ending: BaseException | None = None
    with contextlib.ExitStack() as stack:
        spool = _Spool(stack, path.parent)
        try:
            with contextlib.closing(pool), counting("sweep", len(sweep.grid), quiet) as count:
                for run in sweep.run(pool, outputs):
                    summaries.record(summary, run)
                    if as_object:
                        spool.add(run.index, run.fields)
                    count(f"{sweep.grid.spoken(run.index)}: {run.reason or ('reused' if run.reused else 'done')}")
        except (KeyboardInterrupt, EtptcfError) as error:
            ending = error

        stored = None
        extras: Json = {}
        try:
            with atomic.uninterrupted():
                stored = result_file.store(summary_file.to_bytes(summary), summary.complete, path, outputs)
                extras["csv"] = str(csv_output.write(sweep_output.columns(summary), beside(stored, ".csv"), outputs))
            if plot and not ending:
                from etptcf_cli.batch import sweep_plot
                from etptcf_cli.output.plots import plot_file

                figure = sweep_plot.draw([("", summary)])
                extras["plot"] = str(plot_file.save(figure, beside(stored, ".png"), outputs, streams.warn))
        except (OutputError, KeyboardInterrupt) as error:
            ending = ending or error
        fields = sweep_output.as_json(summary, stored) | extras
        if as_object:
            warn(fields["warnings"], brief=bool(ending))
            _print_json(fields, spool)
        else:
            present(fields, as_object=False, brief=bool(ending))
    if ending:
        raise ending
    if (summary.status == InputError.status).all():
        raise InputError(f"No run is valid. {summary.failures()[0]}")
    if not summary.complete:
        raise EtptcfError(f"{summary.failures()[0]} The same command again runs only those.")

"""`etptcf sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from etptcf_cli.cli import streams
from etptcf_cli.cli.options import AsJson, ConfigFile, Force, OutputFile, Overrides, Plot, Quiet, RunOptions
from etptcf_cli.cli.solve import HELP
from etptcf_cli.errors import InputError


def sweep(
    command: Annotated[str, Argument(metavar="COMMAND", help="The command of each run, such as critical.")],
    config: ConfigFile,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=VALUES", help="An axis of the grid: KEY=start:stop:count, or KEY=a,b,c.")
    ] = None,
    jobs: Annotated[
        int | None, Option("--jobs", "-j", min=1, max=1024, help="How many processes. By default, one for each core.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    scheduler_file: Annotated[
        Path | None, Option(metavar="FILE", help="Run on the Dask scheduler that writes this file.")
    ] = None,
    overrides: Overrides = None,
    output: OutputFile = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    plot: Plot = False,
    force: Force = False,
) -> None:
    """Run a command on a grid, on all cores or a cluster."""
    if command not in HELP:
        raise InputError(f'"{command}" cannot be swept. The command must be one of: {", ".join(HELP)}.')
    if sum(map(bool, (jobs, scheduler, scheduler_file))) > 1:
        raise InputError(
            "--jobs is for this machine, and --scheduler or --scheduler-file for a cluster. Give one of them."
        )
    from etptcf_cli.batch.cluster import ClusterPool
    from etptcf_cli.batch.pools import LocalPool
    from etptcf_cli.batch.sweep import Sweep
    from etptcf_cli.cli.sweeping import run_sweep

    options = RunOptions(overrides or [], output, as_json, quiet, plot, force)
    plan = Sweep.plan(command, config, vary or [], options.overrides)
    cluster = scheduler or scheduler_file
    run_sweep(plan, config, lambda: ClusterPool(cluster, streams.say) if cluster else LocalPool(jobs), options)

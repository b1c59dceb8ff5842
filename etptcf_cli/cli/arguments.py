"""What each command takes. Its work is in a file of its own, which is imported only when it runs."""

import inspect
import os
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from typer import Argument, Option
from typer.core import TyperGroup

from etptcf_cli import commands
from etptcf_cli.cli import RunOptions, streams
from etptcf_cli.errors import InputError

ConfigFile: TypeAlias = Annotated[
    Path | None,
    Argument(metavar="CONFIG", help="A TOML config, or a result file to repeat. With --set, none is needed."),
]
ResultFile: TypeAlias = Annotated[Path, Argument(metavar="FILE.h5", help="A result file.")]
Overrides: TypeAlias = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override one key, as in distribution.d_sigma=0.3.")
]
OutputFile: TypeAlias = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE.h5", help="The result file. By default it is in output.directory."),
]
AsJson: TypeAlias = Annotated[bool, Option("--json", help="Print one JSON object in place of the tables.")]
Quiet: TypeAlias = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]
Plot: TypeAlias = Annotated[bool, Option("--plot", help="Also draw a PNG file beside the result file.")]
Force: TypeAlias = Annotated[
    bool, Option("--force", help="Replace files that etptcf did not write, but never an input.")
]
Jobs: TypeAlias = Annotated[
    int | None, Option("--jobs", "-j", min=1, max=1024, help="How many processes. By default, one for each core.")
]


def solving(name: str, is_asked_for: bool) -> Callable[..., None]:
    """One that is only listed is not imported."""

    def command(
        config: ConfigFile = None,
        overrides: Overrides = None,
        output: OutputFile = None,
        as_json: AsJson = False,
        quiet: Quiet = False,
        plot: Plot = False,
        force: Force = False,
        jobs: Jobs = 1,
    ) -> None:
        if not config and not overrides:
            raise InputError(f"{name} needs a CONFIG, such as `etptcf init` writes, or keys with --set.")
        from etptcf_cli.cli.solve import run

        run(name, config, RunOptions(overrides or [], output, as_json, quiet, plot, force, jobs))

    *common, jobs = inspect.signature(command).parameters.values()
    uses_cores = is_asked_for and commands.calculation_of(name).uses_cores
    vars(command)["__signature__"] = inspect.Signature([*common, jobs.replace(default=None)] if uses_cores else common)
    command.__doc__ = commands.help_of(name)
    return command


def init(
    path: Annotated[Path, Argument(metavar="FILE", help="Where to write it.")] = Path("etptcf.toml"),
    sample: Annotated[bool, Option("--sample", help="Write that of a real sample, in laboratory units.")] = False,
) -> None:
    """Write a commented example config.

    Example: etptcf init --sample
    """
    from importlib.resources import files

    from etptcf_cli.output.files import Outputs

    path = path / "etptcf.toml" if os.path.isdir(path) else path
    if os.path.exists(path):
        raise InputError(f"{path} exists already, and is left as it is. Name another file.")
    example, command = ("sample.toml", "separation") if sample else ("example.toml", "cloud-shadow")
    Outputs().write(path, "toml", files("etptcf_cli").joinpath(example).read_bytes())
    streams.line(f"Wrote {path}. Next: etptcf {command} {shlex.quote(str(path))} --plot")


def sizes(
    file: Annotated[Path, Argument(metavar="FILE", help="A size table, or a config (.toml) or result that names one.")],
    overrides: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set one key, as in distribution.column=Length.")
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="Draw it into this .png, .pdf or .svg file.")] = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    plot: Annotated[bool, Option("--plot", help="Draw the histogram, with its lognormal.")] = False,
    force: Force = False,
) -> None:
    """Show what a size table holds, and how it is read.

    Example: etptcf sizes sizes.csv --set distribution.column=Length --plot
    """
    from etptcf_cli.cli.sizes import run

    run(file, RunOptions(overrides or [], output, as_json, quiet, plot, force))


def sweep(
    command: Annotated[str, Argument(metavar="COMMAND", help="The command of each run, such as critical.")],
    config: ConfigFile = None,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=VALUES", help="An axis of the grid: KEY=start:stop:count, or KEY=a,b,c.")
    ] = None,
    jobs: Jobs = None,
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
    """Run a command on a grid, on all cores or a cluster.

    Example: etptcf sweep critical --vary distribution.d_sigma=0.05:0.5:10 --plot
    """
    if sum(map(bool, (jobs, scheduler, scheduler_file))) > 1:
        raise InputError(
            "--jobs is for this machine, and --scheduler or --scheduler-file for a cluster. Give one of them."
        )
    from etptcf_cli.cli.sweep import run

    options = RunOptions(overrides or [], output, as_json, quiet, plot, force, jobs)
    run(command, config, vary or [], scheduler or scheduler_file, options)


def plot(
    files: Annotated[list[Path], Argument(metavar="FILE.h5", help="A result, or several to overlay.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .png, .pdf or .svg file. By default, beside the first.")
    ] = None,
    view: Annotated[
        str, Option(metavar="NAME", help="What to draw, such as diagram, chains, sizes, map or sensitivity.")
    ] = "auto",
    form: Annotated[
        Literal["png", "pdf", "svg"], Option("--format", help="The format, if there is no --output.")
    ] = "png",
    labels: Annotated[list[str] | None, Option("--label", help="The name of each file in the legend, in turn.")] = None,
    quantity: Annotated[str | None, Option(help="For a sweep: the column of its summary to draw.")] = None,
    overlays: Annotated[
        list[Path] | None,
        Option("--overlay", metavar="FILE.csv", help="Your own points, under column names such as export writes."),
    ] = None,
    xlim: Annotated[str | None, Option(metavar="MIN,MAX", help="The limits of the horizontal axis.")] = None,
    ylim: Annotated[str | None, Option(metavar="MIN,MAX", help="The limits of the vertical axis.")] = None,
    size: Annotated[str | None, Option(metavar="WIDTH,HEIGHT", help="The size of the figure, in inches.")] = None,
    force: Force = False,
) -> None:
    """Draw stored results, or the summary of a sweep.

    Example: etptcf plot result.h5 -o figure.pdf
    """
    from etptcf_cli.cli import stored

    layout = stored.layout_of(overlays or [], xlim, ylim, size)
    stored.plot(files, output, view, form, labels, quantity, layout, force)


def show(file: ResultFile, as_json: AsJson = False) -> None:
    """Print a stored result.

    Example: etptcf show result.h5
    """
    from etptcf_cli.cli import stored

    stored.show(file, as_json)


def export(
    file: ResultFile,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", help="A .csv file for the main table, a folder, or - to print it. By default, beside it."
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Write the curves of a stored result as CSV.

    Example: etptcf export result.h5
    """
    from etptcf_cli.cli import stored

    stored.export(file, output, force)


def reproduce(
    output: Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where the figures go.")] = Path(
        "runs/paper"
    ),
    kernel: Annotated[
        Literal["exact", "yukawa"], Option(help="The exact Mayer functions, or the paper's fit.")
    ] = "exact",
    form: Annotated[Literal["png", "pdf", "svg"], Option("--format", help="The format of the figures.")] = "png",
    overrides: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change the theory, as in model.phi0_deg=20.")
    ] = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    force: Force = False,
) -> None:
    """Redo the paper's 13 figures, and test each of its claims.

    Example: etptcf reproduce --output paper
    """
    from etptcf_cli.cli.reproduce import run

    run(output, kernel, form, overrides or [], as_json, quiet, force)


OTHER_COMMANDS: dict[str, Callable[..., None]] = {
    command.__name__: command for command in (init, sizes, sweep, plot, show, export, reproduce)
}
_GROUPS = {
    "Getting started": ["init"],
    "A real sample": ["sizes", "separation"],
    "Phase diagrams": ["cloud-shadow", "binodal", "spinodal", "critical"],
    "Given states": ["flash", "solve-state"],
    "Many runs": ["sweep"],
    "Stored results": ["show", "plot", "export"],
    "The paper": ["reproduce", "fit-mayer"],
}


class Grouped(TyperGroup):
    """How --help lists the commands."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width, grouped = max(map(len, self.commands)), {name for names in _GROUPS.values() for name in names}
        for title, names in (*_GROUPS.items(), ("More", sorted(self.commands.keys() - grouped))):
            if names:
                with formatter.section(title):
                    formatter.write_dl(
                        [(name.ljust(width), self.commands[name].get_short_help_str(80)) for name in names]
                    )

"""The commands that turn one config into one result. They differ only in their calculation."""

from collections.abc import Callable

from etptcf_cli.cli.options import AsJson, ConfigFile, Force, OutputFile, Overrides, Plot, Quiet, RunOptions

HELP = {
    "cloud-shadow": "The cloud and shadow curves, tested for stability.",
    "binodal": "The coexisting phases of one parent density, as it cools.",
    "spinodal": "The limit of local stability.",
    "critical": "Every critical point in the temperature range.",
    "flash": "The stable phases at one temperature and density.",
    "solve-state": "The thermodynamics and bonding of a homogeneous state.",
    "fit-mayer": "Fit the paper's Yukawa terms to the Mayer functions.",
}


def _command(name: str) -> Callable[..., None]:
    def command(
        config: ConfigFile,
        overrides: Overrides = None,
        output: OutputFile = None,
        as_json: AsJson = False,
        quiet: Quiet = False,
        plot: Plot = False,
        force: Force = False,
    ) -> None:
        from etptcf_cli.cli.running import run_command

        run_command(name, config, RunOptions(overrides or [], output, as_json, quiet, plot, force))

    command.__doc__ = HELP[name]
    return command


def commands() -> dict[str, Callable[..., None]]:
    return {name: _command(name) for name in HELP}

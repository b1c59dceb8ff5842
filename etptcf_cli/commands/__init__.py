"""The commands that solve. The command line, the API, sweeps and result files all read this one table.

It imports nothing else, so that --help is quick.
"""

from typing import NamedTuple

RANGE = ("temperature.min", "temperature.max")
OPTIONAL_TABLES = ("temperature.", "state.", "binodal.", "separation.")
"""The starts of the keys that only some commands read."""


class Command(NamedTuple):
    name: str
    calculation: str
    """Its class, as module:name within `calculations`."""
    reads: tuple[str, ...]
    """The starts of the optional keys that it reads."""
    group: str
    """In --help, as are the next two."""
    help: str
    example: str
    uses_cores: bool = False
    """Whether it takes --jobs."""

    @property
    def function(self) -> str:
        """Its name in the API."""
        return self.name.replace("-", "_")


COMMANDS = {
    command.name: command
    for command in (
        Command(
            "separation",
            "commands.separation.command:SeparationCommand",
            reads=("state.", "temperature.", "separation."),
            group="A real sample",
            help="How much of a sample separates: in given states, and over a map.",
            example="etptcf.toml --plot",
            uses_cores=True,
        ),
        Command(
            "cloud-shadow",
            "commands.cloud_shadow:CloudShadow",
            reads=("temperature.",),
            group="Phase diagrams",
            help="The cloud and shadow curves, tested for stability.",
            example="--set distribution.d_sigma=0.2 --plot",
        ),
        Command(
            "binodal",
            "commands.binodal:Binodal",
            reads=("temperature.", "binodal."),
            group="Phase diagrams",
            help="The coexisting phases of one parent density, as it cools.",
            example="--set distribution.d_sigma=0.2 --set binodal.density=0.1",
        ),
        Command(
            "spinodal",
            "commands.cloud_shadow:Spinodal",
            reads=("temperature.",),
            group="Phase diagrams",
            help="The limit of local stability.",
            example="--set distribution.d_sigma=0.2 --set temperature.report=0.15",
        ),
        Command(
            "critical",
            "commands.cloud_shadow:Critical",
            reads=RANGE,
            group="Phase diagrams",
            help="Every critical point in the temperature range.",
            example="--set distribution.d_sigma=0.3",
        ),
        Command(
            "flash",
            "calculations.flashing:Flash",
            reads=("state.",),
            group="Given states",
            help="The stable phases at one temperature and density.",
            example="etptcf.toml --set state.density=0.2",
        ),
        Command(
            "solve-state",
            "commands.solve_state:SolveState",
            reads=("state.",),
            group="Given states",
            help="The thermodynamics and bonding of a homogeneous state.",
            example="etptcf.toml --set state.density=0.4 --json",
        ),
        Command(
            "fit-mayer",
            "commands.fit_mayer:FitMayer",
            reads=RANGE,
            group="The paper",
            help="Fit the paper's Yukawa terms to the Mayer functions.",
            example="--set model.n_yukawa=4 -o fit.h5",
        ),
    )
}

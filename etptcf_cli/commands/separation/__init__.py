"""How much of a sample separates: in given states, and over a map.

Example: etptcf separation etptcf.toml --plot
"""

from typing import Unpack

from etptcf_cli.calculations.call import Options, call
from etptcf_cli.commands.separation.command import SeparationCommand
from etptcf_cli.commands.separation.result import SeparationResult
from etptcf_cli.keys import Distribution, Separation, State, Temperature

COMMAND = SeparationCommand


def separation(
    distribution: Distribution,
    state: State | None = None,
    temperature: Temperature | None = None,
    separation: Separation | None = None,
    *,
    jobs: int = 1,
    **options: Unpack[Options],
) -> SeparationResult:
    """How much of the sample separates in each `state`; and with a `temperature`, or with no state, the map.

    With more than one job, a script must call this under `if __name__ == "__main__":`.
    """
    if temperature == Temperature():  # which asks for the map
        temperature = Temperature(report=[])
    tables = {"distribution": distribution, "state": state, "temperature": temperature, "separation": separation}
    return call(SeparationCommand, options, jobs, **tables)

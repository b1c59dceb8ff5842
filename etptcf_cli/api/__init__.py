"""The Python API: each command in one call, with no config file, no output and no file written.

The arguments are the tables of a config. A wrong one raises `InputError`. If a solver fails it raises a `SolverError`,
whose `partial` holds the incomplete result.
"""

from etptcf_cli.api.commands import (
    Options,
    binodal,
    cloud_shadow,
    critical,
    fit_mayer,
    flash,
    load,
    separation,
    solve_state,
    spinodal,
)
from etptcf_cli.api.sweeps import sweep
from etptcf_cli.records.config import (
    Attraction,
    Binodal,
    Distribution,
    Material,
    Numerics,
    Separation,
    State,
    Temperature,
    Theory,
)

__all__ = [
    "Attraction",
    "Binodal",
    "Distribution",
    "Material",
    "Numerics",
    "Options",
    "Separation",
    "State",
    "Temperature",
    "Theory",
    "binodal",
    "cloud_shadow",
    "critical",
    "fit_mayer",
    "flash",
    "load",
    "separation",
    "solve_state",
    "spinodal",
    "sweep",
]

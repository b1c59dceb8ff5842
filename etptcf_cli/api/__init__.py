"""The Python API: each command in one call, with no config file, no output and no file written.

The arguments are the tables of a config. A wrong one raises `InputError`. If a solver fails it raises a `SolverError`,
whose `partial` holds the incomplete result.
"""

from etptcf_cli.api.commands import *  # noqa: F403
from etptcf_cli.api.sweeps import sweep as sweep
from etptcf_cli.config.keys import Attraction as Attraction
from etptcf_cli.config.keys import Confirm as Confirm
from etptcf_cli.config.keys import Distribution as Distribution
from etptcf_cli.config.keys import Material as Material
from etptcf_cli.config.keys import Numerics as Numerics
from etptcf_cli.config.keys import Separation as Separation
from etptcf_cli.config.keys import State as State
from etptcf_cli.config.keys import Temperature as Temperature
from etptcf_cli.config.keys import Theory as Theory

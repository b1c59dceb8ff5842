"""Phase diagrams of polydisperse dipolar hard spheres (ferrofluids), by the ETPT-CF theory.

Each command is one call, whose arguments are the tables of a config. A wrong one raises `InputError`. If a solver fails
it raises a `SolverError`, whose `partial` holds the incomplete result.

The names are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from etptcf_cli import commands as _commands
from etptcf_cli.errors import EtptcfError as EtptcfError
from etptcf_cli.errors import EtptcfWarning as EtptcfWarning
from etptcf_cli.errors import InputError as InputError
from etptcf_cli.errors import SolverError as SolverError
from etptcf_cli.version import __version__ as __version__

if TYPE_CHECKING:
    from etptcf_cli.api import load as load
    from etptcf_cli.api import run as run
    from etptcf_cli.api import sweep as sweep
    from etptcf_cli.commands.binodal import binodal as binodal
    from etptcf_cli.commands.cloud_shadow import cloud_shadow as cloud_shadow
    from etptcf_cli.commands.critical import critical as critical
    from etptcf_cli.commands.fit_mayer import fit_mayer as fit_mayer
    from etptcf_cli.commands.flash import flash as flash
    from etptcf_cli.commands.separation import separation as separation
    from etptcf_cli.commands.solve_state import solve_state as solve_state
    from etptcf_cli.commands.spinodal import spinodal as spinodal
    from etptcf_cli.keys import Binodal as Binodal
    from etptcf_cli.keys import Confirm as Confirm
    from etptcf_cli.keys import Distribution as Distribution
    from etptcf_cli.keys import Field as Field
    from etptcf_cli.keys import Material as Material
    from etptcf_cli.keys import Numerics as Numerics
    from etptcf_cli.keys import Output as Output
    from etptcf_cli.keys import Separation as Separation
    from etptcf_cli.keys import State as State
    from etptcf_cli.keys import Temperature as Temperature
    from etptcf_cli.keys import Theory as Theory
    from etptcf_cli.model.attraction import Attraction as Attraction
else:
    _CALLS = [name.replace("-", "_") for name in _commands.NAMES]
    _OTHER_CALLS = "load", "run", "sweep"

    def _tables() -> dict[str, type]:
        return import_module("etptcf_cli.keys").TABLES

    def __dir__() -> list[str]:
        errors = "EtptcfError", "EtptcfWarning", "InputError", "SolverError"
        return sorted([*_CALLS, *_OTHER_CALLS, *_tables(), *errors, "__version__"])

    def __getattr__(name: str) -> object:
        if name == "__all__":
            return __dir__()
        if name in _CALLS:
            return getattr(_commands.module_of(name), name)
        if name in _OTHER_CALLS:
            return getattr(import_module("etptcf_cli.api"), name)
        if name[:1].isupper() and name in _tables():
            return _tables()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

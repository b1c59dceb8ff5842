"""Phase diagrams of polydisperse dipolar hard spheres (ferrofluids), by the ETPT-CF theory.

The names of `etptcf_cli.api` are here too. They are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from etptcf_cli.commands import COMMANDS as _COMMANDS
from etptcf_cli.errors import EtptcfError as EtptcfError
from etptcf_cli.errors import EtptcfWarning as EtptcfWarning
from etptcf_cli.errors import InputError as InputError
from etptcf_cli.errors import SolverError as SolverError
from etptcf_cli.version import __version__ as __version__

if TYPE_CHECKING:
    from etptcf_cli.api import *  # noqa: F403
else:
    _TABLES = (
        "Attraction",
        "Binodal",
        "Confirm",
        "Distribution",
        "Material",
        "Numerics",
        "Separation",
        "State",
        "Temperature",
        "Theory",
    )
    _FUNCTIONS = (*(command.function for command in _COMMANDS.values()), "load", "run", "sweep")
    __all__ = sorted(
        (*_TABLES, *_FUNCTIONS, "EtptcfError", "EtptcfWarning", "InputError", "SolverError", "__version__")
    )

    def __getattr__(name: str) -> object:
        if name in __all__:
            return getattr(import_module("etptcf_cli.api"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__

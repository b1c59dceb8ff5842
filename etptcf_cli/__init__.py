"""Phase diagrams of polydisperse dipolar hard spheres (ferrofluids), by the ETPT-CF theory.

The names below are the Python API. They are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from etptcf_cli.errors import EtptcfError, InputError, SolverError
from etptcf_cli.version import __version__

if TYPE_CHECKING:
    from etptcf_cli.api.commands import cloud_shadow, critical, fit_mayer, flash, solve_state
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
    "EtptcfError",
    "InputError",
    "Material",
    "Numerics",
    "Separation",
    "SolverError",
    "State",
    "Temperature",
    "Theory",
    "__version__",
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


def __getattr__(name: str) -> object:
    if name in __all__:
        return getattr(import_module("etptcf_cli.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

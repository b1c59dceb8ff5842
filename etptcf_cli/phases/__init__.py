"""What follows from any free energy. Nothing here knows about dipoles: a model is whatever follows `Model`.

The solvers are imported on first use, since each command needs only some of them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from etptcf_cli.phases.equilibrium import Equilibrium, Kind
from etptcf_cli.phases.protocol import Excess, Mixture, Model

if TYPE_CHECKING:
    from etptcf_cli.phases.binodal import trace_binodal
    from etptcf_cli.phases.cloud import CloudDiagram, find_cloud_diagram
    from etptcf_cli.phases.critical import find_critical_points
    from etptcf_cli.phases.flash import find_phases
    from etptcf_cli.phases.spinodal import find_spinodal
    from etptcf_cli.phases.stability import are_stable
else:
    _MODULES = {
        "CloudDiagram": "cloud",
        "are_stable": "stability",
        "find_cloud_diagram": "cloud",
        "find_critical_points": "critical",
        "find_phases": "flash",
        "find_spinodal": "spinodal",
        "trace_binodal": "binodal",
    }

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "CloudDiagram",
    "Equilibrium",
    "Excess",
    "Kind",
    "Mixture",
    "Model",
    "are_stable",
    "find_cloud_diagram",
    "find_critical_points",
    "find_phases",
    "find_spinodal",
    "trace_binodal",
]

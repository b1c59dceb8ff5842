"""What follows from any free energy. Nothing here knows about dipoles: a model is whatever follows `Model`."""

from etptcf_cli.phases.binodal import trace_binodal
from etptcf_cli.phases.cloud import CloudDiagram, find_cloud_diagram
from etptcf_cli.phases.critical import find_critical_points
from etptcf_cli.phases.equilibrium import Equilibrium, Kind
from etptcf_cli.phases.flash import find_phases
from etptcf_cli.phases.protocol import Excess, Mixture, Model
from etptcf_cli.phases.spinodal import find_spinodal
from etptcf_cli.phases.stability import are_stable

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

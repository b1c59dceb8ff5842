"""What follows from any free energy. Nothing here knows about dipoles: a model is whatever follows `Model`."""

from etptcf_cli.phases.binodal import trace_binodal as trace_binodal
from etptcf_cli.phases.cloud import CloudDiagram as CloudDiagram
from etptcf_cli.phases.cloud import find_cloud_diagram as find_cloud_diagram
from etptcf_cli.phases.critical import find_critical_points as find_critical_points
from etptcf_cli.phases.equilibrium import Equilibrium as Equilibrium
from etptcf_cli.phases.equilibrium import Kind as Kind
from etptcf_cli.phases.flash.search import find_phases as find_phases
from etptcf_cli.phases.protocol import Excess as Excess
from etptcf_cli.phases.protocol import Mixture as Mixture
from etptcf_cli.phases.protocol import Model as Model
from etptcf_cli.phases.spinodal import find_spinodal as find_spinodal
from etptcf_cli.phases.stability import are_stable as are_stable

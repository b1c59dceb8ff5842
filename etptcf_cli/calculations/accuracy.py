"""What simulation has shown of the theory's own error (docs/accuracy.md), in a line for the user."""

import numpy as np

from etptcf_cli.config.fluid import Fluid
from etptcf_cli.keys import Theory
from etptcf_cli.output.points import ParentNodes

OF_ENERGIES = "Against simulation, the theory's energies are off by up to 38 %."
OF_TEMPERATURES = "Against simulation, the theory's temperatures are off by up to 15 % either way"
UNCONFIRMED = "simulation has not confirmed separation by dipoles alone"


def unmeasured_settings(fluid: Fluid) -> str:
    """The settings with which no phase boundary was held against simulation, in words; empty if there are none."""
    given, measured = fluid.config.model, Theory()
    settings = {
        f"phi0_deg = {given.phi0_deg:g}": given.phi0_deg != measured.phi0_deg,
        f"bonds = {list(given.bonds)}": given.bonds != measured.bonds,
        "the Yukawa kernel": given.kernel == "yukawa",
        **{f"the {each.name}": not each.is_simulated for each in fluid.forces.others},
    }
    return " and ".join(words for words, differs in settings.items() if differs)


def in_a_line(fluid: Fluid, parent: ParentNodes, of_energies: bool = False, on_dipoles: bool = True) -> str:
    """`on_dipoles` is false where the answer has said already that separation by dipoles alone is unconfirmed."""
    if settings := unmeasured_settings(fluid):
        return f"With {settings}, the theory's own error has not been measured. It is far larger than the solver's."
    if of_energies:
        return OF_ENERGIES
    assert parent.dipole is not None
    is_alone = fluid.forces.are_dipoles_alone(*np.array([parent.sigma, parent.dipole]) @ parent.weight)
    return f"{OF_TEMPERATURES}; {UNCONFIRMED}." if is_alone and on_dipoles else f"{OF_TEMPERATURES}."

"""What simulation has shown of each theory's own error (docs/accuracy.md), in a line for the user."""

from collections.abc import Iterator

import numpy as np

from etptcf_cli.config.fluid import Fluid
from etptcf_cli.keys import PAPER_ANGLE, PAPER_BONDS
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.points import ParentNodes

OF_ENERGIES = {
    "paper": "Against simulation, its energies are off by up to 38 %.",
    "calibrated": "Against simulation, its energies are off by up to 34 %.",
}
OF_TEMPERATURES = {
    "paper": "Against simulation, its temperatures are off by up to 15 % either way",
    "calibrated": "Against simulation, its temperatures are from 3 % too low to 13 % too high",
}
RANGE_FACTORS = {"paper": (0.8, 1.2), "calibrated": (0.95, 1.15)}
"""The true share lies between the theory's at so many times the temperature."""
UNCONFIRMED = "simulation has not confirmed separation by dipoles alone"

ON_THE_FIELD = "The field is that inside the sample, which is the applied one for a long, thin sample along it."
# Langevin's susceptibility, and by how many per cent the theory's is then under χ_L(1 + χ_L/3 + χ_L²/144).
_LOW_SUSCEPTIBILITY = (0.8, 1.6, 2.4, 3.2), (3, 8, 17, 22)


def unmeasured_settings(fluid: Fluid) -> str:
    """The settings with which no phase boundary was held against simulation, in words; empty if there are none."""
    given = fluid.config.model
    settings = [f"the {each.name}" for each in fluid.forces.others if not each.is_simulated]
    if given.phi0_deg not in (None, PAPER_ANGLE):
        settings.append(f"phi0_deg = {given.phi0_deg:g}")
    if given.bonds and given.bonds != PAPER_BONDS:
        settings.append(f"bonds = {list(given.bonds)}")
    if given.kernel == "yukawa":
        settings.append("the Yukawa kernel")
    return " and ".join(settings)


def in_a_line(fluid: Fluid, parent: ParentNodes, of_energies: bool = False, on_dipoles: bool = True) -> str:
    """`on_dipoles` is false where the answer has said already that separation by dipoles alone is unconfirmed."""
    if settings := unmeasured_settings(fluid):
        return f"With {settings}, the theory's own error has not been measured. It is far larger than the solver's."
    if of_energies:
        return OF_ENERGIES[fluid.theory]
    assert parent.dipole is not None
    is_alone = fluid.forces.are_dipoles_alone(*np.array([parent.sigma, parent.dipole]) @ parent.weight)
    return OF_TEMPERATURES[fluid.theory] + (f"; {UNCONFIRMED}." if is_alone and on_dipoles else ".")


def on_field(fluid: Fluid, states: tuple[Array, Array] | None = None) -> Iterator[str]:
    """Which field is meant; and for `states` (T*, ρ*), how far their susceptibility is known to be too low."""
    if not fluid.config.field:
        return
    yield ON_THE_FIELD
    if not (states and len(states[0])):
        return
    squares = fluid.fine_rule.weights @ fluid.dipoles(fluid.fine_rule) ** 2
    langevins, (known, errors) = 4 * np.pi / 3 * squares * (states[1] / states[0]).max(), _LOW_SUSCEPTIBILITY
    if langevins >= known[0]:
        reach = "reaches" if len(states[0]) > 1 else "is"
        yield (
            f"Langevin's susceptibility {reach} {langevins:.2g}. There the theory's own, and so its magnetisation in a "
            f"weak field, is {'over' if langevins > known[-1] else 'about'} {np.interp(langevins, known, errors):.0f} "
            "% too low."
        )

"""The nearest job in FeOs: many associating pseudo-components in PC-SAFT. Its model is not ours.

The parameters are invented. The components have relative sizes on the midpoints of [0.8, 1.2], with Gaussian fractions.
"""

import feos
import numpy as np
import si_units as si


def _mixture(components):
    sizes = np.linspace(0.8, 1.2, 2 * components + 1)[1::2]
    records = []
    for number, size in enumerate(sizes.tolist()):
        site = {"na": 1.0, "nb": 1.0, "kappa_ab": 0.03, "epsilon_k_ab": 2000 * size}
        segment = {"m": 1.5, "sigma": 3.5 * size, "epsilon_k": 220 * size}
        name = feos.Identifier(name=f"size {number}")
        records.append(feos.PureRecord(name, 40 * size**3, association_sites=[site], **segment))
    fractions = np.exp(-(((sizes - 1) / 0.08) ** 2) / 2)
    return feos.EquationOfState.pcsaft(feos.Parameters.from_records(records)), fractions / fractions.sum()


def envelope(components):
    """A function that traces 50 bubble and 50 dew points, with no stability test."""
    model, fractions = _mixture(components)

    def work():
        feos.PhaseDiagram.bubble_point_line(model, fractions, 300 * si.KELVIN, 50)
        feos.PhaseDiagram.dew_point_line(model, fractions, 300 * si.KELVIN, 50)

    return work


def hessian(components):
    """A function that evaluates one liquid state, with its pressure, chemical potentials and Hessian."""
    model, fractions = _mixture(components)

    def work():
        density = 18000 * si.MOL / si.METER**3
        state = feos.State(model, temperature=400 * si.KELVIN, density=density, composition=fractions)
        state.pressure()
        state.chemical_potential(feos.Contributions.Residual)
        state.n_dmu_dni(feos.Contributions.Residual)

    return work

"""The phase solvers on another model: a polydisperse Flory–Huggins polymer solution.

For chains of N segments at volume fractions φ_N, f = Σ (φ_N/N) ln φ_N + (1 − φ) ln(1 − φ) + χφ(1 − φ). With the number
densities ρ_N = φ_N/N the sum is the ideal gas, up to linear terms that no equilibrium feels. The temperature is 1/χ.
"""

from dataclasses import dataclass

import numpy as np

from etptcf_cli.parents.discrete import Sample
from etptcf_cli.phases import Excess, Mixture, find_cloud_diagram


@dataclass
class FloryHuggins:
    volumes: np.ndarray  # the chain lengths N, so that the packing fraction is φ

    def evaluate(self, temperature, density, thermal=False):
        chi, phi = 1 / temperature, density @ self.volumes
        ln_solvent = np.log1p(-phi)
        return Excess(
            free_energy=(1 - phi) * ln_solvent + phi - chi * phi**2,
            pressure=density.sum(axis=1) - ln_solvent - phi - chi * phi**2,
            mu=np.outer(-ln_solvent - 2 * chi * phi, self.volumes),
            hessian=np.multiply.outer(1 / (1 - phi) - 2 * chi, np.outer(self.volumes, self.volumes)),
            df_dt=(chi * phi) ** 2,
            dmu_dt=np.outer(2 * chi**2 * phi, self.volumes),
        )


def flory_schulz(b=0.01, longest=20_000, nodes=40):
    """Chains with the number fractions b(1 − b)^(N − 1), as a Gauss rule."""
    lengths = np.arange(1.0, longest + 1)
    rule = Sample.of(lengths, (1 - b) ** lengths).rule(nodes)
    return Mixture(FloryHuggins(rule.sizes), rule.ln_weights, max_packing=0.6)


if __name__ == "__main__":
    mixture = flory_schulz()
    diagram = find_cloud_diagram(mixture, coldest=1 / 0.58, hottest=1 / 0.55)
    for point in diagram.critical_points:
        print(f"critical point: chi = {1 / point.temperature:.7f}, phi = {point.density * mixture.mean_volume:.7f}")

"""A new term of the free energy: van der Waals's mean-field attraction, f = −(a/T*) η², with η = Σρᵢvᵢ."""

import numpy as np

from etptcf_cli.model.hard_spheres import HardSpheres
from etptcf_cli.model.terms import Sum, Term
from etptcf_cli.phases import Excess, Mixture, find_critical_points


class MeanField(Term):
    def __init__(self, strength, volumes):
        self.strength, self.volumes = strength, volumes

    def evaluate(self, temperature, density, thermal=False):
        depth, eta = self.strength / temperature, density @ self.volumes
        free_energy, mu = -depth * eta**2, np.outer(-2 * depth * eta, self.volumes)
        return Excess(
            free_energy=free_energy,
            pressure=free_energy,  # Σρᵢμᵢ − f
            mu=mu,
            hessian=np.multiply.outer(-2 * depth, np.outer(self.volumes, self.volumes)),
            df_dt=-free_energy / temperature,
            dmu_dt=-mu / temperature[:, None],
        )


if __name__ == "__main__":
    spheres = HardSpheres(np.ones(1))
    model = Sum(spheres.volumes, spheres, MeanField(6 / np.pi, spheres.volumes))
    (point,) = find_critical_points(Mixture(model, np.zeros(1)), 0.05, 0.15).points
    print(f"critical point: T* = {point.temperature:.5f}, packing = {point.density * np.pi / 6:.5f}")

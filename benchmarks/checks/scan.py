"""A search for phases below a tangent plane, with random starts and a minimiser of its own."""

import numpy as np

from checks.full_model import FullModel
from etptcf_cli.numerics.arrays import log_sum_exp

STARTS, STEPS = 6, 16
_SQUEEZE = 1e-4  # of the density, for the curvature along it
_SETTLING = 6  # steps, after which that curvature changes slowly
_DENSEST = 0.72


class Scan:
    """Trial phases at one temperature. Any trial below a state's tangent plane proves that state unstable."""

    def __init__(self, fluid, nodes, temperature, rng):
        self.model, self.nodes, self.rng = FullModel(fluid, nodes.sigma, nodes.dipole, temperature), nodes, rng
        self.volumes, self.ln_weights = self.model.volumes, np.log(np.maximum(nodes.weight, 1e-300))
        self.trials, self.free_energies = [], []

    def planes(self, ln_rho):
        """The chemical potentials and the pressure of phases."""
        free_energy, mu = self.model.evaluate(rho := np.exp(ln_rho))
        return ln_rho + mu, np.vecdot(rho, 1 + mu) - free_energy

    def random_starts(self, count):
        """Packings from a gas to beyond the limit, and compositions from the parent's to nearly pure."""
        rng, shape = self.rng, self.rng.integers(0, 2, (count, 1)) * self.ln_weights
        sharpness, species = 10 ** rng.uniform(-0.5, 2.5, (count, 1)), rng.integers(0, len(self.volumes), count)
        for values in (self.nodes.sigma, self.nodes.dipole / self.nodes.sigma**1.5):
            place = (values - values.min()) / (np.ptp(values) + 1e-300)
            shape = shape - sharpness * (place - place[species, None] - rng.normal(0, 0.1, (count, 1))) ** 2
        packing = np.where(np.arange(count) % STARTS == 0, 1e-3, rng.uniform(0.08, 0.6, count))
        return shape + (np.log(packing) - log_sum_exp(shape + np.log(self.volumes)))[:, None]

    def relax(self, ln_rho, potential, steps):
        """Damped substitution for the composition, and a bounded Newton step for the density. Every iterate is kept."""
        for step in range(steps):
            free_energy, mu = self.model.evaluate(rho := np.exp(ln_rho))
            self.trials.append(rho)
            self.free_energies.append(np.vecdot(rho, ln_rho - 1) + free_energy)
            gradient, packing, density = ln_rho + mu - potential, rho @ self.volumes, rho.sum(axis=1)
            slope = np.vecdot(rho, gradient)
            if step < _SETTLING or step % 3 == 0:
                stiffness = 1 + np.vecdot(rho, self.model.evaluate(rho * (1 + _SQUEEZE))[1] - mu) / _SQUEEZE / density
            change = -slope / density / np.maximum(stiffness, 0.02)
            change = np.clip(change, -np.where(packing < 0.03, 4, 0.3), np.minimum(np.log1p(0.05 / packing), 2))
            dense = np.minimum(packing / 0.05, 1)
            pull = np.where(packing > 0.05, slope / packing, 0)[:, None] * self.volumes
            moved = ln_rho - (1 - 0.3 * dense)[:, None] * (gradient - pull)
            target = np.minimum(np.log(packing) + change, np.log(_DENSEST))
            ln_rho = moved + (np.maximum(target, -300) - log_sum_exp(moved + np.log(self.volumes)))[:, None]

    def search(self, potential, steps=STEPS, starts=None):
        starts = self.random_starts(STARTS * len(potential)) if starts is None else starts
        self.relax(starts, potential.repeat(len(starts) // len(potential), axis=0), steps)

    def lowest(self, potential, pressure, density):
        """The lowest distance of any trial from each plane, for each particle; and that trial's packing fraction."""
        trials = np.concatenate(self.trials)
        heights = np.concatenate(self.free_energies) - potential @ trials.T + pressure[:, None]
        distances = heights / (trials.sum(axis=1) + density[:, None])
        return distances.min(axis=1), trials[distances.argmin(axis=1)] @ self.volumes

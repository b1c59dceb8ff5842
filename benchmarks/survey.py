"""Check the diagrams of seeded random parents against a dense scan of the tangent-plane distance.

    python benchmarks/survey.py [--count 300] [--first 0] [--jobs 2]

The scan shares the free energy with the tracer, and none of its search. It has other temperatures, other densities,
random starts and another minimiser. The exit status is 1 if a diagram is silently wrong, or if over 1 % do not finish.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.special import logsumexp

import etptcf_cli as etptcf
from etptcf_cli.calculations.discretisation import Discretiser
from etptcf_cli.calculations.problem import Problem

KINDS = ("beta", "lognormal", "schulz", "discrete", "trace", "measured", "beta", "lognormal", "trace", "monodisperse")
ISOTHERMS, DENSITIES, MINIMISED, STARTS, STEPS = 6, 240, 12, 6, 16
BELOW = -1e-7  # a distance, for each particle, that proves a state unstable
NEAR = 0.01  # within this in ln ρ of the cloud curve, the straight lines between its points cannot be judged


def random_settings(seed, folder):
    """Size spreads up to 15 %, traces of large particles down to 1e-10, and φ₀ from 5° to 40°."""
    rng = np.random.default_rng(seed)
    kind, spread = KINDS[seed % len(KINDS)], rng.uniform(0.01, 0.15)
    lower, upper = 1 - spread * rng.uniform(1.5, 4), min(1 + spread * rng.uniform(2, 7), 1.6)
    keys = {"kind": kind}
    if kind == "beta":
        keys |= {"d_sigma": (spread / (1 - lower)) ** 2, "sigma_min": lower, "sigma_max": upper}
    elif kind in ("lognormal", "schulz"):
        keys |= {"width": spread, "sigma_min": lower, "sigma_max": upper}
    elif kind == "discrete":
        count = rng.integers(2, 7)
        keys |= {"sigma": 1 + spread * rng.uniform(-1.7, 1.7, count), "fraction": rng.dirichlet(np.ones(count))}
    elif kind == "trace":
        bulk, large = 1 + spread / 2 * rng.uniform(-1, 1, rng.integers(1, 3)), rng.uniform(1.1, 1.5, rng.integers(1, 3))
        amounts = np.append(np.ones(len(bulk)), 10 ** rng.uniform(-10, -2, len(large)))
        keys = {"kind": "discrete", "sigma": np.append(bulk, large), "fraction": amounts}
    elif kind == "measured":
        keys["file"] = f"{folder}/sizes-{seed}.txt"
        np.savetxt(keys["file"], 10 * rng.lognormal(0, spread, rng.integers(30, 2000)), "%.3f")
    phi0, coldest = rng.uniform(5, 40), rng.uniform(0.1, 0.16)
    temperature = etptcf.Temperature(min=coldest, max=coldest * rng.uniform(1.5, 2.6))
    return etptcf.Distribution(**keys), temperature, etptcf.Theory(phi0_deg=phi0)


class Scan:
    """Trial phases at one temperature. Any trial below a state's tangent plane proves that state unstable."""

    def __init__(self, mixture, temperature, rng):
        self.mixture, self.temperature, self.rng = mixture, temperature, rng
        self.trials, self.free_energies = [], []

    def evaluate(self, ln_rho):
        return self.mixture.model.evaluate(np.full(len(ln_rho), self.temperature), np.exp(ln_rho))

    def planes(self, ln_density):
        parent = self.mixture.parent(ln_density)
        excess = self.evaluate(parent)
        return parent + excess.mu, excess.pressure

    def random_starts(self, count):
        """Packings from a gas to beyond the limit, and compositions from the parent's to nearly pure."""
        volumes, rng = self.mixture.volumes, self.rng
        size = (volumes - volumes.min()) / (np.ptp(volumes) + 1e-300)
        centre, sharpness = rng.uniform(-0.2, 1.2, (count, 1)), 10 ** rng.uniform(-0.5, 2, (count, 1))
        shape = rng.integers(0, 2, (count, 1)) * self.mixture.ln_weights - sharpness * (size - centre) ** 2
        packing = np.where(np.arange(count) % STARTS == 0, 1e-3, rng.uniform(0.08, 0.6, count))
        return shape + (np.log(packing) - logsumexp(shape, b=volumes, axis=1))[:, None]

    def relax(self, ln_rho, potential, steps):
        """Damped substitution for the composition, and a bounded Newton step for the density. Every iterate is kept."""
        volumes = self.mixture.volumes
        for _ in range(steps):
            excess, rho = self.evaluate(ln_rho), np.exp(ln_rho)
            self.trials.append(rho)
            self.free_energies.append(np.vecdot(rho, ln_rho - 1) + excess.free_energy)
            gradient, packing = ln_rho + excess.mu - potential, rho @ volumes
            slope, curvature = (
                np.vecdot(rho, gradient),
                rho.sum(axis=1) + np.vecdot(rho, np.matvec(excess.hessian, rho)),
            )
            change = -slope / np.maximum(curvature, 0.02 * rho.sum(axis=1))
            change = np.clip(change, -np.where(packing < 0.03, 4, 0.3), np.minimum(np.log1p(0.05 / packing), 2))
            dense = np.minimum(packing / 0.05, 1)
            pull = np.where(packing > 0.05, slope / packing, 0)[:, None] * volumes
            moved = ln_rho - (1 - 0.3 * dense)[:, None] * (gradient - pull)
            target = np.minimum(np.log(packing) + change, np.log(0.72))
            ln_rho = moved + (np.maximum(target, -300) - logsumexp(moved, b=volumes, axis=1))[:, None]

    def search(self, ln_density, steps=STEPS, starts=None):
        potential = self.planes(ln_density)[0]
        starts = self.random_starts(STARTS * len(potential)) if starts is None else starts
        self.relax(starts, potential.repeat(len(starts) // len(potential), axis=0), steps)

    def lowest(self, ln_density):
        """The lowest distance of any trial from each state's plane, and that trial's packing fraction."""
        potential, pressure = self.planes(ln_density)
        trials = np.concatenate(self.trials)
        heights = np.concatenate(self.free_energies) - potential @ trials.T + pressure[:, None]
        distances = heights / (trials.sum(axis=1) + np.exp(ln_density)[:, None])
        return distances.min(axis=1), trials[distances.argmin(axis=1)] @ self.mixture.volumes


def crossings(curve, temperature):
    """ln ρ where the stable curve crosses an isotherm, and how far off each may be."""
    t, ln_rho = np.log(curve.temperature / temperature), np.log(curve.parent_density)
    rows = np.flatnonzero((t[:-1] * t[1:] < 0) & curve.stable[:-1] & curve.stable[1:] & (np.diff(curve.branch) == 0))
    places = ln_rho[rows] + (ln_rho[rows + 1] - ln_rho[rows]) * t[rows] / (t[rows] - t[rows + 1])
    doubt = NEAR + np.abs(ln_rho[rows + 1] - ln_rho[rows]) / 2
    return places, doubt


def faults(result, seed):
    """Where the diagram and the scan disagree."""
    rng, curve, problem = np.random.default_rng(10**6 + seed), result.curve, Problem(result.job)
    coldest, hottest = problem.temperature_range
    mixture = Discretiser(problem, coldest, None).with_nodes(len(result.parent.sigma), 10).mixture
    top = np.log(mixture.max_packing / mixture.mean_volume)
    bottom = min(np.log(curve.parent_density.min(initial=1)) - 3, -12)
    shadows = np.log(curve.fraction[:, 1] * curve.density[:, 1:] + 1e-300)

    for temperature in coldest * (hottest / coldest) ** ((np.arange(ISOTHERMS) + rng.random(ISOTHERMS)) / ISOTHERMS):
        dense = np.log(np.linspace(0.005, 1, DENSITIES // 2)) + top
        grid = np.concatenate([np.linspace(bottom, dense[0], DENSITIES // 2, endpoint=False), dense])
        places, doubt = crossings(curve, temperature)
        says_stable = (grid[:, None] > places).sum(axis=1) % 2 == 0
        clear = (np.abs(grid[:, None] - places) > doubt).all(axis=1)
        scan = Scan(mixture, temperature, rng)
        edge = np.append(True, np.diff(says_stable & clear)) | np.append(np.diff(says_stable & clear), True)
        scan.search(np.union1d(grid[says_stable & clear & edge], rng.choice(grid, MINIMISED)))
        distance, packing = scan.lowest(grid)
        for _ in range(3):  # where the diagram says two phases and the scan has no proof yet, it looks harder
            if (unproved := np.flatnonzero(clear & ~says_stable & (distance > BELOW))).size:
                some = grid[unproved[np.unique(np.linspace(0, len(unproved) - 1, 4).astype(int))]]
                near = np.argsort(np.abs(np.log(curve.temperature / temperature)))[:16]
                scan.search(
                    some, 4 * STEPS, np.tile(np.vstack([shadows[near], scan.random_starts(STARTS)]), (len(some), 1))
                )
                distance, packing = scan.lowest(grid)
        wrong = clear & np.where(says_stable, distance < BELOW, distance > -1e-11)
        if wrong.any():
            # From a cloud point whose shadow is past the packing limit onwards, the diagram says nothing.
            first = int(wrong.argmax())
            if packing[max(first - 3, 0) : first + 1].max() < mixture.max_packing * 0.97:
                claim = "stable" if says_stable[first] else "unstable"
                yield f"T* = {temperature:.6g}, rho* = {np.exp(grid[first]):.6g} is not {claim} ({distance[first]:.1e})"

    for row in rng.permutation(np.flatnonzero(curve.stable))[:6]:
        scan, state = Scan(mixture, curve.temperature[row], rng), np.log(curve.parent_density[[row, row]])
        scan.search(state, 2 * STEPS)
        if scan.lowest(state)[0].min() < 10 * BELOW:
            yield f"the cloud point at T* = {curve.temperature[row]:.6g}, rho* = {np.exp(state[0]):.6g} is not stable"


def examine(seed, folder):
    """The verdict on one parent ("right", "wrong" or "unfinished"), the features of its diagram, and a message."""
    distribution, temperature, model = random_settings(seed, folder)
    try:
        result = etptcf.cloud_shadow(distribution, temperature, model=model)
    except etptcf.SolverError as error:
        return "unfinished", [], str(error)
    features = {
        "a three-phase point": len(result.three_phase_points),
        "more than one stable piece": len(result.ends) > 2,
        "no stable critical point": not len(result.critical_points),
        "two or more stable critical points": len(result.critical_points) > 1,
        "a hidden critical point": len(result.hidden_critical_points),
        "an end at the packing limit": "packing limit" in result.ends.kind,
    }
    found = list(faults(result, seed))
    return "wrong" if found else "right", [name for name, present in features.items() if present], "; ".join(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    seeds, verdicts, features, start = (
        range(options.first, options.first + options.count),
        Counter(),
        Counter(),
        time.time(),
    )
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(options.jobs) as pool:
        for seed, (verdict, has, message) in zip(seeds, pool.map(examine, seeds, [folder] * len(seeds)), strict=True):
            verdicts[verdict] += 1
            features.update(has)
            print(
                f"{time.time() - start:5.0f} s  seed {seed} ({KINDS[seed % len(KINDS)]}): {verdict} {message}",
                flush=True,
            )
    print(*(f"{verdicts[verdict]} {verdict}" for verdict in ("right", "wrong", "unfinished")), sep=", ")
    print(*(f"{count} with {name}" for name, count in features.most_common()), sep="\n")
    return int(verdicts["wrong"] > 0 or verdicts["unfinished"] > 0.01 * len(seeds))


if __name__ == "__main__":
    sys.exit(main())

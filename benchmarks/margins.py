"""Count the states just inside a cloud curve that the stability test calls stable.

    python benchmarks/margins.py [COUNT [FIRST SEED]]

Each seed draws a mixture of a few sizes from 0.5 to 1.9, which is where the test is weakest. Half have like volumes of
two to six, and the others have up to nine whose amounts span four decades. The phases on the cloud curve are moved a
little in density. A state counts if a descent from the other phase proves it unstable.
"""

import sys

import numpy as np

from etptcf_cli import Attraction, Distribution, SolverError, Temperature, Theory
from etptcf_cli.commands.cloud_shadow import CloudShadow
from etptcf_cli.config.reader import job_of, source_of
from etptcf_cli.keys import Config
from etptcf_cli.phases.stability import descend, find_minima
from etptcf_cli.phases.tangent_planes import Planes

POINTS = 25  # of each curve
MOVES = 0.002, -0.002, 0.02, -0.02  # in ln ρ


def sizes_and_amounts(rng):
    if rng.random() < 0.5:
        sizes = np.exp(rng.uniform(np.log(0.5), np.log(1.9), rng.integers(2, 7)))
        return sizes, rng.dirichlet(np.ones(len(sizes))) / sizes**3
    sizes = np.exp(rng.uniform(np.log(rng.uniform(0.5, 1.2)), np.log(1.9), rng.integers(3, 10)))
    return sizes, 10 ** rng.uniform(-4, 0, len(sizes))


def random_mixture(seed):
    rng = np.random.default_rng(seed)
    sizes, amounts = sizes_and_amounts(rng)
    coldest = max(sizes.max() ** 3 / rng.uniform(25, 80), 0.02)
    well = Attraction(depth=coldest * rng.uniform(0.1, 0.8), range=rng.uniform(0.2, 0.6))
    return Config(
        distribution=Distribution(kind="discrete", sigma=sizes, fraction=amounts),
        temperature=Temperature(min=coldest, max=2.5 * coldest),
        model=Theory(theory="calibrated" if seed % 4 else "paper"),
        attraction=None if seed % 3 else well,
    )


def unstable_and_missed(seed):
    calculation = CloudShadow(job_of(source_of(random_mixture(seed))))
    mixture = calculation.coarsest
    points = [point for point in calculation.answer(calculation.search(mixture)) if not point.kind]
    states = [
        (point.temperature, phase + move, other)
        for point in points[:: max(len(points) // POINTS, 1)]
        for phase, other in (point.ln_rho, point.ln_rho[::-1])
        for move in MOVES
        if 1e-9 < mixture.packing(phase + move) < mixture.max_packing
    ]
    if not states:
        return 0, 0
    temperature, phases, others = map(np.array, zip(*states, strict=True))
    planes, count = Planes.touching(mixture, temperature, phases[:, None]), len(states)
    is_unstable = ~descend(mixture, planes, np.arange(count), others, first_only=True).stable_planes(count)
    is_called_stable = find_minima(mixture, planes, first_only=True).stable_planes(count)
    return np.count_nonzero(is_unstable), np.count_nonzero(is_unstable & is_called_stable)


def main(count=500, first=0):
    counts = []
    for seed in range(first, first + count):
        try:
            counts.append(unstable_and_missed(seed))
        except SolverError as error:
            print(f"seed {seed}: {error}")
    unstable, missed = np.transpose(counts)
    print(f"{missed.sum()} of {unstable.sum():,} states were missed, in {np.count_nonzero(missed)} mixtures.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

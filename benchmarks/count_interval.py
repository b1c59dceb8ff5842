"""How often the 95 % interval of a counted sample holds the share of the fluid that it was drawn from.

python benchmarks/count_interval.py [FIRST_SEED] [DRAWS]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy import stats

import etptcf_cli as etptcf

COUNTS = 120, 500
FLUIDS = {
    "Lognormal, median 10 nm": {stats.lognorm(0.25, scale=10): 1.0},
    "Schulz, mean 12 nm": {stats.gamma(16, scale=12 / 16): 1.0},
    "Schulz, mean 10 nm": {stats.gamma(16, scale=10 / 16): 1.0},
    "Two peaks": {stats.lognorm(0.15, scale=9): 0.98, stats.lognorm(0.1, scale=19): 0.02},
}
"""The laws of the core diameter in nm, each with its share of the particles."""

ROOM = etptcf.State(temperature_k=293, volume_fraction=0.1)
MAGNETITE = etptcf.Material(saturation_magnetisation_ka_per_m=480, shell_thickness_nm=2)


def states_of(header, columns, **keys):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "sizes.csv"), np.transpose(columns), "%.8g", ",", header=header, comments="")
        parent = etptcf.Distribution(kind="measured", file=str(path), **keys)
        return etptcf.separation(
            parent,
            ROOM,
            model=etptcf.Theory(theory="paper"),
            material=MAGNETITE,
            separation=etptcf.Separation(range=False),
        ).states


@cache
def true_share(fluid):
    """From the laws themselves, in bins of 0.05 nm."""
    sizes = np.arange(1, 60, 0.05)
    weights = sum(share * law.pdf(sizes) for law, share in FLUIDS[fluid].items())
    return states_of("diameter,number fraction", [sizes, weights / weights.sum()]).separated_share[0]


def interval(fluid, count, seed):
    rng, laws = np.random.default_rng([seed, count]), FLUIDS[fluid]
    counts = rng.multinomial(count, list(laws.values()))
    sizes = np.concatenate([law.rvs(own, random_state=rng) for law, own in zip(laws, counts, strict=True)])
    return states_of("diameter", [rng.permutation(sizes)]).interval[0]


def coverage(fluid, count, seeds):
    """How many of the intervals hold the truth, and the median of their upper ends over it."""
    low, high = np.array([interval(fluid, count, seed) for seed in seeds]).T / true_share(fluid)
    return int(((low <= 1) & (high >= 1)).sum()), float(np.median(high))


def main(first=0, draws=100):
    print(f"| Fluid | True share | Particles | Held it, of {draws} | Upper end over the truth |\n|---|---|---|---|---|")
    for fluid in FLUIDS:
        for count in COUNTS:
            held, upper = coverage(fluid, count, range(first, first + draws))
            print(f"| {fluid} | {100 * true_share(fluid):.2g} % | {count} | {held} | {upper:.1f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

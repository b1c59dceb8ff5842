"""Simulate each state that the table of results lacks, so that a stopped run resumes. Delete the table to start anew.

python benchmarks/simulate.py [--jobs 2]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
from concurrent.futures import ProcessPoolExecutor

from simulation.measure import QUANTITIES, simulate
from simulation.states import STATES, TABLE, State, read_table


def row_of(seed):
    state = STATES[seed]
    well = state.attraction_depth, state.attraction_range
    means, errors = simulate(*state.particles(), state.temperature, state.density, state.sweeps, seed, *well)
    measured = (f"{value:.5g}" for pair in zip(means, errors, strict=True) for value in pair)
    return ",".join(map(str, (*state, seed, state.sweeps, *measured)))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    jobs = parser.parse_args().jobs
    if not TABLE.exists():
        measured = (name + ending for name in QUANTITIES for ending in ("", "_error"))
        TABLE.write_text(",".join((*State._fields, "seed", "sweeps", *measured)) + "\n")
    done = read_table()
    with ProcessPoolExecutor(jobs) as pool, TABLE.open("a") as table:
        for row in pool.map(row_of, [seed for seed, state in enumerate(STATES) if state not in done]):
            print(row, flush=True)
            print(row, file=table, flush=True)


if __name__ == "__main__":
    main()

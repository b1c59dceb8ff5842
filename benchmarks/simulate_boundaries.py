"""Simulate each phase boundary that the file of results lacks, so that a stopped run resumes.

python benchmarks/simulate_boundaries.py [--jobs 2]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import json
import time
from concurrent.futures import ProcessPoolExecutor, as_completed

import numpy as np
from phase_boundaries import critical_temperature
from simulation import coexistence
from simulation.boundaries import BOUNDARIES, RESULTS, SIDE, read_results
from simulation.grand_canonical import Fluid


def simulate(name):
    own, seed, start = BOUNDARIES[name], list(BOUNDARIES).index(name), time.process_time()
    temperature = own.temperature or critical_temperature("calibrated", *own.dipole, own.depth, own.range)
    alpha = np.maximum(own.langevin * np.array(own.dipole), 1e-9)
    activity = own.activity * alpha / np.sinh(alpha)
    forces = own.depth, own.range, SIDE, float(own.langevin * temperature)
    fluid = Fluid(np.array(own.sigma), np.array(own.dipole), activity / activity.sum(), *forces)
    value, error = getattr(coexistence, own.kind)(fluid, temperature, own.densest, own.million_moves * 10**6, seed)
    return name, {"value": value, "error": error, "seconds": np.array(round(time.process_time() - start))}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    results = read_results()
    with ProcessPoolExecutor(parser.parse_args().jobs) as pool:
        for future in as_completed(pool.submit(simulate, name) for name in BOUNDARIES if name not in results):
            name, results[name] = future.result()
            print(name, results[name], flush=True)
            rounded = json.loads(
                json.dumps(results, default=np.ndarray.tolist), parse_float=lambda x: float(f"{float(x):.5g}")
            )
            lines = (f"{json.dumps(name)}: {json.dumps(rounded[name])}" for name in BOUNDARIES if name in results)
            RESULTS.with_suffix(".tmp").write_text("{\n" + ",\n".join(lines) + "\n}\n")
            RESULTS.with_suffix(".tmp").replace(RESULTS)


if __name__ == "__main__":
    main()

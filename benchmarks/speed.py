"""Time etptcf beside FeOs in one run, on one thread, and print the ratios and the peak memory.

    make bench
    python benchmarks/speed.py commands    (those alone)

The two sides of each ratio take turns, so that both meet the same load on the machine. Each time is the
median of at least five rounds. The exit status is 1 if a goal is missed.
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS", "FEOS_MAX_THREADS"):
    os.environ[variable] = "1"

import compileall
import itertools
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import feos_peer
import numpy as np
import workloads
from rich.console import Console
from rich.table import Table

import etptcf_cli as etptcf
from etptcf_cli.model.dipolar import DipolarAssociation
from etptcf_cli.model.forces import DipolarHardSpheres
from etptcf_cli.model.kernel import ExactKernel
from etptcf_cli.parents.continuous import Beta

CONFIG = workloads.PAPER
ETPTCF = (sys.executable, "-m", "etptcf_cli")

# A child's peak memory starts from that of its parent, so it is measured through a small process in between.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def process(*command):
    def work():
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(command, cwd=folder, check=True, capture_output=True)

    return work


def peak_megabytes(*command):
    with tempfile.TemporaryDirectory() as folder:
        run = subprocess.run([sys.executable, "-c", _MEASURE, *command], cwd=folder, check=True, capture_output=True)
    return int(run.stdout) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def race(rounds, *works):
    """The median wall time of one call of each (work, calls in a round)."""
    times = [[] for _ in works]
    for _ in range(rounds):
        for (work, calls), own in zip(works, times, strict=True):
            start = time.perf_counter()
            for _ in range(calls):
                work()
            own.append((time.perf_counter() - start) / calls)
    return [statistics.median(own) for own in times]


def one_state(nodes):
    """Each call is at a temperature that the model has not just seen, and solves the association from nothing."""
    rule = Beta(0.2, (0.85, 1.2947)).rule(nodes)
    model = DipolarHardSpheres(
        DipolarAssociation(ExactKernel(rule.sizes, rule.sizes**3, 9, 0.13, ExactKernel.rates_for(7, 1)))
    )
    density, temperatures = 0.3 * rule.weights[None], itertools.cycle(np.array([[0.17], [0.171]]))
    return lambda: model.evaluate(next(temperatures), density)


def diagram():
    etptcf.cloud_shadow(etptcf.Distribution(d_sigma=0.2), etptcf.Temperature(report=[0.14, 0.15, 0.16]))


def commands():
    """Rows of (work, ours, theirs, what the figure is, the figure, its limit)."""
    jobs = {(name, ""): (*ETPTCF, *arguments, "--json") for name, (arguments, _) in workloads.AGAINST_FEOS.items()}
    variants = {
        "--jobs=2": workloads.ON_TWO_CORES,
        "--set=model.theory=paper": workloads.ON_THE_PAPERS_THEORY,
        "--set=field.strength_mt=30": workloads.IN_A_FIELD,
    }
    jobs |= {(name, flag): (*jobs[name, ""], flag) for flag, names in variants.items() for name in names}
    *times, theirs = race(5, *((process(*job), 1) for job in jobs.values()), (feos_peer.envelope(8), 1))
    seconds = dict(zip(jobs, times, strict=True))
    for (name, flag), ours in seconds.items():
        plain = seconds[name, ""]
        if not flag:
            yield name, ours, theirs, "of FeOs's 8-component envelope", ours / theirs, workloads.AGAINST_FEOS[name][1]
            yield name, None, None, "MB at the peak", peak_megabytes(*jobs[name, ""]), 300
        elif "paper" in flag:
            yield name, plain, ours, "of the time on the paper's theory", plain / ours, 1
        else:
            yield (
                f"{name}, {flag}",
                ours,
                plain,
                "of the time without",
                ours / plain,
                1 / 1.5 if "jobs" in flag else 1.5,
            )


def parts():
    """More such rows."""
    cloud = (*ETPTCF, "cloud-shadow", CONFIG)
    with tempfile.TemporaryDirectory() as folder:
        table = (*ETPTCF, *workloads.long_table(folder), "--json")
        ours, theirs = race(5, (process(*table), 1), (feos_peer.envelope(8), 1))
        yield "a size table of 99 MB", ours, theirs, "of its 8-component envelope", ours / theirs, 5
        yield "a size table of 99 MB", None, None, "MB at the peak", peak_megabytes(*table), 500
    diagram()
    ours, theirs, paper = race(5, (diagram, 12), (feos_peer.envelope(16), 1), (process(*ETPTCF, "reproduce"), 1))
    yield "the same diagram by the API", ours, theirs, "of its 16-component envelope", ours / theirs, 1 / 40
    yield "reproduce", paper, theirs, "of its 16-component envelope", paper / theirs, 1
    ours, theirs = race(9, (one_state(32), 1000), (feos_peer.hessian(32), 1))
    yield "one state and Hessian, 32 nodes", ours, theirs, "of its Hessian of 32", ours / theirs, 1 / 2000
    ours, theirs = race(15, (process(*ETPTCF, "--help"), 1), (process(sys.executable, "-c", "import numpy"), 1))
    yield "--help", ours, theirs, "of importing numpy", ours / theirs, 3

    many, few = ((*cloud, "--set", f"numerics.nodes={nodes}") for nodes in (240, 24))
    ours, theirs = race(5, (process(*many), 1), (process(*few), 1))
    yield "cloud-shadow, 240 nodes", ours, theirs, "of the time of 24", ours / theirs, 1000
    yield (
        "cloud-shadow, 240 nodes",
        None,
        None,
        "of the memory of 24",
        peak_megabytes(*many) / peak_megabytes(*few),
        100,
    )

    def sweep(runs, jobs):
        return *ETPTCF, "sweep", "cloud-shadow", CONFIG, "--vary", f"distribution.d_sigma=0.05:0.3:{runs}", "-j", jobs

    ours, theirs = race(5, (process(*sweep(40, "2")), 1), (process(*sweep(40, "1")), 1))
    yield "sweep of 40 diagrams, 2 jobs", ours, theirs, "of the time of 1 job", ours / theirs, 1 / 1.7
    growth = peak_megabytes(*sweep(100, "2")) / peak_megabytes(*sweep(20, "2"))
    yield "sweep of 100 diagrams", None, None, "of the memory of 20", growth, 1.1


def main():
    compileall.compile_dir(Path(etptcf.__file__).parent, quiet=1)  # as pip does when it installs
    table, missed = Table("work", "etptcf / s", "other / s", "ratio", "", "at most", ""), False
    for work, ours, theirs, what, figure, limit in itertools.chain(
        commands(), () if "commands" in sys.argv else parts()
    ):
        seconds = ("" if value is None else f"{value:.3g}" for value in (ours, theirs))
        ratio, goal = (f"1/{1 / value:.4g}" if value < 0.1 else f"{value:.3g}" for value in (figure, limit))
        table.add_row(work, *seconds, ratio, what, goal, "ok" if figure <= limit else "MISSED")
        print(f"{work}: {ratio} {what}", file=sys.stderr)
        missed |= figure > limit
    Console(width=130).print(table)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

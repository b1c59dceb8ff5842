"""Check the answers to seeded random problems against a scan of the tangent-plane distance.

    python benchmarks/survey.py [--count 1000] [--first 0] [--jobs 2] [--limit 300] [--log runs/survey-paper.jsonl]
    python benchmarks/survey.py --theory calibrated    (or field, which is that theory in random fields)
    python benchmarks/survey.py --command binodal    (that command on every problem)
    python benchmarks/survey.py --hard

Seeds that the log holds as right are not run again, so a stopped survey resumes; delete it to start anew.
A solver is stopped after `--limit` seconds of processor time, which needs a POSIX system; 0 is no limit.
The exit status is 1 if an answer is silently wrong, or if over 0.3 % end with an error or are stopped.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import json
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from checks import diagram, phases
from checks.problems import random_problem

import etptcf_cli as etptcf

_MOST_UNFINISHED = 0.003
# Quick seeds on which a search or its check once failed, or took minutes.
_HARD = 236, 533, 556, 756, 920, 1100, 1220, 30054, 30200, 50270, 80271, 123222, 123274
_CHECKS = {
    "cloud_shadow": (diagram.faults, diagram.features),
    "flash": (phases.flash_faults, lambda result: phases.features(result.points)),
    "separation": (phases.separation_faults, lambda result: phases.features(result.states)),
    "binodal": (phases.binodal_faults, lambda result: phases.features(result.curve)),
}


class _Stopped(BaseException):
    """No handler of the solver's may take it for an error of its own."""


@contextmanager
def _within(seconds):
    def stop(*_):
        raise _Stopped

    if seconds:
        signal.signal(signal.SIGPROF, stop)
        signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        if seconds:
            signal.setitimer(signal.ITIMER_PROF, 0)


def judge(command, settings, seed=0, limit=0):
    """The verdict on one problem, the features of its answer, and a message."""
    entry, start = {"seed": seed, "command": command, "features": []}, time.perf_counter()
    try:
        with _within(limit):
            result = getattr(etptcf, command)(**settings)
    except (etptcf.EtptcfError, ArithmeticError, np.linalg.LinAlgError, _Stopped) as error:
        verdict = "stopped" if isinstance(error, _Stopped) else "unfinished"
        return entry | {"verdict": verdict, "message": str(error), "seconds": time.perf_counter() - start}
    entry["seconds"], (faults, features) = time.perf_counter() - start, _CHECKS[command]
    found = "; ".join(faults(result, np.random.default_rng(10**6 + seed)))
    return entry | {"verdict": "wrong" if found else "right", "message": found, "features": features(result)}


def examine(seed, limit=0, theory="paper", command=None):
    with tempfile.TemporaryDirectory() as folder:
        return judge(*random_problem(seed, folder, theory, command), seed, limit)


def _run(seeds, jobs, limit, log, theory, command):
    """The entry of each seed, from the log or from a new run."""
    logged = (
        [json.loads(line) for line in log.read_text().splitlines(True) if line.endswith("}\n")] if log.exists() else []
    )
    entries = {entry["seed"]: entry for entry in logged if entry["seed"] in seeds}
    log.parent.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(jobs) as pool, log.open("a") as file:
        wanted = [seed for seed in seeds if entries.get(seed, {}).get("verdict") != "right"]
        for future in as_completed(pool.submit(examine, seed, limit, theory, command) for seed in wanted):
            entry = future.result()
            entries[entry["seed"]] = entry
            print(json.dumps(entry), file=file, flush=True)
            print("seed {seed} ({command}, {seconds:.1f} s): {verdict} {message}".format(**entry), flush=True)
    return list(entries.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--hard", action="store_true", help="only the seeds that have been hard")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--limit", type=float, default=300)
    parser.add_argument("--log", type=Path)
    parser.add_argument("--theory", choices=["paper", "calibrated", "field"], default="paper")
    parser.add_argument("--command", choices=_CHECKS, help="by default, the seed chooses one of the first three")
    options = parser.parse_args()
    seeds = _HARD if options.hard else range(options.first, options.first + options.count)
    name = f"{options.theory}-{options.command}" if options.command else options.theory
    log = options.log or Path(f"runs/survey-{name}.jsonl")
    entries = _run(seeds, options.jobs, options.limit, log, options.theory, options.command)
    for command in sorted({entry["command"] for entry in entries}):
        counts = Counter(
            name for each in entries if each["command"] == command for name in (each["verdict"], *each["features"])
        )
        print(f"{command}:", ", ".join(f"{count} {name}" for name, count in counts.most_common()))
    verdicts = Counter(entry["verdict"] for entry in entries)
    print(*(f"{verdicts[verdict]} {verdict}" for verdict in ("right", "wrong", "unfinished", "stopped")), sep=", ")
    return int(verdicts["wrong"] > 0 or len(entries) - verdicts["right"] > _MOST_UNFINISHED * len(entries))


if __name__ == "__main__":
    sys.exit(main())

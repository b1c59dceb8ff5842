import contextlib
import io
import json
import subprocess
import sys
import threading
import tomllib
from pathlib import Path

import numpy as np
import pytest

import etptcf_cli as etptcf
from etptcf_cli.cli import main
from etptcf_cli.config.reader import job_of, read_source
from etptcf_cli.model.dipolar import DipolarAssociation
from etptcf_cli.model.forces import DipolarHardSpheres
from etptcf_cli.model.kernel import ExactKernel
from etptcf_cli.model.percus_yevick import Rates
from etptcf_cli.sizes.reader import read_size_table

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"
BIN = Path(sys.executable).parent
ETPTCF = str(BIN / "etptcf")

TERNARY = np.array([0.85, 1.0, 1.2947])
TRACE = etptcf.Distribution(kind="discrete", sigma=[1.0, 1.25], fraction=[0.9999, 0.0001])
PAPER = etptcf.Theory(theory="paper")
EQUAL = etptcf.Distribution(kind="monodisperse")


def beta(d_sigma):
    return etptcf.Distribution(d_sigma=d_sigma)


def discrete(sigma, fraction):
    return etptcf.Distribution(kind="discrete", sigma=sigma, fraction=fraction)


def exact_model(sigma=TERNARY, bonds=(2, 2), phi0=9, coldest=0.1, rates=32, accuracy=0):
    return DipolarHardSpheres(
        DipolarAssociation(ExactKernel(sigma, sigma**3, phi0, coldest, Rates(rates, accuracy=accuracy)), bonds)
    )


def derivative(function, step):
    """The derivative at 0, by central differences of sixth order."""
    return sum(w * (function(k * step) - function(-k * step)) for k, w in ((1, 45), (2, -9), (3, 1))) / (60 * step)


def job_in_file(path, contents, **overrides):
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return job_of(read_source(path), overrides)


def run(*arguments, status=0, **options):
    """Run the command and check its exit status: in this process, unless `options` are given for another."""
    if options:
        return run_installed(*arguments, status=status, **options)
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", newline="", write_through=True) for _ in range(2))
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as end:
        main.run(list(map(str, arguments)))
    done = subprocess.CompletedProcess(arguments, end.value.code, *(s.buffer.getvalue().decode() for s in (out, err)))
    assert done.returncode == status, done.stderr
    return done


def run_installed(*arguments, status=0, **options):
    """Run the installed command, and check its exit status and that it shows no traceback."""
    done = subprocess.run([ETPTCF, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def run_json(*arguments, **options):
    def refuse(constant):
        raise AssertionError(constant)

    return json.loads(run(*arguments, "--json", **options).stdout, parse_constant=refuse)


_LOGS_EVERY_STEP = """
import os
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from etptcf_cli.cli import main, progress
progress.LOG_SECONDS = 0
main.main()
"""


@contextlib.contextmanager
def start(*arguments, **options):
    """The command, running, and logging every step so that a test can aim a signal. It is killed after two minutes."""
    command = [sys.executable, "-P", "-c", _LOGS_EVERY_STEP, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def assert_close(got, expected, rtol, where="result"):
    """Everything in `expected` is in `got`, with numbers equal within the tolerance."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_close(got[key], value, rtol, f"{where}.{key}")
    elif isinstance(expected, list):
        assert len(got) == len(expected), where
        for index, value in enumerate(expected):
            assert_close(got[index], value, rtol, f"{where}[{index}]")
    elif isinstance(expected, float):
        assert abs(got - expected) <= rtol * abs(expected), f"{where}: {got} is not {expected}"
    else:
        assert got == expected, where


def read_sizes(contents, **keys):
    data = contents if isinstance(contents, bytes) else contents.encode()
    return read_size_table(data, etptcf.Distribution(kind="measured", file="s", **keys), shell_nm=2)


def mean_nm(contents, **keys):
    sizes = read_sizes(contents, **keys)
    return sizes.mean * sizes.reading.nanometres


def hard_problem(name):
    """The keyword arguments of the API for a config in tests/data/hard."""
    tables = tomllib.loads((DATA / "hard" / f"{name}.toml").read_text())
    tables.setdefault("model", {"theory": "paper"})
    return {key: getattr(etptcf, "Theory" if key == "model" else key.title())(**own) for key, own in tables.items()}

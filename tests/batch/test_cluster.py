"""Sweeps on a real Dask cluster, on the loopback address."""

import contextlib
import json
import os
import subprocess
import time
from pathlib import Path

import pytest
from distributed import Client
from helpers import BIN, run_json, start

import etptcf_cli as etptcf

MEASURED = "--set", "distribution.kind=measured", "--set", "distribution.file=s.txt"
COUNT_BYTES = """
import sys
from distributed.comm import tcp
sys.bytes_received, decode = 0, tcp.from_frames
async def counted(frames, **options):
    sys.bytes_received += sum(map(len, frames))
    return await decode(frames, **options)
tcp.from_frames = counted
"""


class Cluster:
    """A scheduler in a folder of its own, and the workers that are added to it."""

    def __init__(self, home, stack):
        self.home, self.stack, self.file = home, stack, home / "scheduler.json"
        self.launch("scheduler", "--port", "0")

    def launch(self, *arguments, **options):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        command = [BIN / "dask", *arguments, *local, "--scheduler-file", self.file]
        process = subprocess.Popen(
            command, cwd=self.home, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
        )
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        return process

    def add_worker(self, **options):
        return self.launch("worker", "--nthreads", "1", "--no-nanny", **options)


@pytest.fixture
def cluster(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker(cluster, folder):
    workers = [cluster.add_worker() for _ in range(2)]
    with Client(scheduler_file=cluster.file, timeout=60) as client:
        client.wait_for_workers(2, timeout=60)
        address = client.scheduler.address
    Path("s.txt").write_text("9\n10\n11\n")
    arguments = "sweep", "cloud-shadow", "c.toml", *MEASURED, "--vary", "model.phi0_deg=6:12:13", "--json"
    with start(*arguments, "--scheduler", address) as process:
        for _ in range(3):
            assert process.stderr.readline().endswith("done\n")
        time.sleep(0.1)
        workers[0].kill()
        out, messages = process.communicate(timeout=120)
    assert process.returncode == 0, messages
    runs = json.loads(out)["runs"]
    assert all(etptcf.load(entry["file"]).complete for entry in runs)
    assert not list(cluster.home.rglob("*.h5"))
    assert runs[6]["points"] == run_json("cloud-shadow", "c.toml", *MEASURED)["points"]


@pytest.mark.parametrize(
    ("package", "words"), [("__version__ = '0.0.7'", "has etptcf 0.0.7"), ("raise ImportError", "cannot import etptcf")]
)
def test_a_sweep_says_what_it_waits_for_and_names_a_wrong_worker(package, words, cluster, folder):
    Path("etptcf_cli.py").write_text(package)
    arguments = "sweep", "critical", "c.toml", "--vary", "model.phi0_deg=8,9", "--quiet"
    with start(*arguments, "--scheduler-file", cluster.file) as process:
        while "Waiting for a worker" not in (line := process.stderr.readline()):
            assert "Waiting for a Dask scheduler to write" in line
        cluster.add_worker(env=os.environ | {"PYTHONPATH": str(folder)})
        messages = process.communicate(timeout=60)[1]
    assert process.returncode == 3
    assert words in messages
    assert "Traceback" not in messages


def test_a_size_table_crosses_the_network_once(cluster, folder):
    Path("s.txt").write_text(f"# {'x' * 3_000_000}\nd\n9\n10\n11\n")
    cluster.add_worker()
    with Client(scheduler_file=cluster.file, timeout=60) as client:
        client.wait_for_workers(1, timeout=60)
        client.run_on_scheduler(exec, COUNT_BYTES, {})
        arguments = "solve-state", "c.toml", *MEASURED, "--vary", "model.phi0_deg=6:12:8"
        runs = run_json("sweep", *arguments, "--scheduler-file", cluster.file)["runs"]
        received = client.run_on_scheduler(eval, "__import__('sys').bytes_received")
    assert 3e6 < received < 6e6
    assert etptcf.load(runs[-1]["file"]).job.inputs["sizes"] == Path("s.txt").read_bytes()

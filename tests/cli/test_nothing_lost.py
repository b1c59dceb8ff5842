"""Real runs that are interrupted, killed, doubled or starved."""

import contextlib
import ctypes
import fcntl
import json
import os
import random
import resource
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import ETPTCF, run, run_installed, run_json, start

import etptcf_cli as etptcf

SLOW = "--set", "distribution.d_sigma=0.55", "--set", "temperature.min=0.06"


def signalled(kind, *arguments):
    """Signal a run once it has traced some points, and give its exit status and JSON."""
    with start(*arguments, *SLOW, "--json") as process:
        seen = 0
        while seen < 5:
            line = process.stderr.readline()
            assert line
            seen += line.startswith(("cloud:", "binodal:"))
        process.send_signal(kind)
        out, messages = process.communicate()
    assert "Traceback" not in messages
    return process.returncode, json.loads(out)


@pytest.mark.parametrize(
    ("command", "kind", "status"),
    [("cloud-shadow", signal.SIGINT, 130), ("binodal", signal.SIGTERM, 143), ("cloud-shadow", signal.SIGHUP, 129)],
)
def test_a_signal_keeps_the_traced_points(command, kind, status, folder):
    code, fields = signalled(kind, command, "c.toml", "--set", "binodal.density=0.001", "--set", "temperature.max=0.18")
    result = etptcf.load(fields["file"])
    assert (code, fields["complete"], result.complete) == (status, False, False)
    assert len(result.curve) >= 5
    run("plot", fields["file"])


def test_an_incomplete_result_never_replaces_a_finished_one(folder):
    run("critical", "c.toml", "--output", "r.h5")
    before = Path("r.h5").read_bytes()
    assert signalled(signal.SIGTERM, "cloud-shadow", "c.toml", "--output", "r.h5")[1]["file"] == "r.incomplete.h5"
    assert Path("r.h5").read_bytes() == before


@pytest.mark.slow
def test_a_kill_at_any_moment_leaves_every_named_file_whole(folder):
    arguments, rng = ("critical", "c.toml", "--output", "r.h5"), random.Random(5)
    began = time.monotonic()
    run_installed(*arguments)
    duration, expected = time.monotonic() - began, etptcf.load("r.h5").to_json()
    for attempt in range(8):
        with start(*arguments) as process:
            if attempt % 2:
                time.sleep(rng.uniform(0.6, 1.05) * duration)
            else:  # aim at the moment of writing
                process.stderr.readline()
                known = set(os.listdir())
                while process.poll() is None and set(os.listdir()) == known:
                    pass
            process.kill()
        assert [path.name for path in folder.glob("*.h5")] == ["r.h5"]
        assert etptcf.load("r.h5").to_json() == expected


def test_two_runs_with_one_output(folder):
    with contextlib.ExitStack() as stack:
        commands = (
            ("critical", "c.toml", "--set", f"model.phi0_deg={angle}", "-o", "r.h5") for angle in (8, 9, 10, 11)
        )
        processes = [stack.enter_context(start(*command)) for command in commands]
        assert [(process.communicate(), process.returncode)[1] for process in processes] == [0] * 4
    assert etptcf.load("r.h5").complete
    assert sorted(os.listdir()) == ["c.toml", "r.h5"]


def test_a_folder_that_cannot_be_written_is_reported_first(folder):
    for command in (["cloud-shadow", "c.toml"], ["sweep", "critical", "c.toml", "--vary", "model.phi0_deg=9"]):
        (message,) = run(*command, "--set", "output.directory=c.toml/runs", status=3).stderr.splitlines()
        assert "could not be written" in message


def test_a_full_disk(folder):
    run("critical", "c.toml", "--output", "r.h5")
    before = Path("r.h5").read_bytes()
    fields = run_json(
        "cloud-shadow",
        "c.toml",
        "--output",
        "r.h5",
        status=3,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
    )
    assert (fields["complete"], fields["file"], len(fields["points"])) == (False, None, 2)
    assert Path("r.h5").read_bytes() == before
    assert sorted(os.listdir()) == ["c.toml", "r.h5"]


@pytest.mark.parametrize("closed", [("stdout",), ("stdout", "stderr")])
def test_a_closed_pipe(closed, folder):
    reader, writer = os.pipe()
    os.close(reader)
    streams = {"stderr": subprocess.PIPE} | dict.fromkeys(closed, writer)
    done = subprocess.run([ETPTCF, "critical", "c.toml", "--output", "r.h5"], **streams)
    os.close(writer)
    assert done.returncode == 0
    assert b"Error" not in (done.stderr or b"")
    assert etptcf.load("r.h5").complete


@pytest.mark.parametrize("command", ["solve-state", "flash"])
def test_two_signals_on_a_large_grid_keep_its_states_and_print_one_screen(command, folder):
    temperatures, densities = np.linspace(0.2, 0.14, 300).tolist(), np.linspace(0.01, 0.4, 300).tolist()
    grid = "--set", f"state.temperature={temperatures}", "--set", f"state.density={densities}"
    with start(command, "c.toml", *grid, "-o", "r.h5") as process:
        while "states done" not in (line := process.stderr.readline()):
            assert line
        process.send_signal(signal.SIGTERM)
        time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        out, _ = process.communicate()
    points = etptcf.load("r.h5").points
    assert process.returncode in (130, 143)
    assert len(out.splitlines()) < 20
    assert 0 < len(points) < 90_000
    assert points.parent_density.tolist() == (densities * 300)[: len(points)]


def test_a_signal_on_a_large_sweep_prints_one_screen(folder):
    with start("sweep", "solve-state", "c.toml", "--vary", "state.density=0.01:0.4:20000", "-j", 1) as process:
        for _ in range(10):
            process.stderr.readline()
        process.send_signal(signal.SIGINT)
        out, messages = process.communicate()
    assert process.returncode == 130
    assert len((out + messages).splitlines()) < 24
    assert "were not run" in out


def test_a_write_protected_file_is_never_replaced(folder):
    fields = run_json("critical", "c.toml", "-o", "r.h5", "--plot")
    for name in ("r.png", "r.h5"):
        before = Path(name).stat().st_ino
        Path(name).chmod(0o444)
        assert (
            f"{name} is write-protected"
            in run("critical", "c.toml", "-o", "r.h5", "--plot", "--force", status=2).stderr
        )
        assert Path(name).stat().st_ino == before
    with pytest.raises(etptcf.InputError, match="write-protected"):
        etptcf.load(fields["file"]).save("r.h5")


def test_a_sweep_reuses_a_write_protected_run(folder):
    arguments = "sweep", "solve-state", "c.toml", "--vary", "model.phi0_deg=9"
    Path(run_json(*arguments)["runs"][0]["file"]).chmod(0o444)
    assert run_json(*arguments)["runs"][0]["reused"]


def test_a_lock_that_another_program_holds_on_the_folder_is_not_waited_for(folder):
    descriptor = os.open(folder, os.O_RDONLY)
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    run("solve-state", "c.toml", "-o", "r.h5")
    os.close(descriptor)
    assert etptcf.load("r.h5").complete


def test_nohup_is_obeyed(folder):
    with start("cloud-shadow", "c.toml", preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGHUP)
        process.communicate()
    assert process.returncode == 0


def as_a_user():
    """The superuser may read anything, until it gives up those two capabilities (PR_CAPBSET_DROP)."""
    for capability in (1, 2) if os.geteuid() == 0 else ():
        ctypes.CDLL(None).prctl(24, capability, 0, 0, 0)


@pytest.mark.parametrize("name", ["x" * 300, "closed/r", "unreadable"], ids=["long", "closed folder", "unreadable"])
def test_a_path_that_cannot_be_used_is_named(name, folder):
    Path("closed").mkdir(0o000)
    Path("unreadable.h5").write_text("data")
    Path("unreadable.h5").chmod(0o200)
    user = {} if len(name) > 255 else {"preexec_fn": as_a_user}
    for command in ("show", "plot", "export", "sizes", "critical", "sweep critical --vary model.phi0_deg=9"):
        assert name[:90] in run(*command.split(), f"{name}.h5", status=2, **user).stderr
    assert name[:90] in run("init", f"{name}.h5", status=2 + (name != "unreadable"), **user).stderr
    Path("closed").chmod(0o700)
    with pytest.raises(etptcf.InputError):
        etptcf.load(f"{name}.h5")

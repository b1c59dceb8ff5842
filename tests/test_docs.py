"""The examples in the docs run, and the docs name every key."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, run

from etptcf_cli import __version__
from etptcf_cli.config.values import known_keys


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_python_examples(page, folder):
    code = "\n".join(blocks(page, "python"))
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    promised = re.findall(r"print\(.*\)  # (.*)", code)
    assert promised
    assert done.stdout.splitlines() == promised


def test_the_flory_huggins_example():
    done = subprocess.run([sys.executable, ROOT / "docs/examples/flory_huggins.py"], capture_output=True, text=True)
    assert done.stdout == "critical point: chi = 0.5748624, phi = 0.0798840\n"


def test_the_config_on_the_page_is_the_example():
    assert blocks("docs/samples.md", "toml")[0] == (ROOT / "docs/examples/sheet.toml").read_text()


@pytest.mark.parametrize("page", ["docs/samples.md", "docs/size-tables.md"])
@pytest.mark.slow
def test_commands_print_what_the_page_shows(page, folder):
    shutil.copytree(ROOT / "docs/examples", "docs/examples")
    for command, shown in zip(blocks(page, "sh"), blocks(page, "text"), strict=True):
        printed = " ".join(run(*shlex.split(command.replace("\\\n", ""))[1:]).stdout.split())
        assert all(" ".join(line.split()) in printed for line in shown.splitlines())


def test_every_key_is_documented():
    page = (ROOT / "docs/config.md").read_text()
    assert [key for key in known_keys() if f"`{key.split('.')[1]}`" not in page] == []


def test_the_example_of_a_new_term():
    """Carnahan and Starling's spheres with a mean field have their critical point at η = 0.13044, a v/T = 10.6012."""
    done = subprocess.run([sys.executable, ROOT / "docs/examples/mean_field.py"], capture_output=True, text=True)
    assert done.stdout == f"critical point: T* = {1 / 10.6012:.5f}, packing = 0.13044\n"


@pytest.mark.slow
def test_the_tutorial_runs_and_its_share_has_a_peak_along_the_field():
    code = "import runpy; print(list(runpy.run_path('tutorial.py')['shares'].separated_share))"
    headless = os.environ | {"MPLBACKEND": "agg"}
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT / "docs", env=headless, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    shares = json.loads(done.stdout.splitlines()[-1])
    assert 0 < shares[0] < shares[1] < shares[2] > shares[3]


def test_the_citation_has_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.slow
def test_a_half_made_environment_is_made_again(tmp_path):
    shutil.copy(ROOT / "Makefile", tmp_path)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / ".venv"], check=True)
    subprocess.run(["make", f"PYTHON={sys.executable}", ".venv/made"], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / ".venv/bin/python", "-m", "pip", "--version"]).returncode == 0

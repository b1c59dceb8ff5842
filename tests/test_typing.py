"""The public names, as a user's type checker sees them."""

import os
import subprocess
import sys

import pytest
from helpers import ROOT

import etptcf_cli as etptcf

SCRIPT = """
import etptcf_cli as etptcf

parent, state = etptcf.Distribution(d_sigma=0.2), etptcf.State(temperature=0.15, density=0.1)
share: float = etptcf.separation(parent, state).states[:1].separated_share[0]
curves = etptcf.binodal(parent).curve, etptcf.spinodal(parent).curve
complete: bool = etptcf.load("result.h5").complete
status: int = etptcf.sweep(etptcf.critical, {"model.phi0_deg": [9, 10]}, distribution=parent)[0].status
etptcf.flash(parent, "hot")  # type: ignore[arg-type]
etptcf.seperation  # type: ignore[attr-defined]
"""


@pytest.mark.slow
def test_every_public_name_has_its_type_under_strict_mypy(tmp_path):
    """An ignore that is not needed is an error too, so the wrong lines must be found wrong."""
    names = "".join(f"etptcf.{name}.__name__\n" for name in etptcf.__all__ if name != "__version__")
    (tmp_path / "script.py").write_text(SCRIPT + names + "etptcf.__version__.split()\n")
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "script.py"]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"MYPYPATH": str(ROOT)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout

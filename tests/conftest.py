import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

import etptcf_cli as etptcf

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def diagram():
    return etptcf.cloud_shadow(etptcf.Distribution(d_sigma=0.2), etptcf.Temperature(report=[0.14, 0.15, 0.16]))


@pytest.fixture(scope="session")
def fit_file(tmp_path_factory):
    return etptcf.fit_mayer().save(tmp_path_factory.mktemp("fit") / "fit.h5")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory with a small config, c.toml."""
    monkeypatch.chdir(tmp_path)
    text = "[distribution]\nd_sigma = 0.2\n[temperature]\nmin = 0.13\nmax = 0.2\nreport = [0.15]\n"
    text += "[state]\ntemperature = 0.15\ndensity = 0.1\n"
    (tmp_path / "c.toml").write_text(text)
    return tmp_path

"""The solvers on polydisperse Flory–Huggins, against another group's code and Stockmayer's closed form."""

import numpy as np
from flory_huggins import flory_schulz
from helpers import DATA
from numpy.testing import assert_allclose

from etptcf_cli.phases import Kind, find_critical_points, find_phases, trace_binodal


def test_cloud_and_shadow_points():
    mixture = flory_schulz()
    lengths = mixture.volumes
    for chi, cloud, shadow, shadow_length in np.loadtxt(DATA / "flory_schulz.csv", delimiter=","):
        binodal = trace_binodal(mixture, cloud / mixture.mean_volume, 1 / (chi * 1.001), 1 / (chi * 0.999))
        (onset,) = (point for point in binodal if point.kind is Kind.ONSET)
        by_length = np.exp(onset.ln_rho[1]) * lengths
        got = 1 / onset.temperature, by_length.sum(), by_length @ lengths / by_length.sum()
        assert_allclose(got, (chi, shadow, shadow_length), rtol=1e-5)


def test_stockmayers_critical_point():
    mixture = flory_schulz()
    moments = np.exp(mixture.ln_weights) @ mixture.volumes[:, None] ** np.arange(4)
    weight_average, z_average = moments[2] / moments[1], moments[3] / moments[2]
    (point,) = find_critical_points(mixture, 1.6, 1.9).points
    assert_allclose(point.density * mixture.mean_volume, 1 / (1 + weight_average / np.sqrt(z_average)), rtol=1e-8)
    assert_allclose(
        2 / point.temperature, (1 + np.sqrt(z_average) / weight_average) * (1 + 1 / np.sqrt(z_average)), rtol=1e-10
    )
    assert [len(find_phases(mixture, point.temperature * t, point.density).ln_rho) for t in (0.99, 1.01)] == [2, 1]

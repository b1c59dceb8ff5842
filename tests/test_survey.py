"""A slice of the survey of random parents, and proof that its scan can tell a wrong diagram."""

from dataclasses import replace

import numpy as np
import pytest
import survey
from helpers import TRACE, exact_model

import etptcf_cli as etptcf
from etptcf_cli.phases import Mixture
from etptcf_cli.phases.stability import find_minima
from etptcf_cli.phases.tangent_planes import Planes


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 8, 9, 14, 25])
def test_the_scan_agrees(seed, tmp_path):
    verdict, _, message = survey.examine(seed, tmp_path)
    assert verdict == "right", message


def test_no_point_inside_a_small_swallowtail_is_called_stable(tmp_path):
    distribution, temperature, model = survey.random_settings(106, tmp_path)
    try:
        result = etptcf.cloud_shadow(distribution, temperature, model=model)
    except etptcf.SolverError as error:  # its three-phase point may be left unsettled
        result = error.partial
    stable = result.curve[result.curve.stable]
    mixture = Mixture(exact_model(result.parent.sigma, phi0=model.phi0_deg, coldest=0.08), np.log(result.parent.weight))
    planes = Planes.touching(mixture, stable.temperature, np.log(stable.fraction * stable.density[..., None]))
    assert len(stable) < len(result.curve)
    assert find_minima(mixture, planes).distance.min(initial=0) > -1e-8


def test_the_scan_notices_a_wrong_diagram():
    result = etptcf.cloud_shadow(TRACE, etptcf.Temperature(min=0.125, max=0.16))
    curve = result.curve
    assert not list(survey.faults(result, 0))
    no_dilute_lobe = replace(curve, stable=curve.stable & (curve.mean_sigma[:, 1] < 1.1))
    too_wide = replace(curve, parent_density=curve.parent_density * np.where(curve.parent_density > 0.2, 1.3, 1))
    for wrong in (no_dilute_lobe, too_wide):
        assert list(survey.faults(replace(result, curve=wrong), 0))

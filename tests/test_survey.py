"""A slice of the survey of random parents, and proof that its scan can tell a wrong diagram."""

from dataclasses import replace

import numpy as np
import pytest
import survey
from helpers import TRACE

import etptcf_cli as etptcf


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 8, 9, 14, 25])
def test_the_scan_agrees(seed, tmp_path):
    verdict, _, message = survey.examine(seed, tmp_path)
    assert verdict == "right", message


def test_no_point_inside_a_small_swallowtail_is_called_stable(tmp_path):
    distribution, temperature, model = survey.random_settings(106, tmp_path)
    result = etptcf.cloud_shadow(distribution, temperature, model=model)
    first, last = np.flatnonzero(result.curve.kind == "three-phase point")
    assert last - first > 3
    assert not result.curve.stable[first + 1 : last].any()


def test_the_scan_notices_a_wrong_diagram():
    result = etptcf.cloud_shadow(TRACE, etptcf.Temperature(min=0.125, max=0.16))
    curve = result.curve
    assert not list(survey.faults(result, 0))
    no_dilute_lobe = replace(curve, stable=curve.stable & (curve.mean_sigma[:, 1] < 1.1))
    too_wide = replace(curve, parent_density=curve.parent_density * np.where(curve.parent_density > 0.2, 1.3, 1))
    for wrong in (no_dilute_lobe, too_wide):
        assert list(survey.faults(replace(result, curve=wrong), 0))

"""Results of a separate implementation of the theory, which scans the tangent-plane distance and traces nothing."""

import json

import pytest
from helpers import DATA, assert_close

import etptcf_cli as etptcf
from etptcf_cli.commands import calculation_of
from etptcf_cli.config.job import Source
from etptcf_cli.config.reader import job_of

CASES = json.loads((DATA / "independent_cases.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_case_is_reproduced_and_survives_its_file(name, tmp_path):
    case = CASES[name]
    result, error = calculation_of(case["command"])(
        job_of(Source(name, case["config"], folder=DATA), {"model.theory": "paper"}), None
    ).run()
    assert error is None
    assert result.error_estimate <= 1e-8
    assert_close(result.to_json(), case["expect"], case["rtol"])
    assert etptcf.load(result.save(tmp_path / "r.h5")).to_json() == result.to_json()

"""Parents from the survey of random problems, each cut down to what makes it hard."""

import pytest
from checks.problems import random_problem
from helpers import EQUAL

import etptcf_cli as etptcf
from etptcf_cli import Temperature, Theory
from etptcf_cli.calculations.discretisation import Discretiser
from etptcf_cli.calculations.problem import Problem
from etptcf_cli.inputs.config_reader import from_objects
from etptcf_cli.inputs.contents import with_contents
from etptcf_cli.records.config import Config


@pytest.fixture
def discretiser(tmp_path):
    def of_seed(seed):
        command, settings = random_problem(seed, tmp_path)
        problem = Problem(with_contents(from_objects(Config(**settings)), ""))
        coldest = problem.temperature_range[0] if command == "cloud_shadow" else problem.states[0][0]
        return Discretiser(problem, coldest, None)

    return of_seed


def test_chains_that_cannot_branch_never_split():
    """Their gas is so flat that a trial phase only creeps towards it."""
    result = etptcf.cloud_shadow(
        EQUAL, Temperature(min=0.010139, max=0.0144), model=Theory(phi0_deg=7.3253, bonds=(1, 1))
    )
    assert result.complete
    assert not len(result.curve)

import numpy as np
from helpers import beta
from numpy.testing import assert_allclose

from etptcf_cli.calculations.discretisation import Discretiser
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.config.reader import job_of, source_of
from etptcf_cli.keys import Config
from etptcf_cli.phases import find_cloud_diagram, refine


def test_every_point_coexists_on_the_finer_nodes():
    discretiser = Discretiser(Fluid(job_of(source_of(Config(distribution=beta(0.1))))), 0.07, None)
    coarse, fine = discretiser.first(), discretiser.with_nodes(24, 9)
    curves = find_cloud_diagram(coarse, 0.07, 0.2).branches
    points = [point for curve in curves for point in curve if not point.kind]
    polished = refine.Polisher(coarse, fine, coarse.interpolation_to(fine), 1e-5, coarse).polish(points)
    for point in polished:
        excess = fine.model.evaluate(np.full(2, point.temperature), np.exp(point.ln_rho))
        assert_allclose(*(point.ln_rho + excess.mu), atol=1e-7)
    assert_allclose([point.temperature for point in polished], [point.temperature for point in points], rtol=3e-3)

import numpy as np
from helpers import beta
from numpy.testing import assert_allclose

from etptcf_cli.calculations.discretisation import Discretiser
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.config.reader import job_of, source_of
from etptcf_cli.keys import Config
from etptcf_cli.phases import find_cloud_diagram, refine


def test_leading_points_save_steps_and_move_no_point(monkeypatch):
    discretiser = Discretiser(Fluid(job_of(source_of(Config(distribution=beta(0.1))))), 0.07, None)
    coarse, fine = discretiser.first(), discretiser.with_nodes(24, 9)
    curves = find_cloud_diagram(coarse, 0.07, 0.2).branches
    points = [point for curve in curves for point in curve if not point.kind]
    polisher = refine.Polisher(coarse, fine, coarse.interpolation_to(fine), 1e-5, coarse)
    evaluate, states = fine.model.evaluate, []
    monkeypatch.setattr(fine.model, "evaluate", lambda at, *a, **k: states.append(len(at)) or evaluate(at, *a, **k))

    def densities_and_work():
        states.clear()
        return np.array([point.densities for point in polisher.polish(points)]), sum(states)

    led, little = densities_and_work()
    monkeypatch.setattr(refine, "_LEADING", 1)
    plain, much = densities_and_work()
    assert_allclose(led, plain, rtol=1e-9)
    assert little < 0.85 * much

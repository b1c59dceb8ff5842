"""The flash and the binodal."""

import numpy as np
import pytest
from helpers import EQUAL, TRACE, beta, discrete
from numpy.testing import assert_allclose

import etptcf_cli as etptcf
from etptcf_cli import Binodal, State, Temperature


def assert_lever_rule(result, points):
    amounts = np.einsum("pa,pa,pai->pi", points.volume_fraction, points.density, points.fraction)
    assert_allclose(amounts, np.outer(points.parent_density, result.parent.weight), rtol=1e-9)
    assert_allclose(points.volume_fraction.sum(axis=1), 1, rtol=1e-12)


@pytest.mark.parametrize("parent", [beta(0.2), EQUAL, TRACE])
def test_one_phase_just_outside_the_cloud_curve_and_two_just_inside(parent):
    critical = etptcf.critical(parent).critical_points.temperature[-1]
    points = etptcf.cloud_shadow(
        parent, Temperature(report=[0.14, critical * (1 - 5e-5), critical * (1 + 5e-5)])
    ).points
    assert len(points) >= 4
    for temperature, (cloud, shadow) in zip(points.temperature, points.density, strict=True):
        near = etptcf.flash(
            parent, State(temperature=temperature, density=[cloud * (1 - 2e-5), cloud * (1 + 2e-5)])
        ).points
        assert sorted(near.phase_count) == [1, 2]
        assert_allclose(near.density[near.phase_count == 2][0], sorted([cloud, shadow]), rtol=5e-3)


@pytest.mark.parametrize("distance", [1e-4, 1e-6, 1e-8])
def test_the_phases_part_as_the_square_root_below_the_critical_point(distance):
    critical = etptcf.critical(EQUAL).critical_points
    state = State(
        temperature=(critical.temperature[0] * (1 - distance * np.array([-1, 1, 4]))).tolist(),
        density=critical.parent_density[0],
    )
    points = etptcf.flash(EQUAL, state, numerics=etptcf.Numerics(tolerance=1e-6)).points
    assert points.phase_count.tolist() == [1, 2, 2]
    near, far = np.diff(points.density[1:], axis=1)[:, 0]
    assert far / near == pytest.approx(2, rel=1e-2)


@pytest.mark.parametrize("parent", [beta(0.9), TRACE, discrete([0.9, 1, 1.3], [1, 1, 1e-12])])
def test_each_species_obeys_the_lever_rule(parent):
    result = etptcf.flash(parent, State(temperature=[0.08, 0.13], density=[1e-9, 1e-3, 0.2, 0.6]))
    assert result.points.phase_count.max() > 1
    assert_lever_rule(result, result.points)
    assert all((np.diff(row[row > 0]) > 0).all() for row in result.points.density)


def test_a_binodal_starts_at_its_cloud_point(diagram):
    cloud = diagram.points[diagram.points.temperature == 0.16]
    result = etptcf.binodal(
        beta(0.2), Temperature(min=0.15), Binodal(density=[*cloud.parent_density.tolist(), "critical"])
    )
    assert_allclose(result.transitions.temperature, [0.16, 0.16, diagram.critical_points.temperature[0]], rtol=1e-8)
    assert_allclose(result.transitions.density[:2], np.sort(cloud.density), rtol=1e-7)
    assert_lever_rule(result, result.curve)


def test_a_binodal_follows_a_third_phase_in_and_out():
    result = etptcf.binodal(TRACE, Temperature(min=0.12), Binodal(density=0.0004))
    regular = result.curve.phase_count[result.curve.kind == ""]
    assert regular[np.append(True, np.diff(regular) != 0)].tolist() == [2, 3, 2]
    assert result.transitions.phase_count.tolist() == [2, 3, 3]
    assert (result.transitions.volume_fraction[1:].min(axis=1) == 0).all()
    assert_lever_rule(result, result.curve)


@pytest.mark.parametrize("span", [(0.13, 0.15), (0.2, 0.3)])
def test_the_critical_density_may_come_from_outside_the_range(diagram, span):
    result = etptcf.binodal(beta(0.2), Temperature(min=span[0], max=span[1], report=[span[0]]))
    assert_allclose(result.points.parent_density, diagram.critical_points.parent_density, rtol=1e-8)


@pytest.mark.parametrize("offset", [1e-6, -4e-5, 2e-4, -3e-3])
def test_a_binodal_of_nearly_the_critical_density(diagram, offset):
    critical = diagram.critical_points
    density = Binodal(density=critical.parent_density[0] * (1 + offset))
    (onset,) = etptcf.binodal(beta(0.2), Temperature(min=0.165, max=0.17), density).transitions.temperature
    assert onset == pytest.approx(critical.temperature[0], rel=0.1 * abs(offset))


def test_curves_end_at_the_packing_limit():
    parent, limit = etptcf.Distribution(kind="lognormal", width=0.03), etptcf.Numerics(max_packing=0.17)
    diagram = etptcf.cloud_shadow(parent, numerics=limit)
    assert_allclose(diagram.ends.packing_fraction[diagram.ends.kind == "packing limit"].max(axis=1), 0.17, rtol=1e-9)
    binodal = etptcf.binodal(parent, binodal=Binodal(density=0.1), numerics=limit)
    assert 0.16 < binodal.curve.packing_fraction.max() <= 0.17
    assert "out of scope" in binodal.warnings[0]


def test_with_no_critical_point_a_density_is_asked_for():
    with pytest.raises(etptcf.InputError, match="Give a number"):
        etptcf.binodal(beta(0.7))

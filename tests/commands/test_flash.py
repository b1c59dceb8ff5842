"""The flash and the binodal."""

import numpy as np
import pytest
from checks.phases import flash_faults
from helpers import EQUAL, PAPER, TRACE, beta, discrete, exact_model
from numpy.testing import assert_allclose

import etptcf_cli as etptcf
from etptcf_cli import Binodal, State, Temperature
from etptcf_cli.phases.flash import search
from etptcf_cli.phases.flash.search import find_phases, joined_by
from etptcf_cli.phases.protocol import Mixture


def assert_lever_rule(result, points):
    amounts = np.einsum("pa,pa,pai->pi", points.volume_fraction, points.density, points.fraction)
    assert_allclose(amounts, np.outer(points.parent_density, result.parent.weight), rtol=1e-9)
    assert_allclose(points.volume_fraction.sum(axis=1), 1, rtol=1e-12)


def test_a_speck_that_gains_less_than_rounding_is_placed():
    sizes, densities = [0.5307813, 0.538826, 0.8981039, 1.64634], [3.154027, 0.7107595, 0.6257959, 4.556195e-15]
    parent = etptcf.Distribution(kind="discrete", sigma=sizes, fraction=densities)
    state = State(temperature=0.09908576, density=sum(densities))
    result = etptcf.flash(parent, state, model=etptcf.Theory(theory="calibrated"))
    assert 1e-14 < result.points.volume_fraction[0, 1] < 1e-12
    assert result.points.phase_count.tolist() == [2]
    assert not list(flash_faults(result, np.random.default_rng(0)))
    assert_lever_rule(result, result.points)


@pytest.mark.parametrize(
    ("sizes", "densities", "temperature"),
    [
        ([0.5907793, 0.95798292, 1.01089005, 1.62300185], [1.3224687, 3.365094e-3, 0.03378495, 5.2e-15], 0.081541666),
        ([0.96202687, 1.01614121, 1.38273107, 1.8095787], [9.799605e-6, 2.199881e-7, 2.026812e-9, 2.66e-16], 0.0929401),
    ],
)
def test_a_phase_that_starts_as_a_speck_is_placed(sizes, densities, temperature):
    """Its first steps gain less than the rounding of the free energy."""
    parent = etptcf.Distribution(kind="discrete", sigma=sizes, fraction=densities)
    state = State(temperature=temperature, density=sum(densities))
    result = etptcf.flash(parent, state, model=etptcf.Theory(theory="calibrated"))
    assert result.points.phase_count.tolist() == [2]
    assert not list(flash_faults(result, np.random.default_rng(0)))
    assert_lever_rule(result, result.points)


def test_a_drop_under_a_gas_of_chains_parts_into_two_alike_liquids():
    sizes = [0.71362833, 1.26947899, 1.02110601, 0.57850339, 0.95442456]
    parent = discrete(sizes, [0.7232602, 0.00937825, 0.03604486, 0.14869494, 0.08262175])
    result = etptcf.flash(
        parent, State(temperature=0.02045053, density=0.004688684), model=etptcf.Theory(theory="calibrated")
    )
    assert result.points.phase_count.tolist() == [3]
    assert not list(flash_faults(result, np.random.default_rng(0)))


@pytest.mark.parametrize("parent", [beta(0.2), EQUAL, TRACE])
def test_one_phase_just_outside_the_cloud_curve_and_two_just_inside(parent):
    critical = etptcf.critical(parent, Temperature(min=0.15, max=0.18)).critical_points.temperature[-1]
    report = [0.14, critical * (1 - 5e-5), critical * (1 + 5e-5)]
    points = etptcf.cloud_shadow(parent, Temperature(min=0.14, max=0.18, report=report)).points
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
    parent, limit = etptcf.Distribution(kind="lognormal", width=0.03, sigma_max=1.3), etptcf.Numerics(max_packing=0.17)
    span = Temperature(min=0.13, max=0.18)
    diagram = etptcf.cloud_shadow(parent, span, numerics=limit)
    assert_allclose(diagram.ends.packing_fraction[diagram.ends.kind == "packing limit"].max(axis=1), 0.17, rtol=1e-9)
    binodal = etptcf.binodal(parent, span, Binodal(density=0.1), numerics=limit)
    assert 0.16 < binodal.curve.packing_fraction.max() <= 0.17
    assert "out of scope" in binodal.warnings[0]


def test_a_parent_right_at_the_packing_limit_is_not_past_it():
    result = etptcf.binodal(beta(0.05), Temperature(min=0.15, max=0.2), Binodal(volume_fraction=0.55))
    assert not result.warnings
    assert "No transition" in result.notes[0]


def test_a_binodal_in_a_deep_well_is_solved_however_dense_its_liquid_gets():
    well = {"attraction": etptcf.Attraction(depth=1, range=0.3)}
    bare = etptcf.Distribution(kind="monodisperse", dipole_factor=0)
    result = etptcf.binodal(bare, Temperature(min=0.05, max=0.8, report=[0.05]), Binodal(density=0.2), **well)
    flash = etptcf.flash(bare, State(temperature=0.05, density=0.2), **well).points
    assert flash.packing_fraction.max() > 0.8
    assert_allclose(result.points.density, flash.density, rtol=1e-8)
    assert len(result.transitions) == 1
    assert 0.53 < result.curve.packing_fraction.max() <= 0.55
    assert "left out of the curve" in result.warnings[0]
    cold = etptcf.binodal(bare, Temperature(min=0.05, max=0.06), Binodal(density=0.2), **well)
    assert (cold.complete, len(cold.curve)) == (True, 0)
    assert "No transition" not in " ".join(cold.notes)
    assert cold.plot().axes


def test_with_no_critical_point_a_density_is_asked_for():
    with pytest.raises(etptcf.InputError, match="Give a number"):
        etptcf.binodal(beta(0.7))


MAGNETITE = etptcf.Material(saturation_magnetisation_ka_per_m=480, mean_diameter_nm=8, shell_thickness_nm=2)


@pytest.mark.parametrize("large", [1e-9, 1e-5, 1e-4, 0.5])
def test_cores_near_the_coupling_limit_leave_the_fluid(large):
    state = State(temperature_k=300, volume_fraction=[1e-3, 0.02, 0.45])
    result = etptcf.flash(discrete([1, 49 / 8], [1 - large, large]), state, model=PAPER, material=MAGNETITE)
    assert_lever_rule(result, result.points)
    assert (result.points.fraction[:2, :2, 1].min(axis=1) < 1e-20).all()


@pytest.mark.parametrize("large", [1e-9, 0.5])
def test_endless_chains_are_drained_from_a_gas(large):
    state = State(temperature_k=300, volume_fraction=[1e-3, 0.02, 0.45])
    result = etptcf.flash(discrete([1, 49 / 8], [1 - large, large]), state, material=MAGNETITE)
    assert not list(flash_faults(result, np.random.default_rng(0)))


def test_a_trace_of_endless_chains_is_drained_from_a_liquid():
    """Their potential hardly falls as they thin out."""
    material = etptcf.Material(saturation_magnetisation_ka_per_m=480, mean_diameter_nm=10, shell_thickness_nm=1.163)
    sizes, state = discrete([0.9912, 0.9614, 2.3796], [1, 1, 4e-8]), State(temperature=0.6768, volume_fraction=0.1011)
    result = etptcf.flash(sizes, state, material=material, field=etptcf.Field(strength=6.323))
    assert result.points.phase_count.tolist() == [2]
    assert not list(flash_faults(result, np.random.default_rng(0)))


def test_equal_spheres_at_the_coupling_limit():
    points = etptcf.flash(EQUAL, State(temperature=0.007, density=[1e-30, 1e-6, 0.1])).points
    assert_allclose(points.density, points.density[[0, 0, 0]], rtol=1e-8)


@pytest.mark.parametrize("offset", [0, 1e-12, -1e-10, -1e-8])
def test_a_flash_on_the_phase_boundary_is_the_parent(offset):
    points = etptcf.flash(beta(0.2), State(temperature=0.13, density=0.36929800572175076 * (1 + offset))).points
    assert points.volume_fraction.max() > 1 - 1e-7


@pytest.mark.parametrize(
    ("d_sigma", "temperature", "density"), [(0.2, 0.13, 0.1), (0.55, 0.12, 0.3), (0.2, 0.06, 0.01)]
)
def test_a_daughter_phase_stays_as_it_is(d_sigma, temperature, density):
    first = etptcf.flash(beta(d_sigma), State(temperature=temperature, density=density))
    for fraction, own in zip(first.points.fraction[0], first.points.density[0], strict=True):
        again = etptcf.flash(discrete(first.parent.sigma, fraction), State(temperature=temperature, density=own)).points
        assert again.volume_fraction.max() > 1 - 1e-5


def test_the_critical_point_itself_and_the_gap_below_it():
    critical = etptcf.critical(beta(0.57)).critical_points
    below = critical.temperature[-1] * (1 - np.array([0, 1e-7, 4e-7]))
    points = etptcf.flash(beta(0.57), State(temperature=below, density=critical.parent_density[-1])).points
    assert_allclose(points.density[0, 0], critical.parent_density[-1], rtol=1e-3)
    near, far = np.diff(points.density[1:], axis=1)[:, 0]
    assert far / near == pytest.approx(2, rel=0.05)


def test_a_state_that_fails_keeps_its_place(monkeypatch, tmp_path):
    def fails_at_one_density(mixture, splits, trial):
        return {state: start for state, start in joined_by(mixture, splits, trial).items() if start.density != 0.1}

    monkeypatch.setattr(search, "joined_by", fails_at_one_density)
    with pytest.raises(etptcf.SolverError, match=r"rho\* = 0.1\.") as failure:
        etptcf.flash(beta(0.2), State(temperature=0.15, density=[0.05, 0.1, 0.5]))
    states = etptcf.load(failure.value.partial.save(tmp_path / "r.h5")).to_json()["states"]
    assert [(s["density"], s["converged"], len(s["phases"])) for s in states] == [
        (0.05, True, 2),
        (0.1, False, 0),
        (0.5, True, 1),
    ]
    assert states[1]["pressure"] is None


def test_many_species_are_solved_on_few_nodes_and_all_listed():
    sizes = np.linspace(0.8, 1.25, 40)
    parent = discrete(sizes, np.exp(-(((sizes - 1) / 0.07) ** 2) / 2))
    result = etptcf.flash(parent, State(temperature=0.15, density=0.1))
    full = find_phases(
        Mixture(exact_model(sizes, coldest=0.13, accuracy=1e-12), np.log(result.parent.weight)), 0.15, 0.1
    )
    assert_allclose(result.points.fraction[0] * result.points.density[0, :, None], np.exp(full.ln_rho), rtol=1e-7)


def test_a_flash_just_inside_the_spinodal_of_a_critical_point():
    """Halving the parent along its soft mode overshoots here, and leads back to the parent."""
    state = etptcf.State(temperature=[0.1674429, 0.16740, 0.16735], density=[0.127, 0.128, 0.1289661])
    assert etptcf.flash(beta(0.2), state).points.phase_count.tolist() == [2] * 9

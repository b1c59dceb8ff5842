"""What must hold of any diagram, and the kinds of fault that phase solvers are known for."""

import gc
from dataclasses import fields

import numpy as np
import pytest
from helpers import EQUAL, TRACE, assert_close, beta, discrete, exact_model
from numpy.testing import assert_allclose, assert_array_equal

import etptcf_cli as etptcf
from etptcf_cli import Numerics, State, Temperature
from etptcf_cli.errors import ToleranceError
from etptcf_cli.model.kernel import ExactKernel
from etptcf_cli.output.files import Outputs
from etptcf_cli.output.plots import canvas


def answers(result):
    return {
        key: result.to_json()[key] for key in ("points", "critical_points", "three_phase_points", "max_temperature")
    }


def test_every_point_of_the_curve_is_an_equilibrium(diagram):
    curve, model = diagram.curve, exact_model(diagram.parent.sigma)
    rho = curve.fraction * curve.density[..., None]
    cloud, shadow = (model.evaluate(curve.temperature, rho[:, phase]) for phase in (0, 1))
    assert_allclose(np.log(rho[:, 0]) + cloud.mu, np.log(rho[:, 1]) + shadow.mu, atol=2e-8)
    assert_allclose(cloud.pressure, shadow.pressure, atol=1e-9)
    assert_allclose(curve.fraction[:, 0], np.broadcast_to(diagram.parent.weight, rho[:, 0].shape), rtol=1e-9)
    assert_array_equal(np.abs(np.log(curve.density[:, 1] / curve.density[:, 0])) < 1e-6, curve.kind == "critical point")


def test_the_top_is_the_hottest_state_that_splits(diagram):
    top = diagram.curve[diagram.curve.temperature == diagram.max_temperature]
    assert diagram.max_temperature == pytest.approx(0.17508394, rel=1e-7)  # the higher of two maxima, 2e-4 apart
    assert diagram.max_temperature > diagram.critical_points.temperature[0]
    near = State(temperature=[diagram.max_temperature * (1 + d) for d in (-1e-7, 1e-7)], density=top.parent_density[0])
    assert etptcf.flash(beta(0.2), near).points.phase_count.tolist() == [2, 1]


def test_the_error_estimate_covers_the_error(diagram):
    report = Temperature(report=[0.14, 0.15, 0.16])
    tight = etptcf.cloud_shadow(beta(0.2), report, numerics=Numerics(tolerance=1e-11))
    assert tight.error_estimate < 1e-11
    assert_close(answers(diagram), answers(tight), diagram.error_estimate + 1e-11)
    with pytest.raises(ToleranceError, match="8 nodes") as failure:
        etptcf.cloud_shadow(beta(0.2), report, numerics=Numerics(nodes=8))
    rough = failure.value.partial
    assert not rough.complete
    assert 1e-6 < np.abs(rough.points.density / tight.points.density - 1).max() < rough.error_estimate


@pytest.mark.parametrize("d_sigma", [0, 1e-12, 1e-7])
def test_a_vanishing_spread_gives_equal_spheres(d_sigma):
    report = Temperature(min=0.15, max=0.16, report=[0.15])
    narrow, equal = etptcf.cloud_shadow(beta(d_sigma), report), etptcf.cloud_shadow(EQUAL, report)
    assert_allclose(narrow.points.density, equal.points.density, rtol=1e-8 + 100 * d_sigma)
    assert_allclose(narrow.max_temperature, equal.critical_points.temperature, rtol=1e-8 + d_sigma)


@pytest.mark.slow
def test_padding_reordering_and_splitting_species_change_nothing():
    report = Temperature(min=0.125, report=[0.14])
    plain = answers(etptcf.cloud_shadow(TRACE, report))
    for sigma, fraction in (
        ([0.5, 1.0, 1.25, 3.0], [0, 0.9999, 0.0001, 0]),
        ([1.25, 1.0], [1, 9999]),
        ([1.0, 1.25, 1.0], [0.49995, 0.0001, 0.49995]),
        ([1.0, 1.0 + 1e-13, 1.25], [0.49995, 0.49995, 0.0001]),
    ):
        other = etptcf.cloud_shadow(discrete(sigma, fraction), report)
        assert_allclose(
            other.points.density, [[p["cloud_density"], p["shadow_density"]] for p in plain["points"]], rtol=1e-8
        )
        assert_allclose(other.three_phase_points.temperature, plain["three_phase_points"][0]["temperature"], rtol=1e-8)


@pytest.mark.parametrize("parent", [EQUAL, beta(0.3), discrete([1, 1.3], [1, 1e-12]), discrete([0.7, 1], [1e-12, 1])])
def test_cold_curves_have_no_gap_and_no_nan(parent):
    result = etptcf.cloud_shadow(parent, Temperature(min=0.07, max=0.25, report=[0.07]))
    assert all(
        np.isfinite(v).all()
        for f in fields(result.curve)
        if (v := getattr(result.curve, f.name)) is not None and v.dtype == float
    )
    assert set(result.ends.kind) <= {"lowest temperature", "three-phase point", "packing limit"}
    assert len(result.points) >= 1
    for branch in result.curve.branches():
        assert np.abs(np.diff(branch.temperature)).max() < 0.008
        assert np.abs(np.diff(branch.density, axis=0)).max() < 0.06


@pytest.mark.parametrize("span", [(0.14, 0.16), (0.15, 0.15), (0.15, 0.150001), (0.145, 0.17)])
def test_a_narrower_range_gives_the_same_curve(diagram, span, tmp_path):
    part = etptcf.cloud_shadow(beta(0.2), Temperature(min=span[0], max=span[1], report=[0.14, 0.15, 0.16]))
    inside = (span[0] <= diagram.points.temperature) & (diagram.points.temperature <= span[1])
    assert_allclose(part.points.density, diagram.points.density[inside], rtol=1e-8)
    assert (part.curve.temperature.min(), part.curve.temperature.max()) == span
    assert part.max_temperature is None
    assert (
        canvas.save(etptcf.load(part.save(tmp_path / "r.h5")).plot(), tmp_path / "r.png", Outputs()).stat().st_size > 0
    )


def test_a_range_that_just_holds_the_top(diagram):
    part = etptcf.cloud_shadow(beta(0.2), Temperature(min=diagram.max_temperature - 1e-6))
    assert_allclose(part.max_temperature, diagram.max_temperature, rtol=1e-9)


@pytest.mark.parametrize("command", [etptcf.cloud_shadow, etptcf.critical, etptcf.spinodal, etptcf.binodal])
def test_an_empty_range_is_an_answer(command, tmp_path):
    result = command(beta(0.2), Temperature(min=0.3, max=0.4))
    assert result.complete
    assert "in this range" in result.notes[0]
    assert (
        canvas.save(etptcf.load(result.save(tmp_path / "r.h5")).plot(), tmp_path / "r.png", Outputs()).stat().st_size
        > 0
    )


def test_a_second_run_is_identical(diagram):
    again = etptcf.cloud_shadow(beta(0.2), Temperature(report=[0.14, 0.15, 0.16]))
    assert again.to_json() == diagram.to_json()
    assert_array_equal(again.curve.fraction, diagram.curve.fraction)


def test_metastable_parts_are_kept_and_flagged():
    result = etptcf.cloud_shadow(TRACE, Temperature(min=0.125))
    assert 0 < result.curve.stable.sum() < len(result.curve)
    assert result.ends.kind.tolist() == [
        "lowest temperature",
        "three-phase point",
        "three-phase point",
        "lowest temperature",
    ]
    hidden = result.curve[~result.curve.stable]
    state = State(temperature=hidden.temperature[len(hidden) // 2], density=hidden.parent_density[len(hidden) // 2])
    assert etptcf.solve_state(TRACE, state).thermodynamics.stability[0] != "stable"


def test_a_hidden_critical_point_has_a_phase_below_it():
    parent = discrete([1, 1.4], [0.999, 0.001])
    result = etptcf.critical(parent, Temperature(min=0.1, max=0.4))
    hidden = result.hidden_critical_points
    assert len(hidden)
    phases = etptcf.flash(parent, State(temperature=hidden.temperature[0], density=hidden.parent_density[0])).points
    assert phases.mean_sigma.max() > 1.1


def test_the_spinodal_parts_metastable_from_unstable():
    low, high = etptcf.spinodal(beta(0.2), Temperature(report=[0.15])).points.parent_density
    densities = [low * (1 - 1e-6), low * (1 + 1e-6), high * (1 - 1e-6), high * (1 + 1e-6), 0.5]
    stability = etptcf.solve_state(beta(0.2), State(temperature=0.15, density=densities)).thermodynamics.stability
    assert stability.tolist() == ["metastable", "unstable", "unstable", "metastable", "stable"]


def test_the_critical_temperature_may_be_reported(diagram):
    critical = diagram.critical_points

    def points_at(digits):
        span = Temperature(min=0.165, max=0.17, report=[round(critical.temperature[0], digits)])
        return etptcf.cloud_shadow(beta(0.2), span).points

    for digits in (5, 7):
        points = points_at(digits)
        assert_allclose(points.density[-1], critical.parent_density[0], rtol=500 * 10.0**-digits + 1e-8)
        assert points.density[-1, 0] != points.density[-1, 1]
    assert points_at(10).parent_density.max() < 1e-3  # the dilute cloud point alone


def test_size_distributions_between_the_nodes(diagram):
    x, w = np.polynomial.legendre.leggauss(200)
    sigma, w = 0.85 + 0.4447 * (x + 1) / 2, w * 0.4447 / 2
    distributions = diagram.size_distribution(diagram.points, sigma)
    assert_allclose(distributions @ w, 1, rtol=1e-7)
    assert_allclose(distributions @ (w * sigma), diagram.points.mean_sigma, rtol=1e-7)
    assert not diagram.size_distribution(diagram.points, [0.8, 1.4]).any()
    assert_allclose(
        diagram.size_distribution(diagram.points, diagram.parent.size), diagram.points.size_distribution, rtol=1e-6
    )


def test_size_distributions_follow_a_sharp_onset_of_chains():
    parent = etptcf.Distribution(kind="lognormal", width=0.25, sigma_min=0.4, sigma_max=2.6)
    result = etptcf.flash(parent, State(temperature=0.2, density=0.05), model=etptcf.Theory(theory="calibrated"))
    (gas, liquid), (of_gas, of_liquid) = (
        result.size_distribution(result.points, result.parent.sigma)[0],
        result.points.fraction[0],
    )
    assert_allclose(gas / liquid, of_gas / of_liquid, rtol=1e-7)


def test_only_a_shadow_at_the_cut_is_warned_of():
    span = Temperature(min=0.15, max=0.151)
    wide, narrow = (
        etptcf.Distribution(kind="lognormal", width=width, sigma_min=0.8, sigma_max=1.4) for width in (0.06, 0.01)
    )
    assert "piles up against the cut" in etptcf.cloud_shadow(wide, span).warnings[0]
    assert not etptcf.cloud_shadow(narrow, span).warnings


def test_a_fluid_of_small_particles_is_found_at_high_pressure():
    phases = etptcf.flash(discrete([0.3, 1], [0.9, 0.1]), State(temperature=0.0673, density=5.66)).points
    assert phases.phase_count == 2
    assert phases.mean_sigma.min() < 0.301


def test_the_dilute_spinodal_of_long_chains_follows_its_limit():
    """There P = √(ρ/2I_A) − ρ²I_B/2 with the bond volumes of zero density, so dP/dρ = 0 at ρ³ = 1/(8 I_A I_B²)."""
    points = etptcf.spinodal(EQUAL, Temperature(min=0.01, report=[0.01, 0.015])).points
    volumes = exact_model(np.ones(1), coldest=0.01).association.bond_volumes(np.array([0.01, 0.015]), np.zeros((2, 1)))
    a, b = volumes.values[..., 0, 0].T
    assert_allclose(points.parent_density[::2], (8 * a) ** (-1 / 3) * b ** (-2 / 3), rtol=1e-4)


@pytest.mark.parametrize("kind", ["lognormal", "schulz"])
@pytest.mark.parametrize("width", [1e-6, 1e-12])
def test_a_vanishing_width_gives_equal_spheres(kind, width):
    parents = etptcf.Distribution(kind=kind, width=width, sigma_max=1.3), EQUAL
    narrow, equal = (etptcf.critical(parent, Temperature(min=0.15, max=0.16)).critical_points for parent in parents)
    assert_allclose(narrow.temperature, equal.temperature, rtol=1e-8)


@pytest.mark.parametrize("offset", [2e-8, -1e-7])
def test_a_report_temperature_right_beside_a_critical_point(offset):
    critical = etptcf.critical(beta(0.57), Temperature(min=0.16, max=0.2)).critical_points
    at = critical.temperature[-1]
    points = etptcf.cloud_shadow(
        beta(0.57), Temperature(min=0.99 * at, max=1.01 * at, report=[at * (1 + offset)])
    ).points
    assert_allclose(points.density[-1], critical.parent_density[-1], rtol=1e-6)


def test_no_model_outlives_its_calculation():
    """A sweep's memory would grow with its runs, since Python seldom collects old cycles."""

    def kernels():
        return sum(type(each) is ExactKernel for each in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = kernels()
        etptcf.cloud_shadow(beta(0.2))
        etptcf.separation(beta(0.2), State(temperature=0.14, density=0.1))
        assert kernels() == before
    finally:
        gc.enable()

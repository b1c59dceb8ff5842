"""Parents from the survey of random problems, each cut down to what makes it hard."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, EQUAL, hard_problem
from numpy.testing import assert_allclose

import etptcf_cli as etptcf
from etptcf_cli import Temperature, Theory
from etptcf_cli.calculations.convergence import SearchAgainError, SolvedCurves
from etptcf_cli.calculations.discretisation import Discretiser
from etptcf_cli.calculations.flashing import Flashing
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.config.reader import job_of, read_source, source_of
from etptcf_cli.keys import Config
from etptcf_cli.phases import are_stable, find_phases, find_spinodal
from etptcf_cli.phases.alike import differences
from etptcf_cli.phases.cloud import seed_from_bracket
from etptcf_cli.phases.cloud_branches import CloudBranches
from etptcf_cli.phases.critical import find_critical_points
from etptcf_cli.phases.equilibrium import unwatched
from etptcf_cli.phases.flash import minimise
from etptcf_cli.phases.flash.newton_step import finished
from etptcf_cli.phases.flash.search import homogeneous
from etptcf_cli.phases.isotherms import Bracket
from etptcf_cli.phases.local_stability import stability_matrix
from etptcf_cli.phases.spinodal import Spinodal
from etptcf_cli.phases.stability import find_minima
from etptcf_cli.phases.steps import reflected_slopes
from etptcf_cli.phases.tangent_planes import Planes


def discretiser(name, **distribution):
    """That of a config in tests/data/hard, which says what is hard about it."""
    changes = {f"distribution.{key}": value for key, value in distribution.items()}
    fluid = Fluid(job_of(read_source(DATA / "hard" / f"{name}.toml"), {"model.theory": "paper"}, changes))
    coldest = fluid.states[0][0] if fluid.config.state.temperature else fluid.temperature_range[0]
    return Discretiser(fluid, coldest, None)


def test_chains_that_cannot_branch_never_split():
    """Their gas is so flat that a trial phase only creeps towards it."""
    result = etptcf.cloud_shadow(
        EQUAL, Temperature(min=0.010139, max=0.0144), model=Theory(phi0_deg=7.3253, bonds=(1, 1))
    )
    assert result.complete
    assert not len(result.curve)


def test_endless_chains_of_two_single_bonds_keep_the_digits_of_their_pressure():
    """A thin gas is an ideal one of chains, and each chain has two ends."""
    model, attraction = Theory(phi0_deg=7.76, bonds=(1, 1)), etptcf.Attraction(depth=0.0156, range=0.14)
    state = etptcf.solve_state(EQUAL, etptcf.State(temperature=0.008, density=1e-24), model=model).to_json()
    chains = 1e-24 * (state["bond_fractions_a"][0] + state["bond_fractions_b"][0]) / 2
    assert chains < 1e-24 * 1e-12
    assert state["pressure"] == pytest.approx(chains, rel=1e-6, abs=0)
    span = Temperature(min=0.00814, max=0.0124)
    assert etptcf.cloud_shadow(EQUAL, span, model=model, attraction=attraction).complete


def test_a_spinodal_follows_a_sharp_bend_between_two_modes():
    found = find_spinodal(discretiser("trace_with_two_soft_modes").first(), 0.0212, 0.0213)
    assert not found.unsettled
    assert [found.branches[-1][end].kind for end in (0, -1)] == ["highest temperature", "packing limit"]


def test_a_spinodal_turns_the_corner_between_two_modes():
    mixture = discretiser("trace_with_two_soft_modes", fraction=[1, 1e-12]).first()
    found = find_spinodal(mixture, 0.0173, 0.0174)
    assert not found.unsettled
    first, second = (point for branch in found.branches for point in branch if point.kind == "corner")
    assert_allclose([first.temperature, first.density], [second.temperature, second.density], rtol=1e-5)
    rho = np.exp(first.ln_rho)
    hessian = mixture.model.evaluate(np.array([first.temperature]), rho).hessian
    assert_allclose(np.linalg.eigvalsh(stability_matrix(rho, hessian)), 0, atol=1e-4)
    assert "packing limit" in [point.kind for branch in found.branches for point in branch]


def test_a_critical_point_is_found_where_two_modes_mix_whatever_the_range():
    problem = hard_problem("trace_nearly_as_soft_as_the_bulk")
    wide = etptcf.cloud_shadow(**problem).hidden_critical_points
    narrow = etptcf.critical(**problem | {"temperature": Temperature(min=0.126, max=0.128)}).hidden_critical_points
    assert len(wide) == 1
    assert_allclose([wide.temperature, wide.parent_density], [narrow.temperature, narrow.parent_density], rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "temperature", "ln_density", "packing"),
    [("counted_sizes_in_a_well", 0.65088, -14.45, 0.4), ("dimers_in_a_cold_well", 0.0239, -140, 0.7)],
)
def test_a_gas_is_unstable_to_a_dense_liquid_of_its_largest_particles(name, temperature, ln_density, packing):
    mixture = discretiser(name).with_nodes(22, 6)
    gas = homogeneous(mixture, temperature, np.exp(ln_density))
    liquid = packing / mixture.volumes[-1] * np.append(np.full(21, 1e-20), 1)
    excess = mixture.model.evaluate(np.full(2, temperature), np.array([np.exp(gas.ln_rho[0]), liquid]))
    assert (
        liquid @ (np.log(liquid) + excess.mu[1] - gas.ln_rho[0] - excess.mu[0])
        < excess.pressure[1] - excess.pressure[0]
    )
    assert not are_stable(mixture, [gas])[0]


@pytest.mark.parametrize("name", ["warm_schulz_past_its_cloud_point", "warm_beta_past_its_cloud_point"])
def test_a_warm_and_wide_parent_is_unstable_just_past_its_cloud_point(name):
    nodes = discretiser(name)
    mixture, (temperature, density) = nodes.first(), nodes.fluid.states
    plane = Planes.of(mixture, [homogeneous(mixture, temperature[0], density[0])])
    (liquid,) = np.exp(find_minima(mixture, plane).ln_rho[:1])
    free_energy = mixture.model.evaluate(temperature, liquid[None]).free_energy[0]
    assert free_energy + liquid @ (np.log(liquid) - 1 - plane.potential[0]) + plane.pressure[0] < -1e-6


def test_a_flash_drains_one_of_two_thin_gases():
    cold = discretiser("two_thin_gases")
    mixture, (temperature, density) = cold.first(), cold.fluid.states
    point = find_phases(mixture, temperature[2], density[2])
    assert np.count_nonzero(mixture.packing(point.ln_rho) < 1e-3) == 1
    assert_allclose(point.volume_fractions @ np.exp(point.ln_rho), density[2] * np.exp(mixture.ln_weights), rtol=1e-9)


def test_an_error_that_digits_do_not_lower_gets_many_more_nodes():
    of_many_phases, errors = discretiser("a_dozen_narrow_liquids"), [(81, 1e-4), (96, 8e-8), (108, 8e-8), (112, 8e-8)]
    assert of_many_phases.after(of_many_phases.with_nodes(108, 10.5), errors[:3]).nodes == 112
    assert of_many_phases.after(of_many_phases.with_nodes(112, 13.5), errors).nodes > 140


def test_a_dense_parent_is_unstable_to_a_liquid_of_its_small_particles():
    mixture, temperature = discretiser("small_spheres_in_the_holes").first(), 0.41953
    parent, liquid = homogeneous(mixture, temperature, 0.95), np.array([-0.084, -5.1, -6.0, -0.395, -4.14, -6.09])
    excess = mixture.model.evaluate(np.full(2, temperature), np.exp([parent.ln_rho[0], liquid]))
    gradient = liquid + excess.mu[1] - parent.ln_rho[0] - excess.mu[0]
    assert np.exp(liquid) @ gradient < excess.pressure[1] - excess.pressure[0]
    assert not are_stable(mixture, [parent])[0]


def test_a_flash_draws_a_trace_of_long_chains_from_a_liquid():
    cold = discretiser("trace_of_long_chains")
    mixture, (temperature, density) = cold.first(), cold.fluid.states
    point = find_phases(mixture, temperature[2], density[2])
    assert len(point.ln_rho) > 1
    assert_allclose(point.volume_fractions @ np.exp(point.ln_rho), density[2] * np.exp(mixture.ln_weights), rtol=1e-9)


def test_the_spinodal_of_a_trace_of_chains_has_no_false_critical_point():
    found = find_critical_points(discretiser("spinodal_of_a_trace").first(), 0.158, 0.16)
    assert min(point.density for branch in found.spinodal.branches for point in branch) < 1e-25
    assert not [point for point in found.points if point.density < 1e-20]


def test_a_faint_trace_of_chains_hardly_moves_the_spinodal_of_the_bulk():
    problem = hard_problem("flat_mode_of_a_trace")
    with_trace = etptcf.spinodal(**problem)
    alone = etptcf.spinodal(**problem | {"distribution": EQUAL})
    assert len(with_trace.curve.branches()) == 2
    assert_allclose(with_trace.points.parent_density, alone.points.parent_density, rtol=2e-3)


@pytest.mark.slow
def test_a_sharp_step_in_the_bonding_of_a_gas_gets_the_nodes_that_it_needs():
    curve = etptcf.spinodal(**hard_problem("sharp_step_in_a_thin_gas")).curve
    finer = discretiser("sharp_step_in_a_thin_gas").with_nodes(700, 13)
    either_side = np.log([curve.parent_density[0], curve.temperature[0]]) + np.outer([-1e-8, 1e-8], [1, 0])
    thinner, denser = Spinodal(finer).conditions(either_side[None]).ravel()
    assert thinner > 0 > denser


def test_a_cloud_point_is_placed_hundreds_of_powers_of_e_down():
    mixture, temperature = discretiser("cloud_point_at_1e_minus_140").with_nodes(12, 4), 0.00214292
    cloud = CloudBranches(mixture, temperature, 1.1 * temperature, unwatched)
    seed_from_bracket(cloud, Bracket(temperature, -2000, -8))
    ((_, density),) = cloud.beyond_packing
    assert density < 1e-140
    below, above = (homogeneous(mixture, temperature, density * factor) for factor in (0.98, 1.02))
    assert are_stable(mixture, [below, above]).tolist() == [True, False]


@pytest.mark.parametrize("density", [0.03, 1e-9])
def test_a_flash_on_many_nodes_is_tested_from_its_minima_on_fewer(density):
    """The parent alone is put forward as the answer, which is right only for the gas."""
    config = Config(distribution=etptcf.Distribution(d_sigma=0.2))
    nodes = Discretiser(Fluid(job_of(source_of(config))), 0.15, None)

    class Unsearched(Flashing):
        discretiser, given, search = nodes, (), None

    flashing = Unsearched(1e-8)
    flashing.trusted, final = (
        SolvedCurves(each, {"states": ((homogeneous(each, 0.15, density),),)})
        for each in (nodes.with_nodes(12, 4), nodes.with_nodes(110, 4))
    )
    if density < 1e-6:
        assert flashing.confirmed(final) is final
    else:
        with pytest.raises(SearchAgainError) as raised:
            flashing.confirmed(final)
        assert raised.value.discretisation.nodes == 12


def test_a_flash_parts_the_stiff_liquids_of_a_very_deep_well():
    cold = discretiser("stiff_liquids")
    mixture, (temperature, density) = cold.with_nodes(22, 4), cold.fluid.states
    point = find_phases(mixture, temperature[0], density[0])
    assert np.count_nonzero(mixture.packing(point.ln_rho) > 0.8) > 2
    assert_allclose(point.volume_fractions @ np.exp(point.ln_rho), density[0] * np.exp(mixture.ln_weights), rtol=1e-9)


def test_a_flash_that_its_start_misleads_begins_again_from_the_parent():
    cold = discretiser("stiff_liquids")
    mixture, (temperature, density) = cold.with_nodes(22, 4), cold.fluid.states
    expected = find_phases(mixture, temperature[0], density[0])
    overpacked = replace(expected, ln_rho=expected.ln_rho + 1)
    assert not minimise.minimise(mixture, {0: overpacked}, 1e-7)
    assert_allclose(find_phases(mixture, temperature[0], density[0], overpacked).densities, expected.densities)


def test_a_flash_in_a_valley_that_bends_ends_alike_from_fewer_nodes_and_from_nothing():
    cold = discretiser("flat_between_liquids")
    coarse, fine, (temperature, density) = cold.with_nodes(24, 4), cold.with_nodes(36, 4), cold.fluid.states
    (start,) = Flashing.transferred([find_phases(coarse, temperature[0], density[0])], coarse, fine)
    followed, afresh = (find_phases(fine, temperature[0], density[0], each) for each in (start, None))
    assert_allclose(*(np.sort(fine.packing(each.ln_rho)) for each in (followed, afresh)), rtol=1e-5)


def test_a_step_turns_round_the_unstable_modes_alone():
    rng = np.random.default_rng(0)
    rho, half = rng.uniform(0.1, 1, (1, 6)), rng.normal(size=(1, 6, 6))
    values = np.linalg.eigvalsh(stability_matrix(rho, hessian := half + half.mT))[0]
    slopes, convex = reflected_slopes(rho, hessian)
    assert values[0] < 0 < values[-1]
    assert not convex[0]
    assert_allclose(np.sort(np.linalg.eigvals(slopes[0]).real), np.sort(np.abs(values)), atol=1e-8)


def test_a_gas_too_thin_for_a_float_is_named_as_the_cause():
    with pytest.raises(etptcf.SolverError, match="too small for a floating-point number"):
        etptcf.cloud_shadow(EQUAL, Temperature(min=0.007, max=0.0072), model=Theory(bonds=(4, 4)))


needs_long_double = pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="No extended precision here.")


@needs_long_double
def test_the_model_keeps_the_digits_of_extended_densities():
    """Gibbs and Duhem's dP = Σρᵢ dμᵢ, over a step so short that a double would give it to three digits."""
    nodes = discretiser("flat_between_liquids").with_nodes(12, 9)
    rho = nodes.rule.weights * 0.6 / nodes.mean_volume * np.ones((2, 1), np.longdouble)
    rho[1] *= 1 + 1e-13 * np.linspace(0, 1, 12)
    mu, pressure = nodes.model.extended_potentials(np.full(2, 0.07), rho)
    assert abs(rho[0] @ np.diff(np.log(rho) + mu, axis=0)[0] / np.diff(pressure)[0] - 1) < 2e-5


@needs_long_double
def test_alike_liquids_get_their_volumes_past_the_rounding_of_a_double():
    """The same liquids share out each of these parents, since the gas holds nothing. So their volumes are in scale."""
    result = etptcf.flash(**hard_problem("six_alike_liquids"))
    liquids = result.points.volume_fraction[:, 1:] / result.points.parent_density[:, None]
    assert liquids.shape == (3, 6)
    assert_allclose(liquids, liquids[[0, 0, 0]], rtol=1e-9)


@needs_long_double
def test_a_flash_is_finished_with_steps_shorter_than_a_double_allows():
    cold = discretiser("six_alike_liquids")
    mixture, (temperature, density) = cold.with_nodes(32, 9).with_room, cold.fluid.states
    point = find_phases(mixture, temperature[1], density[1])
    nudged = replace(point, ln_rho=point.ln_rho * (1 + 1e-15))
    first, second = finished(mixture, {0: point, 1: nudged}, 1e-9).values()
    assert_allclose(first.volume_fractions, second.volume_fractions, rtol=1e-10)
    assert not finished(mixture, {0: replace(point, temperature=1.01 * point.temperature)}, 1e-9)


def in_a_field(sizes, coldest, strength):
    config = Config(distribution=sizes, field=etptcf.Field(strength=strength))
    return Discretiser(Fluid(job_of(source_of(config))), coldest, None).first()


def test_a_trial_phase_is_not_judged_while_a_trace_still_enters_it():
    """The small spheres gain this liquid its last 2e-5. Newton's method puts the cloud point at ln rho = 0.127071."""
    sigma, fraction = [0.9673926072, 0.9303298512, 1.3622453049, 1.4039514835], [1, 1, 4.86105896e-4, 1.9964864e-9]
    mixture = in_a_field(etptcf.Distribution(kind="discrete", sigma=sigma, fraction=fraction), 0.05969273, 0.967993307)
    parents = [homogeneous(mixture, 0.0721956255, np.exp(ln_density)) for ln_density in (0.12706, 0.12708, 0.12709)]
    assert are_stable(mixture, parents).tolist() == [True, False, False]


def test_a_trial_phase_with_a_trace_of_chains_does_not_zigzag(monkeypatch):
    """Newton's plain step asks those chains to drop by thousands of e-folds, and takes 175 steps."""
    sizes = etptcf.Distribution(kind="lognormal", width=0.3508902, sigma_min=0.5660138, sigma_max=3.545019)
    mixture, calls = in_a_field(sizes, 0.7421228, 8.277595), []
    evaluate = mixture.model.evaluate
    monkeypatch.setattr(mixture.model, "evaluate", lambda *args: calls.append(args) or evaluate(*args))
    are_stable(mixture, [homogeneous(mixture, 0.75, 0.3 / mixture.mean_volume)])
    assert len(calls) < 60


def test_a_flash_follows_a_liquid_that_a_very_deep_well_packs_past_95_per_cent():
    """Its gas is empty, so the liquid holds all the particles."""
    sizes = etptcf.Distribution(kind="discrete", sigma=[0.97, 0.9], fraction=[0.45, 0.55], dipole_factor=0)
    state = etptcf.State(temperature=0.0018, volume_fraction=0.14)
    result = etptcf.flash(sizes, state, attraction=etptcf.Attraction(depth=0.47, range=0.06))
    (packing,), (volumes,) = result.points.packing_fraction, result.points.volume_fraction
    assert packing[1] > 0.95
    assert packing[1] * volumes[1] == pytest.approx(0.14)
    assert "out of scope" in " ".join(result.warnings)


def test_the_spinodal_of_endless_chains_of_alike_species_is_that_of_one():
    """Its eigenvalue is about 1e-30, which is less than the square of its mode's rounding."""
    span, model = Temperature(min=0.0088, max=0.0093, report=[0.009]), Theory(theory="calibrated")
    alike = etptcf.Distribution(
        kind="discrete", sigma=[1, 1, 1], fraction=[0.6, 0.1, 0.3], dipole_factor=[1, 1 + 1e-7, 1 + 3e-7]
    )
    three, one = (etptcf.spinodal(each, span, model=model).points for each in (alike, EQUAL))
    assert one.parent_density.min() < 1e-30
    assert_allclose(three.parent_density, one.parent_density, rtol=1e-4)


def test_the_spinodal_of_a_trace_of_endless_chains_does_not_depend_on_its_amount():
    """They have no entropy, so they separate wherever the other particles make them attract each other."""

    def densities(trace):
        sizes = etptcf.Distribution(kind="discrete", sigma=[0.95, 2.39], fraction=[1, trace])
        temperature = etptcf.Temperature(min=0.11, max=0.12, report=[0.115])
        return etptcf.spinodal(sizes, temperature, model=etptcf.Theory(theory="calibrated")).points.parent_density

    assert len(densities(1e-8))
    assert densities(1e-11) == pytest.approx(densities(1e-8), rel=1e-5)


def test_a_trace_of_endless_chains_leaves_its_solvent_beside_the_spinodal():
    """Their free energy is Bφ²/2 + Cφ³/6. So B = −Cφ on the spinodal, and −2Cφ/3 where the bare solvent appears."""

    def densest(solve, trace):
        sizes = etptcf.Distribution(kind="discrete", sigma=[0.96, 2.5], fraction=[1, trace])
        temperature, model = etptcf.Temperature(min=0.19, max=0.2, report=[0.195]), etptcf.Theory(theory="calibrated")
        return solve(sizes, temperature, model=model).points[-1].density[0]

    (cloud, solvent), (spinodal,) = densest(etptcf.cloud_shadow, 2e-5), densest(etptcf.spinodal, 2e-5)
    where_b_is_zero = 2 * densest(etptcf.spinodal, 1e-5)[0] - spinodal
    assert where_b_is_zero - solvent == pytest.approx(2 * (cloud - spinodal), rel=0.01)


def test_the_cloud_curve_of_a_trace_of_endless_chains_passes_through_their_critical_point():
    sizes = etptcf.Distribution(kind="discrete", sigma=[0.96, 1.06, 2.2], fraction=[1, 1, 1e-6])
    result = etptcf.cloud_shadow(sizes, Temperature(min=0.19, max=0.26), model=Theory(theory="calibrated"))
    (critical,), curve = result.critical_points.temperature, result.curve
    dense = curve.parent_density > 0.1
    richer = curve.mean_sigma[dense, 1] - curve.mean_sigma[dense, 0]
    apart = np.abs(curve.temperature[dense] - critical) > 1e-6
    assert (np.sign(richer) == np.sign(curve.temperature[dense] - critical))[apart].all()
    assert richer.min() < 0 < richer.max()


@pytest.mark.slow
def test_a_three_phase_point_is_found_whose_second_shadow_is_the_bare_solvent():
    """Just past it, a liquid with more of the chains lies lower, but that has no three-phase point."""
    sizes = etptcf.Distribution(kind="discrete", sigma=[1.0606, 0.9622, 2.4135], fraction=[1, 1, 8.2e-7])
    material = etptcf.Material(saturation_magnetisation_ka_per_m=480, mean_diameter_nm=10, shell_thickness_nm=2.544)
    forces = {"material": material, "attraction": etptcf.Attraction(depth=0.0505, range=0.603)}
    (point,) = etptcf.cloud_shadow(sizes, Temperature(min=0.23, max=0.24), **forces).three_phase_points
    assert (point.fraction[1:, 2] < 1e-30).all()


def test_the_integral_to_a_phase_with_far_more_chains_is_exact_but_for_rounding():
    """They hardly feel their density, so an error of 1e-10 in Δμ would be one of 1e-3 in that."""
    sizes = etptcf.Distribution(kind="discrete", sigma=[1, 1.86], fraction=[1, 6e-9])
    config = Config(distribution=sizes, model=Theory(theory="calibrated"), field=etptcf.Field(strength=1e4))
    mixture, temperature = Discretiser(Fluid(job_of(source_of(config))), 0.15, None).first(), np.array([0.152])
    start, ln_ratio = np.array([[-0.1, -19.0]]), np.array([[-0.012, 12.9]])
    ends = np.vstack([start, start + ln_ratio])
    potentials = ends + mixture.evaluate(temperature.repeat(2), np.exp(ends)).mu
    assert_allclose(
        differences(mixture, temperature, start, ln_ratio)[0], np.diff(potentials, axis=0), atol=3e-13, rtol=0
    )


@pytest.mark.slow
def test_a_gas_of_chains_is_stable_again_between_two_liquids():
    """It takes in the second largest species before that condenses. The window is a factor of 2 wide in density."""
    sizes = etptcf.Distribution(
        kind="discrete", sigma=[1.0606, 1.1001, 1.1987, 1.2619], fraction=[0.5514, 0.0412, 0.3853, 0.0221]
    )
    model, temperature = etptcf.Theory(theory="calibrated"), etptcf.Temperature(min=0.04, max=0.045, report=[0.0429])
    cloud = etptcf.cloud_shadow(sizes, temperature, model=model).points.parent_density
    assert len(cloud) == 4
    state = etptcf.State(temperature=0.0429, density=np.sqrt(cloud[1:] * cloud[:-1]).tolist())
    assert etptcf.flash(sizes, state, model=model).points.phase_count.tolist()[:2] == [2, 1]

"""The stability test, on parents where a simpler one is wrong."""

import numpy as np
import pytest
from helpers import exact_model, hard_problem

from etptcf_cli import Attraction, Distribution, Field, Material, Theory
from etptcf_cli.calculations.discretisation import Discretiser
from etptcf_cli.commands.separation.cuts import WholeSample, cuts_of
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.config.reader import job_of, source_of
from etptcf_cli.keys import Config
from etptcf_cli.numerics.arrays import softmax
from etptcf_cli.phases import Mixture, find_critical_points, find_phases, stability, steps, trial_phases
from etptcf_cli.phases.equilibrium import phase_distance
from etptcf_cli.phases.stability import descend
from etptcf_cli.phases.tangent_planes import ROUNDING, Planes, rounding
from etptcf_cli.phases.trial_phases import TrialSample


def plane_of(temperature, density, nodes, model, distribution, shell_nm=None, well=None):
    tables = {"attraction": Attraction(depth=well[0], range=well[1])} if well else {}
    if shell_nm:
        tables["material"] = Material(
            saturation_magnetisation_ka_per_m=480, mean_diameter_nm=10, shell_thickness_nm=shell_nm
        )
    config = Config(distribution=Distribution(**distribution), model=Theory(theory="paper", **model), **tables)
    discretiser = Discretiser(Fluid(job_of(source_of(config))), temperature, None)
    mixture = discretiser.with_nodes(nodes, 6)
    return mixture, Planes.touching(mixture, np.array([temperature]), mixture.parent(np.log([[density]])))


def is_proven_unstable(mixture, planes):
    """By the distance of the lowest minimum from the plane, as the model itself gives it."""
    rho = np.exp(stability.find_minima(mixture, planes).ln_rho[:1])
    if not len(rho):
        return False
    free_energy = mixture.model.evaluate(planes.temperature, rho).free_energy[0]
    return free_energy + rho[0] @ (np.log(rho[0] + 1e-300) - 1 - planes.potential[0]) + planes.pressure[0] < -1e-11


def discrete(sigma, fraction, **more):
    return {"kind": "discrete", "sigma": sigma, "fraction": fraction, **more}


NARROW = {"kind": "schulz", "width": 0.026, "sigma_min": 0.946, "sigma_max": 1.078}
WIDE = {"d_sigma": 0.39529, "sigma_min": 0.502565, "sigma_max": 3.140842, "dipole_exponent": 1.194074}
A_STRETCHED_LIQUID = 0.038843, 0.558, 8, {"phi0_deg": 15.59}, NARROW
A_GAS_OF_A_WIDE_PARENT = 0.190161, 0.00309424, 22, {"phi0_deg": 24.48019}, WIDE
THREE_SIZES = discrete([0.6160664, 1.0890709, 1.1584722], [0.2681526, 0.0067431, 0.7251043])
A_LIQUID_OF_MOSTLY_LARGE = 0.6516495, 0.0381483, 3, {"phi0_deg": 37.21613, "bonds": (4, 2)}, THREE_SIZES, 2.738396
BARE = discrete([0.7193751, 0.9939208, 0.950192], [0.6508881, 0.108503, 0.2406089], dipole_factor=0)
TWO_LIQUIDS_OF_LIKE_SIZE = 0.0769928, 4.586717e-11, 3, {}, BARE, None, (0.3012845, 0.5236302)
TRACES = discrete([0.9309677, 2.3507193, 1.4986041], [1, 1e-8, 0.0014344], dipole_factor=[0.7046614, 0, 1.1070621])
LIQUIDS_OF_UNLIKE_PACKING = 0.6833776, 0.5681626, 3, {"phi0_deg": 33.09586}, TRACES, 0.565808, (0.2351695, 0.8008494)
VERY_WIDE = {"kind": "schulz", "width": 0.355353, "sigma_min": 0.31963, "sigma_max": 3.883688}
SMALL_IN_THE_HOLES = 11.23198, 0.8521413, 16, {"phi0_deg": 22.76788}, VERY_WIDE, 2.634311, (0.0570653, 0.3108211)


@pytest.mark.parametrize(
    "fluid",
    [
        A_STRETCHED_LIQUID,
        A_GAS_OF_A_WIDE_PARENT,
        A_LIQUID_OF_MOSTLY_LARGE,
        SMALL_IN_THE_HOLES,
        TWO_LIQUIDS_OF_LIKE_SIZE,
        LIQUIDS_OF_UNLIKE_PACKING,
    ],
)
def test_a_phase_that_is_hard_to_find_is_found(fluid):
    assert is_proven_unstable(*plane_of(*fluid))


def calibrated_planes(temperature, density, nodes, strength, **tables):
    config = Config(field=Field(strength=strength), **tables)
    mixture = Discretiser(Fluid(job_of(source_of(config))), temperature, None).with_nodes(nodes, 6)
    return mixture, Planes.touching(mixture, np.array([temperature]), mixture.parent(np.log([[density]])))


def few_sizes(sigma, densities, temperature, well=(0, 1)):
    tables = {"distribution": Distribution(**discrete(sigma, densities))}
    tables["attraction"] = Attraction(depth=well[0], range=well[1])
    return calibrated_planes(temperature, sum(densities), len(sigma), 0, **tables)


def test_the_solvent_without_its_few_long_chains_is_found():
    """It is behind a low barrier, and only a start at nearly its own packing leads there."""
    sizes, well = (
        Distribution(**discrete([1.029901, 2.197369], [1.0, 0.002191921])),
        Attraction(depth=0.2854442, range=0.05760564),
    )
    mixture, planes = calibrated_planes(0.2172, 0.5001, 2, 0.2320602, distribution=sizes, attraction=well)
    minima = stability.find_minima(mixture, planes)
    assert (minima.below & (mixture.packing(minima.ln_rho) > 0.28)).any()


def test_a_liquid_with_a_few_more_giants_is_found():
    """They have 1 % of the parent's volume, and a start that gives them most of it slides past that liquid."""
    sizes = Distribution(kind="lognormal", width=0.370976, sigma_min=0.2443436, sigma_max=3.292898)
    material = Material(saturation_magnetisation_ka_per_m=480, median_diameter_nm=10, shell_thickness_nm=2.932867)
    assert is_proven_unstable(*calibrated_planes(1.3546, 0.757, 20, 37.77939, distribution=sizes, material=material))


@pytest.mark.parametrize(
    ("sigma", "densities", "temperature", "well"),
    [
        ([0.502867, 0.682764, 1.1826, 1.48154], [0.667331, 0.321713, 0.260187, 0.104944], 0.074796, (0.013869, 0.5185)),
        ([0.500242, 0.579077, 1.07937, 1.71402], [0.792813, 1.08541, 0.586221, 2.63e-8], 0.158738, (0.031301, 0.559)),
        ([0.504213, 0.748895, 1.144457, 1.699578], [2.46123, 0.231963, 0.0497502, 4.29618e-5], 0.1473992, (0, 1)),
    ],
    ids=["off the valley", "far along it", "near along it"],
)
def test_a_liquid_in_which_one_size_of_chains_replaces_another_is_found(sigma, densities, temperature, well):
    assert is_proven_unstable(*few_sizes(sigma, densities, temperature, well))


def test_a_loose_liquid_in_which_chains_of_unlike_sizes_mix_is_found():
    sigma, densities = [0.968527, 1.00251, 1.72821, 1.80665], [0.151045, 0.0251563, 9.00557e-17, 1.22973e-17]
    assert is_proven_unstable(*few_sizes(sigma, densities, 0.1121506))


def test_a_liquid_is_found_although_the_sizes_next_to_its_own_are_rare():
    sigma = [1.19662, 1.24045, 1.40521, 1.40694, 1.41719, 1.78729]
    densities = [1.63182e-09, 5.35125e-09, 3.19753e-12, 1.3449e-11, 7.83892e-10, 5.07414e-13]
    assert is_proven_unstable(*few_sizes(sigma, densities, 0.1909574))


def test_a_liquid_of_the_largest_with_only_the_smallest_in_its_holes_is_found():
    sigma = [0.518853, 0.979548, 1.09092, 1.2325, 1.59801]
    densities = [0.809451, 0.245685, 0.251424, 0.0641183, 0.00925723]
    assert is_proven_unstable(*few_sizes(sigma, densities, 0.0770877, (0.017852, 0.51588)))


def test_a_liquid_of_the_smallest_is_found_although_far_larger_ones_seem_to_fit_into_it():
    sizes = Distribution(kind="lognormal", width=0.37, sigma_min=0.2, sigma_max=3.02, dipole_exponent=1.097)
    well = Attraction(depth=0.482, range=0.0543)
    assert is_proven_unstable(*calibrated_planes(0.1111, np.exp(-45), 28, 7960, distribution=sizes, attraction=well))


def test_a_loose_liquid_of_chains_is_found():
    """The sample has its minimum at so low a packing that a start from there evaporates."""
    sizes = Distribution(kind="lognormal", width=0.12, sigma_min=0.6187834, sigma_max=1.5278332)
    material = Material(name="magnetite", median_diameter_nm=12, shell_thickness_nm=2.3278256)
    assert is_proven_unstable(*calibrated_planes(0.1103162, 0.0551649, 22, 0, distribution=sizes, material=material))


def test_a_liquid_too_near_for_the_sample_is_found_along_the_soft_mode():
    mixture = Mixture(exact_model(np.ones(1)), np.zeros(1))
    (critical,) = find_critical_points(mixture, 0.13, 0.2).points
    temperature = critical.temperature * (1 - 1e-4)
    gas, liquid = find_phases(mixture, temperature, critical.density).densities
    planes = Planes.touching(mixture, np.array([temperature]), np.log([[[liquid - 0.05 * (liquid - gas)]]]))
    assert is_proven_unstable(mixture, planes)


@pytest.fixture
def isotherm():
    mixture = Mixture(exact_model(), np.log([0.3, 0.4, 0.3]))
    densities = np.geomspace(1e-9, 0.7, 50)[:, None]
    return mixture, Planes.touching(mixture, np.full(50, 0.15), mixture.parent(np.log(densities)))


def evaluations(monkeypatch, mixture, work):
    evaluate, states = mixture.model.evaluate, []
    with monkeypatch.context() as patch:
        patch.setattr(
            mixture.model, "evaluate", lambda at, rho, **more: states.append(len(at)) or evaluate(at, rho, **more)
        )
        work()
    return sum(states)


def test_the_states_of_an_isotherm_share_one_sample(monkeypatch, isotherm):
    mixture, planes = isotherm
    sample = TrialSample(mixture)
    assert evaluations(monkeypatch, mixture, lambda: sample.local_minima(planes)) == 3 * 5
    assert evaluations(monkeypatch, mixture, lambda: sample.local_minima(planes[np.arange(5)])) == 0


def test_the_sample_of_many_materials_costs_no_more_than_its_most_peaks(monkeypatch):
    many = discrete(np.linspace(0.9, 1.1, 40), np.ones(40), dipole_factor=np.resize([1, 0.5, 0.8], 40))
    mixture, planes = plane_of(0.15, 0.05, 40, {}, many)
    assert evaluations(monkeypatch, mixture, lambda: TrialSample(mixture).local_minima(planes)) <= 16 * 5


def test_a_known_phase_that_is_slightly_off_is_no_new_phase(isotherm):
    mixture, _ = isotherm
    (critical,) = find_critical_points(mixture, 0.13, 0.3).points
    both = find_phases(mixture, critical.temperature * 0.999, critical.density)
    planes = Planes.touching(mixture, np.array([both.temperature]), both.ln_rho[None] - [[1e-4], [0]])
    assert stability.find_minima(mixture, planes).stable_planes(1)


def test_a_peak_is_widened_to_about_the_liquid_that_it_stands_for():
    mixture, planes = plane_of(0.16, 0.7, *A_STRETCHED_LIQUID[2:])
    _, starts = TrialSample(mixture).local_minima(planes)
    assert 0 < phase_distance(starts, planes.known[0]).max() < 0.3


TWO_FAINT_TRACES = discrete([0.93118324, 1.00024844, 2.47143774, 1.65297847], [1, 1, 1.09197372e-07, 6.68042854e-09])
A_VALLEY_THAT_LEADS_BACK = 1.24304155, 1.5947751e-05, 4, {"phi0_deg": 35.1521672}, TWO_FAINT_TRACES
TWO_COATED = discrete([0.75869101, 1.05996435], [0.0690212, 0.9309788], dipole_exponent=2.58417367)
A_VALLEY_THAT_BENDS = 0.008859369, 0.99541126, 2, {"phi0_deg": 33.9625639, "bonds": (1, 1)}, TWO_COATED, 1.14630903


@pytest.mark.parametrize("fluid", [A_VALLEY_THAT_BENDS, A_VALLEY_THAT_LEADS_BACK])
def test_a_trial_phase_in_a_narrow_valley_ends_where_the_plane_touches_its_slope(fluid):
    mixture, planes = plane_of(*fluid)
    for ln_rho in stability.find_minima(mixture.with_room, planes).ln_rho:
        slope = ln_rho + mixture.model.evaluate(planes.temperature, np.exp(ln_rho)[None]).mu[0] - planes.potential[0]
        assert softmax(ln_rho) @ slope**2 < 0.1


def test_no_step_leaps_over_a_basin(isotherm):
    mixture, _ = isotherm
    liquid = mixture.parent(np.log([0.3 / mixture.mean_volume]))
    for step, least, most in ((5, 0.3, 0.4001), (-5, 0.148, 0.3)):
        whole = np.full((1, 3), step)
        moved = steps.take_step(mixture, liquid, whole * steps.safe_fraction(mixture, liquid, whole))
        assert least < mixture.packing(moved) < most
    with_a_trace = liquid - [0, 0, 30]
    risen = steps.take_step(mixture, with_a_trace, np.array([[0, 0, 60]]))
    assert np.exp(risen[0, 2]) * mixture.volumes[2] < 0.3 * mixture.packing(risen)


def test_an_ideal_gas_takes_its_whole_step(isotherm):
    gas, step = np.array([[-40.0, -90, -60]]), np.array([[-20, 55, 3]])
    assert (steps.take_step(isotherm[0], gas, step) == gas + step).all()


def test_a_gas_of_long_chains_does_not_thin_out_without_end():
    mixture, planes = plane_of(0.02159056, 0.59830737, 1, {"phi0_deg": 7.36198376}, {"kind": "monodisperse"})
    assert np.isfinite(stability.find_minima(mixture.with_room, planes).ln_rho).all()


def test_rounding_does_not_make_a_gas_of_long_chains_unstable():
    model, rho = exact_model(np.ones(1), coldest=0.007), np.geomspace(1e-84, 1e-80, 50)[:, None]
    temperature = np.full(50, 0.007)
    assert (model.potential_change(temperature, rho, np.ones_like(rho)) > 0).all()
    last_bits = 1 + np.linspace(-2e-15, 2e-15, 50)[:, None, None]  # which differ from one machine to the next
    hessian = model.evaluate(temperature, rho).hessian * last_bits
    assert steps.convex_slopes(rho, hessian)[1].all()


def test_the_allowance_for_rounding_grows_with_the_binding():
    """The same liquid, but for its last bits, is at the distance zero from its own plane."""
    model = exact_model(bonds=(40, 40), coldest=0.01)
    rho = np.outer(1 + 2e-16 * np.arange(200), [0.2, 0.2, 0.2])
    excess = model.evaluate(np.full(200, 0.01), rho)
    potential = np.log(rho) + excess.mu
    distance = np.abs(np.vecdot(rho, potential - potential[0]) - excess.pressure + excess.pressure[0])
    assert ROUNDING * rho[0].sum() < distance.max() < rounding(rho[0], excess.mu[0])


def test_starts_that_end_in_one_minimum_give_it_once(isotherm):
    mixture, planes = isotherm
    liquids = mixture.parent(np.log(np.linspace(0.4, 0.6, 5)))
    minima = descend(mixture, planes, np.full(5, 30), liquids)
    assert (len(minima.plane), len(minima.of(30))) == (5, 1)


def test_a_start_in_a_very_deep_well_keeps_the_digits_of_its_traces():
    sample = WholeSample(job_of(source_of(Config(**hard_problem("dozens_of_alike_liquids")))))
    temperature, density = sample.states
    cut = cuts_of(sample, temperature[0], temperature[0])[0]
    mixture = Discretiser(cut, temperature[0], None).with_nodes(34, 4)
    planes = Planes.touching(mixture, temperature, mixture.parent(np.log(density)[:, None]))

    assert np.spacing(np.abs(trial_phases.spread_of_starts(mixture.with_room, planes)[1]).max()) < 1e-10

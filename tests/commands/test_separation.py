"""How much of a sample separates."""

import re

import numpy as np
import pytest
from helpers import EQUAL, PAPER, beta, discrete
from numpy.testing import assert_allclose
from scipy import stats

import etptcf_cli as etptcf
from etptcf_cli import Distribution, Material, Numerics, Separation, State, Temperature
from etptcf_cli.phases.flash import search
from etptcf_cli.phases.flash.search import joined_by

ROOM = State(temperature_k=293, volume_fraction=0.1)


def magnetite(shell=2, **size):
    return Material(saturation_magnetisation_ka_per_m=480, shell_thickness_nm=shell, **size)


def lognormal(width=0.25, state=ROOM, median=10, tolerance=None, **keys):
    parent = Distribution(kind="lognormal", width=width, **keys)
    return etptcf.separation(
        parent,
        state,
        model=PAPER,
        material=magnetite(median_diameter_nm=median),
        numerics=etptcf.Numerics(tolerance=tolerance),
    )


def counted(folder, sizes, state=ROOM):
    np.savetxt(folder / "s.txt", sizes, "%.3f")
    return etptcf.separation(
        Distribution(kind="measured", file=str(folder / "s.txt")), state, model=PAPER, material=magnetite()
    )


@pytest.fixture(scope="module")
def whole():
    return lognormal()


def test_a_whole_lognormal_against_a_flash_that_was_cut_far_out(whole):
    """The value is that of `flash` in release 0.1, with the tail cut at a coupling of 40."""
    assert whole.states.separated_share[0] == pytest.approx(0.01254082, rel=1e-3)
    assert 0 < whole.states.share_past_cut[0] < 1e-4


@pytest.mark.slow
def test_the_share_does_not_depend_on_the_cut(whole):
    assert_allclose(lognormal(sigma_max=6).states.separated_share, whole.states.separated_share, rtol=1e-3)
    tighter = lognormal(tolerance=2e-5).states
    assert tighter.share_past_cut[0] < whole.states.share_past_cut[0] / 5
    assert_allclose(tighter.separated_share, whole.states.separated_share, rtol=1e-3)


def test_the_parts_add_up_to_the_whole_sample(whole):
    states = whole.states
    assert_allclose(np.vecdot(states.volume_fraction, states.packing_fraction), 0.1, rtol=1e-4)
    assert_allclose(np.vecdot(states.volume_fraction, states.density), states.parent_density, rtol=1e-4)
    mean = np.vecdot(states.volume_fraction * states.density, states.mean_sigma) / states.parent_density
    assert_allclose(14 * mean - 4, 10 * np.exp(0.25**2 / 2), rtol=1e-4)
    assert_allclose(states.separated_by_size @ whole.material.share, states.separated_share, rtol=0.02)


def test_the_concentrations_converge_where_the_shares_need_few_nodes():
    parent = Distribution(kind="schulz", width=0.047047, sigma_min=0.874948, sigma_max=np.inf)
    packings = [4e-4, 0.04656, 0.41]
    state = State(temperature=0.21809, volume_fraction=packings)
    states = etptcf.separation(parent, state, model=etptcf.Theory(phi0_deg=34.709)).states
    assert_allclose(np.vecdot(states.volume_fraction, states.packing_fraction), packings, rtol=5e-4)


def test_a_median_by_volume_is_another_median_by_number(whole):
    by_volume = lognormal(median=10 * np.exp(3 * 0.25**2), weighting="volume")
    assert_allclose(by_volume.states.separated_share, whole.states.separated_share, rtol=1e-9)


@pytest.mark.parametrize(
    "parent",
    [beta(0.3), discrete([0.8, 1, 1.3], [3, 5, 1]), EQUAL, Distribution(kind="schulz", width=0.05, sigma_max=1.3)],
)
def test_it_agrees_with_flash(parent):
    state = State(temperature=[0.14, 0.3], density=[0.01, 0.2])
    flash = etptcf.flash(parent, state)
    material = (flash.points.fraction @ flash.parent.sigma**3) * flash.points.density
    poorest = np.where(material > 0, material, np.inf).argmin(axis=1)
    amounts = material * flash.points.volume_fraction
    shares = etptcf.separation(parent, state).states.separated_share
    assert_allclose(shares, 1 - amounts[np.arange(4), poorest] / amounts.sum(axis=1), rtol=1e-3)
    assert shares.max() > 0.1


def test_a_large_sample_of_a_lognormal_gives_its_share(whole, tmp_path):
    result = counted(tmp_path, np.random.default_rng(1).lognormal(np.log(10), 0.25, 20_000))
    low, high = result.states.interval[0]
    assert low < whole.states.separated_share[0] < high < 2.5 * low


def test_three_large_particles_of_200(tmp_path):
    """They all separate, so the interval is Poisson's for a count of 3: 0.62 to 8.77."""
    small = np.random.default_rng(0).normal(9, 0.5, 197)
    result = counted(tmp_path, [*small, 24, 24, 24], State(temperature_k=293, volume_fraction=0.01))
    odds = result.states.interval[0] / (1 - result.states.interval[0])
    assert_allclose(odds * np.sum(small**3) / 24**3, [0.62, 8.77], rtol=0.1)
    assert any("About 3 of the 200" in warning for warning in result.warnings)
    assert any("contradict a lognormal" in warning for warning in result.warnings)
    assert_allclose(
        counted(tmp_path, [*small, 24, 24, 24], State(temperature_k=293, volume_fraction=0.01)).states.interval,
        result.states.interval,
        rtol=0,
    )


def test_an_aggregate_is_past_the_cut_and_named(tmp_path):
    result = counted(tmp_path, [9, 10, 11] * 50 + [90], State(temperature_k=293, volume_fraction=0.001))
    expected = 90**3 / (90**3 + 50 * (9**3 + 10**3 + 11**3))
    assert_allclose([result.states.share_past_cut, result.states.separated_share], expected, rtol=1e-2)
    assert any("90 (line 151)" in warning for warning in result.warnings)


def test_equal_spheres_cross_by_the_lever_rule_and_jump_on_the_dense_side():
    span = Temperature(min=0.13, max=0.15, report=[0.14])
    result = etptcf.separation(EQUAL, temperature=span, separation=Separation(shares=[0.01, 0.5]))
    gas, liquid = etptcf.cloud_shadow(EQUAL, span).points.parent_density
    share = np.array([0.01, 0.5])
    assert_allclose(result.points.density, 1 / ((1 - share) / gas + share / liquid), rtol=1e-3)
    jump = result.lines.kind == "jump"
    assert_allclose(
        np.interp(0.14, *np.sort([result.lines.temperature[jump]]), np.sort(result.lines.density[jump])[::-1]),
        liquid,
        rtol=0.01,
    )
    assert set(result.lines.kind) == {"quality line", "jump", "cloud curve"}
    dense = etptcf.separation(EQUAL, State(temperature=0.14, density=0.9 * liquid))
    assert "smaller part of the volume" in " ".join(dense.notes)


@pytest.mark.slow
def test_a_state_that_fails_is_named_and_the_map_kept(monkeypatch):
    def fails_when_cold_and_thin(mixture, splits, trial):
        starts = joined_by(mixture, splits, trial)
        return {state: start for state, start in starts.items() if start.temperature > 0.1301}

    monkeypatch.setattr(search, "joined_by", fails_when_cold_and_thin)
    with pytest.raises(etptcf.SolverError, match=r"did not converge at T\* = 0.13 and") as failure:
        etptcf.separation(EQUAL)
    share_map = failure.value.partial.map
    assert 0.9 < share_map.converged.mean() < 1
    assert failure.value.partial.plot().axes


def test_the_tolerance_is_its_own_unless_one_is_given():
    state = State(temperature=0.15, density=0.1)
    assert etptcf.separation(beta(0.2), state, numerics=Numerics(max_packing=0.6)).job.config.numerics.tolerance == 1e-3
    assert etptcf.separation(beta(0.2), state, numerics=Numerics(tolerance=1e-8)).error_estimate < 1e-8


def test_the_other_commands_ask_for_a_largest_size_and_suggest_one():
    with pytest.raises(etptcf.InputError, match=r"max_diameter_nm = 2(\S+) .*sigma_max.* 1 % .*separation") as refusal:
        etptcf.critical(
            Distribution(kind="lognormal", width=0.25), model=PAPER, material=magnetite(median_diameter_nm=10)
        )
    suggested = float(re.search(r"max_diameter_nm = (\S+)", str(refusal.value))[1])
    assert 0.007 < stats.lognorm(0.25, scale=10 * np.exp(3 * 0.25**2)).sf(suggested) < 0.01
    span = Temperature(min=0.15, max=0.2)
    parents = (Distribution(kind="schulz", width=0.05, sigma_min=lower, sigma_max=1.3) for lower in (None, 0.6))
    whole, cut = (etptcf.critical(parent, span) for parent in parents)
    assert_allclose(whole.critical_points.temperature, cut.critical_points.temperature, rtol=1e-8)


@pytest.mark.parametrize(("kind", "share"), [("lognormal", 0.047554), ("schulz", 0.015337)])
def test_a_mean_diameter_is_the_mean_of_the_whole_sample(kind, share):
    state = State(temperature_k=293, core_volume_fraction=0.05)
    result = etptcf.separation(
        Distribution(kind=kind, width=0.3), state, model=PAPER, material=magnetite(mean_diameter_nm=10)
    )
    states = result.states
    mean = np.vecdot(states.volume_fraction * states.density, states.mean_sigma) / states.parent_density
    assert_allclose(result.laboratory.core_nm(mean), 10, rtol=1e-3)
    assert_allclose(states.separated_share, share, rtol=2e-3)


@pytest.mark.parametrize("theory", ["paper", pytest.param("calibrated", marks=pytest.mark.slow)])
def test_many_states_that_follow_each_other_get_the_shares_that_each_gets_alone(theory):
    """The attraction makes the shares large enough to settle before the limit of the coupling."""
    tables = {"material": magnetite(median_diameter_nm=12), "separation": Separation(range=False)}
    tables |= {"model": etptcf.Theory(theory=theory), "attraction": etptcf.Attraction(depth_k=175, range_nm=7)}
    parent, fractions = Distribution(kind="lognormal", width=0.25), [0.3, 1e-4, 0.01, 0.1]
    many = etptcf.separation(parent, State(temperature_k=[280, 330], volume_fraction=fractions), **tables)
    alone = etptcf.separation(parent, State(temperature_k=330, volume_fraction=fractions), **tables)
    assert_allclose(many.states.parent_packing_fraction, fractions * 2)
    assert alone.states.separated_share[1:].min() > 1e-4
    assert_allclose(many.states.separated_share[4:], alone.states.separated_share, rtol=1e-3)


@pytest.mark.slow
def test_a_sample_that_separates_wholly_is_not_solved_liquid_by_liquid():
    """Its sediment parts into more liquids with every node that is added: 11 on 33 nodes, and 19 on 73."""
    result = etptcf.separation(
        Distribution(kind="lognormal", width=0.25),
        State(temperature_k=293, magnetisation_mt=44),
        separation=Separation(range=False),
        model=PAPER,
        material=magnetite(median_diameter_nm=10),
        attraction=etptcf.Attraction(depth_k=300, range_nm=28),
    )
    assert result.states.separated_share[0] == pytest.approx(1, abs=1e-12)
    assert len(result.parent.sigma) < 50

"""The calibrated theory as a real sample gets it: by default, in a field, and with inputs that are not sure."""

import math

import numpy as np
import pytest
from helpers import EQUAL, run, run_json
from scipy.optimize import brentq
from scipy.stats import norm

import etptcf_cli as etptcf
from etptcf_cli import Attraction, Field, Separation, State, Theory

MAGNETITE = etptcf.Material(name="magnetite", median_diameter_nm=10, shell_thickness_nm=2)
WIDE = etptcf.Distribution(kind="lognormal", width=0.25)
ROOM = State(temperature_k=293, volume_fraction=0.1)
WELL = Attraction(depth=0.25, range=0.5556)
ALONE = Separation(range=False)
SPHERES = """
[distribution]
kind = "monodisperse"
[attraction]
depth = 0.25
range = 0.5556
[state]
temperature = 0.5
density = 0.15
"""


def spheres(temperature=0.5, density=0.15, **options):
    return etptcf.separation(EQUAL, State(temperature=temperature, density=density), **{"attraction": WELL} | options)


@pytest.mark.parametrize(
    ("options", "theory"),
    [
        ({}, "paper"),
        ({"attraction": WELL}, "calibrated"),
        ({"field": Field(strength=0)}, "calibrated"),
        ({"attraction": WELL, "model": Theory(phi0_deg=9)}, "paper"),
        ({"model": Theory(theory="calibrated")}, "calibrated"),
    ],
)
def test_which_theory_is_taken(options, theory):
    result = etptcf.flash(EQUAL, State(temperature=0.5, density=0.1), **options)
    fields = result.to_json()
    assert fields["theory"] == theory
    assert (fields["phases"][0]["chain_length_b"] is None) == (theory == "calibrated")
    assert theory in result.plot().get_suptitle()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["model.theory=calibrated", "model.bonds=[1,1]"], "belongs to the paper's theory"),
        (["model.theory=paper", "field.strength=1"], "needs the calibrated theory"),
        (["field.strength=-1"], "from 0 to"),
        (["separation.axis=field"], "needs a field above 0"),
        (["uncertain.attraction.depth=[0.3,0.4]"], "must lie within"),
        (["uncertain.attraction.depth=[0.3,0.2]"], "[least, greatest]"),
        (["uncertain.attraction.depth=[-1,1]"], "uncertain.attraction.depth = -1 is not allowed"),
        (["uncertain.attraction.depth_k=[1,2]"], "It has attraction.depth"),
        (["uncertain.attraction.deep=[1,2]"], "unknown key"),
        (["uncertain.distribution.kind=['beta','beta']"], "two numbers"),
        (["uncertain.state.density=[0.1,2]"], "above numerics.max_packing"),
        (["uncertain.state.density=[0.1,2]"], "at an end of uncertain.state.density"),
    ],
)
def test_settings_that_are_refused(folder, settings, words):
    (folder / "s.toml").write_text(SPHERES)
    assert words in run("separation", "s.toml", *(f"--set={each}" for each in settings), status=2).stderr


def test_the_range_of_a_value_that_other_keys_set_is_never_kept(folder):
    """The sheet's two numbers give 318 kA/m, and cobalt has 1400. Neither is the 480 that the range was written for."""
    entry, sheet = "uncertain.material.saturation_magnetisation_ka_per_m", "state.magnetisation_mt"
    config = f"""{entry} = [380, 480]
        distribution.kind = "monodisperse"
        material = {{name = "magnetite", mean_diameter_nm = 10, shell_thickness_nm = 2}}
        state.temperature_k = 293
        state.core_volume_fraction = 0.04
    """
    (folder / "s.toml").write_text(f"{config}{sheet} = 16")
    assert f"It has state.core_volume_fraction and {sheet} in" in run("separation", "s.toml", status=2).stderr
    (folder / "s.toml").write_text(config)
    for settings in ["material.name=cobalt"], ["state.core_volume_fraction=0.04", f"{sheet}=16"]:
        answer = run_json("separation", "s.toml", *(f"--set={each}" for each in settings))
        assert answer["warnings"][0].startswith(f"{entry} is left out")
        assert answer["states"][0]["sensitivity"] is None


@pytest.mark.parametrize("depths", [[0.25, 0.5], [0.5, 0.25]])
def test_a_sweep_names_the_runs_that_lose_the_range_of_an_input(depths):
    tables = {"distribution": EQUAL, "attraction": WELL, "state": State(temperature=2, density=0.1)}
    runs = etptcf.sweep(
        "separation", {"attraction.depth": depths}, uncertain={"attraction.depth": (0.2, 0.3)}, **tables
    )
    assert ["is left out" in "".join(each.result.warnings) for each in runs] == [depth > 0.3 for depth in depths]
    assert runs.summary.all_warnings()[0].startswith("In 1 of 2 runs: uncertain.attraction.depth is left out")


def test_the_file_of_a_run_in_a_sweep_says_that_it_lost_a_range(folder):
    (folder / "s.toml").write_text(f"uncertain.attraction.depth = [0.2, 0.3]{SPHERES}")
    (own,) = run_json("sweep", "separation", "s.toml", "--vary=attraction.depth=0.5")["runs"]
    assert etptcf.load(own["file"]).warnings[0].startswith("uncertain.attraction.depth is left out")


def test_a_field_in_tesla_is_refused():
    with pytest.raises(etptcf.InputError, match="in tesla"):
        etptcf.separation(WIDE, ROOM, material=MAGNETITE, field=Field(strength_mt=0.03))


def test_where_nothing_separates_the_unchecked_tail_is_named():
    result = etptcf.separation(WIDE, ROOM, material=MAGNETITE)
    moment = 480e3 * math.pi / 6 * 1e-27
    first = brentq(lambda x: 1e-7 * (moment * x**3) ** 2 / (1e-9 * (x + 4)) ** 3 / (1.380649e-23 * 293) - 7, 5, 50)
    expected = norm.sf(math.log(first / 10) / 0.25 - 3 * 0.25)
    assert result.states.unchecked_share[0] == pytest.approx(expected, rel=1e-4)
    assert result.states.separated_share_range[0] == pytest.approx([0, expected], rel=1e-4)
    assert "nothing separates" in result.notes[0]
    assert any("2.4 %" in note and "simulation has checked" in note for note in result.notes)
    assert not result.warnings


def test_a_map_on_which_nothing_separates_says_so():
    result = etptcf.separation(EQUAL, None, etptcf.Temperature(min=0.7, max=0.9), attraction=WELL)
    assert "Nothing separates" in result.plot().axes[0].texts[0].get_text()


def test_a_field_of_zero_is_none():
    without, at_zero = spheres(0.44), spheres(0.44, field=Field(strength=0))
    assert np.array_equal(without.states.separated_share_range, at_zero.states.separated_share_range)
    assert at_zero.to_json()["states"][0]["threshold_field"] == 0


@pytest.mark.parametrize(
    ("temperature", "uncertain", "verdict"),
    [(0.48, {}, "may separate"), (0.55, {}, "stable"), (0.55, {"attraction.depth": (0.2, 0.4)}, "cannot tell")],
)
@pytest.mark.parametrize("strength", [0, 0.1])
def test_the_verdict_with_no_field_is_that_of_the_run_with_none(temperature, uncertain, verdict, strength):
    """Nothing separates in any of these, so only the theory's error and the inputs make the difference."""
    without = spheres(temperature, uncertain=uncertain).states
    result = spheres(temperature, field=Field(strength=strength), uncertain=uncertain | {"field.strength": (0, 5)})
    assert (without.separated_share[0], without.verdict[0]) == (0, verdict)
    assert result.states.verdict_with_no_field[0] == verdict
    assert result.notes[0].startswith(f"{verdict.capitalize()} with no field; ")


def test_the_threshold_is_where_the_share_is_reached():
    states = spheres([0.5, 2], field=Field(strength=5)).to_json()["states"]
    assert [state["threshold_field"] for state in states] == [pytest.approx(0.832268, rel=1e-3), None]
    wanted = Separation(threshold_share=0.4)
    least = spheres(field=Field(strength=0.1), separation=wanted).states.threshold_field[0]
    assert spheres(field=Field(strength=least), separation=ALONE).states.separated_share == pytest.approx(0.4, rel=2e-3)


def test_a_share_that_falls_again_in_a_strong_field_has_its_first_threshold():
    options = {"material": MAGNETITE, "attraction": Attraction(depth_k=100, range_nm=5)}
    result = etptcf.separation(WIDE, ROOM, field=Field(strength_mt=300), **options)
    (state,) = result.to_json()["states"]
    assert state["separated_share"] == pytest.approx(0.0084, rel=0.01)
    assert result.notes[0].startswith("Mostly stable with no field; 1 % separates from about 7.5 mT.")
    assert result.notes[1] == "A stronger field lowers the share again."
    there = Field(strength_ka_per_m=state["threshold_field_mt"] / (0.4 * math.pi))
    again = etptcf.separation(WIDE, ROOM, separation=ALONE, field=there, **options)
    assert again.states.separated_share == pytest.approx(0.01, rel=2e-3)


@pytest.mark.slow
def test_the_lines_of_a_map_of_the_field_are_thresholds(tmp_path):
    made = spheres(field=Field(strength=1.5), separation=Separation(axis="field", shares=[0.3]))
    result = etptcf.load(made.save(tmp_path / "map.h5"))
    assert (result.map.field.min(), result.map.field.max(), *{*result.map.temperature}) == (0, 1.5, 0.5)
    line = result.lines[result.lines.kind == "quality line"]
    assert len(line) > 5
    for density, strength in list(zip(line.density, line.field, strict=True))[::4]:
        alone = spheres(0.5, density, field=Field(strength=strength), separation=ALONE)
        assert alone.states.separated_share == pytest.approx(0.3, rel=0.02)  # it is steep near the critical point
    assert result.plot().axes[0].get_ylim() == (0, 1.5)


def test_each_uncertain_input_has_the_shares_at_its_ends(tmp_path):
    uncertain = {"state.density": (0.14, 0.16), "attraction.depth": (0.24, 0.3)}
    result = etptcf.load(spheres(0.45, uncertain=uncertain).save(tmp_path / "r.h5"))
    (state,) = result.to_json()["states"]

    def with_depth(depth, density=0.15):
        return spheres(0.45, density, attraction=Attraction(depth=depth, range=0.5556)).states

    depth, density = state["sensitivity"]
    assert (depth["key"], depth["values"], density["key"]) == ("attraction.depth", [0.24, 0.3], "state.density")
    assert depth["shares"] == pytest.approx([with_depth(end).separated_share[0] for end in (0.24, 0.3)], rel=1e-3)
    corners = with_depth(0.24, 0.14).separated_share_range[0, 0], with_depth(0.3, 0.16).separated_share_range[0, 1]
    assert state["separated_share_range"] == pytest.approx(corners, rel=1e-3)
    assert any("the attraction depth" in note and "measure that first" in note for note in result.notes)
    bars = [label.get_text() for label in result.plot("sensitivity").axes[0].get_yticklabels()]
    assert bars == ["attraction depth\n0.24 to 0.3", "density\n0.14 to 0.16", "the theory's error", "these together"]


def test_without_uncertain_inputs_the_answer_says_that_it_takes_them_as_exact():
    assert any("inputs as exact" in note for note in spheres().notes)


def test_a_value_that_the_command_line_moves_out_of_its_range_is_exact(folder):
    (folder / "s.toml").write_text(
        SPHERES + '[uncertain]\nattraction.depth = [0.2, 0.3]\n"state.density" = [0.1, 0.2]\n'
    )
    fields = run_json("separation", "s.toml", "--set=attraction.depth=0.4")
    assert [each["key"] for each in fields["states"][0]["sensitivity"]] == ["state.density"]
    assert "uncertain.attraction.depth is left out" in fields["warnings"][0]
    assert run_json("separation", fields["file"])["states"] == fields["states"]


@pytest.mark.slow
def test_an_uncertain_end_whose_cut_does_not_settle_gets_a_warning():
    """At 15.5 % by volume the last cut still moves the share by over 1 %."""
    sizes = etptcf.Distribution(kind="lognormal", width=0.35)
    material = etptcf.Material(name="magnetite", median_diameter_nm=10, shell_thickness_nm=0.5)

    def warnings(most):
        state, uncertain = State(temperature_k=293, volume_fraction=0.05), {"state.volume_fraction": (0.04, most)}
        return " ".join(etptcf.separation(sizes, state, material=material, uncertain=uncertain).warnings)

    assert "at one of its ends" not in warnings(0.06)
    assert "at one of its ends" in warnings(0.155)


def test_a_lone_large_particle_is_solved_and_not_lumped_with_smaller_ones():
    """It partly dissolves again. Two cuts below it agree on a share that is too high. A flash has no cut."""
    cores = np.minimum(10.1 * np.exp(0.366 * norm.ppf((np.arange(700) + 0.5) / 700)), 24.6)
    sizes = etptcf.Distribution(kind="measured", sizes=[*cores, 29.5])
    sample = {"material": etptcf.Material(name="magnetite", shell_thickness_nm=3), "field": Field(strength=0.065)}
    state = State(temperature=0.4236, volume_fraction=0.16)
    phases = etptcf.flash(sizes, state, numerics=etptcf.Numerics(tolerance=1e-4), **sample).points
    moments = phases.density[0] * phases.mean_dipole[0]
    stays = (moments * phases.volume_fraction[0])[moments.argmin()] / (moments @ phases.volume_fraction[0])
    share = etptcf.separation(sizes, state, separation=ALONE, **sample).states.separated_share[0]
    assert share == pytest.approx(1 - stays, rel=1e-3)


def test_the_sizes_of_the_parts_hold_on_more_nodes():
    material = etptcf.Material(name="magnetite", median_diameter_nm=16, shell_thickness_nm=2)
    sample = etptcf.Distribution(kind="lognormal", width=0.3), State(temperature_k=293, volume_fraction=0.1)
    options = {
        "material": material,
        "attraction": Attraction(depth_k=200, range_nm=5),
        "separation": Separation(range=False),
    }
    usual, fine = (
        etptcf.separation(*sample, **options, numerics=etptcf.Numerics(tolerance=each)) for each in (1e-3, 1e-5)
    )
    stays, truly_stays = (each.material.share * (1 - each.states.separated_by_size[0]) for each in (usual, fine))
    assert stays == pytest.approx(truly_stays, abs=0.01 * truly_stays.max())


def test_a_speck_of_weak_giants_is_not_the_supernatant():
    """The range needs a further cut, past which 3e-8 of the volume is a phase of them. That would make the share 1."""
    sizes = etptcf.Distribution(kind="lognormal", width=0.32409, sigma_min=0.44097, dipole_exponent=0.016)
    state = State(temperature=0.25365, volume_fraction=[0.00606, 0.41047])
    with_range, alone = (
        etptcf.separation(sizes, state, separation=each, model=Theory(theory="calibrated")).states.separated_share
        for each in (None, ALONE)
    )
    assert with_range == pytest.approx(alone, rel=1e-3)
    assert with_range[1] < 0.5


@pytest.mark.slow
def test_a_threshold_is_found_where_the_nearer_cuts_give_nothing():
    """The share sets in steeply, and only for the largest sizes. A little further on, every cut has it."""
    sizes = etptcf.Distribution(kind="lognormal", width=0.208671, sigma_min=0.5547647)
    material = etptcf.Material(name="magnetite", median_diameter_nm=10, shell_thickness_nm=2.675761)
    sample = {"state": State(temperature=0.2697131, volume_fraction=0.11716), "material": material}
    sample["confirm"] = etptcf.Confirm(unusual=["state.temperature"])
    least = etptcf.separation(sizes, field=Field(strength=0.6546447), **sample).states.threshold_field[0]
    below, above = (
        etptcf.separation(sizes, field=Field(strength=factor * least), separation=ALONE, **sample).states
        for factor in (0.9, 1.1)
    )
    assert below.separated_share[0] < 0.01 < above.separated_share[0]


def test_a_share_that_settles_slowly_with_the_cut_meets_its_tolerance():
    """Cuts at couplings of 32, 47, 69, 102 and 150 give 0.9380, 0.9361, 0.9344, 0.9331 and 0.9325."""
    sizes = etptcf.Distribution(kind="lognormal", width=0.341, sigma_min=0.403)
    material = etptcf.Material(name="magnetite", median_diameter_nm=10, shell_thickness_nm=2.4)
    state, confirm = State(temperature=0.19243, volume_fraction=0.15223), etptcf.Confirm(unusual=["field.strength"])
    field = Field(strength=19243)
    result = etptcf.separation(sizes, state, separation=ALONE, material=material, field=field, confirm=confirm)
    assert result.states.separated_share[0] == pytest.approx(0.9325, rel=1e-3)


def test_a_small_first_change_with_the_cut_does_not_end_the_search():
    """Cuts at couplings of 32, 47, 69, 102 and 150 give 0.9048, 0.9055, 0.9068, 0.9076 and 0.9079."""
    sizes = etptcf.Distribution(kind="lognormal", width=0.30343, sigma_min=0.42019)
    state = State(temperature=0.079296, volume_fraction=0.0010577)
    result = etptcf.separation(sizes, state, separation=ALONE, field=Field(strength=0.13008))
    assert result.states.separated_share[0] == pytest.approx(0.9079, rel=1e-3)


def test_two_cuts_on_either_side_of_a_peak_of_the_share_do_not_end_the_search():
    """They agree on 4.01 %. Its largest sizes go back into the supernatant, which the furthest cuts show."""
    sample = etptcf.Distribution(kind="lognormal", width=0.29), State(temperature_k=271, volume_fraction=0.0959)
    material = etptcf.Material(name="cobalt ferrite", mean_diameter_nm=14.2, shell_thickness_nm=1.02)
    result = etptcf.separation(*sample, separation=ALONE, material=material)
    assert result.states.separated_share[0] == pytest.approx(0.03935, rel=1e-3)


def test_a_threshold_is_not_lost_to_a_speck_of_the_last_giants():
    """Sizes that hold 1e-11 of the material would form a phase that gains less than rounding."""
    sample = etptcf.Distribution(kind="schulz", width=0.309), State(temperature_k=301, volume_fraction=0.128)
    material = etptcf.Material(name="maghemite", mean_diameter_nm=9.66, shell_thickness_nm=2.96)
    forces = {"material": material, "attraction": Attraction(depth_k=229, range_nm=6.58)}
    states = etptcf.separation(*sample, field=Field(strength_mt=10.3), **forces).states
    strongest = etptcf.separation(*sample, separation=ALONE, field=Field(strength_mt=5000), **forces).states
    assert states.separated_share[0] == pytest.approx(0.004103, rel=1e-3)
    assert states.has_threshold[0] == (strongest.separated_share[0] > 0.01)


def test_nothing_at_the_nearer_cuts_is_no_answer_while_much_lies_past_them():
    """At 16.5 % by volume, only sizes with a coupling above 48 leave the fluid. At 16 % smaller ones do too."""
    sizes = etptcf.Distribution(kind="lognormal", width=0.35)
    material = etptcf.Material(name="magnetite", median_diameter_nm=10, shell_thickness_nm=0.5)
    thinner, denser = (
        etptcf.separation(sizes, State(temperature_k=293, volume_fraction=each), material=material, separation=ALONE)
        for each in (0.16, 0.165)
    )
    assert 0.8 < denser.states.separated_share[0] / thinner.states.separated_share[0] < 1


@pytest.mark.slow
def test_a_small_share_of_the_very_largest_is_not_taken_for_none():
    """It still changes at the last cut. But the range reaches the unchecked share, which is far above that doubt."""
    sizes, state = etptcf.Distribution(kind="lognormal", width=0.335), State(temperature_k=293, volume_fraction=0.204)
    material = etptcf.Material(name="magnetite", mean_diameter_nm=10.58, shell_thickness_nm=1.57)
    states = etptcf.separation(sizes, state, material=material).states
    assert 1e-3 < states.separated_share[0] < 2e-3
    assert states.separated_share_range[0, 1] == states.unchecked_share[0]


@pytest.mark.slow
def test_the_field_is_scanned_for_a_wide_sample_whose_trial_phases_creep():
    """Its few giants dissolve again in a field."""
    sizes = etptcf.Distribution(kind="lognormal", width=0.36021138416986026, sigma_min=0.33053033524526126)
    state = State(temperature=3.9773217877256877, volume_fraction=0.0899695246769612)

    def solved(strength, **options):
        return etptcf.separation(sizes, state, field=etptcf.Field(strength=strength), **options).states

    weak = solved(0.1386)
    assert not weak.has_threshold[0]
    assert solved(2, separation=ALONE).separated_share[0] < weak.separated_share[0] < 0.01


def beside_a_critical_point(strength, **options):
    """Its two phases are so alike that 18 nodes find only one, and the share rises from 0 within 1 % of the field."""
    sizes = etptcf.Distribution(kind="lognormal", width=0.08364845, sigma_min=0.7513824)
    material = etptcf.Material(name="magnetite", median_diameter_nm=10, shell_thickness_nm=0.4645218)
    state, confirm = (
        State(temperature=0.2196024, volume_fraction=0.06124966),
        etptcf.Confirm(unusual=["state.temperature"]),
    )
    return etptcf.separation(
        sizes, state, material=material, field=Field(strength=strength), confirm=confirm, **options
    )


def test_a_share_of_zero_does_not_rest_on_the_fewest_nodes():
    """34, 44 and 60 nodes all give this."""
    assert beside_a_critical_point(2.43, separation=ALONE).states.separated_share[0] == pytest.approx(0.0334, rel=5e-3)


def test_a_threshold_is_found_where_the_share_is_zero_close_by():
    least = beside_a_critical_point(0.15).states.threshold_field[0]
    below, above = (beside_a_critical_point(factor * least, separation=ALONE).states for factor in (0.998, 1.002))
    assert below.separated_share[0] < 0.01 < above.separated_share[0]


@pytest.mark.slow
def test_a_threshold_that_rests_on_the_last_cut_gets_a_warning():
    sizes = etptcf.Distribution(kind="lognormal", width=0.2781073, sigma_min=0.6458873)
    material = etptcf.Material(name="magnetite", median_diameter_nm=10, shell_thickness_nm=2.179407)
    sample = {"material": material, "attraction": Attraction(depth=0.04328497, range=0.06090593)}
    state, confirm = (
        State(temperature=0.1149408, volume_fraction=0.3693685),
        etptcf.Confirm(unusual=["state.temperature"]),
    )
    result = etptcf.separation(sizes, state, field=Field(strength=0.398), confirm=confirm, **sample)
    assert any("the share at a threshold field still changed" in each for each in result.warnings)


def test_the_tail_that_is_fitted_to_a_count_leaves_no_speck_that_cannot_be_placed():
    """Its last 1e-11 would form one. Over 700 small particles are plainly enough to tell that this fluid is stable."""
    counted = etptcf.Distribution(
        kind="measured", sizes=[3, 5, 7, 9, 11, 13, 15], weights=[1, 147, 368, 176, 30, 6, 1], weighting="number"
    )
    answer = etptcf.separation(
        counted,
        State(temperature_k=293, volume_fraction=[0.005233, 0.1916]),
        material=etptcf.Material(name="magnetite", shell_thickness_nm=1.16117),
        attraction=Attraction(depth_k=165.978, range_nm=5.06936),
    )
    assert (answer.states.verdict.tolist(), answer.warnings) == (["stable", "stable"], ())
    assert 1e-4 < answer.states.interval.max() < 1e-3

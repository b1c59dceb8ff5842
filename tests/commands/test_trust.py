"""How far an answer says that it can be trusted: the theory's error, the count's, and the jump."""

import re

import count_interval
import numpy as np
import pytest
from helpers import EQUAL, PAPER
from numpy.testing import assert_allclose
from phase_boundaries import tie_lines

import etptcf_cli as etptcf
from etptcf_cli import Attraction, Distribution, Material, Separation, State, Temperature, Theory
from etptcf_cli.commands.separation import interval
from etptcf_cli.model.terms import Interaction

ROOM = State(temperature_k=293, volume_fraction=0.1)


def magnetite(median=10, width=0.25, state=ROOM, **tables):
    material = Material(saturation_magnetisation_ka_per_m=480, shell_thickness_nm=2, median_diameter_nm=median)
    return etptcf.separation(
        Distribution(kind="lognormal", width=width), state, material=material, **{"model": PAPER} | tables
    )


@pytest.mark.parametrize("liquid", [0.01, 0.05, 0.3])
@pytest.mark.parametrize("line", list(tie_lines()), ids=lambda line: f"{line.fluid}, {line.source}")
def test_the_range_holds_the_share_of_a_simulated_tie_line(line, liquid):
    """Any mixture of a simulated gas and its liquid is a parent whose share is known."""
    for theory in ["calibrated"] if line.langevin else ["calibrated", "paper"]:
        states = line.theory(theory, liquid, with_range=True)
        low, high = states.separated_share_range[0]
        assert low <= line.true_share(liquid) <= high
        assert not states.dipoles_alone[0]


def test_the_answer_opens_with_its_verdict():
    assert magnetite().notes[:3] == (
        "Mostly stable: about 1.3 % of the magnetic material separates.",
        "That is at 293 K and 10 % by volume.",
        "Within the theory's error, the share is 0 to 2.5 %: simulation has not confirmed separation by dipoles alone.",
    )


@pytest.mark.parametrize(
    ("temperature", "verdict", "words"),
    [(0.3, "separates", "Separates: about 9"), (0.44, "cannot tell", "phase boundary"), (1, "stable", "nothing")],
)
def test_a_range_from_little_to_most_is_no_answer(temperature, verdict, words):
    well = Attraction(depth=0.25, range=0.5556)
    result = etptcf.separation(EQUAL, State(temperature=temperature, density=0.1), attraction=well)
    assert result.states.verdict.tolist() == [verdict]
    assert words in result.notes[0]


def test_the_ends_are_the_shares_at_the_other_temperatures():
    well = Attraction(depth_k=125, range_nm=7)
    result = magnetite(attraction=well)
    others = State(temperature_k=[1.2 * 293, 0.8 * 293], volume_fraction=0.1)
    alone = magnetite(state=others, attraction=well, separation=Separation(range=False)).states
    assert alone.separated_share_range is None
    assert_allclose(result.states.separated_share_range[0], np.sort(alone.separated_share), rtol=2e-3)
    assert "confirmed" not in " ".join(result.notes)
    assert result.states.core_volume_fraction[0] == pytest.approx(0.1 / 2.45, rel=2e-3)


@pytest.mark.parametrize(("factor", "is_alone"), [(0.98, True), (1.02, False)])
def test_where_dipoles_count_as_alone(factor, is_alone):
    """Below ε ℓ (1 + ℓ/σ) = 0.02 d²/σ³."""
    well = Attraction(depth=factor * 0.02 / (0.5 * 1.5), range=0.5)
    states = etptcf.separation(EQUAL, State(temperature=[0.13, 1], density=0.1), attraction=well).states
    assert states.dipoles_alone.tolist() == [is_alone, False]
    assert (states.separated_share_range[0, 0] == 0) == is_alone
    assert states.separated_share_range[1].tolist() == [0, 0]


def test_a_state_that_separates_only_when_colder_says_so():
    result = etptcf.separation(EQUAL, State(temperature=0.17, density=0.1))
    assert (result.states.separated_share[0], result.states.dipoles_alone[0]) == (0, True)
    assert re.fullmatch(r"Cannot tell: anything from 0 to 9\d % .* by dipoles alone\.", result.notes[0])


@pytest.mark.parametrize("model", [Theory(phi0_deg=20), Theory(bonds=(1, 1)), Theory(kernel="yukawa")])
def test_settings_that_were_not_measured_have_no_range(model):
    result = etptcf.separation(EQUAL, State(temperature=0.14, density=0.1), model=model)
    assert result.states.separated_share_range is None
    assert "has not been measured" in result.theory_error
    assert etptcf.spinodal(EQUAL, Temperature(min=0.14, max=0.25), model=model).theory_error == result.theory_error


def test_a_term_that_was_not_simulated_has_no_range(monkeypatch):
    monkeypatch.setattr(Attraction, "is_simulated", Interaction.is_simulated)
    result = etptcf.separation(EQUAL, State(temperature=0.14, density=0.1), attraction=Attraction(depth=0.1, range=1))
    assert result.states.separated_share_range is None
    assert result.theory_error.startswith("With the attraction, the theory's own error has not been measured.")


def test_a_diagram_says_how_far_its_temperatures_are_off():
    span = Temperature(min=0.14, max=1)
    assert "15 % either way; simulation has not confirmed" in etptcf.critical(EQUAL, span).theory_error
    assert etptcf.critical(EQUAL, span, attraction=Attraction(depth=0.25, range=0.5)).theory_error.endswith("too high.")


@pytest.mark.parametrize("command", [etptcf.flash, etptcf.solve_state])
def test_every_command_names_the_material_that_simulation_has_not_checked(command):
    """At T* = 0.2 the couplings are 5 and 8.64. The larger size holds 1.728/2.728 of the dipoles."""
    parent, well = Distribution(kind="discrete", sigma=[1, 1.2], fraction=[1, 1]), Attraction(depth=0.05, range=0.5)

    def notes(temperature, **options):
        return " ".join(command(parent, State(temperature=temperature, density=0.1), attraction=well, **options).notes)

    assert "At T* = 0.2, 63 % of the magnetic material is in particles that are more strongly" in notes([0.3, 0.2])
    assert "checked" not in notes(0.3) + notes(0.2, model=PAPER)


def test_states_with_no_range_have_no_verdict():
    """Alone, such a state is one of which one cannot tell. Among many it must not become stable."""
    many = etptcf.separation(EQUAL, State(temperature=0.17, density=np.linspace(0.09, 0.11, 21).tolist()))
    assert {state["verdict"] for state in many.to_json()["states"]} == {None}
    assert many.notes[:2] == (
        "Taken as exact, the theory says that nothing separates in these 21 states.",
        "More than 20 states get a range and a verdict only with separation.range = true.",
    )
    options = {"model": Theory(phi0_deg=10), "uncertain": {"state.density": (0.09, 0.11)}}
    unmeasured = etptcf.separation(EQUAL, State(temperature=0.17, density=0.1), **options)
    assert unmeasured.states.verdict is None
    assert unmeasured.notes[0] == "Taken as exact, the theory says that nothing separates."


def test_more_than_twenty_states_get_a_range_only_when_asked():
    many = State(temperature=0.15, density=np.linspace(0.02, 0.2, 21).tolist())
    assert etptcf.separation(EQUAL, many).states.separated_share_range is None
    assert etptcf.separation(EQUAL, many, separation=Separation(range=True)).states.separated_share_range.shape == (
        21,
        2,
    )


def test_an_end_past_the_limit_of_the_coupling_is_everything():
    fixed_dipoles = Distribution(kind="monodisperse", dipole_exponent=0)
    result = etptcf.separation(fixed_dipoles, State(temperature=0.0075, density=1e-4))
    assert result.complete
    assert result.states.separated_share_range[0, 1] == 1
    assert any("could not be solved at 0.8 of its temperature" in note for note in result.notes)


def test_a_sample_that_is_the_dense_liquid_is_told_what_diluting_does():
    result = magnetite(20, 0.1, State(temperature_k=293, volume_fraction=[0.17, 0.19]))
    assert_allclose(result.states.separated_share, [0.967, 0.0169], rtol=5e-3)
    (note,) = (note for note in result.notes if "dense liquid" in note)
    assert note.startswith("At 293 K and 19 % by volume")
    assert "at 4.8 % by volume, the theory separates about 83 %" in note
    diluted = magnetite(20, 0.1, State(temperature_k=293, volume_fraction=0.048))
    assert diluted.states.separated_share[0] == pytest.approx(0.83, abs=0.005)
    assert not any("dense liquid" in note for note in diluted.notes)


def test_a_liquid_of_one_phase_is_told_too_and_a_hot_fluid_is_not():
    notes = etptcf.separation(EQUAL, State(temperature=[0.14, 0.3], density=0.5)).notes
    assert [note[:12] for note in notes if "dense liquid" in note] == ["At T* = 0.14"]


@pytest.mark.slow
@pytest.mark.parametrize("fluid", ["Lognormal, median 10 nm", "Schulz, mean 12 nm"])
def test_the_interval_of_a_count_covers_the_tail_that_it_missed(fluid):
    held, upper_over_truth = count_interval.coverage(fluid, 120, range(200, 210))
    assert held >= 9
    assert upper_over_truth <= 12


def test_a_count_in_which_nothing_separates_gives_its_upper_end(tmp_path):
    np.savetxt(tmp_path / "s.txt", np.random.default_rng(3).lognormal(np.log(10), 0.25, 120).clip(max=16), "%.3f")
    result = etptcf.separation(
        Distribution(kind="measured", file=str(tmp_path / "s.txt")),
        ROOM,
        model=PAPER,
        material=count_interval.MAGNETITE,
    )
    assert "none of the 120 particles that were counted" in result.notes[0]
    assert f"leaves 0 to {100 * result.states.interval[0, 1]:.2g} %" in " ".join(result.notes)
    assert result.states.interval[0, 1] > 0.01
    assert not any("contradict" in warning for warning in result.warnings)


@pytest.mark.parametrize("sizes", ["10", "9\n12"])
def test_one_or_two_particles_leave_everything_open(tmp_path, sizes):
    (tmp_path / "s.txt").write_text(sizes)
    parent = Distribution(kind="measured", file=str(tmp_path / "s.txt"))
    assert etptcf.separation(parent, ROOM, material=count_interval.MAGNETITE).states.interval.tolist() == [[0, 1]]


def test_no_tail_is_solved_where_the_counted_sizes_all_separate(monkeypatch):
    asked, solve = [], interval.attempted_shares
    monkeypatch.setattr(interval, "attempted_shares", lambda *args: asked.extend(args[1][0]) or solve(*args))
    result = etptcf.separation(
        etptcf.Distribution(kind="measured", sizes=np.random.default_rng(0).lognormal(np.log(10), 0.03, 60)),
        state=etptcf.State(temperature=[0.05, 0.3], volume_fraction=0.05),
    )
    assert asked == [0.3]
    (low, high), (_, warm_high) = result.states.interval
    assert 0.999 < low <= high == 1
    assert warm_high < 1e-3

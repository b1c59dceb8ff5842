"""A diagram that is given no range of temperature finds its own."""

from dataclasses import astuple

import pytest
from helpers import EQUAL, PAPER, beta, discrete
from numpy.testing import assert_allclose

import etptcf_cli as etptcf
from etptcf_cli import Attraction, Binodal, Distribution, Material, Temperature, Theory


@pytest.mark.parametrize("parent", [EQUAL, beta(0.3)])
def test_the_papers_parents_keep_their_range(parent):
    assert astuple(etptcf.critical(parent).temperature_range) == (0.13, 0.2)


@pytest.mark.parametrize(
    ("parent", "tables", "temperature"),
    [
        (beta(0.2), {"model": Theory(phi0_deg=20)}, 0.22342849),
        (EQUAL, {"attraction": Attraction(depth=0.25, range=0.5556)}, 0.49661177),
        (discrete([2], [1]), {}, 8 * 0.15817096),
    ],
)
def test_it_holds_the_hottest_critical_point(parent, tables, temperature):
    assert_allclose(
        etptcf.critical(parent, **{"model": PAPER} | tables).critical_points.temperature, [temperature], rtol=1e-7
    )


@pytest.mark.slow
def test_it_holds_the_top_of_a_trace_and_the_critical_point_of_the_bulk():
    parent = Distribution(kind="lognormal", width=0.1, sigma_max=1.4)
    found = etptcf.cloud_shadow(parent)
    given = etptcf.cloud_shadow(parent, Temperature(min=0.15, max=0.6))
    assert found.max_temperature == pytest.approx(given.max_temperature)
    assert_allclose(found.critical_points.temperature[-1], given.critical_points.temperature[-1])


def test_it_holds_whatever_else_was_given():
    assert len(etptcf.spinodal(EQUAL, Temperature(report=[0.11])).points) == 2
    assert etptcf.critical(EQUAL, Temperature(min=0.3)).temperature_range.min == 0.3
    assert etptcf.critical(EQUAL, Temperature(max=0.12)).temperature_range.max == 0.12
    assert etptcf.binodal(EQUAL, binodal=Binodal(density=1e-5)).transitions.temperature[0] < 0.13


@pytest.mark.parametrize(("core", "words"), [(10, "frozen"), (19, None), (30, "No carrier is liquid")])
def test_a_transition_that_no_liquid_reaches_is_said_to_be_so(core, words):
    result = etptcf.critical(EQUAL, material=Material(name="magnetite", mean_diameter_nm=core, shell_thickness_nm=2))
    assert len(result.critical_points) == 1
    assert (words in result.notes[0]) if words else "No range" not in result.notes[0]


@pytest.mark.parametrize("given", [{"temperature": Temperature(min_k=600)}, {"model": Theory(bonds=(1, 1))}])
def test_a_range_that_is_around_no_transition_is_not_said_to_be(given):
    result = etptcf.critical(
        EQUAL, material=Material(name="magnetite", mean_diameter_nm=10, shell_thickness_nm=2), **given
    )
    assert "and no transition" in " ".join(result.notes) and "around" not in " ".join(result.notes)


def test_a_binodal_says_how_far_off_the_transition_of_its_own_density_is():
    sample = {"binodal": Binodal(volume_fraction=1e-4), "attraction": Attraction(depth_k=100, range_nm=5)}
    sample["material"] = Material(name="magnetite", mean_diameter_nm=17, shell_thickness_nm=2)
    (note,) = (
        each for each in etptcf.binodal(EQUAL, Temperature(min_k=400, max_k=500), **sample).notes if "would" in each
    )
    cloud_point = etptcf.binodal(EQUAL, **sample).to_json()["transitions"][0]["temperature_k"]
    assert float(note.split()[-2]) == pytest.approx(cloud_point, rel=0.01)


def test_a_stored_fit_that_misses_the_transition_is_refused(fit_file):
    with pytest.raises(etptcf.InputError, match="never extrapolated"):
        etptcf.critical(EQUAL, model=Theory(fit=str(fit_file)), attraction=Attraction(depth=0.25, range=0.5))

"""Attraction and dipoles of their own, from the config to the result."""

import numpy as np
import pytest
import xarray
from helpers import EQUAL, PAPER, beta
from numpy.testing import assert_allclose

import etptcf_cli as etptcf
from etptcf_cli import Attraction, Distribution, Material, State, Temperature, Theory


def species(sigma, fraction, factors, **keys):
    return Distribution(kind="discrete", sigma=sigma, fraction=fraction, dipole_factor=factors, **keys)


HALF = species([1, 1, 1], [1, 2, 1], [1, 0, 1])
WELL = Attraction(depth=0.05, range=0.5)
MAGNETITE = Material(saturation_magnetisation_ka_per_m=480, median_diameter_nm=10, shell_thickness_nm=2)


@pytest.mark.parametrize(
    ("parent", "attraction", "expected"),
    [
        (EQUAL, WELL, [0.2050789144, 0.1496349201]),
        (beta(0.2), WELL, [0.2124891295, 0.1687757872]),
        (HALF, None, [0.1654110468, 0.2035547615]),
        (Distribution(d_sigma=0.2, dipole_exponent=0), None, [0.1647781099, 0.1399030023]),
        (
            Distribution(kind="monodisperse", dipole_factor=0),
            Attraction(depth=1, range=1 / 1.8),
            [1.286812321, 0.3056703821],
        ),
    ],
)
def test_critical_points_of_a_separate_implementation(parent, attraction, expected):
    span = Temperature(min=0.95 * expected[0], max=1.02 * expected[0])
    points = etptcf.critical(parent, span, model=PAPER, attraction=attraction).critical_points
    assert_allclose([*points.temperature, *points.parent_density], expected, rtol=1e-7)


def test_a_common_factor_scales_the_temperature():
    doubled = etptcf.critical(Distribution(d_sigma=0.2, dipole_factor=2), Temperature(min=0.6, max=0.8))
    assert_allclose(
        doubled.critical_points.temperature, 4 * etptcf.critical(beta(0.2)).critical_points.temperature, rtol=1e-8
    )


def test_a_shadow_that_differs_only_in_its_dipoles(tmp_path):
    span = Temperature(min=0.14, max=0.25, report=[0.15])
    result = etptcf.cloud_shadow(species([1, 1], [0.1, 0.9], [1.2, 1]), span)
    assert_allclose(result.points.density, [[2.310037515e-05, 0.4808752292], [0.299432046, 0.005733379408]], rtol=1e-7)
    assert result.parent.dipole.tolist() == [1, 1.2]
    assert result.to_json()["points"][0]["shadow_mean_dipole"] > 1.15
    assert [tick.get_text() for tick in result.plot("sizes").axes[0].get_xticklabels()] == ["1\n1", "1\n1.2"]
    result.save(tmp_path / "r.h5")
    with xarray.open_dataset(tmp_path / "r.h5", group="points", engine="h5netcdf") as points:
        assert points.fraction.isel(species=1).dipole == 1.2
    assert etptcf.load(tmp_path / "r.h5").to_json()["points"] == result.to_json()["points"]


def test_only_magnetic_species_are_material():
    state = State(temperature=0.15, density=0.2)
    phases = etptcf.flash(HALF, state).points
    magnetic = (phases.fraction[0, :, 1] * phases.density[0]) * phases.volume_fraction[0]
    assert_allclose(etptcf.separation(HALF, state).states.separated_share, magnetic[1] / 0.1, rtol=1e-3)


def test_the_share_is_continuous_in_a_weak_dipole():
    state = State(temperature=0.13, density=0.1)
    none, weak = (etptcf.separation(species([1, 1], [1, 1], [each, 1]), state).states for each in (0, 1e-6))
    assert_allclose(weak.separated_share, none.separated_share, rtol=1e-4)


def test_the_share_counts_dipoles_whatever_their_exponent():
    parent = Distribution(kind="discrete", sigma=[0.8, 1.2], fraction=[1, 1], dipole_exponent=1)
    flash = etptcf.flash(parent, state := State(temperature=0.16, density=0.1)).points
    moments = flash.mean_dipole[0] * flash.density[0] * flash.volume_fraction[0]
    assert_allclose(etptcf.separation(parent, state).states.separated_share, moments[1] / moments.sum(), rtol=1e-3)


def test_hard_spheres_have_no_transition():
    parent = Distribution(d_sigma=0.2, dipole_factor=0)
    assert not len(etptcf.cloud_shadow(parent).curve)
    state = etptcf.solve_state(parent, State(temperature=0.1, density=0.5))
    assert (state.thermodynamics.energy[0], state.points.chain_length_a[0, 0]) == (0, 1)


def test_laboratory_units_of_the_well():
    parent, state = Distribution(kind="lognormal", width=0.25), State(temperature_k=293, volume_fraction=0.1)
    given = etptcf.separation(parent, state, material=MAGNETITE, attraction=Attraction(depth_k=100, range_nm=3.5))
    reduced = Attraction(depth=100 / given.laboratory.kelvin, range=0.25)
    shares = etptcf.separation(parent, state, material=MAGNETITE, attraction=reduced).states.separated_share
    assert_allclose(given.states.separated_share, shares, rtol=1e-9)
    assert shares > 1.1 * etptcf.separation(parent, state, material=MAGNETITE).states.separated_share
    assert not given.warnings


def test_a_tail_without_dipoles_is_not_taken_to_separate():
    def share(temperature, **keys):
        parent = Distribution(kind="lognormal", width=0.15, sigma_min=0, dipole_factor=0, **keys)
        state = State(temperature=temperature, density=0.2)
        return etptcf.separation(parent, state, attraction=Attraction(depth=1, range=0.5)).states.separated_share[0]

    assert share(3, sigma_max=np.inf) < 1e-6
    whole = share(1, sigma_max=np.inf)
    assert 0.1 < whole == pytest.approx(share(1, sigma_max=2.6), rel=1e-3)


def test_a_deep_well_is_warned_of():
    def warnings(depth):
        return etptcf.solve_state(
            EQUAL, State(temperature=1, density=0.1), attraction=Attraction(depth=depth, range=0.1)
        ).warnings

    assert not warnings(1.4)
    assert "too deep for first order" in warnings(1.6)[0]


def test_both_kernels_take_the_attraction(fit_file):
    state = State(temperature=0.17, density=0.3)

    def gain(model):
        with_it, without = (etptcf.solve_state(beta(0.2), state, model=model, attraction=each) for each in (WELL, None))
        return with_it.points.pressure - without.points.pressure

    assert_allclose(gain(Theory(fit=str(fit_file))), gain(PAPER), rtol=1e-7)


@pytest.mark.parametrize(
    ("parent", "keys", "message"),
    [
        (HALF, {"model": Theory(kernel="yukawa")}, 'kernel = "exact"'),
        (EQUAL, {"attraction": Attraction(depth=1)}, "needs attraction.range"),
        (EQUAL, {"attraction": Attraction(depth=1, range_nm=2)}, r"\[material\]"),
        (EQUAL, {"attraction": Attraction(depth=30, range=1)}, "attraction counted in"),
        (Distribution(d_sigma=0.2, dipole_factor=[1, 2]), {}, "must be one number"),
        (species([0.5, 1], [1, 1], [20, 1]), {}, r"strongest particles \(size 0.5\)"),
        (Distribution(kind="lognormal", width=0.05, sigma_min=0, dipole_exponent=1), {}, "sigma_min"),
    ],
)
def test_what_cannot_be_solved_is_refused(parent, keys, message):
    with pytest.raises(etptcf.InputError, match=message):
        etptcf.critical(parent, Temperature(min=0.13, max=0.2), **keys)


def test_the_warning_of_a_deep_well_follows_the_answer_and_names_no_direction():
    def warnings(well_range, coldest):
        spheres = etptcf.Distribution(kind="monodisperse", dipole_factor=0)
        span, well = Temperature(min=coldest, max=2), Attraction(depth=1, range=well_range)
        return etptcf.critical(spheres, span, model=PAPER, attraction=well).warnings

    assert warnings(1 / 1.8, 0.3) == warnings(1 / 1.8, 1) == ()
    (warning,) = warnings(1 / 8, 0.3)
    assert warnings(1 / 8, 0.4) == (warning,)
    assert "at T* = 0.43" in warning
    assert "stronger" not in warning

"""The paper's method: the fit, and the kernel on it."""

import numpy as np
import pytest
from helpers import EQUAL, beta, discrete
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

import etptcf_cli as etptcf
from etptcf_cli import State, Temperature, Theory
from etptcf_cli.model import mayer
from etptcf_cli.model.yukawa_fit import fit_yukawa


def test_six_terms_fit_within_one_percent_and_always_alike(fit_file):
    fit = etptcf.load(fit_file).fit
    assert fit.largest_error.max() < 0.01
    assert_array_equal(fit_yukawa(fit.domain, 6).amplitude_series, fit.amplitude_series)


def test_the_stated_errors_hold_at_random_points(fit_file):
    fit, rng = etptcf.load(fit_file).fit, np.random.default_rng(0)
    for sigma, temperature in zip(rng.uniform(0.85, 1.2947, 6), rng.uniform(0.13, 0.2, 6), strict=True):
        coupling = np.array(sigma**3 / temperature)

        def fitted(r, sigma=sigma, temperature=temperature):
            return fit.mayer_functions(sigma, temperature, np.array([r]))[0, 0]

        area = quad(lambda r, f=fitted: r * r * f(r), sigma, np.inf)[0]
        errors = (
            fitted(sigma) / mayer.mayer_functions(9, coupling)[0] - 1,
            area / mayer.mayer_areas(9, coupling)[0] / sigma**3 - 1,
        )
        assert (np.abs(errors) <= 1.05 * fit.largest_error[0]).all()


@pytest.mark.parametrize("parent", [EQUAL, beta(0.1), beta(0.2), beta(0.3)])
def test_critical_points_are_near_the_exact_ones_and_say_how_near(parent, fit_file):
    fitted, exact = etptcf.critical(parent, model=Theory(fit=str(fit_file))), etptcf.critical(parent).critical_points
    shifts = (
        fitted.critical_points.temperature / exact.temperature - 1,
        fitted.critical_points.parent_density / exact.parent_density - 1,
    )
    assert 0.002 < abs(shifts[0]) < 0.02
    assert abs(shifts[1]) < 0.07
    distance = fitted.distance_from_exact
    assert_allclose([distance.critical_temperature, distance.critical_density], np.ravel(shifts), rtol=1e-4)
    assert "exact kernel" in fitted.warnings[0]


def test_kappa_follows_from_the_constants_by_the_papers_equations(fit_file):
    state = etptcf.solve_state(
        beta(0.2), State(temperature=0.15, density=0.3), model=Theory(fit=str(fit_file))
    ).to_json()
    sigma, weight, rho = np.array(state["sigma"]), np.array(state["weight"]), state["density"]
    zeta2, zeta3 = (rho * weight @ sigma**n for n in (2, 3))
    free = 1 - np.pi * zeta3 / 6
    for site in "ab":
        z, amplitude, constants = (
            np.array(state[f"yukawa_{key}"][site]) for key in ("rates", "amplitudes", "constants")
        )
        phi = (1 - np.outer(z, sigma) - np.exp(-np.outer(z, sigma))) / z[:, None] ** 2
        m0, m1, m2 = (rho * phi @ (weight * sigma**n) for n in range(3))
        d = free**2 - 2 * np.pi / z * (1 + np.pi * zeta3 / 3) * (m0 + zeta2 / 2)
        d -= 2 * np.pi * (free * m1 + np.pi / 4 * (m2 * (zeta2 + 2 * m0) - 2 * m1**2))
        p1, p2 = (free - np.pi * m1) / (2 * z * d), np.pi * (zeta2 / 2 + m0) / (2 * z * d)
        p3 = (free + np.pi / 2 * (zeta3 + z * m2)) / (z**2 * d)
        omega = amplitude * np.array([np.outer(p1, sigma) + p3[:, None], np.outer(p2, sigma) + p1[:, None]])
        kappa = 1 + rho * np.einsum("nj,jni->i", constants, omega)
        assert constants.shape == (6, 2)
        assert_allclose(kappa, state[f"kappa_{site}"], rtol=1e-8)
        assert_allclose(
            constants,
            2 * (amplitude * weight * kappa / (1 + kappa**2)) @ np.vander(sigma, 2, True),
            rtol=1e-7,
            atol=1e-9,
        )


@pytest.mark.parametrize(
    ("parent", "span", "theory", "reason"),
    [
        (beta(0.2), Temperature(min=0.12), {}, "temperatures from 0.13"),
        (beta(0.2), Temperature(max=0.21), {}, "temperatures from 0.13"),
        (discrete([1, 1.4], [1, 1]), Temperature(), {}, "sizes from 0.85"),
        (beta(0.2), Temperature(), {"phi0_deg": 20}, "phi0_deg = 9"),
        (beta(0.2), Temperature(), {"n_yukawa": 4}, "has 6 terms"),
    ],
)
def test_a_fit_is_never_extrapolated(parent, span, theory, reason, fit_file):
    with pytest.raises(etptcf.InputError, match=reason):
        etptcf.critical(parent, span, model=Theory(fit=str(fit_file), **theory))


@pytest.mark.slow
def test_every_command_runs_on_a_fit_and_they_agree(fit_file):
    model, report = Theory(fit=str(fit_file)), Temperature(report=[0.13, 0.15])
    diagram = etptcf.cloud_shadow(beta(0.2), report, model=model)
    assert (
        diagram.to_json()["points"]
        == etptcf.cloud_shadow(beta(0.2), report, model=Theory(n_yukawa=6)).to_json()["points"]
    )
    binodal = etptcf.binodal(beta(0.2), report, model=model).points
    flash = etptcf.flash(
        beta(0.2), State(temperature=0.13, density=diagram.critical_points.parent_density[0]), model=model
    )
    assert_allclose(flash.points.density[0], binodal.density[0], rtol=1e-7)
    spinodal = etptcf.spinodal(beta(0.2), report, model=model).points.parent_density
    assert (np.diff([diagram.points.parent_density[0], *spinodal[:2], diagram.points.parent_density[1]]) > 0).all()


@pytest.mark.parametrize(
    "theory", [{"n_yukawa": 1}, {"n_yukawa": 3, "phi0_deg": 0}, {"n_yukawa": 3, "fit_criterion": "absolute"}]
)
def test_a_poor_fit_says_so(theory):
    result = etptcf.fit_mayer(model=Theory(**theory))
    assert result.error_estimate > 0.05
    assert "This fit is off" in result.warnings[0]


def test_the_distance_from_the_exact_kernel_is_measured_on_the_same_nodes(fit_file):
    """A thin tail is trimmed by the lowest temperature, so another discretisation would have other nodes."""
    model, state = Theory(fit=str(fit_file)), State(temperature=0.15, density=0.1)
    narrow = etptcf.Distribution(kind="lognormal", width=0.01, sigma_min=0.85, sigma_max=1.2947)
    result = etptcf.solve_state(narrow, state, model=model)
    species = etptcf.solve_state(discrete(result.parent.sigma, result.parent.weight), state, model=model)
    assert result.distance_from_exact.bond_volume == pytest.approx(species.distance_from_exact.bond_volume, rel=1e-6)

"""The free energy, against numerical derivatives, known limits and independent forms."""

import mpmath
import numpy as np
import pytest
from helpers import TERNARY, derivative, exact_model
from mean_field import MeanField
from numpy.testing import assert_allclose
from scipy.integrate import fixed_quad, quad

import etptcf_cli as etptcf
from etptcf_cli.errors import SolverError
from etptcf_cli.model import mayer
from etptcf_cli.model.bond_volumes import IsothermVolumes
from etptcf_cli.model.dipolar import DipolarAssociation
from etptcf_cli.model.forces import CoreShell, DipolarHardSpheres
from etptcf_cli.model.hard_spheres import HardSpheres
from etptcf_cli.model.kernel import ExactKernel
from etptcf_cli.model.narrow_kernel import NarrowKernel
from etptcf_cli.model.percus_yevick import PercusYevick, Rates
from etptcf_cli.model.yukawa_kernel import YukawaKernel

SHARES = np.array([0.25, 0.625, 0.125])


def at(model, temperature, density):
    return model.evaluate(np.array([temperature]), density[None], thermal=True)


@pytest.mark.parametrize("total", [1e-7, 0.02, 0.4, 0.95])
@pytest.mark.parametrize("variant", [(2, 2), (1, 3), (12, 1), "yukawa"])
def test_every_derivative(variant, total, fit_file):
    if variant == "yukawa":
        model = DipolarHardSpheres(DipolarAssociation(YukawaKernel(TERNARY, etptcf.load(fit_file).fit, Rates(24))))
    else:
        model = exact_model(bonds=variant)
    rho, temperature = total * SHARES, 0.15
    state = at(model, temperature, rho)
    for species, change in enumerate(np.diag(rho)):
        slope = derivative(lambda h, d=change: at(model, temperature, rho + h * d).free_energy[0], 2e-3)
        curvature = derivative(lambda h, d=change: at(model, temperature, rho + h * d).mu[0], 2e-3)
        assert_allclose(state.mu[0, species] * rho[species], slope, rtol=1e-9, atol=1e-11 * abs(state.free_energy[0]))
        assert_allclose(
            state.hessian[0, :, species] * rho[species], curvature, rtol=1e-7, atol=1e-11 * abs(state.mu).max()
        )
    assert_allclose(state.df_dt, derivative(lambda h: at(model, temperature + h, rho).free_energy, 1e-4), rtol=1e-9)
    assert_allclose(state.dmu_dt, derivative(lambda h: at(model, temperature + h, rho).mu, 1e-4), rtol=1e-8)
    assert_allclose(state.hessian, state.hessian.mT, rtol=1e-10)


@pytest.mark.parametrize("bonds", [(2, 2), (1, 3), (3, 2)])
def test_pressure_and_gibbs_duhem(bonds):
    model, rho, change = exact_model(bonds=bonds), 0.3 * SHARES, np.array([0.02, -0.05, 0.01])
    state = at(model, 0.16, rho)
    assert_allclose(state.pressure, rho.sum() + state.mu @ rho - state.free_energy, rtol=1e-11)
    slope = derivative(lambda h: at(model, 0.16, rho + h * change).pressure[0], 1e-2)
    assert_allclose(slope, change.sum() + rho @ state.hessian[0] @ change, rtol=1e-9)


def test_a_batch_equals_its_states():
    model, rng = exact_model(np.linspace(0.85, 1.3, 40), accuracy=1e-12), np.random.default_rng(0)
    temperature, density = (
        rng.choice([0.12, 0.15, 0.3], 30),
        rng.random((30, 40)) * 10 ** rng.uniform(-30, -1.7, (30, 1)),
    )
    batch = model.evaluate(temperature, density, thermal=True)
    for index in (0, 7, 29):
        for name, values in vars(at(model, temperature[index], density[index])).items():
            assert_allclose(getattr(batch, name)[index], values[0], rtol=1e-9)


def test_hot_equal_spheres_follow_carnahan_and_starling():
    for eta in (1e-3, 0.3, 0.55):
        rho = np.array([6 * eta / np.pi])
        state = at(exact_model(np.ones(1)), 1e9, rho)
        assert_allclose(state.pressure / rho, (1 + eta + eta**2 - eta**3) / (1 - eta) ** 3, rtol=1e-13)
        assert_allclose(state.mu, (8 * eta - 9 * eta**2 + 3 * eta**3) / (1 - eta) ** 3, rtol=1e-13)


@pytest.mark.parametrize("total", [1e-100, 1e-20, 1e-5, 0.1, 1.3])
def test_hard_spheres_keep_their_digits(total):
    with mpmath.workdps(400):
        z0, z1, z2, z3 = (
            sum(mpmath.mpf(total * w) * mpmath.mpf(s) ** n for w, s in zip(SHARES, TERNARY, strict=True))
            for n in range(4)
        )
        free = 1 - mpmath.pi * z3 / 6
        exact = (z2**3 / z3**2 - z0) * mpmath.log(free) + mpmath.pi * (
            z1 * z2 / (2 * free) + z2**3 / (6 * z3 * free**2)
        )
    assert_allclose(
        HardSpheres(TERNARY).evaluate(np.ones(1), total * SHARES[None]).free_energy, float(exact), rtol=1e-13
    )


@pytest.mark.parametrize("density", [1e-100, 1e-40, 1e-17])
@pytest.mark.parametrize("phi0", [0, 9, 20, 90])
def test_second_virial_coefficient(density, phi0):
    """Keesom's series for B₂, whatever the split between the sites."""
    coupling = 0.25
    series = 1 - coupling**2 / 3 - coupling**4 / 75 - 29 * coupling**6 / 55125
    state = at(exact_model(np.ones(1), phi0=phi0), 1 / coupling, np.array([density]))
    assert_allclose(state.free_energy / density**2, 2 * np.pi / 3 * series, rtol=1e-9)
    strong = at(exact_model(np.ones(1), phi0=phi0), 0.25, np.array([density]))
    assert_allclose(strong.mu / (2 * density), 2 * np.pi / 3 * -11.452921, rtol=1e-7)


@pytest.mark.parametrize(("phi0", "coupling"), [(9, 0.5), (20, 6.5), (40, 20)])
def test_mayer_series_against_a_sum_over_orientations(phi0, coupling):
    x, w = np.polynomial.legendre.leggauss(80)
    edge = np.sin(np.radians(phi0))
    parts = [(-1, -edge), (-edge, edge), (edge, 1)]
    cos = np.concatenate([(a + b + (b - a) * x) / 2 for a, b in parts])
    weight, band = np.concatenate([(b - a) * w / 4 for a, b in parts]), np.abs(cos) < edge
    sin = np.sqrt(1 - cos**2)
    value = (np.exp(2 * coupling * np.outer(cos, cos)) * np.i0(coupling * np.outer(sin, sin)) - 1) * np.outer(
        weight, weight
    )
    expected = [value[~np.outer(band, band)].sum(), value[np.outer(band, band)].sum()]
    assert_allclose(mayer.mayer_functions(phi0, np.array(coupling)), expected, rtol=1e-10)


def test_the_series_of_one_site_is_the_sum_of_those_of_two():
    assert_allclose(mayer.ln_coefficients_of_one_site(300)[0], np.logaddexp(*mayer.ln_coefficients(9, 300)), rtol=1e-14)


def laplace_transform(sigma, density, z):
    """e^(zσᵢⱼ) Gᵢⱼ as the model has it: (z, N, N)."""
    p3, p1, p2 = PercusYevick(sigma, z).transform(density[None]).p[0][..., None, None] / (2 * z[:, None, None])
    return p3 + p1 * np.add.outer(sigma, sigma) + p2 * np.outer(sigma, sigma)


def wertheim(eta, z):
    """Wertheim's e^z G(z) of equal spheres."""
    lower = 1 + 2 * eta + (1 + eta / 2) * z
    cubic = (1 - eta) ** 2 * z**3 + 6 * eta * (1 - eta) * z**2 + 18 * eta**2 * z - 12 * eta * (1 + 2 * eta)
    return z * lower / (12 * eta * lower * np.exp(-z) + cubic)


def test_percus_yevick_against_wertheim():
    z = np.array([0.3, 1.0, 7.0, 80.0])
    for eta in (0.05, 0.3, 0.55):
        assert_allclose(
            laplace_transform(np.ones(1), np.array([6 * eta / np.pi]), z)[:, 0, 0], wertheim(eta, z), rtol=1e-11
        )


def test_percus_yevick_mixture_against_baxter():
    """Baxter's factor Qᵢⱼ(r) gives G by a linear system: Σ_k (δ_ik − 2πρ_k Q̂_ik) G_kj = ∫_{σᵢⱼ} Q′ᵢⱼ e^(−zr) dr."""
    sigma, rho, z = TERNARY, 0.7 * SHARES, 2.5
    xi2, free = np.pi / 6 * rho @ sigma**2, 1 - np.pi / 6 * rho @ sigma**3
    a, b = (free + 3 * sigma * xi2) / free**2, -1.5 * sigma**2 * xi2 / free**2
    factor, source = np.zeros((3, 3)), np.zeros((3, 3))
    for i, j in np.ndindex(3, 3):
        contact = (sigma[i] + sigma[j]) / 2

        def q(r, i=i, contact=contact):
            return (a[i] * (r**2 - contact**2) / 2 + b[i] * (r - contact)) * np.exp(-z * r)

        factor[i, j] = quad(q, (sigma[i] - sigma[j]) / 2, contact)[0]
        source[i, j] = np.exp(-z * contact) * ((a[i] * contact + b[i]) / z + a[i] / z**2)
    expected = np.linalg.solve(np.eye(3) - 2 * np.pi * factor * rho, source)
    ours = laplace_transform(sigma, rho, np.array([z]))[0] * np.exp(-z * np.add.outer(sigma, sigma) / 2)
    assert_allclose(ours, expected, rtol=1e-10)


@pytest.mark.parametrize("temperature", [1.0, 0.13, 1.2947**3 / 150])
def test_bond_volumes_at_zero_density_against_quadrature_in_r(temperature):
    volumes = (
        exact_model(coldest=temperature).association.bond_volumes(np.array([temperature]), np.zeros((1, 3))).values[0]
    )
    for site, i, j in [(0, 0, 0), (0, 2, 2), (1, 0, 2), (1, 2, 2)]:

        def integrand(x, site=site, strength=(TERNARY[i] * TERNARY[j]) ** 3 / temperature):  # x = 1/r
            return 4 * np.pi * mayer.mayer_functions(9, strength * x**3)[:, site] / x**4

        expected = fixed_quad(integrand, 0, 2 / (TERNARY[i] + TERNARY[j]), n=200)[0]
        assert_allclose(volumes[site, i, j], expected, rtol=1e-10)


@pytest.mark.parametrize("coupling", [7.0, 150.0])
def test_bond_volumes_in_a_liquid_against_quadrature_in_z(coupling):
    eta, terms = 0.45, mayer.series_terms(9, np.array(coupling))[0]
    ln_z = np.arange(-4, 8, 0.004)
    shape = 6 * np.arange(1, len(terms) + 1)[:, None] - 1
    gamma = np.exp(shape * (ln_z - np.log(shape)) - np.exp(ln_z) + shape)
    expected = 4 * np.pi * terms @ (gamma @ wertheim(eta, np.exp(ln_z)) / gamma.sum(axis=1))
    model = exact_model(np.ones(1), coldest=1 / coupling)
    assert_allclose(
        model.association.bond_volumes(np.array([1 / coupling]), np.array([[6 * eta / np.pi]])).values[0, 0],
        expected,
        rtol=1e-8,
    )


@pytest.mark.parametrize("bonds", [(2, 2), (12, 12), (1, 12)])
def test_the_extremes_stay_finite(bonds):
    coldest = 1.2947**3 / 150
    density = np.array([1e-100, 1e-30, 1e-3, 1.0])[:, None] * SHARES
    state = exact_model(bonds=bonds, coldest=coldest).evaluate(np.full(4, coldest), density, thermal=True)
    assert all(np.isfinite(values).all() for values in vars(state).values())


def test_a_further_term_adds_to_every_derivative():
    plain = exact_model()
    model = DipolarHardSpheres(DipolarAssociation(plain.association.kernel, (2, 2)), MeanField(0.7, plain.volumes))
    rho = 0.3 * SHARES
    state = at(model, 0.16, rho)
    assert_allclose(state.free_energy - at(plain, 0.16, rho).free_energy, -0.7 / 0.16 * (rho @ plain.volumes) ** 2)
    assert_allclose(state.pressure, rho.sum() + state.mu @ rho - state.free_energy, rtol=1e-11)
    assert_allclose(state.dmu_dt, derivative(lambda h: at(model, 0.16 + h, rho).mu, 1e-4), rtol=1e-8)
    assert_allclose(model.structure(np.array([0.16]), rho[None]).mu, state.mu)


@pytest.mark.parametrize("digits", [4, 9])
@pytest.mark.parametrize(("smallest", "largest", "shell", "temperature"), [(0.85, 1.3, 0, 0.04), (0.2, 4, 0.4, 1.8)])
def test_the_low_rank_model_against_the_full_one(smallest, largest, shell, temperature, digits):
    """Every species counts, also one that is a trace among particles that bind a hundred powers of e more weakly."""
    cores, core_shell = np.linspace(smallest, largest, 24), CoreShell(shell)
    sigma, rng = core_shell.sigma(cores), np.random.default_rng(0)
    shapes = np.exp(-((np.log(cores / rng.choice(cores, (12, 1))) / rng.uniform(0.1, 0.4, (12, 1))) ** 2) / 2)
    density = shapes * (np.resize([1e-30, 1e-3, 0.1, 0.4], 12) / (shapes @ (np.pi / 6 * sigma**3)))[:, None]
    full, low = (
        DipolarHardSpheres(
            DipolarAssociation(ExactKernel(sigma, core_shell.dipole(sigma), 9, temperature, rates))
        ).evaluate(np.full(12, temperature), density, True)
        for rates in (Rates(44, 6), ExactKernel.rates_for(digits, np.mean(sigma)))
    )
    assert_allclose(low.mu, full.mu, rtol=0, atol=20 * 10.0**-digits)
    assert_allclose(low.df_dt, full.df_dt, rtol=20 * 10.0**-digits)
    assert_allclose(low.hessian * density[:, None], full.hessian * density[:, None], rtol=0, atol=100 * 10.0**-digits)


@pytest.mark.parametrize("digits", [4, 9])
@pytest.mark.parametrize(
    ("smallest", "largest", "exponent", "phi0"),
    [(0.85, 1.3, 3, 9), (0.7, 1.4, 3, 30), (0.6, 1.5, 1.5, 9), (0.8, 1.1, 0, 9), (0.9, 1.2, 3, 0), (0.9, 1.2, 3, 90)],
)
def test_the_narrow_kernel_against_the_general_one_with_more_digits(smallest, largest, exponent, phi0, digits):
    sigma, rng = np.linspace(smallest, largest, 70), np.random.default_rng(0)
    shapes = np.exp(-((np.log(sigma / rng.choice(sigma, (12, 1))) / rng.uniform(0.05, 0.4, (12, 1))) ** 2) / 2)
    density = shapes * (np.resize([1e-30, 1e-3, 0.1, 0.4], 12) / (shapes @ (np.pi / 6 * sigma**3)))[:, None]
    temperature, given = np.geomspace(0.05, 0.6, 6).repeat(2), (sigma, sigma**exponent, phi0, 0.05)
    kernels = (
        ExactKernel(*given, ExactKernel.rates_for(13, 1)),
        NarrowKernel.if_quicker(*given, ExactKernel.rates_for(digits, 1)),
    )
    full, narrow = (
        DipolarHardSpheres(DipolarAssociation(kernel)).evaluate(temperature, density, True) for kernel in kernels
    )
    error = 20 * 10.0**-digits
    assert_allclose(narrow.mu, full.mu, rtol=0, atol=error)
    assert_allclose(narrow.df_dt, full.df_dt, rtol=error)
    assert_allclose(narrow.dmu_dt, full.dmu_dt, rtol=5 * error, atol=error)
    assert_allclose(narrow.hessian * density[:, None], full.hessian * density[:, None], rtol=0, atol=5 * error)


def test_digits_past_rounding_add_no_vectors_of_noise_to_the_basis():
    sigma = np.linspace(0.5, 1.8, 30)
    enough, most = (len(ExactKernel(sigma, sigma**3, 9, 0.04, ExactKernel.rates_for(n, 1)).basis) for n in (14, 21))
    assert enough < most < 2 * enough


def test_the_narrow_kernel_is_a_free_energy_in_its_own_right():
    """However few its digits, its derivatives in the densities are exact."""
    sigma = np.linspace(0.85, 1.3, 20)
    model = DipolarHardSpheres(
        DipolarAssociation(NarrowKernel.if_quicker(sigma, sigma**3, 9, 0.1, ExactKernel.rates_for(3, 1)))
    )
    rho, change = 0.02 / sigma**3, 0.02 * np.cos(9 * sigma)
    state = at(model, 0.12, rho)
    assert_allclose(
        state.mu @ change, derivative(lambda h: at(model, 0.12, rho + h * change).free_energy, 1e-2), rtol=1e-9
    )
    assert_allclose(state.hessian @ change, derivative(lambda h: at(model, 0.12, rho + h * change).mu, 1e-2), atol=1e-9)


def test_the_narrow_kernel_with_dipoles_too_weak_for_a_float():
    sigma = np.linspace(0.85, 1.3, 20)
    kernel = NarrowKernel.if_quicker(sigma, 1e-100 * sigma**3, 9, 0.1, ExactKernel.rates_for(3, 1))
    assert (
        not DipolarHardSpheres(DipolarAssociation(kernel))
        .association.bond_volumes(np.ones(1), np.full((1, 20), 0.01))
        .values.any()
    )


def test_the_narrow_kernel_is_only_for_many_sizes_whose_dipoles_follow_a_power():
    sigma, rest = np.linspace(0.85, 1.3, 60), (9, 0.1, ExactKernel.rates_for(9, 1))
    assert NarrowKernel.if_quicker(sigma, 2 * sigma**3, *rest)
    for dipole in ((sigma - 0.2) ** 3, sigma**3 * np.resize([1, 1.01], 60), sigma**3 * (sigma > 0.9)):
        assert not NarrowKernel.if_quicker(sigma, dipole, *rest)
    assert not NarrowKernel.if_quicker(sigma[::3], sigma[::3] ** 3, *rest)
    assert not NarrowKernel.if_quicker(np.ones(60), sigma, *rest)


@pytest.mark.parametrize("bonds", [(2, 2), (1, 3), (3, 1)])
def test_the_change_of_the_potentials_is_that_of_the_hessian(bonds):
    model, rho = exact_model(bonds=bonds), np.outer([1e-6, 0.3], SHARES)
    change = np.random.default_rng(0).normal(size=rho.shape)
    expected = change + np.matvec(model.evaluate(np.full(2, 0.14), rho).hessian, rho * change)
    assert_allclose(model.potential_change(np.full(2, 0.14), rho, change), expected, rtol=1e-10)


def test_many_states_of_a_temperature_get_what_each_gets_alone():
    """They share a table of the bond volumes."""
    model, temperature = exact_model(), np.repeat([0.14, 0.2], [70, 45])
    density = np.geomspace(1e-9, 0.25, 115)[:, None] * [1.0, 0.7, 0.4]
    assert type(model.association.bond_volumes(temperature, density)) is IsothermVolumes
    together = model.evaluate(temperature, density, thermal=True)
    for row in (0, 69, 70, 114):
        for name, alone in vars(model.evaluate(temperature[[row]], density[[row]], thermal=True)).items():
            assert_allclose(getattr(together, name)[row], alone[0], rtol=1e-11)


def test_a_temperature_that_was_refused_leaves_nothing_behind():
    model, density = exact_model(), 0.3 * SHARES[None]
    model.evaluate(np.array([0.2]), density)
    for _ in range(2):
        with pytest.raises(SolverError, match="colder"):
            model.evaluate(np.array([0.05]), density)

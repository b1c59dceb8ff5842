"""A slice of the survey of random parents, and proof that its scan can tell a wrong diagram."""

from dataclasses import replace

import numpy as np
import pytest
import survey
from checks import diagram, phases
from helpers import TRACE, hard_problem

import etptcf_cli as etptcf


@pytest.mark.parametrize(
    ("seed", "theory"),
    [(1, "paper"), (4, "paper"), (7, "paper"), (3, "calibrated"), (8, "calibrated"), (5, "field"), (300046, "field")],
)
def test_the_scan_agrees(seed, theory):
    entry = survey.examine(seed, theory=theory)
    assert entry["verdict"] == "right", entry["message"]


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("separation", "five_species_near_the_coupling_limit"),
        ("separation", "hot_and_wide_with_a_whole_tail"),
        ("flash", "equal_spheres_at_the_coupling_limit"),
        ("cloud_shadow", "shadows_much_like_the_parent"),
    ],
)
@pytest.mark.slow
def test_the_scan_agrees_on_a_hard_parent(command, name):
    entry = survey.judge(command, hard_problem(name))
    assert entry["verdict"] == "right", entry["message"]


@pytest.mark.slow
def test_the_scan_agrees_where_lapack_fails_on_a_cluster_of_eigenvalues():
    assert survey.examine(311190, theory="field")["verdict"] == "right"


def test_no_point_inside_a_small_swallowtail_is_called_stable():
    parent = etptcf.Distribution(d_sigma=0.39013698984431, sigma_min=0.763793046882731, sigma_max=1.38565216006666)
    result = etptcf.cloud_shadow(
        parent, etptcf.Temperature(min=0.1578665, max=0.2609), model=etptcf.Theory(phi0_deg=21.2492912)
    )
    first, last = np.flatnonzero(result.curve.kind == "three-phase point")
    assert last - first > 3
    assert not result.curve.stable[first + 1 : last].any()


def test_the_scan_notices_a_wrong_diagram():
    result = etptcf.cloud_shadow(TRACE, etptcf.Temperature(min=0.125, max=0.16))
    curve = result.curve
    assert not list(diagram.faults(result, np.random.default_rng(0)))
    no_dilute_lobe = replace(curve, stable=curve.stable & (curve.mean_sigma[:, 1] < 1.1))
    too_wide = replace(curve, parent_density=curve.parent_density * np.where(curve.parent_density > 0.2, 1.3, 1))
    for wrong in (no_dilute_lobe, too_wide):
        assert list(diagram.faults(replace(result, curve=wrong), np.random.default_rng(0)))


def test_the_scan_notices_a_phase_that_a_flash_has_missed():
    state, rng = etptcf.State(temperature=0.14, density=0.005), np.random.default_rng(0)
    assert not list(phases.flash_faults(split := etptcf.flash(TRACE, state), rng))
    assert split.points.phase_count[0] > 1
    (fault,) = phases.flash_faults(etptcf.solve_state(TRACE, state), rng)
    assert "below their plane" in fault


def test_a_refused_problem_counts_as_unfinished():
    entry = survey.judge("cloud_shadow", {"distribution": etptcf.Distribution(kind="lognormal")})
    assert entry["verdict"] == "unfinished"
    assert "width" in entry["message"]


def test_a_solver_that_takes_too_long_is_stopped():
    assert survey.judge("separation", hard_problem("dozens_of_alike_liquids"), limit=0.2)["verdict"] == "stopped"


@pytest.mark.filterwarnings("error", "ignore::etptcf_cli.EtptcfWarning")
def test_the_scan_judges_a_gas_that_is_too_thin_for_a_float():
    state, rng = etptcf.State(temperature=0.002, density=0.1), np.random.default_rng(0)
    spheres = etptcf.Distribution(kind="monodisperse", dipole_factor=0)
    result = etptcf.flash(spheres, state, attraction=etptcf.Attraction(depth=0.28, range=0.1))
    assert result.points.density[0, 0] == 0
    assert not list(phases.flash_faults(result, rng))
    squeezed = replace(
        result.points, density=result.points.density * 1.001, parent_density=result.points.parent_density * 1.001
    )
    assert "do not coexist" in next(phases.flash_faults(replace(result, points=squeezed), rng))

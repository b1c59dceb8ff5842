"""The map of the share: its pixels, lines, table and sentences against states that are solved apart."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from helpers import beta
from numpy.testing import assert_allclose
from random_maps import drawn_shares

import etptcf_cli as etptcf
from etptcf_cli import Separation, State, Temperature
from etptcf_cli.commands.separation import cautions
from etptcf_cli.commands.separation.map.surface import Surface
from etptcf_cli.output.plots.figure import Layout, draw

SPAN, NO_RANGE = Temperature(min=0.14, max=0.19), Separation(range=False)


@pytest.fixture(scope="module")
def result():
    """It has a cloud curve with a top, a critical point, and a jump that ends there."""
    return etptcf.separation(beta(0.2), State(temperature=0.16, volume_fraction=0.05), SPAN)


def shares_at(temperature, packing):
    state = State(temperature=list(temperature), volume_fraction=list(packing))
    return etptcf.separation(beta(0.2), state, separation=NO_RANGE).states.separated_share.reshape(len(temperature), -1)


def test_every_pixel_has_the_colour_of_its_share(result):
    temperature, packing = (
        np.linspace(0.143, 0.186, 7),
        np.append(np.geomspace(3e-6, 0.02, 7), np.arange(4, 32, 3) / 100),
    )
    near = np.array([shares_at(temperature, packing * factor) for factor in (0.97, 1, 1.03)]).reshape(3, -1)
    low, high = np.transpose(list(drawn_shares(result.plot("map"), [(x, t) for t in temperature for x in packing])))
    assert (near[1] == 0).any()
    assert (near[1] > 0.9).any()
    assert (low <= 1.15 * near.max(axis=0) + 1e-4).all()
    assert (high >= near.min(axis=0) / 1.15 - 1e-4).all()


def test_the_lines_and_the_table_hold_solved_states(result):
    on_lines = result.lines[result.lines.kind == "quality line"][::9]
    near = np.array([shares_at(on_lines.temperature, on_lines.packing_fraction * f).diagonal() for f in (0.995, 1.005)])
    assert (near.min(axis=0) < 1.02 * on_lines.share).all()  # at the top of the curve, it is steep in T instead
    assert (near.max(axis=0) > 0.98 * on_lines.share).all()
    rows = result.map[result.map.separated_share > 0.05][::23]
    assert_allclose(shares_at(rows.temperature, rows.packing_fraction).diagonal(), rows.separated_share, rtol=2e-3)
    assert set(result.mesh.corners.ravel()) == set(range(len(result.map)))
    grid = result.map[result.map.on_grid]
    assert len(grid) == len(set(grid.temperature)) * len(set(grid.packing_fraction))


def test_no_triangle_lies_across_the_jump(result):
    jump = result.lines[(result.lines.kind == "jump") & (result.lines.temperature < 0.165)]
    before, after = (shares_at(jump.temperature, jump.packing_fraction * f).diagonal() for f in (0.998, 1.002))
    assert (before > 0.9).all()
    assert (after < 0.1).all()
    corners = result.map[result.mesh.corners.ravel()]
    is_cold = corners.temperature.reshape(-1, 3).max(axis=1) <= jump.temperature.max()
    is_dense = (corners.packing_fraction > 0.05).reshape(-1, 3).all(axis=1)
    assert np.ptp(corners.separated_share.reshape(-1, 3)[is_cold & is_dense], axis=1).max() < 0.5


def test_the_picture_and_the_sentences_say_what_they_show(result):
    figure = result.plot("map")
    assert "white is less than 0.001 %" in figure.axes[1].get_ylabel()
    assert "the share jumps" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert result.mesh.resolved.all()
    assert result.map_test.largest_error < 0.2
    assert f"At {result.map_test.states} states that the map was not made from" in result.notes[-1]
    assert result.to_json()["map_test"]["largest_error"] == result.map_test.largest_error


def test_a_map_of_one_journal_column_holds_all_its_text(result):
    figure = draw([("", result)], "map", Layout(inches=(3.4, 3)))
    figure.draw_without_rendering()
    held, ticks = figure.get_tightbbox(), [each.get_window_extent() for each in figure.axes[1].get_yticklabels()]
    assert min(held.x0, held.y0, 3.4 - held.x1, 3 - held.y1) >= 0
    assert all(lower.y1 <= upper.y0 for lower, upper in pairwise(ticks))


def test_what_is_not_resolved_is_grey_and_named(result):
    doubtful = replace(result, mesh=replace(result.mesh, resolved=np.arange(len(result.mesh.resolved)) > 20))
    assert "not resolved" in [text.get_text() for text in doubtful.plot().legends[0].get_texts()]
    assert "grey" in next(cautions.on_gaps(doubtful.map, doubtful.mesh))


def test_a_map_without_its_mesh_is_not_coloured_across_the_jump(result):
    """That is how files of earlier releases are."""
    old = replace(result, map=result.map[result.map.on_grid], mesh=None, map_test=None)
    assert "not resolved" in [text.get_text() for text in old.plot("map").legends[0].get_texts()]


@pytest.mark.slow
def test_two_processes_give_the_numbers_of_one(result):
    shared = etptcf.separation(beta(0.2), State(temperature=0.16, volume_fraction=0.05), SPAN, jobs=2)
    for name in ("map", "lines"):
        for key, values in getattr(result, name).arrays().items():
            assert (getattr(getattr(shared, name), key) == values).all()


def test_a_small_job_starts_no_process(monkeypatch):
    monkeypatch.setattr("loky.ProcessPoolExecutor", None)
    assert etptcf.separation(beta(0.2), State(temperature=0.16, density=[0.05, 0.1]), jobs=2).complete


def test_a_state_that_fails_on_more_nodes_is_not_passed_as_solved(monkeypatch):
    converged = Surface.converged

    def failing_when_dense(surface, *given):
        refine = surface.solver.refine
        surface.solver.refine = lambda *rest: [replace(each, stable=each.density < 0.5) for each in refine(*rest)]
        return converged(surface, *given)

    monkeypatch.setattr(Surface, "converged", failing_when_dense)
    with pytest.raises(etptcf.SolverError, match="The flash did not converge") as failure:
        etptcf.separation(beta(0.2), temperature=Temperature(min=0.18, max=0.19))
    states = failure.value.partial.map
    assert states.converged.tolist() == (states.density < 0.5).tolist()


@pytest.mark.filterwarnings("error")
def test_a_zoomed_map_has_numbers_on_its_axis_and_nothing_outside_its_frame(result):
    figure = draw([("", result)], "map", Layout(xlim=(0.15, 0.35)))
    figure.draw_without_rendering()
    axes = figure.axes[0]
    assert len([tick for tick in axes.get_xticks() if 0.15 <= tick <= 0.35]) >= 3
    assert figure.bbox.contains(*axes.get_tightbbox().p0)


@pytest.mark.filterwarnings("error")
def test_own_points_that_lie_off_a_map_are_shown(result, tmp_path):
    (path := tmp_path / "mine.csv").write_text("packing_fraction,temperature\n0.45,0.15\n0.1,0.2\n0,0.3\n")
    axes = draw([("", result)], "map", Layout([path])).axes[0]
    axes.figure.draw_without_rendering()
    assert (*axes.get_xlim(), *axes.get_ylim()) == pytest.approx((1e-6, 0.45, 0.14, 0.2))

"""`reproduce`. The CI script runs it whole, on both kernels."""

import json
from dataclasses import replace

import pytest
from helpers import ROOT, run, run_json

from etptcf_cli.paper import figures, study
from etptcf_cli.paper.claims import claims_of
from etptcf_cli.paper.reproduction import drift

STORED = json.loads((ROOT / "etptcf_cli/paper/stored/exact.json").read_text())


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return study.compute("exact", tmp_path_factory.mktemp("paper"), lambda line: None)


def test_the_paper(results):
    claims = claims_of(results)
    verdicts = {claim.key: claim.holds for claim in claims}
    assert (verdicts["critical-temperature"], verdicts["cusp"]) == (True, False)
    assert not list(drift(claims, STORED, "exact"))

    moved = replace(
        claims[0], numbers={name: [1.00001 * x for x in values] for name, values in claims[0].numbers.items()}
    )
    assert len(list(drift([moved], STORED, "exact"))) == 2
    swapped = replace(results, clouds=results.clouds | {0.1: results.clouds[0.2], 0.2: results.clouds[0.1]})
    assert not next(claim for claim in claims_of(swapped) if claim.key == "critical-temperature").holds

    drawn = list(figures.draw_all(results))
    assert len(drawn) == 13
    assert all(
        figure.legends and all(axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes) for figure in drawn
    )

    for figure in drawn[8:10]:
        looks = [(line.get_color(), line.get_markerfacecolor()) for line in figure.axes[0].lines]
        assert len(set(looks)) == len(looks) == len(figure.legends[0].get_texts())

    page = (ROOT / "docs/paper.md").read_text()
    assert f"prints all {len(claims)} claims" in page


@pytest.mark.slow
def test_the_figures_can_be_drawn_at_the_printed_angle(folder):
    fields = run_json("reproduce", "--set", "model.phi0_deg=20", "-o", "printed", "--format", "svg")
    (claim,) = (claim for claim in fields["claims"] if claim["key"] == "simulation")
    assert (claim["holds"], claim["numbers"]["T_c"]) == (False, [pytest.approx(0.2119, abs=5e-5)])
    assert (fields["drifted"], len(list(folder.glob("printed/*.svg")))) == ([], 13)
    assert "the paper's" in run("reproduce", "--set", "distribution.d_sigma=0.4", status=2).stderr

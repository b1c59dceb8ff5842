"""The stable cloud and shadow curves, with the metastable branches that they belong to.

Branches are traced whole, and then tested. Where one loses its stability, the three-phase point is solved, and it seeds
the branch of the other shadow. A survey along isotherms, which knows nothing of the branches, seeds the others and
checks that none is missing: wherever the parent loses its stability, a stable branch must pass.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.phases import branches, critical, isotherms
from etptcf_cli.phases.branches import lost_ends
from etptcf_cli.phases.cloud.seeds import explain
from etptcf_cli.phases.cloud.traced import CloudBranches
from etptcf_cli.phases.coordinates import LN_TEMPERATURE
from etptcf_cli.phases.equilibrium import Curve, Equilibrium, Watcher, unwatched
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.spinodal import SpinodalCurves, cut_spinodal, trace_spinodal
from etptcf_cli.phases.stability import find_minima
from etptcf_cli.phases.tangent_planes import Planes

_SURVEY_RATIO = 1.08  # between isotherms
_LIMIT_RATIO = 1.04  # between the states that are tested along the packing limit


@dataclass(frozen=True)
class CloudDiagram:
    """In each point of a branch, the first phase is the parent and the second its shadow."""

    branches: tuple[Curve, ...]
    three_phase_points: Curve
    critical_points: Curve
    spinodal: SpinodalCurves
    beyond_packing: tuple[tuple[float, float], ...]
    """The temperature and density of cloud points that the survey met, whose shadow is past the packing limit."""
    near_misses: tuple[float, ...]
    """The temperatures of turning, critical and three-phase points in the margin around the range."""
    unsettled: tuple[str, ...]
    """What could not be settled, in sentences. If there is any, the diagram is incomplete."""


def _survey_temperatures(mixture: Mixture, coldest: float, hottest: float, report: tuple[float, ...]) -> Array:
    """Evenly spread isotherms, and more where a two-phase region comes in from the packing limit between two."""
    coarse = isotherms.spread(coldest, hottest, _SURVEY_RATIO, report)
    fine = isotherms.spread(coldest, hottest, _LIMIT_RATIO, coarse)
    densest = mixture.parent(np.full((len(fine), 1), np.log(mixture.max_packing / mixture.mean_volume)))
    stable = find_minima(mixture, Planes.touching(mixture, fine, densest), first_only=True).stable_planes(len(fine))
    alone = (stable[1:-1] != stable[:-2]) & (stable[1:-1] != stable[2:])
    return np.array(sorted({*coarse, *fine[1:-1][alone]}))


def find_cloud_diagram(
    mixture: Mixture, coldest: float, hottest: float, report: Iterable[float] = (), watch: Watcher = unwatched
) -> CloudDiagram:
    """The cloud and shadow curves in a range of temperature, with points exactly at the `report` temperatures."""
    report, wide = tuple(report), mixture.widen(coldest, hottest)
    survey = isotherms.sample(mixture, _survey_temperatures(mixture, *wide, report))
    search = CloudBranches(mixture, *wide, watch)
    spinodal = trace_spinodal(mixture, survey, watch)
    search.critical_points += critical.on_spinodal(mixture, spinodal.branches)
    explain(search, survey.brackets(isotherms.stability(mixture, survey)))

    def in_range(points: list[Equilibrium]) -> Curve:
        return tuple(sorted((p for p in points if coldest <= p.temperature <= hottest), key=lambda p: p.temperature))

    special = [
        float(np.exp(solution.x[LN_TEMPERATURE]))
        for branch in search.branches
        for solution in branch[1:-1]
        if solution.kind
    ]
    curves = tuple(map(search.curve, branches.cut(search.system, search.branches, coldest, hottest, report)))
    spinodal_curves = cut_spinodal(mixture, spinodal, coldest, hottest, report)
    return CloudDiagram(
        branches=curves,
        three_phase_points=in_range(search.three_phase_points),
        critical_points=in_range(search.critical_points),
        spinodal=spinodal_curves,
        beyond_packing=tuple(state for state in search.beyond_packing if coldest <= state[0] <= hottest),
        near_misses=tuple(t for t in special if not coldest <= t <= hottest),
        unsettled=(*search.problems, *lost_ends("cloud curve", curves), *spinodal_curves.unsettled),
    )

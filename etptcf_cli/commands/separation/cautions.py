"""What a user should know beside the answer."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from etptcf_cli.calculations.remarks import RANGE_FACTORS
from etptcf_cli.commands.separation.convergence import ROUGH, Converged, attempted_shares
from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.interval import contradicts_lognormal
from etptcf_cli.commands.separation.ranges import MOST_BY_DEFAULT, End
from etptcf_cli.commands.separation.shares import OUT_OF_SCOPE
from etptcf_cli.commands.separation.tables import TINY_SHARE, MapMesh, ShareMap
from etptcf_cli.commands.separation.tabulate import separated_fraction
from etptcf_cli.phases.local_stability import eigenvalues_at
from etptcf_cli.sizes.size_table import SizeTable

_MOST_DILUTED = 4  # states that get a note on dilution
_DILUTIONS = np.geomspace(0.02, 0.9, 16)
_GAS = 0.01  # a supernatant of less packing is no liquid
_JUMP = 0.1  # the least rise of the share that is worth a note
_FEW_PARTICLES = 10
_MOST_SIZES = 1000  # at which the separated fraction is found; a table may have a million


def on_unused_range(sample: WholeSample) -> Iterator[str]:
    """For a map of the field."""
    if any(sample.temperatures(f"temperature.{key}") for key in ("min", "max", "report")):
        yield 'A map of the field does not use [temperature]. For one that does, set separation.axis = "temperature".'


def on_unused_inputs(sample: WholeSample, are_used: bool) -> Iterator[str]:
    if sample.config.uncertain and not are_used and sample.config.separation.range is None:
        yield f"[uncertain] is used only for 1 to {MOST_BY_DEFAULT} states, or for more with separation.range = true."


def on_cut(sample: WholeSample, error: float) -> Iterator[str]:
    if error > sample.tolerance:
        yield (
            "The cut of the tail reached the limit of the coupling while a share still changed. That leaves it a "
            f"relative error of about {error:.1g}, more than numerics.tolerance."
        )


def on_cut_of_other_inputs(sample: WholeSample, error: float) -> Iterator[str]:
    if error > sample.tolerance:
        yield (
            "With an input at one of its ends under [uncertain], the cut of the tail reached the limit of the coupling "
            f"while the share still changed. That leaves that end a relative error of about {error:.1g}."
        )


def on_cut_of_a_threshold(error: float) -> Iterator[str]:
    if error > ROUGH:
        yield (
            "The cut of the tail reached the limit of the coupling while the share at a threshold field still changed. "
            "So that field rests on sizes that are too large to solve for, and may be far off."
        )


def on_gaps(share_map: ShareMap, mesh: MapMesh) -> Iterator[str]:
    if not (share_map.converged.all() and mesh.resolved.all()):
        yield "Part of the map could not be solved or resolved. It is grey in the picture."


def on_unsolved_ends(sample: WholeSample, ends: Sequence[End]) -> Iterator[str]:
    for end, factor, bound in zip(ends, RANGE_FACTORS[sample.theory], ("reaches 100 %", "starts at 0"), strict=False):
        if not end.is_solved.all():
            yield f"A state could not be solved at {factor:g} of its temperature, so its range {bound}."


def on_uncounted_sizes(table: SizeTable, all_solved: bool) -> Iterator[str]:
    if contradicts_lognormal(table):
        yield (
            f"The counted sizes contradict a lognormal: their running total is up to "
            f"{100 * table.lognormal.distance:.0f} % from the nearest one's. The interval assumes its tail for the "
            "sizes that were not counted, so it may be too wide or too narrow."
        )
    if not all_solved:
        yield "A tail that was fitted to the counted sizes could not be solved, so an interval reaches 100 %."


def on_solids(converged: Converged) -> Iterator[str]:
    if any(each.past_packing > OUT_OF_SCOPE * each.share for each in converged.phase_shares):
        yield (
            "Part of the sediment is denser than numerics.max_packing. The theory knows no solids, so it is out of "
            "scope there."
        )


def on_counted_particles(converged: Converged) -> Iterator[str]:
    """Warnings of rows past the cut, and of an answer that few particles decide."""
    cut, solved = converged.solver.cut, converged.solved
    if not (table := cut.size_table):
        return
    if cut.size and table.largest[0].core / table.mean >= cut.size:
        yield (
            f"The sizes from {cut.size * table.mean:.3g} up are too large to solve for, and go where the largest "
            f"solved ones do. {table.on_outliers}"
        )
    sizes, deciding = table.parent.sizes, np.inf
    grid = sizes if len(sizes) <= _MOST_SIZES else np.linspace(sizes[0], sizes[-1], _MOST_SIZES)
    for point, of_phases in zip(solved.points, converged.phase_shares, strict=True):
        if table.count and of_phases.share >= TINY_SHARE:
            nodes, weights = solved.discretisation.rule.sizes, table.parent.weights
            separated = separated_fraction(nodes, point, of_phases.supernatant, grid)
            each = cut.sample.material(sizes) * np.interp(sizes, grid, separated)
            deciding = min(deciding, float(table.count * (weights @ each) ** 2 / (weights @ each**2)))
    if deciding < min(_FEW_PARTICLES, (table.count or 0) / 2):
        yield f"About {deciding:.0f} of the {table.count} counted particles decide this answer. Count more of them."


class DenseLiquid(NamedTuple):
    """A sample that is itself the dense liquid. More of it separates once it is diluted."""

    temperature: float
    packing: float
    share: float
    diluted_packing: float
    """Where its supernatant would be deepest inside the spinodal."""


def dense_liquids(converged: Converged) -> list[DenseLiquid]:
    """The first few states whose supernatant is a liquid, which is told from a gas by the spinodal between them."""
    solver, mixture, found = converged.solver, converged.solved.discretisation, list[DenseLiquid]()
    packings = solver.states[1] * solver.cut.sample.mean_volume
    for point, own, packing in zip(converged.solved.points, converged.phase_shares, packings, strict=True):
        if point.stable and own.share < 1 - _JUMP and mixture.packing(point.ln_rho[own.supernatant]) > _GAS:
            rho = np.outer(_DILUTIONS, np.exp(point.ln_rho[own.supernatant]))
            lowest = eigenvalues_at(mixture, np.full(len(rho), point.temperature), rho)[:, 0]
            if lowest.min() < 0:
                deepest = float(f"{_DILUTIONS[lowest.argmin()] * packing:.2g}")
                found.append(DenseLiquid(point.temperature, packing, own.share, deepest))
        if len(found) == _MOST_DILUTED:
            break
    return found


def diluted(sample: WholeSample, liquids: Sequence[DenseLiquid]) -> list[DenseLiquid]:
    """Those of the first few from which far more separates once they are diluted, each with that share."""
    liquids = liquids[:_MOST_DILUTED]
    temperature, _, _, packing = np.reshape(liquids, (-1, 4)).T
    solved = attempted_shares(sample, (temperature, packing / sample.mean_volume)) if liquids else None
    if not solved:
        return []
    pairs = zip(liquids, solved.shares, strict=True)
    return [liquid._replace(share=share) for liquid, share in pairs if share > liquid.share + _JUMP]

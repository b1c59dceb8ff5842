"""The answer in words, with only the digits that mean something; and what a user should know beside it."""

from collections.abc import Iterator
from typing import SupportsFloat

import numpy as np

from etptcf_cli.calculations.separation.cuts import WholeSample
from etptcf_cli.calculations.separation.shares import TINY_SHARE, Converged
from etptcf_cli.calculations.separation.tabulate import separated_fraction
from etptcf_cli.records.shares import MaterialBySize, ShareMap, Shares

_MOST_SPOKEN = 4  # states; more are a table
_MOSTLY = 0.9  # of the separated material
_ALL_BUT = 0.999
_FEW_PARTICLES = 10


def _percent(share: SupportsFloat, digits: int = 3) -> str:
    return np.format_float_positional(100 * float(share), digits, unique=False, fractional=False, trim="-")


def _size(sample: WholeSample, core: float, digits: int = 3) -> str:
    scale, unit = (sample.laboratory.core_diameter_nm, " nm") if sample.laboratory else (1, "")
    return np.format_float_positional(core * scale, digits, unique=False, fractional=False, trim="-") + unit


def _temperature(sample: WholeSample, temperature: float) -> str:
    return f"{temperature * sample.laboratory.kelvin:.4g} K" if sample.laboratory else f"T* = {temperature:.4g}"


def _material(sample: WholeSample) -> str:
    return "the magnetic material" if sample.coating.factor else "the material"


def state_in_words(sample: WholeSample, temperature: float, packing: float) -> str:
    return f"{_temperature(sample, temperature)} and {100 * packing:.3g} % by volume"


def _of_state(sample: WholeSample, states: Shares, material: MaterialBySize, row: int) -> str:
    at = f"At {state_in_words(sample, states.temperature[row], states.parent_packing_fraction[row])}"
    share, ends = states.separated_share[row], None if states.interval is None else states.interval[row]
    if not states.phase_count[row]:
        return f"{at}, the state could not be solved."
    if share < TINY_SHARE:
        amount = "nothing separates" if not share else f"less than a millionth of {_material(sample)} separates"
        doubt = (
            f" The count of particles leaves room for {_percent(ends[1], 2)} %."
            if ends is not None and ends[1] > TINY_SHARE
            else ""
        )
        return f"{at}, {amount}.{doubt}"
    digits = 3 if ends is None or np.ptp(ends) < 0.1 * share else 2
    amount = "nearly all" if share > _ALL_BUT else f"{_percent(share, digits + (share > 0.99))} %"
    words = f"{at}, {amount} of {_material(sample)} separates"
    if ends is not None and ends[0] <= _ALL_BUT:
        low, high = (_percent(end, digits) for end in ends)
        words += f" (95 % interval from the count of particles: {low} to {high} %)"
    separated = np.cumsum(material.share * states.separated_by_size[row])
    first = int(np.searchsorted(separated, (1 - _MOSTLY) * separated[-1]))
    words += (
        f". It is mostly cores of {_size(sample, material.core[first], 2)} and above. "
        if first and share < 0.5 and sample.large_are_strong
        else ". "
    )
    words += f"What stays has a mean core of {_size(sample, float(sample.coating.core(states.mean_sigma[row, 0])))}."
    if (volume := states.volume_fraction[row, 0]) < 0.5:
        words += f" That supernatant is the smaller part of the volume, {_percent(volume, 2)} %; the rest is denser."
    return words


def answers(sample: WholeSample, states: Shares, material: MaterialBySize, share_map: ShareMap | None) -> Iterator[str]:
    solved = np.flatnonzero(states.phase_count)
    if len(states) <= _MOST_SPOKEN:
        yield from (_of_state(sample, states, material, row) for row in range(len(states)))
    elif len(solved):
        for name, pick in (("least", np.argmin), ("most", np.argmax)):
            row = solved[pick(states.separated_share[solved])]
            yield f"The {name} of {len(states)} states: {_of_state(sample, states, material, row)}"
    if share_map and share_map.converged.any():
        least, most = (pick(share_map.separated_share[share_map.converged]) for pick in (np.min, np.max))
        span = " to ".join(_temperature(sample, each) for each in sample.temperature_range)
        between = f"{_percent(least * (least >= TINY_SHARE), 2)} to {_percent(most, 2)} %"
        amount = f"{'nearly all' if least > _ALL_BUT else between} of {_material(sample)} separates"
        nothing = "nothing separates" if not most else "less than a millionth separates"
        where = f"from {span} and up to {_percent(share_map.packing_fraction.max())} % by volume"
        yield f"On the map, {where}, {amount if most >= TINY_SHARE else nothing}."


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
    for point, of_phases in zip(solved.points, converged.solver.phase_shares(solved), strict=True):
        if table.count and of_phases.share >= TINY_SHARE:
            each = cut.sample.material(sizes) * separated_fraction(
                solved.discretisation.rule.sizes, point, of_phases.supernatant, sizes
            )
            deciding = min(
                deciding, float(table.count * (table.parent.weights @ each) ** 2 / (table.parent.weights @ each**2))
            )
    if deciding < min(_FEW_PARTICLES, (table.count or 0) / 2):
        yield f"About {deciding:.0f} of the {table.count} counted particles decide this answer. Count more of them."

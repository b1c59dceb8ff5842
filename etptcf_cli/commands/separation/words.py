"""The answer in words, with only the digits that mean something; and what a user should know beside it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import SupportsFloat

import numpy as np

from etptcf_cli.calculations.accuracy import RANGE_FACTORS, UNCONFIRMED
from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.dilution import Diluted
from etptcf_cli.commands.separation.interval import contradicts_lognormal
from etptcf_cli.commands.separation.ranges import MOST_BY_DEFAULT, End
from etptcf_cli.commands.separation.shares import OUT_OF_SCOPE, Converged
from etptcf_cli.commands.separation.tables import (
    FAINTEST,
    TINY_SHARE,
    MapMesh,
    MapTest,
    MaterialBySize,
    ShareMap,
    Shares,
    in_per_cent,
    input_in_words,
)
from etptcf_cli.commands.separation.tabulate import separated_fraction
from etptcf_cli.commands.separation.threshold import threshold_share
from etptcf_cli.commands.separation.unchecked import unchecked_share
from etptcf_cli.commands.separation.verdict import Verdict, extremes, is_open
from etptcf_cli.config.concentrations import concentration_of
from etptcf_cli.config.laboratory import KA_PER_M_IN_A_TESLA, ZERO_CELSIUS, given_temperatures
from etptcf_cli.sizes.size_table import SizeTable

MOST_SPOKEN = 4  # states that get a note on dilution
_NEAR_A_BOUNDARY = "a phase boundary lies within the theory's error, which is up to 15 % in temperature"
_UNCHECKED = "in particles that are more strongly coupled than simulation has checked"
_NO_RANGE = "That is a best guess, with no range."
_MOSTLY = 0.9  # of the separated material
_ALL_BUT = 0.99
_FEW_PARTICLES = 10


def _percent(share: SupportsFloat, digits: int = 3) -> str:
    return np.format_float_positional(100 * float(share), digits, unique=False, fractional=False, trim="-")


def _size(sample: WholeSample, core: float, digits: int = 3) -> str:
    scale, unit = (sample.laboratory.core_diameter_nm, " nm") if sample.laboratory else (1, "")
    return np.format_float_positional(core * scale, digits, unique=False, fractional=False, trim="-") + unit


def _temperature(sample: WholeSample, temperature: float, key: str = "state.temperature") -> str:
    """In the unit in which that key was given."""
    if not sample.laboratory:
        return f"T* = {temperature:.4g}"
    kelvin = temperature * sample.laboratory.kelvin
    is_celsius = given_temperatures(sample.config, key)[0].endswith("_c")
    return f"{round(kelvin - ZERO_CELSIUS, 6) + 0:.4g} °C" if is_celsius else f"{kelvin:.4g} K"


def _material(sample: WholeSample) -> str:
    return "the magnetic material" if sample.core_shell.factor else "the material"


def _concentration(sample: WholeSample, packing: float, digits: int = 3) -> str:
    """In the user's own unit too."""
    by_volume = f"{100 * packing:.{digits}g} % by volume"
    if not (unit := concentration_of(sample.config.state)):
        return by_volume
    own = unit.in_words(sample.own_concentration(unit, packing))
    return f"{own} ({by_volume}{' with the shells' if sample.core_shell.ratio else ''})"


def _field(sample: WholeSample, strength: float, digits: int) -> str:
    """In the unit in which the field was given."""
    given, value, form = sample.config.field, strength, "H* = {}"
    if given and sample.laboratory:
        value, form = strength * sample.laboratory.millitesla, "{} mT"
        if given.strength_ka_per_m is not None:
            value, form = value * KA_PER_M_IN_A_TESLA / 1e3, "{} kA/m"
    return form.format(np.format_float_positional(value, digits, unique=False, fractional=False, trim="-"))


def state_in_words(sample: WholeSample, temperature: float, packing: float) -> str:
    field = f", in {_field(sample, sample.field_strength, 4)}" if sample.field_strength else ""
    return f"{_temperature(sample, temperature)} and {_concentration(sample, packing)}{field}"


def _amount(sample: WholeSample, share: float) -> str:
    table = sample.size_table
    if share < TINY_SHARE:
        if table and table.count:
            return f"{'next to none' if share else 'none'} of the {table.count:,} particles that were counted"
        return f"less than a millionth of {_material(sample)}" if share else "nothing"
    return f"{'over 99' if share > _ALL_BUT else f'about {_percent(share, 2)}'} % of {_material(sample)}"


def _span(ends: Iterable[float]) -> str:
    return f"{' to '.join(map(in_per_cent, ends))} %"


def is_unconfirmed(states: Shares) -> bool:
    """Whether the answer says that its range starts at 0 for that reason."""
    return states.separated_share_range is not None and bool(np.any(states.dipoles_alone))


def _why_open(states: Shares) -> str:
    """For states of which one cannot tell."""
    reasons, unchecked = [], states.unchecked_share
    of_theory = states.separated_share_range if states.share_by_input is None else states.theory_range
    if unchecked is not None and any(map(is_open, states.separated_share, unchecked)):
        reasons.append(f"much of the material is {_UNCHECKED}")
    elif of_theory is not None and any(is_open(*ends) for ends in of_theory):
        reasons.append(UNCONFIRMED if is_unconfirmed(states) else _NEAR_A_BOUNDARY)
    elif states.separated_share_range is not None and any(is_open(*ends) for ends in states.separated_share_range):
        reasons.append("the inputs are too uncertain")
    if states.interval is not None and (not reasons or any(is_open(*ends) for ends in states.interval)):
        reasons.append("too few particles were counted to know the largest sizes")
    return ", and ".join(reasons)


def _on_range(state: Shares) -> Iterator[str]:
    if state.separated_share_range is not None:
        ends = state.separated_share_range[0]
        if len({*map(in_per_cent, ends)}) > 1:
            reason = f": {UNCONFIRMED}" if is_unconfirmed(state) else ""
            yield f"Within {state.range_covers}, the share is {_span(ends)}{reason}."
        else:
            yield f"That holds throughout {state.range_covers}."


def _on_inputs(sample: WholeSample, states: Shares) -> Iterator[str]:
    """For the state with the widest range."""
    if states.separated_share_range is None:
        return
    row = int(np.ptp(states.separated_share_range, axis=1).argmax())
    if states.share_by_input is None or states.most_by_input is None:
        yield from (
            ["The range takes the inputs as exact; [uncertain] adds their error."]
            if sample.laboratory
            else ["The range takes the inputs as exact."]
        )
        return
    first = states.ranked_inputs(row)[0]
    moved = np.ptp(states.share_by_input[row, first]) or np.ptp(states.most_by_input[row, first])
    name = f"the {input_in_words(list(sample.config.uncertain or ())[first])}"
    if moved < TINY_SHARE:
        yield "None of the uncertain inputs moves the share by itself."
    elif states.theory_range is not None and moved < np.ptp(states.theory_range[row]):
        yield f"Most of this comes from the theory's error. Of the inputs, {name} matters most: measure that first."
    else:
        yield f"Most of {'this' if len(states) == 1 else 'the widest range'} comes from {name}: measure that first."


def _on_unchecked(sample: WholeSample, states: Shares) -> Iterator[str]:
    """Where it is more than what separates."""
    if states.unchecked_share is None:
        return
    shares = states.unchecked_share[states.unchecked_share > np.maximum(states.separated_share, TINY_SHARE)]
    if len(shares):
        amount = f"{'up to ' if len(states) > 1 else ''}{_amount(sample, shares.max())}"
        yield f"{amount[0].upper()}{amount[1:]} is {_UNCHECKED}. Those may yet separate."


def _on_threshold(sample: WholeSample, state: Shares) -> Iterator[str]:
    if state.threshold_field is None or state.has_threshold is None or state.verdict_with_no_field is None:
        return
    share, without = (
        f"{_percent(threshold_share(sample))} %",
        f"{state.verdict_with_no_field[0].capitalize()} with no field",
    )
    if not state.has_threshold[0]:
        yield f"{without}; no field makes {share} separate. {_NO_RANGE}"
    elif state.threshold_field[0]:
        yield f"{without}; {share} separates from about {_field(sample, state.threshold_field[0], 2)}. {_NO_RANGE}"
    else:
        yield f"Over {share} separates even with no field. {_NO_RANGE}"


def _on_count(state: Shares) -> Iterator[str]:
    if state.interval is not None and len({*map(in_per_cent, ends := state.interval[0])}) > 1:
        yield f"The count of particles leaves {_span(ends)} (95 % interval, with at most a lognormal tail)."


def _on_one_state(sample: WholeSample, state: Shares, material: MaterialBySize) -> Iterator[str]:
    assert state.verdict is not None
    place = state_in_words(sample, state.temperature[0], state.parent_packing_fraction[0])
    share, verdict = state.separated_share[0], state.verdict[0]
    if not state.solved[0]:
        yield f"At {place}, the state could not be solved."
        return
    yield from _on_threshold(sample, state)
    here = f" in {_field(sample, sample.field_strength, 4)}" if sample.field_strength else ""
    if verdict == Verdict.CANNOT_TELL:
        span = _span(end[0] for end in extremes(state))
        yield f"Cannot tell{here}: anything from {span} may separate, because {_why_open(state)}."
        yield f"That is at {place}. Taken as exact, the theory says that {_amount(sample, share)} separates."
    else:
        hedge = "" if verdict == Verdict.STABLE or share >= TINY_SHARE else "in the theory, "
        yield f"{verdict.capitalize()}{here}: {hedge}{_amount(sample, share)} separates."
        yield f"That is at {place}."
        yield from _on_range(state)
    yield from _on_inputs(sample, state)
    yield from _on_unchecked(sample, state)
    yield from _on_count(state)
    separated = np.cumsum(material.share * state.separated_by_size[0])
    first = int(np.searchsorted(separated, (1 - _MOSTLY) * separated[-1]))
    if first and TINY_SHARE <= share < 0.5 and sample.large_are_strong:
        yield f"What separates is mostly cores of {_size(sample, material.core[first], 2)} and above."
    if state.volume_fraction[0, 0] < 0.5:
        yield "The supernatant is the smaller part of the volume; the rest is denser."


def _on_many_states(states: Shares) -> Iterator[str]:
    """The table has their numbers."""
    assert states.verdict is not None
    counts = {each: count for each in Verdict if (count := np.count_nonzero(states.verdict == each))}
    if len(counts) == 1:
        yield f"{next(iter(counts)).capitalize()}, in all {len(states)} states."
    else:
        yield f"It depends on the state: {', '.join(f'{each} in {count}' for each, count in counts.items())}."
    reason = _why_open(states[states.verdict == Verdict.CANNOT_TELL]) if Verdict.CANNOT_TELL in counts else ""
    if reason:
        yield f"Where one cannot tell, that is because {reason}."
    if is_unconfirmed(states) and UNCONFIRMED not in reason:
        yield f"A range starts at 0 where {UNCONFIRMED}."
    if count := np.count_nonzero(states.volume_fraction[:, 0] < 0.5):
        yield f"In {count} of the states the supernatant is the smaller part of the volume; the rest is denser."


def on_states(sample: WholeSample, states: Shares, material: MaterialBySize) -> Iterator[str]:
    """The verdict first."""
    if len(states) == 1:
        yield from _on_one_state(sample, states, material)
    elif states.solved.any():
        yield from _on_many_states(states[states.solved])
        yield from _on_inputs(sample, states[states.solved])
        yield from _on_unchecked(sample, states[states.solved])


def on_map(sample: WholeSample, share_map: ShareMap, given: Shares, test: MapTest | None) -> Iterator[str]:
    """Its least and most cover the `given` states that lie on it."""
    (coldest, hottest), packing = sample.temperature_range, share_map.packing_fraction
    is_inside = (given.temperature >= coldest) & (given.temperature <= hottest) & given.solved
    is_inside &= (given.parent_packing_fraction >= packing.min() * (1 - 1e-9)) & (
        given.parent_packing_fraction <= packing.max() * (1 + 1e-9)
    )
    shares = np.append(share_map.separated_share[share_map.converged], given.separated_share[is_inside])
    if not len(shares):
        return
    least, most = shares.min(), shares.max()
    between = f"{in_per_cent(least)} to {_percent(most, 2)} %"
    amount = f"{'nearly all' if least > _ALL_BUT else between} of {_material(sample)} separates"
    nothing = "nothing separates" if not most else "less than a millionth separates"
    ends = _temperature(sample, coldest, "temperature.min"), _temperature(sample, hottest, "temperature.max")
    span = f"from {ends[0]} to {ends[1]}"
    if sample.maps_the_field:
        span = f"at {_temperature(sample, coldest)}, from no field to {_field(sample, sample.field_strength, 4)}"
    span += f" and up to {_percent(packing.max())} % by volume"
    yield f"On the map, {span}, {amount if most >= TINY_SHARE else nothing}."
    if (
        sample.forces.is_calibrated
        and most < (unchecked := unchecked_share(sample, np.array([coldest]), sample.field_strength)[0]) > TINY_SHARE
    ):
        yield f"On it, up to {in_per_cent(unchecked)} % is {_UNCHECKED}."
    if test and most >= FAINTEST:
        yield (
            f"At {test.states} states that the map was not made from, the relative error of its share is at most "
            f"{max(math.ceil(100 * test.largest_error), 1)} %, except within a pixel of a steep edge."
        )


def on_unused_range(sample: WholeSample) -> Iterator[str]:
    """For a map of the field."""
    if any(sample.temperatures(f"temperature.{key}") for key in ("min", "max", "report")):
        yield 'A map of the field does not use [temperature]. For one that does, set separation.axis = "temperature".'


def on_unused_inputs(sample: WholeSample, are_used: bool) -> Iterator[str]:
    if sample.config.uncertain and not are_used and sample.config.separation.range is None:
        yield f"[uncertain] is used only for 1 to {MOST_BY_DEFAULT} states, or for more with separation.range = true."


def on_gaps(share_map: ShareMap, mesh: MapMesh) -> Iterator[str]:
    if not (share_map.converged.all() and mesh.resolved.all()):
        yield "Part of the map could not be solved or resolved. It is grey in the picture."


def on_dense_liquid(sample: WholeSample, state: Diluted) -> str:
    return (
        f"At {state_in_words(sample, state.temperature, state.packing)}, the sample is itself the dense liquid, so "
        f"little leaves it. Diluting it makes the share jump: at {_concentration(sample, state.diluted_packing, 2)}, "
        f"the theory separates {_amount(sample, state.diluted_share)}."
    )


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
    if any(each.past_packing > OUT_OF_SCOPE * each.share for each in converged.solver.phase_shares(converged.solved)):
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

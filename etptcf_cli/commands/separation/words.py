"""The answer in words, in the user's own units and with only the digits that mean something."""

import math
from collections.abc import Iterator
from typing import SupportsFloat

import numpy as np

from etptcf_cli.calculations.remarks import UNCHECKED, UNCONFIRMED, unchecked_share, unmeasured_settings
from etptcf_cli.commands.separation.cautions import DenseLiquid
from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.ranges import MOST_BY_DEFAULT, Verdict, extremes, is_open
from etptcf_cli.commands.separation.tables import (
    FAINTEST,
    TINY_SHARE,
    MapTest,
    MaterialBySize,
    ShareMap,
    Shares,
    in_per_cent,
    input_in_words,
    span_in_words,
)
from etptcf_cli.commands.separation.threshold import threshold_share
from etptcf_cli.config.laboratory import KA_PER_M_IN_A_TESLA, ZERO_CELSIUS, concentration_of, given_temperatures
from etptcf_cli.numerics.arrays import Array

ALL_BUT = 0.99

_NEAR_A_BOUNDARY = "a phase boundary lies within the theory's error, which is up to 15 % in temperature"
_AS_EXACT = "Taken as exact, the theory says that"
_MOSTLY = 0.9  # of the separated material
_PLAINLY = 0.05  # more than the threshold field by this share of it, which its two digits show


def _rounded(value: float, digits: int) -> str:
    return np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")


def percent(share: SupportsFloat, digits: int = 3) -> str:
    return _rounded(100 * float(share), digits)


def size_in_words(sample: WholeSample, core: float, digits: int = 3) -> str:
    scale, unit = (sample.laboratory.core_diameter_nm, " nm") if sample.laboratory else (1, "")
    return _rounded(core * scale, digits) + unit


def temperature_in_words(sample: WholeSample, temperature: float, key: str = "state.temperature") -> str:
    """In the unit in which that key was given."""
    if not sample.laboratory:
        return f"T* = {temperature:.4g}"
    kelvin = temperature * sample.laboratory.kelvin
    is_celsius = given_temperatures(sample.config, key)[0].endswith("_c")
    return f"{round(kelvin - ZERO_CELSIUS, 6) + 0:.4g} °C" if is_celsius else f"{kelvin:.4g} K"


def material_in_words(sample: WholeSample) -> str:
    return "the magnetic material" if sample.core_shell.factor else "the material"


def concentration_in_words(sample: WholeSample, packing: float, digits: int = 3) -> str:
    """In the user's own unit too."""
    by_volume = f"{100 * packing:.{digits}g} % by volume"
    if not (unit := concentration_of(sample.config.state)):
        return by_volume
    own = unit.in_words(sample.own_concentration(unit, packing))
    return f"{own} ({by_volume}{' with the shells' if sample.core_shell.ratio else ''})"


def field_in_words(sample: WholeSample, strength: float | None = None, digits: int = 4) -> str:
    """In the unit in which the field was given. By default it is that field."""
    given, value, form = sample.config.field, strength or sample.field_strength, "H* = {}"
    if given and sample.laboratory:
        value, form = value * sample.laboratory.millitesla, "{} mT"
        if given.strength_ka_per_m is not None:
            value, form = value * KA_PER_M_IN_A_TESLA / 1e3, "{} kA/m"
    return form.format(_rounded(value, digits))


def amount_in_words(sample: WholeSample, share: float) -> str:
    table = sample.size_table
    if share < TINY_SHARE:
        if table and table.count:
            return f"{'next to none' if share else 'none'} of the {table.count:,} particles that were counted"
        return f"less than a millionth of {material_in_words(sample)}" if share else "nothing"
    return f"{'over 99' if share > ALL_BUT else f'about {percent(share, 2)}'} % of {material_in_words(sample)}"


def _amounts_in_words(sample: WholeSample, shares: Array) -> str:
    least, most = shares.min(), shares.max()
    if most < TINY_SHARE:
        return "less than a millionth" if most else "nothing"
    between = "nearly all" if least > ALL_BUT else f"{in_per_cent(least)} to {percent(most, 2)} %"
    return f"{between} of {material_in_words(sample)}"


def state_in_words(sample: WholeSample, temperature: float, packing: float) -> str:
    field = f", in {field_in_words(sample)}" if sample.field_strength else ""
    return f"{temperature_in_words(sample, temperature)} and {concentration_in_words(sample, packing)}{field}"


def is_unconfirmed(states: Shares) -> bool:
    """Whether the answer says that its range starts at 0 for that reason."""
    return states.separated_share_range is not None and bool(np.any(states.dipoles_alone))


def _why_open(states: Shares) -> str:
    """For states of which one cannot tell."""
    reasons, unchecked = [], states.unchecked_share
    of_theory = states.separated_share_range if states.share_by_input is None else states.theory_range
    if unchecked is not None and any(map(is_open, states.separated_share, unchecked)):
        reasons.append(f"much of the material is {UNCHECKED}")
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
            yield f"Within {state.range_covers}, the share is {span_in_words(ends)}{reason}."
        else:
            yield f"That holds throughout {state.range_covers}."


def _on_inputs(sample: WholeSample, states: Shares) -> Iterator[str]:
    """For the state with the widest range."""
    if states.separated_share_range is None:
        return
    if states.share_by_input is None or states.most_by_input is None:
        advice = "; [uncertain] adds their error" if sample.laboratory else ""
        yield f"The range takes the inputs as exact{advice}."
        return
    row = states.least_sure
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
        amount = f"{'up to ' if len(states) > 1 else ''}{amount_in_words(sample, shares.max())}"
        yield f"{amount[0].upper()}{amount[1:]} is {UNCHECKED}. Those may yet separate."


def _on_threshold(sample: WholeSample, state: Shares) -> Iterator[str]:
    if state.threshold_field is None or state.has_threshold is None or state.verdict_with_no_field is None:
        return
    share = f"{percent(threshold_share(sample))} %"
    without = f"{state.verdict_with_no_field[0].capitalize()} with no field"
    if not state.has_threshold[0]:
        yield f"{without}; by the best guess, less than {share} separates in any field."
    elif state.threshold_field[0]:
        least = field_in_words(sample, state.threshold_field[0], 2)
        yield f"{without}; {share} separates from about {least}. That field is a best guess, with no range."
    else:
        yield f"{without}; by the best guess, over {share} separates even then."
    is_past = state.has_threshold[0] and state.threshold_field[0] * (1 + _PLAINLY) < sample.field_strength
    if is_past and state.separated_share[0] < threshold_share(sample):
        yield "A stronger field lowers the share again."


def _on_count(state: Shares) -> Iterator[str]:
    ends = () if state.interval is None else state.interval[0]
    if len({*map(in_per_cent, ends)}) > 1:
        yield f"The count of particles leaves {span_in_words(ends)} (95 % interval, with at most a lognormal tail)."


def _on_one_state(sample: WholeSample, state: Shares, material: MaterialBySize) -> Iterator[str]:
    place = state_in_words(sample, state.temperature[0], state.parent_packing_fraction[0])
    share, verdict = state.separated_share[0], None if state.verdict is None else state.verdict[0]
    if not state.solved[0]:
        yield f"At {place}, the state could not be solved."
        return
    yield from _on_threshold(sample, state)
    here = f" in {field_in_words(sample)}" if sample.field_strength else ""
    if verdict == Verdict.CANNOT_TELL:
        span = span_in_words(end[0] for end in extremes(state))
        yield f"Cannot tell{here}: anything from {span} may separate, because {_why_open(state)}."
        yield f"That is at {place}. {_AS_EXACT} {amount_in_words(sample, share)} separates."
    else:
        hedge = "" if verdict == Verdict.STABLE or share >= TINY_SHARE else "in the theory, "
        opening = f"{verdict.capitalize()}{here}: {hedge}" if verdict else f"{_AS_EXACT} "
        yield f"{opening}{amount_in_words(sample, share)} separates."
        yield f"That is at {place}."
        yield from _on_range(state)
    yield from _on_inputs(sample, state)
    yield from _on_unchecked(sample, state)
    yield from _on_count(state)
    separated = np.cumsum(material.share * state.separated_by_size[0])
    first = int(np.searchsorted(separated, (1 - _MOSTLY) * separated[-1]))
    if first and TINY_SHARE <= share < 0.5 and sample.large_are_strong:
        yield f"What separates is mostly cores of {size_in_words(sample, material.core[first], 2)} and above."
    if state.volume_fraction[0, 0] < 0.5:
        yield "The supernatant is the smaller part of the volume; the rest is denser."


def _on_verdicts(states: Shares) -> Iterator[str]:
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


def _on_many_states(sample: WholeSample, states: Shares) -> Iterator[str]:
    """The table has their numbers."""
    if states.verdict is not None:
        yield from _on_verdicts(states)
    else:
        amounts = _amounts_in_words(sample, states.separated_share)
        yield f"{_AS_EXACT} {amounts} separates in these {len(states)} states."
        if sample.config.separation.range is None and not unmeasured_settings(sample):
            yield f"More than {MOST_BY_DEFAULT} states get a range and a verdict only with separation.range = true."
    if count := np.count_nonzero(states.volume_fraction[:, 0] < 0.5):
        yield f"In {count} of the states the supernatant is the smaller part of the volume; the rest is denser."


def on_states(sample: WholeSample, states: Shares, material: MaterialBySize) -> Iterator[str]:
    """The verdict first."""
    if len(states) == 1:
        yield from _on_one_state(sample, states, material)
    elif states.solved.any():
        yield from _on_many_states(sample, states[states.solved])
        yield from _on_inputs(sample, states[states.solved])
        yield from _on_unchecked(sample, states[states.solved])


def on_map(sample: WholeSample, share_map: ShareMap, given: Shares, test: MapTest | None) -> Iterator[str]:
    """Its least and most cover the `given` states that lie on it."""
    (coldest, hottest), packing = sample.temperature_range, share_map.packing_fraction
    is_inside = (given.temperature >= coldest) & (given.temperature <= hottest) & given.solved
    own = given.parent_packing_fraction
    is_inside &= (own >= packing.min() * (1 - 1e-9)) & (own <= packing.max() * (1 + 1e-9))
    shares = np.append(share_map.separated_share[share_map.converged], given.separated_share[is_inside])
    if not len(shares):
        return
    most = shares.max()
    span = f"from {temperature_in_words(sample, coldest, 'temperature.min')}"
    span += f" to {temperature_in_words(sample, hottest, 'temperature.max')}"
    if sample.maps_the_field:
        span = f"at {temperature_in_words(sample, coldest)}, from no field to {field_in_words(sample)}"
    span += f" and up to {percent(packing.max())} % by volume"
    yield f"On the map, {span}, {_amounts_in_words(sample, shares)} separates."
    (unchecked,) = unchecked_share(sample, np.array([coldest]), sample.field_strength)
    if unchecked > max(most, TINY_SHARE):
        yield f"On it, up to {in_per_cent(unchecked)} % is {UNCHECKED}."
    if test and most >= FAINTEST:
        yield (
            f"At {test.states} states that the map was not made from, the relative error of its share is at most "
            f"{max(math.ceil(100 * test.largest_error), 1)} %, except within a pixel of a steep edge."
        )


def on_dense_liquid(sample: WholeSample, state: DenseLiquid) -> str:
    return (
        f"At {state_in_words(sample, state.temperature, state.packing)}, what stays is itself a dense liquid. Diluting "
        f"the sample raises the share: at {concentration_in_words(sample, state.diluted_packing, 2)}, "
        f"the theory separates {amount_in_words(sample, state.share)}."
    )

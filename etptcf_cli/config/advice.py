"""What to say of an unknown key. A key is offered only if it means the same: a wrong one would give a wrong answer."""

import re
from collections.abc import Collection
from difflib import SequenceMatcher

_HAMAKER = (
    "A Hamaker constant A has no key, since the well has another shape. As a first guess for attraction.depth_k, take "
    "-(A/6kB) [2/(s^2 - 4) + 2/s^2 + ln(1 - 4/s^2)], where s = 2 (core + 2 shell)/core, and set "
    "attraction.range_nm too."
)
_OTHER_WORDS = {
    "material.density": "material.core_density_g_per_ml or material.carrier_density_g_per_ml",
    "material.ms": "material.saturation_magnetisation_ka_per_m",
    "material.diameter_nm": "material.mean_diameter_nm or material.median_diameter_nm",
    "material.shell_nm": "material.shell_thickness_nm",
    "distribution.gsd": "distribution.geometric_sd",
}
_OF_ITS_TABLE_ALONE = {"density", "range", "depth", "min", "max", "file", "name", "kind", "fraction", "sigma", "unit"}
_ALIKE = 0.75  # of two words that differ by a slip
_SHORTEST = 4  # letters; a shorter word, such as a unit, means something else with any letter changed
_NOT_SLIPS = {"mean", "median"}, {"weight", "weighting"}


def _is_slip(typed: str, known: str) -> bool:
    def alike(a: str, b: str) -> bool:
        may_slip = min(len(a), len(b)) >= _SHORTEST and {a, b} not in _NOT_SLIPS
        return a == b or (may_slip and SequenceMatcher(None, a, b).ratio() >= _ALIKE)

    ours, theirs = typed.replace("-", "_").split("_"), known.split("_")
    return len(ours) == len(theirs) and all(map(alike, ours, theirs))


def advice_on_key(key: str, known: Collection[str]) -> str:
    if "hamaker" in key:
        return _HAMAKER
    table, _, name = key.rpartition(".")
    names = {each: each.split(".")[1] for each in known}
    own = [each for each in known if _is_slip(table, each.split(".")[0])]
    anywhere = [each for each in known if not table or names[each] not in _OF_ITS_TABLE_ALONE]
    words = name.count("_") + 1
    offers = (
        [_OTHER_WORDS[key]] if key in _OTHER_WORDS else [],
        [each for each in own if names[each].replace("_", "") == re.sub("[-_ ]", "", name)],
        [each for each in own if _is_slip(name, names[each])],
        [each for each in own if _is_slip(name, "_".join(names[each].split("_")[:words]))],  # it lacks its unit
        [each for each in anywhere if _is_slip(name, names[each])],
    )
    if offer := next(filter(None, offers), None):
        return f"Did you mean {' or '.join(offer)}?"
    if own:
        return f"The keys of [{own[0].split('.')[0]}] are {', '.join(names[each] for each in own)}."
    return advice_on_table("", {each.split(".")[0] for each in known})


def advice_on_table(name: str, known: Collection[str]) -> str:
    if "hamaker" in name:
        return _HAMAKER
    if offer := next((each for each in known if _is_slip(name, each)), None):
        return f"Did you mean [{offer}]?"
    return f"The tables are {', '.join(sorted(known))}."

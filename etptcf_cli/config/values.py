"""Checking each key of a config by itself: that it exists, and that its value is one that it allows.

For an unknown key, another is offered only if it means the same: a wrong one would give a wrong answer.
"""

import math
import re
from collections.abc import Collection, Iterator
from difflib import SequenceMatcher
from functools import cache
from typing import Any

import msgspec
from msgspec import inspect

from etptcf_cli.config.job import DECIMAL_COMMA, Source
from etptcf_cli.keys import MOST_ENTRIES, UNCERTAIN, Config
from etptcf_cli.text import shorten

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

_OTHER_NAMES = {"model.n_y": "model.n_yukawa"}  # the paper's symbol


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


def canonical(key: str) -> str:
    key = key.strip().lower()
    return _OTHER_NAMES.get(key, key)


def _options(kind: inspect.Type) -> tuple[inspect.Type, ...]:
    options = kind.types if isinstance(kind, inspect.UnionType) else (kind,)
    return tuple(option for option in options if not isinstance(option, inspect.NoneType))


@cache
def known_keys() -> dict[str, inspect.Type]:
    """Every key, as table.key, with its type."""
    config = inspect.type_info(Config)
    assert isinstance(config, inspect.StructType)
    return {
        f"{table.name}.{field.name}": field.type
        for table in config.fields
        for struct in _options(table.type)
        if isinstance(struct, inspect.StructType)
        for field in struct.fields
    }


def is_text(key: str) -> bool:
    return key in known_keys() and all(isinstance(option, inspect.StrType) for option in _options(known_keys()[key]))


def allowed(kind: inspect.Type) -> str:
    """What a type allows, in words."""
    match kind:
        case inspect.UnionType():
            scalars = [option for option in _options(kind) if not isinstance(option, inspect.ListType)]
            if scalars and len(scalars) < len(_options(kind)):
                return " or ".join(map(allowed, scalars)) + ", or a list of these"
            return " or ".join(map(allowed, _options(kind)))
        case inspect.Metadata(extra_json_schema={"description": words}):
            return str(words)
        case inspect.LiteralType(values=values):
            return " or ".join(f'"{value}"' for value in values)
        case inspect.ListType(item_type=item):
            return f"a list in square brackets, each entry {allowed(item)}"
        case inspect.TupleType(item_types=items):
            return f"a list of {len(items)} in square brackets, each {allowed(items[0])}"
        case inspect.VarTupleType():
            return "a pair of these in square brackets"
        case inspect.BoolType():
            return "true or false"
    return "text in quotes"


def _convert(value: Any, kind: inspect.Type) -> Any:
    """The value as that type; ValueError if it is not one. Letter case of words and quotes on numbers do not matter."""
    match kind:
        case inspect.UnionType():
            # A quoted number is a number, except where a name may stand as well.
            for option in sorted(
                _options(kind), key=lambda o: (isinstance(o, inspect.ListType), not isinstance(o, inspect.StrType))
            ):
                try:
                    return _convert(value, option)
                except ValueError:
                    continue
        case inspect.Metadata(type=inspect.IntType() | inspect.FloatType() as number) if not isinstance(value, bool):
            if isinstance(value, str) and re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", value[:400]):
                value = float(value)
            if value in (math.inf, "inf") and "inf" in allowed(kind):
                return math.inf
            if isinstance(value, int | float) and abs(value) < 1e300:
                low = value > number.gt if number.gt is not None else value >= (number.ge or 0)
                if low and value <= (number.le or math.inf):
                    if isinstance(number, inspect.FloatType):
                        return float(value) + 0.0
                    if value == int(value):
                        return int(value)
        case inspect.LiteralType(values=words) if isinstance(value, str) and value.strip().lower() in words:
            return value.strip().lower()
        case inspect.BoolType() if isinstance(value, bool | str) and str(value).strip().lower() in ("true", "false"):
            return str(value).strip().lower() == "true"
        case inspect.StrType() if isinstance(value, str) and value.strip() and "\x00" not in value:
            return value
        case inspect.ListType(item_type=item):
            return [_convert(entry, item) for entry in (value if isinstance(value, list | tuple) else [value])]
        case inspect.VarTupleType(item_type=item) if isinstance(value, list | tuple) and len(value) in (1, 2):
            return [_convert(entry, item) for entry in value]
        case inspect.TupleType(item_types=items) if isinstance(value, list | tuple):
            return [_convert(*pair) for pair in zip(value, items, strict=True)]
    raise ValueError(value)


def check_key(source: Source, key: str) -> None:
    if (own := key.removeprefix(UNCERTAIN)) not in known_keys():
        raise source.error(key, f"unknown key {shorten(key)}. {advice_on_key(own[:200], known_keys())}")


def _converted(source: Source, key: str, value: Any) -> Any:
    kind = known_keys()[key.removeprefix(UNCERTAIN)]
    try:
        return _convert(value, kind)
    except (ValueError, RecursionError):
        if key in MOST_ENTRIES and isinstance(value, list) and len(value) > 1:
            _refuse_entry(source, key, value)
        shown = shorten(f'"{value}"' if isinstance(value, str) else _show(value))
        hint = f": {DECIMAL_COMMA}" if re.search(r"[\"']\s*[-+]?\d+,\d+\s*[\"']", shown) else ""
        raise source.error(key, f"{key} = {shown} is not allowed{hint}. It must be {allowed(kind)}.") from None


def _ends(source: Source, key: str, value: Any) -> tuple[float, float]:
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    ends = [_converted(source, key, end) for end in value] if is_pair else []
    if not (ends and all(type(end) in (int, float) and end < math.inf for end in ends) and ends[0] <= ends[1]):
        raise source.error(
            key, f"{key} must be [least, greatest]: two numbers, for a key that holds one, as in [0.2, 0.35]."
        )
    return ends[0], ends[1]


def check_value(source: Source, key: str, value: Any) -> Any:
    """The value of a key in its proper type."""
    check_key(source, key)
    if key.startswith(UNCERTAIN):
        return _ends(source, key, value)
    if value == "?" and key.startswith("distribution."):
        raise source.error(key, f'{key} is still "?". Put your answer in its place.')
    limit = MOST_ENTRIES.get(key) or MOST_ENTRIES.get(key.split(".")[0]) or math.inf
    if isinstance(value, list | tuple) and len(value) > limit:
        raise source.error(key, f"{key} has {len(value):,} entries; the limit is {limit:,}.")
    checked = _converted(source, key, value)
    if source.guessed_encoding and isinstance(checked, str) and not checked.isascii() and key not in source.overridden:
        raise source.error(
            key, f"{key} has letters of a legacy code page, which are ambiguous. Save the file as UTF-8."
        )
    return checked


def _refuse_entry(source: Source, key: str, values: list[Any]) -> None:
    """Name the first that is wrong, which a long list would hide."""
    for number, entry in enumerate(values, 1):
        try:
            _convert([entry], known_keys()[key])
        except (ValueError, RecursionError):
            raise source.error(
                key, f"entry {number} of {key} is {shorten(_show(entry))}. It must be a number from 0 up."
            ) from None


def _show(value: Any) -> str:
    try:
        return str(value).lower() if isinstance(value, bool) else str(value)
    except (ValueError, RecursionError):
        return "..."


def _dotted(entries: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML makes a table of what stands before a dot."""
    for key, value in entries.items():
        yield from (
            ((f"{key}.{name}", own) for name, own in value.items()) if isinstance(value, dict) else [(key, value)]
        )


def flatten(source: Source) -> dict[str, Any]:
    """The raw values by table.key, in lower case."""
    tables = sorted({key.split(".")[0] for key in (*known_keys(), UNCERTAIN)})
    flat: dict[str, Any] = {}
    for table, entries in source.values.items():
        name = table.strip().lower()
        if not isinstance(entries, dict):
            if name in tables:
                raise source.error(name, f"{name} must be a table, written [{name}] with its keys below.")
            check_key(source, name)
            entries, name = {name.split(".", 1)[1]: entries}, name.split(".")[0]
        if name not in tables:
            raise source.error(name, f"unknown table [{shorten(table)}]. {advice_on_table(name[:200], tables)}")
        if name == "field" and not entries:
            raise source.error(name, "[field] needs field.strength, field.strength_mt or field.strength_ka_per_m.")
        if name == "temperature" and not entries:  # which asks `separation` for its map
            entries = {"report": []}
        for key, value in _dotted(entries) if name == "uncertain" else entries.items():
            path = canonical(f"{name}.{key.strip()}")
            if path in flat:
                raise source.error(path, f"{shorten(path)} is given twice, in different spellings.")
            flat[path] = value
    return flat


def build(values: dict[str, Any]) -> Config:
    """The config of checked values by table.key."""
    tables: dict[str, dict[str, Any]] = {}
    for path, value in values.items():
        table, key = path.split(".", 1)
        tables.setdefault(table, {})[key] = value
    return msgspec.convert(tables, Config)

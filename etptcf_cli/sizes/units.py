"""Units of length, as headers spell them and as wrong encodings garble them."""

import re
import unicodedata
from typing import NamedTuple

from etptcf_cli.records.size_table import NANOMETRES

_METRE = "met(?:er|re|ro)s?"
# A lone letter is a unit only where nothing else can stand. Of a prefix to "m", only the micro sign can be garbled.
_SPELLINGS = {
    "nm": rf"(?i:nm|nano-?{_METRE}|нм)|纳米",
    "um": rf"(?i:um|mum|microns?|mi[ck]ro-?{_METRE}|мкм)|微米|\$?\\mu\$? ?m|(?:[^\x00-\x7f]{{1,3}}|\?|£g)[mM]",
    "angstrom": r"(?i:[aå]ngstr(?:o|ö|oe)ms?)|[Åå]|Ã\.\.\.|â„«|A°|\\AA",
    "mm": rf"mm|(?i:milli-?{_METRE})",
    "cm": "cm",
    "pixels": "(?i:px|pix|pixels?)",
}
_ONLY_BY_THEMSELVES = {
    "m": rf"m|(?i:{_METRE})",
    "angstrom": "AA?|(?i:ang)",
    "pm": "pm",
    "mm": "MM",
    "unknown": "[�?]|inch(?:es)?",
}
_WESTERN = str.maketrans({"Ų": "Å²", "ų": "Å³"})  # in that code page, these pairs happen to be valid UTF-8
_POWER = r"(?:\s?(?:\^|\*\*|Â)?\s?\{?([23])\}?)?"
_SQUARE = r"((?i:sq\.?|square)\s*)?"
_PLACES = r"[(\[{]([^()\[\]{}]*)[)\]}]|(?:[/,]|\bin )([^/,]*)$"


class Unit(NamedTuple):
    name: str
    power: int = 1

    @property
    def nanometres(self) -> float | None:
        return NANOMETRES.get(self.name)


def normal(text: str) -> str:
    """The text with one form of each letter, and single plain spaces."""
    return " ".join(re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFKC", text.translate(_WESTERN))).split())


def unit_named(text: str) -> Unit | None:
    """The unit that is all of a text. Malvern's d.nm and r.nm are nm."""
    text = re.sub(r"^(?:[dr]\. ?|in )", "", normal(text).strip("()[]{}/ "))
    for name, spelling in (*_SPELLINGS.items(), *_ONLY_BY_THEMSELVES.items()):
        if match := re.fullmatch(rf"{_SQUARE}(?:{spelling}){_POWER}\.?", text):
            return Unit(name, 2 if match[1] else int(match[2] or 1))
    return None


def unit_in(heading: str) -> Unit | None:
    """The unit of a heading: in brackets, after a slash or comma, or as a word that no number stands before."""
    heading = normal(heading)
    places = ["".join(groups) for groups in re.findall(_PLACES, heading)]
    if unit := next(filter(None, map(unit_named, reversed(places))), None):
        return unit
    words = re.sub(r"(?<=[a-z])(?=[NU]m\b)", " ", heading)
    for name, spelling in _SPELLINGS.items():
        if match := re.search(rf"(?<![^\W_])(?<!\d )(?<!/){_SQUARE}(?:{spelling}){_POWER}(?![^\W_])", words):
            return Unit(name, 2 if match[1] else int(match[2] or 1))
    return None

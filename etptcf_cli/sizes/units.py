"""Units of length, as headers spell them."""

import re
import unicodedata
from typing import NamedTuple

from etptcf_cli.sizes.size_table import NANOMETRES

_METRE = "met(?:er|re|ro)s?"
_SPELLINGS = {
    "nm": rf"(?i:nm|nano-?{_METRE}|нм)|纳米",
    "um": rf"(?i:[uμ]m|mum|microns?|mi[ck]ro-?{_METRE}|мкм)|微米|\$?\\mu\$? ?m",
    "angstrom": r"(?i:[aå]ngstr(?:o|ö|oe)ms?)|[Åå]|A°|\\AA",
    "mm": rf"mm|(?i:milli-?{_METRE})",
    "cm": "cm",
    "pixels": "(?i:px|pix|pixels?)",
}
# A lone letter is a unit only where nothing else can stand.
_IN_BRACKETS = {"m": rf"m|(?i:{_METRE})", "angstrom": "AA?|(?i:ang)", "pm": "pm"}
_SQUARE, _POWER = r"((?i:sq\.?|square)\s*)?", r"(?:\s?(?:\^|\*\*)?\s?\{?([23])\}?)?"
_PLACES = r"[(\[{][^()\[\]{}]*[)\]}]|(?:[/,]|\bin )[^/,]*$"


class Unit(NamedTuple):
    name: str
    power: int = 1

    @property
    def nanometres(self) -> float | None:
        return NANOMETRES.get(self.name)


def normal(text: str) -> str:
    """The text with one form of each letter, and single plain spaces."""
    return " ".join(re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFKC", text)).split())


def unit_named(text: str) -> Unit | None:
    """The unit that is all of a text."""
    text = re.sub(r"^(?:in |(?i:units?)[\s:=]+)", "", normal(text).strip("()[]{}/, "))
    for name, spelling in (*_SPELLINGS.items(), *_IN_BRACKETS.items()):
        if match := re.fullmatch(rf"{_SQUARE}(?:{spelling}){_POWER}\.?", text):
            return Unit(name, 2 if match[1] else int(match[2] or 1))
    return None


def split_unit(text: str) -> tuple[Unit | None, str]:
    """The unit in a text, and the rest. It is in brackets, after a slash or a comma, or a word after no number."""
    text = normal(text)
    for place in [*reversed(re.findall(_PLACES, text)), text if text != "A" else ""]:
        if unit := unit_named(place):
            return unit, text.replace(place, " ")
    for spelling in _SPELLINGS.values():
        if word := re.search(rf"(?<![^\W_])(?<!\d )(?<!/){_SQUARE}(?:{spelling}){_POWER}(?![^\W_])", text):
            return unit_named(word[0]), text.replace(word[0], " ")
    return None, text

"""What the words and units over a column say. They answer a question only if every one of them is known."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache, cached_property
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

# Each meaning, with a pattern for its words in lower case and without accents. "" is for words that add nothing.
_OF_SIZES = {
    "diameter": "dia|diam|diameters?|diametre|diametro|durchmesser|диаметр|直径|ecd|feret|minferet|major|minor|d[hpc]?",
    "radius": "radi(us|i|o|en)|rayon|raio|raggio|радиус|半径|rh?",
    "area": "areas?|aire|flae?che|superficie|площадь|面积",
    "size": "sizes?|length|lae?nge|longueur|gro(e?ss|ß)e|taille|tamano|размер|粒径",
    "middle": "cent(er|re)s?|mid|middles?|midpoints?",
    "lower": "lower|from|start",
    "upper": "upper|to|end",
    "edge": "edges?|limits?|boundary|min|max",
    "bin": "bins?",
    "": "particles?|cores?|class(es)?|channel|range|of|eq(uiv(alent)?)?|circ(le|ular)|sphere|hydrodynamic|tem|x|units?",
}
_OF_WEIGHTS = {
    "number": "counts?|cnt|n|num|numbers?|particles|anzahl|nombre|numero|cantidad|effectifs?|количество|数量|个数|q0",
    "volume": "v|vol|volumes?|volumen|mass|masse|wt|объем|体积|q3",
    "intensity": "i|int|intensity|intensities|intensitat|интенсивность|强度|光强",
    "area": "surface|q2",
    "frequency": "freq|frequency|frequence|frecuencia|hae?ufigkeit|occurrences?|частота|频数|频率",
    "share": "%|percent(age)?|pct|fraction|share|rel(ative)?|normali[sz]ed|weights?|probability|conc(entration)?",
    "total": "[ck]umulati\\w+|cumul|cum|accumulated|cdf|(under|over)(size)?|below|above|pass|passing|finer|累积|累计",
    "": "of|per|in|by|bin|class|particle|abs|absolute|diff|differential|chan|ml|weighted",
}
_OF_OTHERS = {
    "index": "no|nr|id|idx|index|row|item|object|roi|label|repeat|frame|slice",
    "error": "err|errors?|std|stdev|sd|dev|deviation|uncertainty",
    "shape": "angle|peri|perim|perimeter|circ|circularity|round|roundness|ar|aspect|solidity|m(in|ax)thr|xm|ym|bx|by",
    "measure": "mean|min|max|mode|median|width|height|gr[ae]y|int|den|raw|x|y|area",
    "": "particle|standard|ratio|value",
}
_LABEL = re.compile(
    r"(mean|average|avg|median|mode|min|minimum|max|maximum|total|sum|count|variance|s ?d|std?( ?dev)?|sem|standard"
    r"|mittelwert|standardabweichung|summe|moyenne|ecart|media|promedio|среднее|平均值?)"
    r"( (value|size|diameter|length|nm|conc|deviation|error|type))*"
)
_DENSITY = re.compile(r"\bd\S{1,2} ?/ ?d|\bq[0-3]?\b|(?i:/ ?[nuμ]m\b|\bper [nuμ]m|m\^?[-−]1|densit|dichte|\bpdf\b)")
_FUNCTION = re.compile(r"\b[A-Za-z]\d? ?\([dDrRx]\)")
_WHOLE_PARTICLES = re.compile(
    r"(?i)hydrodyn|\bdls\b|light.?scatt|zetasizer|z-ave|\b[dr]\.nm|\b[dr]_?h\b|intensit"
    r"|(\bincl|\bplus\b|\+).{0,30}(shell|coating|surfactant|ligand)|\bwith (the |its |their )?shell"
)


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


def words_of(text: str) -> list[str]:
    """In lower case and without accents. Numbers, and any sign that is no punctuation, count as words."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", normal(text))
    bare = "".join(letter for letter in unicodedata.normalize("NFD", spaced) if not unicodedata.combining(letter))
    return re.findall(r"\bq\d\b|[^\W\d_]+|\d+|[^\w\s()\[\]{}.,:;#/'\"-]", bare.lower())


@cache
def _meaning(word: str, kind: str) -> str | None:
    known = {"sizes": _OF_SIZES, "weights": _OF_WEIGHTS, "others": _OF_OTHERS}[kind]
    return next((meaning for meaning, pattern in known.items() if re.fullmatch(pattern, word)), None)


def _one_of(meanings: set[str | None], *choices: str) -> str | None:
    found = [choice for choice in choices if choice in meanings]
    return found[0] if len(found) == 1 else None


@dataclass(frozen=True)
class Heading:
    cells: tuple[str, ...] = ()
    """From the top of the header down."""

    @property
    def text(self) -> str:
        return normal(" ".join(self.cells))

    @property
    def name(self) -> str:
        return normal(self.cells[0]) if self.cells else ""

    def is_called(self, name: str) -> bool:
        return normal(name).casefold() in (normal(each).casefold() for each in (self.text, *self.cells))

    @cached_property
    def _parts(self) -> tuple[set[Unit], list[str]]:
        """A cell that is only a number, such as the time of a run, says nothing."""
        parts = [split_unit(cell) for cell in self.cells if not cell.replace(".", "").isdigit()]
        return {unit for unit, _ in parts if unit}, [word for _, rest in parts for word in words_of(rest)]

    @property
    def unit(self) -> Unit | None:
        units = self._parts[0]
        return next(iter(units)) if len(units) == 1 else None

    def _meanings(self, kind: str) -> set[str | None]:
        """None stands for a word that is not known."""
        return {_meaning(word, kind) for word in self._parts[1]}

    def hints_at(self, meaning: str) -> bool:
        """Whether any of its words has a meaning. That may open a question, and never answers one."""
        return meaning in self._meanings("sizes") | self._meanings("weights")

    @cached_property
    def quantity(self) -> str | None:
        """What it says that sizes are. A "size", a unit alone and no words at all mean a diameter."""
        meanings, power = self._meanings("sizes"), self.unit.power if self.unit else None
        if power == 2 and self._parts[1] in (["a"], ["s"]):
            return "area"
        if "area" in meanings and any(word.startswith("eq") for word in self._parts[1]):
            meanings.remove("area")
        stated = [each for each in ("diameter", "radius", "area") if each in meanings]
        if None in meanings or len(stated) > 1:
            return None
        quantity = stated[0] if stated else "area" if power == 2 else "diameter"
        return quantity if power in (None, 2 if quantity == "area" else 1) else None

    @property
    def is_size(self) -> bool:
        return bool(
            self.quantity and (self.unit or self._meanings("sizes") & {"diameter", "radius", "area", "size", "bin"})
        )

    @property
    def position(self) -> str | None:
        """Where in its bin a size stands: "middle", "upper", "lower", or "edge" if it may be either of these two."""
        meanings = self._meanings("sizes")
        if self.quantity and (stated := _one_of(meanings, "middle", "upper", "lower")):
            return stated
        return "edge" if meanings & {"upper", "lower", "edge"} or meanings == {"bin"} else None

    @property
    def is_weights(self) -> bool:
        meanings = self._meanings("weights")
        return bool(meanings - {""}) and None not in meanings and not self.unit

    @property
    def weighting(self) -> str | None:
        """A "frequency" is by volume on many instruments, and a "weight" may be a mass, so neither says."""
        return _one_of(self._meanings("weights"), "number", "area", "volume", "intensity") if self.is_weights else None

    @property
    def is_count(self) -> bool:
        """Whether whole numbers under it are numbers of particles."""
        return (
            self.is_weights and self._meanings("weights") <= {"number", "frequency", "total", ""} and not self.is_scaled
        )

    @property
    def is_scaled(self) -> bool:
        return self.hints_at("share") or bool(re.search(r"/|\bper (ml|cm)", self.text))

    @property
    def is_total(self) -> bool:
        return self.hints_at("total") or bool(re.search(r"\bQ[0-3]\b|\bC\(d\)|% ?[<>]|[<>] ?%|(?i:tile\b)", self.text))

    @property
    def may_be_density(self) -> bool:
        return bool(_DENSITY.search(self.text))

    @property
    def is_function(self) -> bool:
        """Such as N(D), which may be for each bin or for each unit of size."""
        return bool(_FUNCTION.search(self.text))

    @property
    def may_include_shell(self) -> bool:
        return bool(_WHOLE_PARTICLES.search(self.text))

    @cached_property
    def role(self) -> str | None:
        """For a column that holds something else: "index", "error", "shape", or another "measure" of a particle."""
        meanings = {_meaning(word, "others") for word in self._parts[1] if word not in ("deg", "°")}
        if "error" in meanings and all(
            _meaning(word, "others") or _meaning(word, "weights") for word in self._parts[1]
        ):
            return "error"
        return None if None in meanings else next((each for each in _OF_OTHERS if each and each in meanings), None)


def is_summary_label(cell: str) -> bool:
    return not re.search(r"\d|\.\w{3}", cell) and bool(_LABEL.fullmatch(" ".join(words_of(cell))))

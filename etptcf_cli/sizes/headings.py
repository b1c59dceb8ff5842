"""What the words over a column say that it holds."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

from etptcf_cli.sizes.units import Unit, normal, unit_in, unit_named

# Patterns for whole words, in lower case and without accents.
_DIAMETER = r"(?:dia|diam|dia?met\w*|durchmesser|диаметр|直径|ecd)"
_RADIUS = r"(?:radi(?:us|i|o|en)|rayon|raio|raggio|радиус|半径|rh)"
_AREA = r"(?:areas?|aire|flae?che|superficie|площадь|面积)"
_SIZE = rf"(?:{_DIAMETER}|{_RADIUS}|sizes?|length|feret|gro(?:e?ss|ß)e|taille|tamano|размер|粒径)"
_COUNT = (
    r"(?:counts?|cnt|freq\w*|frecuencia|anzahl|hae?ufigkeit|cantidad|conteo|effectifs?|occurrences?|abundance"
    r"|количество|частота|数量|个数|频数|频率)"
)
_NUMBER = r"(?:numbers?|num|n|nombre|numero|particles|concentration|conc|dn|q0)"
_SHARE = r"(?:%|percent\w*|pct|fraction|share|proportion|probability|pdf|weights?|amount|anteil|chan)"
_FILLER = r"(?:of|per|in|by|bin|class|particles?|rel|relative|abs|absolute|norm\w*|total|diff\w*|ml|a|u|weighted)"
_RUNNING = (
    r"(?:[ck]umul\w*|cum|acumul\w*|accum\w*|cdf|under|over|undersize|oversize|pass|passing|finer|coarser|running"
    r"|durchgang|summen\w*|累积|累计)"
)
_WEIGHTINGS = {
    "intensity": r"(?:intens\w*|int|интенсивность|强度|光强)",
    "volume": r"(?:vol|volum\w*|mass|masse|wt|dv|q3|объем|体积)",
    "area": r"(?:surface|area|q2)",
}
_COUNTER = r"(?:|n|no|nr|num|number|id|idx|index|row|item|count|object|roi|particle(?: (?:no|nr|id|number))?)"
_IDENTIFIER = r"(?:no|nr|id|idx|index|row|item|object|roi|label|particle (?:no|nr|id|number))"
_ERROR = r"(?:err|errors?|std|stdev|sd|deviation|uncertainty)"
# Words for a column beside the sizes. No histogram has weights under the first kind, and some have under the second.
_NEVER_WEIGHTS = (
    rf"(?:{_SIZE}|angle|perim\w*|circ\w*|round\w*|ar|aspect|major|minor|solidity|convexity|elong\w*|eccentricity"
    r"|orientation|sphericity|skew|kurt|xm|ym|bx|by|centroid|minthr|maxthr|minferet)"
)
_OF_A_PARTICLE = (
    rf"(?:{_AREA}|mean|min|max|mode|median|width|height|volume|intensity|gr[ae]y|int|den|raw|x|y|z|frame|slice|image)"
)
_QUALIFIER = r"(?:ratio|axis|factor|equi\w*|eq|circle|value|standard|dev|of|the|in|deg\w*|[nuµμm]m|px|pixels?|a)"
_BY = r"(?:by|weighting|weighted|distribution|base|basis|type|mode)"
_NOT_A_LENGTH = re.compile(
    r"[\[(]?\s*(%|percent|-*|a\.? ?u\.?|counts?|#|1|deg\w*|°|(1|particles ?)/.*)\s*[\])]?", re.IGNORECASE
)


def folded(text: str) -> str:
    """The words of a text, in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", normal(text))
    bare = "".join(letter for letter in unicodedata.normalize("NFD", spaced) if not unicodedata.combining(letter))
    return " ".join(re.findall(r"\bq\d\b|[^\W\d_]+|%", bare.lower()))


def weighting_in(title: str) -> str | None:
    """What a title says that the weights count, as in "Size distribution by intensity" or "Weighting: volume"."""
    for name, word in (_WEIGHTINGS | {"number": r"(?:numbers?|counts?)"}).items():
        if re.search(rf"(?<!\S)(?:{_BY} {word}|{word} (?:weighted|based|distribution|%))(?!\S)", folded(title)):
            return name
    return Heading(title).weighting if folded(title) in ("number", "volume", "intensity") else None


def is_unit(cell: str) -> bool:
    """Whether a cell could be in a row of units. An empty one could."""
    return bool(_NOT_A_LENGTH.fullmatch(cell) or unit_named(cell))


@dataclass(frozen=True)
class Heading:
    name: str
    """Empty if the column has none."""
    below: tuple[str, ...] = ()
    """What further rows of the header, or the cells themselves, add to it."""

    @cached_property
    def text(self) -> str:
        return normal(" ".join((self.name, *self.below)))

    @cached_property
    def _words(self) -> str:
        return folded(self.text)

    def _has(self, word: str) -> bool:
        return bool(re.search(rf"(?<!\S){word}(?!\S)", self._words))

    def is_called(self, name: str) -> bool:
        return normal(name).casefold() in (normal(self.name).casefold(), self.text.casefold())

    @cached_property
    def unit(self) -> Unit | None:
        if len(self.name) > 2 - (not self.name.isascii()) * 2 or self.name.lower() in ("nm", "um", "px"):
            own = unit_named(self.name) or unit_in(self.name)
        else:  # such as A, which is a name
            own = None
        return next(filter(None, (*map(unit_named, self.below), own)), None)

    @property
    def quantity(self) -> str | None:
        """What a column of sizes holds. An "area-equivalent diameter" is a diameter."""
        if self.unit and self.unit.power > 1:
            return "area" if self.unit.power == 2 else "volume"
        if self._has(_DIAMETER) or re.search(r"\bd\. ?[^\W\d]?m\b", self.text):
            return "diameter"
        if self._has(_RADIUS) or re.search(r"^[rR](?![^\W_])|\br\. ?[^\W\d]?m\b", self.text):
            return "radius"
        return "area" if self._has(_AREA) and not self._has(r"(?:equi\w*|eq|d)") else None

    @property
    def weighting(self) -> str | None:
        """What a column of weights counts."""
        found = [name for name, word in _WEIGHTINGS.items() if self._has(word)]
        if self._has(r"(?:numbers?|dn|q0)") or (not found and self._has(_COUNT)):
            return "number"
        by_letter = {"i": "intensity", "v": "volume", "weight %": "volume"}
        return found[0] if found else by_letter.get(self._words) or by_letter.get(self._words.strip("% "))

    @property
    def is_running_total(self) -> bool:
        return self._has(_RUNNING) or bool(re.search(r"\bQ[0-3]\b|\bC\(d\)|% ?[<>]|[<>] ?%", self.text))

    @property
    def is_percentage(self) -> bool:
        return self._has(r"(?:%|percent\w*|pct)")

    @property
    def is_count(self) -> bool:
        """Whether it can hardly be anything else. A "pixel count" or a "number" can."""
        return self._has(_COUNT) and bool(
            re.fullmatch(rf"(?:(?:{_COUNT}|{_NUMBER}|{_SHARE}|{_FILLER}) ?)+", self._words)
        )

    @property
    def may_be_weights(self) -> bool:
        of_a_length = (self.unit and self.unit.power < 3 and self.unit.name != "cm") or self._has(_SIZE)
        if self.is_error or (of_a_length and not (self.is_percentage or self.is_running_total)):
            return False
        says_so = self._has(rf"(?:{_COUNT}|{_NUMBER}|{_SHARE})") or self.is_running_total or "G(d)" in self.text
        return says_so or self.weighting in ("volume", "intensity")

    @property
    def is_plainly_weights(self) -> bool:
        return self.may_be_weights and (self.is_count or self.is_percentage or self.is_running_total)

    @property
    def may_count_rows(self) -> bool:
        return bool(re.fullmatch(_COUNTER, self._words))

    @property
    def is_error(self) -> bool:
        return self._has(_ERROR)

    def _is_only(self, word: str) -> bool:
        """Whether it has that word, and nothing that could be the name of a sample or a run."""
        is_numbered = re.search(r"(?<![\w^])\d", self.text)
        return (
            self._has(word) and not is_numbered and bool(re.fullmatch(rf"(?:(?:{word}|{_QUALIFIER}) ?)+", self._words))
        )

    @property
    def is_only_error(self) -> bool:
        return self.is_error and self._is_only(rf"(?:{_ERROR}|{_COUNT}|{_NUMBER}|{_SHARE}|{_OF_A_PARTICLE}|{_SIZE})")

    @property
    def is_identifier(self) -> bool:
        return bool(re.fullmatch(_IDENTIFIER, self._words))

    @property
    def is_never_weights(self) -> bool:
        is_length = bool(self.unit and self.unit.power == 1 and self.unit.name != "cm") and not self.is_percentage
        is_named = self._has(_NEVER_WEIGHTS) and self._is_only(rf"(?:{_NEVER_WEIGHTS}|{_OF_A_PARTICLE})")
        return is_named or (is_length and self.is_size and not self._has(rf"(?:{_COUNT}|{_NUMBER}|{_SHARE})"))

    @property
    def may_describe_particles(self) -> bool:
        return self._is_only(_OF_A_PARTICLE) or self._words in ("% area", "pixel count", "pixels")

    @property
    def names_a_size(self) -> bool:
        return bool(self._has(_SIZE) or self.quantity or re.match(r"(?i)d[hpc]?(?![^\W_])", self.text))

    @property
    def may_mean_mass(self) -> bool:
        """A "weight" is a mass as often as a statistical weight."""
        return not self.weighting and self._has(r"(?:weights?|gewicht\w*|poids|peso|вес)")

    @property
    def is_scaled(self) -> bool:
        """Whether weights are a concentration, a density or a share, and so no numbers of particles."""
        words = r"(?:conc\w*|per|ml|cm|ccm|density|rel|relative|norm\w*|dn|kcps|cps|a u|fraction|share|mean|average)"
        return self.is_percentage or self._has(words) or bool(re.search(r"/\s*(?i:[cmµμu]?[lm]\b|cc|d)", self.text))

    @property
    def is_size(self) -> bool:
        return self._has(_SIZE) or bool(self.unit and self.unit.power == 1)

    @property
    def is_bin(self) -> bool:
        return self._has(r"(?:bins?|class(?:es)?|channel|midpoint)")

    @property
    def is_edge(self) -> bool:
        return self._has(r"(?:from|to|start|end|lower|upper|edges?)")

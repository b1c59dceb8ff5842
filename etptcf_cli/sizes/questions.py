"""The meaning of a table, as a fixed list of questions. Each is answered by a key or a heading, or else stays open."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from etptcf_cli.keys import Distribution
from etptcf_cli.numerics.arrays import Array
from etptcf_cli.sizes import columns
from etptcf_cli.sizes.cells import edges_of, is_comment, is_value
from etptcf_cli.sizes.headings import is_summary_label, unit_named
from etptcf_cli.sizes.shape import Table
from etptcf_cli.sizes.size_table import NANOMETRES, Reading
from etptcf_cli.text import shorten

T = TypeVar("T")

NO_WEIGHTS = "none"
"""The `weight_column` that says that each row is one particle."""
MOST_LISTED = 30

_MOST_TRIED = 12  # columns that could be the sizes, or the weights, whose own questions are gathered
_CORES_NM = 1.5, 50  # a median in this range is in nm: no other unit gives a ferrofluid such numbers
_COLLOIDS_NM = 0.8, 1000  # outside this, the unit that the file names is in doubt too
_WEIGHTINGS = "number", "volume", "intensity", "area"
_MOSTLY = 0.9  # of the rows under the first, which must have decimals for its lack of them to stand out


class Question(NamedTuple):
    asks: str
    choices: Sequence[Any] = ()


QUESTIONS = {
    "sheet": Question("Which sheet has the sizes?"),
    "record": Question("Which measurement is meant?"),
    "header_rows": Question("How many lines stand above the first row of sizes?"),
    "column": Question('Which column has the sizes? The two edges of bins are a pair, such as ["from", "to"].'),
    "weight_column": Question(
        'Which column says how much there is of each size? "none" means a row for each particle.'
    ),
    "quantity": Question("What does each size measure?", ("diameter", "radius", "area")),
    "unit": Question(
        "In which unit are the sizes? Pixels must be converted first.", ("nm", "um", "angstrom", "mm", "m")
    ),
    "weighting": Question("What do the weights count? By mass is by volume.", _WEIGHTINGS),
    "cumulative": Question("Are the weights running totals?", (False, True)),
    "weights_per": Question("Is a weight all that its bin holds, or a density?", ("bin", "size", "log size")),
    "bin_position": Question(
        "Where in its bin does each size stand? Excel's are upper edges.", ("middle", "upper", "lower")
    ),
    "includes_shell": Question("Do the sizes include the shell? Those from light scattering do.", (True, False)),
}


def diameters_of(values: Array, quantity: str) -> Array:
    return {"radius": 2 * values, "area": np.sqrt(4 * np.abs(values) / np.pi)}.get(quantity, values)


class Interview:
    """What is asked of one table. Where a column is open, the later questions are asked of each that it could be."""

    def __init__(self, table: Table, given: Distribution, needs_unit: bool) -> None:
        self.table, self.given, self.needs_unit = table, given, needs_unit
        self.open: dict[str, Sequence[Any]] = {}
        """The choices for each key that is open."""
        self.warnings: list[str] = []
        self._names = Counter(heading.name for heading in table.headings)

    def _answer(self, key: str, stated: T | None, meanwhile: T, column: int) -> T:
        """A key wins over what the file states. With neither, the question is open."""
        own = getattr(self.given, key)
        if own is None and stated is None:
            self.open[key] = QUESTIONS[key].choices
        elif own is not None and stated not in (None, own, meanwhile):
            self.warnings.append(
                f"The heading of column {self.table.label(column)} gives the {key} as {str(stated).lower()}, but "
                f"distribution.{key} says otherwise, and is obeyed."
            )
        if own is not None:
            return own
        return meanwhile if stated is None else stated

    def name_of(self, column: int) -> str | int:
        """As a key would give it."""
        name = self.table.headings[column].name
        return name if name and self._names[name] == 1 and not is_value(name) and name.isascii() else column + 1

    def _find(self, key: str, wanted: str | int) -> int:
        headings = list(enumerate(self.table.headings))
        matches = [i for i, each in headings if each.name == str(wanted).strip() and isinstance(wanted, str)]
        matches = matches or [i for i, each in headings if isinstance(wanted, str) and each.is_called(wanted)]
        matches = matches or [i for i, _ in headings if str(i + 1) == str(wanted)]
        if len(matches) != 1:
            names = ", ".join(f'{i + 1} "{shorten(each.name)}"' for i, each in headings[:MOST_LISTED])
            kind = "families of columns of the record" if self.table.record_line else "columns"
            raise self.table.error(
                f'distribution.{key} = "{shorten(str(wanted))}" matches {len(matches) or "no"} {kind}. Set it to the '
                f"name or the number of one: {names}."
            )
        if not self.table.cells(matches[0]):
            raise self.table.error(f"column {self.table.label(matches[0])}, which distribution.{key} names, is empty.")
        return matches[0]

    def _sizes(self, weights: int | None) -> list[tuple[int, ...]]:
        """Each is a column, or the two of the edges of bins."""
        if wanted := self.given.column:
            sizes = tuple(self._find("column", name) for name in (wanted if isinstance(wanted, tuple) else [wanted]))
            if len({*sizes, weights}) <= len(sizes):
                raise self.table.error("distribution.column and distribution.weight_column name the same column twice.")
            return [sizes]
        if not (candidates := columns.size_candidates(self.table, weights)):
            raise self.table.error("it has no column of sizes. Its only numbers are weights, or count the rows.")
        if len(candidates) > 1:
            self.open["column"] = [self.name_of(column) for column in candidates]
        return [(column,) for column in candidates[:_MOST_TRIED]]

    def _weights(self, sizes: tuple[int, ...]) -> Sequence[int | None]:
        """A column is taken unasked only if its heading calls it weights, and no other could be meant."""
        table, given = self.table, self.given
        candidates, is_histogram = columns.weight_candidates(table, sizes), columns.is_histogram(table, sizes)
        named = [column for column in candidates if table.headings[column].is_weights]
        named = [i for i in named if given.weighting and table.headings[i].weighting == given.weighting] or named
        named = [i for i in named if table.headings[i].is_total == bool(given.cumulative)] or named
        values = table.values(sizes[0])
        is_alone = len(named) == 1 and (
            len(candidates) == 1 or not table.headings[named[0]].is_total or given.cumulative
        )
        if is_alone and (is_histogram or columns.is_sorted(values[values >= 0])):
            is_plain = is_histogram or columns.are_bins(values) or table.headings[named[0]].is_count
            if is_plain or table.headings[named[0]].is_scaled:
                return named
        lacks_weights = any(each.is_weights and not table.cells(i) for i, each in enumerate(table.headings))
        if not candidates and (is_histogram or given.cumulative or lacks_weights):
            raise table.error("these bins need a column of weights, which distribution.weight_column names.")
        if candidates:
            choices = [*self.open.get("weight_column", ()), *map(self.name_of, candidates)]
            self.open["weight_column"] = [*dict.fromkeys(each for each in choices if each != NO_WEIGHTS), NO_WEIGHTS]
        return candidates[:_MOST_TRIED] or [None]

    def _first_row(self, column: int) -> None:
        """It may be a header of numbers, such as the times of three runs."""
        cells, values = self.table.cells(column), self.table.values(column)
        if self.given.header_rows is not None or self.given.keep or self.table.record_line or len(cells) < 5:
            return
        lacks_decimals = cells[0].isdigit() and np.mean([not cell.isdigit() for cell in cells[1:]]) >= _MOSTLY
        distance = max(values[1:].min() - values[0], values[0] - values[1:].max())
        is_far, is_outside = distance > np.ptp(values[1:]), distance > 0 and not columns.is_sorted(values)
        above = self.table.head[self.table.start - 1]
        has_names = self.table.headings[column].is_size or (
            self.table.header and any(above) and not is_comment(above[0])
        )
        if (lacks_decimals and (is_far or is_outside)) or (not has_names and (lacks_decimals or is_far)):
            self.open["header_rows"] = self.table.start, self.table.start + 1

    def _quantity(self, sizes: tuple[int, ...]) -> str:
        headings = [self.table.headings[column] for column in sizes]
        stated = {heading.quantity for heading in headings}
        is_explicit = any(headings[0].hints_at(each) for each in ("diameter", "radius", "area"))
        if not is_explicit and any(re.search("(?i)radi[ui]|rayon", each.text) for each in self.table.remarks):
            stated.add(None)
        return self._answer("quantity", stated.pop() if len(stated) == 1 else None, "diameter", sizes[0])

    def _unit(self, sizes: tuple[int, ...], weights: int | None, quantity: str) -> str:
        headings, titles = [self.table.headings[column] for column in sizes], self.table.titles
        units = {each.unit.name for each in headings if each.unit}
        units = units or {each.unit.name for each in titles if each.unit and each.quantity}
        if own := unit_named(self.given.unit or ""):
            if units - {own.name}:
                self.warnings.append(
                    f"The file gives its sizes in {' and '.join(sorted(units))}, but distribution.unit says otherwise, "
                    "and is obeyed."
                )
            return own.name
        unit, (least, most) = min(units, default="nm"), _COLLOIDS_NM if units else _CORES_NM
        values, amounts = self.table.values(sizes[0]), self.table.values(sizes[0] if weights is None else weights)
        if weights is not None and len(values) == len(amounts):  # an instrument lists all its bins, and most are empty
            values = values[amounts >= 0.01 * np.nanmax([0, *amounts])]
        values = diameters_of(values[values > 0], quantity)
        median = np.median(values) * NANOMETRES.get(unit, np.nan) if len(values) else least
        may_name_one = any(not each.quantity and re.search(r"[(\[/]|[^\x00-\x7f]", each.text) for each in headings)
        is_hinted = may_name_one or any(each.unit and each.unit.name != "nm" for each in self.table.remarks)
        is_in_doubt = len(units) > 1 or (is_hinted and not units) or not least <= median <= most
        if self.needs_unit and (is_in_doubt or ("quantity" in self.open and not units and 2 * median > most)):
            self.open["unit"] = QUESTIONS["unit"].choices
        return unit

    def _weighting(self, sizes: int, column: int) -> tuple[str, bool]:
        """And whether the weights may be numbers of particles. Whole numbers are, unless anything suggests shares."""
        heading, values = self.table.headings[column], self.table.values(column)
        values = values[values >= 0]
        are_shares = columns.is_all(values.sum()) or values.max(initial=0) == 100
        are_counts = columns.are_whole(values) and not heading.is_scaled and (heading.is_count or not are_shares)
        around = heading, self.table.headings[sizes], *self.table.titles
        is_hinted = any(each.hints_at(word) for each in around for word in ("volume", "intensity"))
        is_plain = are_counts and not (is_hinted or heading.may_be_density or heading.is_function)
        stated = heading.weighting or ("number" if is_plain else None)
        is_disputed = stated == "number" and is_hinted and not are_counts and heading.is_count
        return self._answer("weighting", None if is_disputed else stated, "number", column), are_counts

    def _cumulative(self, column: int) -> bool:
        heading, values = self.table.headings[column], self.table.values(column)
        if heading.is_total:
            return self._answer("cumulative", heading.is_weights or None, False, column)
        return self._answer(
            "cumulative", None if columns.look_like_totals(values[values >= 0]) else False, False, column
        )

    def _weights_per(self, sizes: int, column: int) -> str:
        heading = self.table.headings[column]
        is_in_doubt = heading.may_be_density or (heading.is_function and not columns.is_even(self.table.values(sizes)))
        return self._answer("weights_per", None if is_in_doubt else "bin", "bin", column)

    def _bin_position(self, sizes: int, column: int) -> str:
        """Sizes are the middles of their bins, unless the table shows that they may be edges."""
        table, totals = self.table, np.cumsum(self.table.values(column))

        def is_running_total(other: int) -> bool:
            values = table.values(other)
            if table.headings[other].is_total:
                return True
            is_alike = len(values) == len(totals) > 2 and values[-1] and totals[-1]
            return bool(is_alike and np.allclose(values / values[-1], totals / totals[-1], atol=2e-3))

        others = [
            i for i in range(len(table.headings))[:MOST_LISTED] if i not in (sizes, column) and table.is_numeric(i)
        ]
        has_bare_edge = any(cells[sizes] and not cells[column] for cells in (table.sample[0], table.sample[-1]))
        has_open_bin = any(
            cells[sizes:] and not is_summary_label(cells[sizes]) and not is_value(cells[sizes]) for cells in table.below
        )
        stated = table.headings[sizes].position
        if stated in (None, "edge"):
            is_in_doubt = stated or has_bare_edge or has_open_bin or any(map(is_running_total, others))
            stated = None if is_in_doubt else "middle"
        return self._answer("bin_position", stated, "middle", sizes)

    def _reading(self, sizes: tuple[int, ...], weights: int | None) -> Reading:
        quantity = self._quantity(sizes)
        unit = self._unit(sizes, weights, quantity)
        if weights is None:
            return Reading(sizes, None, quantity, unit, self.given.weighting or "number")
        (weighting, are_counts), cumulative = self._weighting(sizes[0], weights), self._cumulative(weights)
        has_edges = len(sizes) > 1 or bool(edges_of(self.table.cells(sizes[0])[0]))
        position, per = str(self.given.bin_position or "middle"), "bin"
        if not cumulative:
            per = self._weights_per(sizes[0], weights)
            position = "middle" if has_edges else self._bin_position(sizes[0], weights)
        return Reading(
            sizes, weights, quantity, unit, weighting, cumulative, position, per, are_counts and per == "bin"
        )

    def _includes_shell(self, reading: Reading) -> None:
        """Any intensity beside a histogram, or a weighting that may yet be one, suggests light scattering."""
        table = self.table
        around = [
            *table.remarks,
            *(table.headings if reading.weights is not None else [table.headings[reading.sizes[0]]]),
        ]
        is_scattering = reading.weighting == "intensity" or "weighting" in self.open
        if self.given.includes_shell is None and (is_scattering or any(each.may_include_shell for each in around)):
            self.open["includes_shell"] = QUESTIONS["includes_shell"].choices

    def reading(self) -> Reading:
        """How the table is read, which holds only if no question is left `open`."""
        wanted = self.given.weight_column
        is_list = str(wanted).lower() == NO_WEIGHTS and not self.table.has([NO_WEIGHTS])
        chosen = self._find("weight_column", wanted) if wanted and not is_list else None
        readings = []
        for sizes in self._sizes(chosen):
            self._first_row(sizes[0])
            for weights in [chosen] if wanted else self._weights(sizes):
                readings.append(self._reading(sizes, weights))
                self._includes_shell(readings[-1])
        return readings[0]

"""What the chosen columns mean. A key wins over the file, and whatever the file decides is said."""

from collections.abc import Sequence
from typing import Any, TypeVar

from etptcf_cli.records.config import Distribution
from etptcf_cli.records.size_table import Reading
from etptcf_cli.sizes import shapes
from etptcf_cli.sizes.headings import Heading, folded, weighting_in
from etptcf_cli.sizes.roles import Roles
from etptcf_cli.sizes.table import OpenChoiceError, Table
from etptcf_cli.sizes.units import unit_in, unit_named
from etptcf_cli.text import shorten

T = TypeVar("T")

_PLURALS = {"radius": "radii", "diameter": "diameters", "area": "areas", "volume": "volumes"}


class Chooser:
    def __init__(self, table: Table, given: Distribution) -> None:
        self.table, self.given, self.layout, self.headings = table, given, table.layout, table.layout.headings
        self.roles = Roles(table, given)
        self.notes: list[str] = []
        self.warnings = self.roles.warnings

    def _undecided(self, line: int, text: str, doubt: str, key: str) -> OpenChoiceError:
        complaint = f'"{shorten(text.strip())}" {doubt}. Set distribution.{key}.'
        return OpenChoiceError(str(self.table.error(complaint, line)))

    def _settled(self, key: str, stated: T | None, default: T, column: int, meaning: str) -> T:
        """The value of a key, which the heading of a column may state."""
        own: Any = getattr(self.given, key)
        says = f"The heading of column {self.layout.label(column)} says that it holds {meaning}"
        if own is None and stated not in (None, default):
            self.warnings.append(f"{says}, and it is read so. Set distribution.{key} to confirm or change that.")
        elif own is not None and stated not in (None, own):
            self.warnings.append(f"{says}, but distribution.{key} says otherwise, and is obeyed.")
        return own if own is not None else default if stated is None else stated

    def _unit(self, sizes: Sequence[int]) -> tuple[str, str]:
        """The unit, and who says so."""
        units = {unit.name for column in sizes if (unit := self.headings[column].unit)}
        if not units and (stated := unit_named(self.layout.stated_unit)):
            units = {stated.name}
        if own := unit_named(self.given.unit or ""):
            if units - {own.name}:
                self.warnings.append(
                    f"The file gives its sizes in {' and '.join(sorted(units))}, but distribution.unit = "
                    f'"{self.given.unit}" says otherwise, and is obeyed.'
                )
            return own.name, "key"
        if len(units) > 1:
            raise self.table.error("the two columns of edges have different units. Set distribution.unit.")
        for line, text in () if units else self.layout.remarks.items():
            is_heading = Heading(text).names_a_size and not self.headings[sizes[0]].names_a_size
            is_unit_alone = unit_named(text.strip(" \t,;|"))
            if (is_heading or is_unit_alone) and (unit := unit_in(text)) and unit.name != "nm":
                raise self._undecided(line, text, f"may mean that the sizes are in {unit.name}", "unit")
        return (units.pop(), "file") if units else ("nm", "default")

    def _quantity(self, column: int) -> str:
        heading, label = self.headings[column], self.layout.label(column)
        if not self.given.quantity and (
            heading.quantity == "volume" or (heading.is_plainly_weights and not heading.is_size)
        ):
            raise self.table.error(
                f"the heading of column {label} says that it holds no diameter, radius or area. Set "
                "distribution.column "
                "to the sizes, or distribution.quantity if these are they."
            )
        for line, text in () if self.given.quantity or heading.quantity else self.layout.remarks.items():
            cells = self.layout.cells(text)
            stated = Heading(text).quantity or (len(cells) == len(self.headings) and Heading(cells[column]).quantity)
            if stated == "radius" or (stated == "area" and not heading.names_a_size):
                raise self._undecided(line, text, f"may mean that the sizes are {_PLURALS[str(stated)]}", "quantity")
        return self._settled("quantity", heading.quantity, "diameter", column, _PLURALS[heading.quantity or "diameter"])

    def _check_weighting(self, sizes: int, column: int, stated: str) -> None:
        """Refuse weights of which the words around them leave it open what they count."""
        heading, are_whole = self.headings[column], shapes.are_whole(self.roles.values(column))
        line, values = self.layout.header_line or 0, '"number", "area", "volume" or "intensity"'
        if heading.may_mean_mass:
            if folded(heading.text) not in ("weight", "weights") or not (are_whole or self.given.weight_column):
                raise self._undecided(line, heading.text, "may be by mass or by number", f"weighting to {values}")
            self.warnings.append(
                f"Column {heading.name} is taken as weights by number. If they are masses, set "
                'distribution.weighting = "volume".'
            )
        if heading.weighting and (heading.weighting != "number" or not heading.is_count or are_whole):
            return
        titles = self.layout.titles | {line: self.headings[sizes].text}
        said = [(line, text, weighting) for line, text in sorted(titles.items()) if (weighting := weighting_in(text))]
        for line, text, weighting in said[-1:]:
            if weighting != stated:
                raise self._undecided(line, text, f"may mean that the weights are by {weighting}", "weighting")

    def _weights(self, sizes: int, column: int | None) -> tuple[str, bool]:
        """The weighting, and whether the weights are running totals."""
        if column is None:
            return self.given.weighting or "number", False
        if self.table.wide and self.table.wide.sizes_in_header and not self.given.weighting:
            raise OpenChoiceError(f"{self.table.name} does not say what its weights count. Set distribution.weighting.")
        heading, of_sizes, speaker = self.headings[column], self.headings[sizes], column
        if of_sizes.weighting and not of_sizes.names_a_size and not of_sizes.is_bin:
            speaker = sizes  # a copied graph has its title over the sizes, and the sample's name over the weights
            if heading.weighting not in (None, of_sizes.weighting) and not self.given.weighting:
                doubt = f'and "{shorten(of_sizes.text)}" disagree on what the weights count'
                raise self._undecided(self.layout.header_line or 0, heading.text, doubt, "weighting")
        stated = self.headings[speaker].weighting
        if not self.given.weighting and speaker == column:
            self._check_weighting(sizes, column, stated or "number")
        is_silent = of_sizes.name and not (of_sizes.names_a_size or of_sizes.is_bin or of_sizes.is_edge or stated)
        if is_silent and not (self.given.quantity and self.given.weighting) and not heading.may_be_weights:
            self.warnings.append(
                f"The headings {of_sizes.name} and {self.layout.label(column)} do not say what they hold. Unless "
                "distribution.quantity and distribution.weighting say otherwise, they are diameters and their numbers."
            )
        return (
            self._settled("weighting", stated, "number", speaker, f"shares by {stated}"),
            self._settled("cumulative", heading.is_running_total or None, False, column, "running totals"),
        )

    def reading(self) -> Reading:
        sizes, weights = self.roles.sizes_and_weights()
        self.table.check_earlier_tables([*sizes, *([] if weights is None else [weights])])
        ranges, heading = self.roles.has_ranges(sizes[0]) and len(sizes) == 1, self.headings[sizes[0]]
        quantity, (weighting, cumulative), (unit, unit_from) = (
            self._quantity(sizes[0]),
            self._weights(sizes[0], weights),
            self._unit(sizes),
        )
        if weights is not None and len(sizes) == 1 and heading.is_edge and not (ranges or cumulative):
            self.warnings.append(
                f"Column {self.layout.label(sizes[0])} seems to hold an edge of each bin, which is half a bin from its "
                'middle. It is read as it stands. Give the middles, or both edges as column = ["from", "to"].'
            )
        if earlier := self.layout.earlier:
            self.warnings.append(
                f"Another table starts at line {min(earlier)}. Only that of line {self.layout.header_line} was read."
            )
        if self.table.sheet and not self.given.sheet and len(self.table.sheets) > 1:
            self.notes.append(f'Read sheet "{shorten(self.table.sheet)}", the only one with numbers.')
        return Reading(sizes, weights, ranges, quantity, weighting, cumulative, unit, unit_from)

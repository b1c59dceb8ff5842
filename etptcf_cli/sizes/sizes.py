"""From columns of numbers to the diameters of the cores, and their number fractions."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from etptcf_cli.numerics.arrays import Array, Index, Mask
from etptcf_cli.records.config import Distribution
from etptcf_cli.records.size_table import NANOMETRES, Reading, Row, SizeTable
from etptcf_cli.sizes import shapes
from etptcf_cli.sizes.choice import Chooser
from etptcf_cli.sizes.rows import RowReader, Rows
from etptcf_cli.sizes.table import Table
from etptcf_cli.sizes.units import unit_named

_LARGEST = 5  # rows that are remembered with their lines
_MOST_KEPT = 1_000_000  # rows; a longer table is merged as it is read, which bounds its memory
_POWERS = {"number": 0, "area": 2, "volume": 3, "intensity": 6}  # of the diameter, in a particle's weight
_CORES_NM = 0.8, 1000  # a smaller median is less than a unit cell, and a larger one is no colloid
_ZERO = 1e-40  # a smaller size has no sixth power
_MOST_COUNTED = 1e6  # particles; a larger total is a concentration
_MOST_NAMED = 6  # lines in a note


def _merged(diameters: Array, amounts: Array) -> tuple[Array, Array]:
    """Sizes that agree to five digits as one, at their mean. That moves no moment by more than 1e-10."""
    diameters, amounts = diameters[amounts > 0], amounts[amounts > 0]
    which = np.unique(np.round(np.log(diameters) * 1e5), return_inverse=True)[1]
    merged = np.bincount(which, amounts).astype(float)
    return np.bincount(which, amounts * diameters) / merged, merged


def _named(lines: Sequence[int]) -> str:
    more = len(lines) - _MOST_NAMED
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:_MOST_NAMED]))}" + f" and {more} more" * (more > 0)


class _Sizes:
    """The rows of any source, as they are added."""

    def __init__(self, table: Table, reading: Reading, label: str, given: Distribution, shell_nm: float | None) -> None:
        self.table, self.reading, self.label, self.given, self.shell_nm = table, reading, label, given, shell_nm
        self.shell = 2 * (shell_nm or 0) / reading.nanometres if given.includes_shell else 0.0
        self.largest: list[Row] = []
        self.outside: list[int] = []
        self.rows, self.total, self.is_whole = 0, 0.0, True

    def _refuse(self, wrong: Mask, lines: Index, complaint: str) -> None:
        if wrong.any():
            raise self.table.error(complaint, int(lines[wrong.argmax()]))

    def _changes(self, rows: Rows) -> Rows:
        """The weights of bins from their running totals, which start at zero one bin outside the table."""
        order = np.argsort(rows.sizes[0], kind="stable")
        order = order[::-1] if len(order) and rows.weights[order[0]] > rows.weights[order[-1]] else order
        lines, sizes, changes = rows.lines[order], rows.sizes[:, order], np.diff(rows.weights[order], prepend=0)
        self._refuse(
            changes < 0,
            lines,
            "the running total turns back here. If these are no totals, set distribution.cumulative = false.",
        )
        if len(sizes) == 1:
            if len(lines) < 2:
                raise self.table.error("running totals need two rows or more.")
            sizes = np.sort([np.append(max(2 * sizes[0, 0] - sizes[0, 1], 0), sizes[0, :-1]), sizes[0]], axis=0)
        return Rows(lines, sizes, changes)

    def _of_rows(self, rows: Rows) -> tuple[Array, Array]:
        """The cores, and how many particles each stands for."""
        if len(rows.sizes) > 1:
            self._refuse(rows.sizes[0] > rows.sizes[1], rows.lines, "this bin ends below its start.")
        if self.reading.cumulative:
            if self.rows:
                raise self.table.error(f"it has more than {_MOST_KEPT:,} running totals.")
            rows = self._changes(rows)
        lines = np.full_like(rows.lines, self.table.record_line) if self.table.record_line else rows.lines
        values, weights = rows.sizes.mean(axis=0), rows.weights
        diameters = {"radius": 2 * values, "area": np.sqrt(4 * values / np.pi)}.get(self.reading.quantity, values)
        self.total += float(weights.sum())
        if keep := self.given.keep:
            nanometres = diameters * self.reading.nanometres
            kept = (nanometres >= keep[0] * (1 - 1e-12)) & (nanometres <= keep[1] * (1 + 1e-12))
            self.outside += lines[~kept & (weights > 0)].tolist()
            lines, values, weights, diameters = (each[kept] for each in (lines, values, weights, diameters))
        present = weights > 0
        offer = "Leave it out with distribution.keep = [min, max], in nm."
        self._refuse(present & (diameters < _ZERO), lines, f"the size in column {self.label} is zero. {offer}")
        if (bare := present & (diameters <= self.shell)).any():
            size = f"{values[bare.argmax()]:g} {self.reading.unit}"
            self._refuse(
                bare,
                lines,
                f"{size} is no more than the shell, which includes_shell takes off. Check distribution.unit. {offer}",
            )
        cores, rest = np.maximum(diameters - self.shell, 0), np.flatnonzero(present)
        top = rest[np.argpartition(-cores[rest], min(_LARGEST, len(rest) - 1))[:_LARGEST]] if len(rest) else rest
        found = [Row(float(cores[row]), int(lines[row]), float(values[row])) for row in top]
        self.largest = sorted([*self.largest, *found], key=lambda row: (-row.core, row.line))[:_LARGEST]
        self.rows, self.is_whole = self.rows + len(cores), self.is_whole and bool((weights == weights.round()).all())
        return cores, weights / np.where(present, diameters, 1) ** _POWERS[self.reading.weighting]

    def _is_counted(self) -> bool:
        """Whether the weights are numbers of particles. A total of a hundred, or of millions, is taken for shares."""
        is_plausible = self.reading.weights is None or (abs(self.total - 100) > 1 and self.total < _MOST_COUNTED)
        return self.reading.weighting == "number" and self.is_whole and is_plausible

    def _warnings(self) -> Iterator[str]:
        yield from ()

    def _notes(self) -> Iterator[str]:
        if keep := self.given.keep:
            lines = f": {_named(sorted(set(self.outside)))}" if self.outside else ""
            yield (
                f"distribution.keep left out {len(self.outside)} row{'s' * (len(self.outside) != 1)} outside "
                f"{keep[0]:g} to {keep[1]:g} nm{lines}."
            )

    def read(self, chunks: Iterable[Rows]) -> SizeTable:
        cores: Array = np.empty(0)
        amounts = cores
        for rows in chunks:
            cores, amounts = (np.append(*pair) for pair in zip((cores, amounts), self._of_rows(rows), strict=True))
            if len(cores) > _MOST_KEPT:
                cores, amounts = _merged(cores, amounts)
        if not amounts.any():
            if self.outside:
                raise self.table.error(
                    "distribution.keep leaves out every row. It is in nm, and these sizes are read in "
                    f"{self.reading.unit}."
                )
            raise self.table.error("every weight is zero." if self.rows else f"column {self.label} is empty.")
        count, amounts = int(amounts.sum()) if self._is_counted() else None, amounts / amounts.max()
        said = tuple(self._notes()), tuple(self._warnings())
        return SizeTable(
            self.label, cores, amounts / amounts.sum(), self.rows, count, tuple(self.largest), self.reading, *said
        )


class _OfAFile(_Sizes):
    def __init__(self, table: Table, given: Distribution, shell_nm: float | None) -> None:
        self.chooser, self.is_stacked = Chooser(table, given), False
        reading = self.chooser.reading()
        self.reader = RowReader(table, reading)
        super().__init__(table, reading, " to ".join(map(table.layout.label, reading.sizes)), given, shell_nm)
        if reading.unit not in NANOMETRES and (shell_nm is not None or given.keep):
            raise table.error(
                f"the sizes in column {self.label} are in "
                f"{'an unknown unit' if reading.unit == 'unknown' else reading.unit}. "
                "Convert them, or set distribution.unit if they are in another."
            )

    def _check_weights(self, rows: Rows, column: int) -> None:
        layout = self.table.layout
        if self.given.cumulative is None and shapes.look_like_totals(
            rows.weights, layout.headings[column].is_percentage
        ):
            raise self.table.error(
                f"the weights in column {layout.label(column)} look like running totals. Set distribution.cumulative "
                "to true or false, or distribution.weight_column to other weights, which may be in a later table.",
                layout.header_line,
            )
        if not self.reader.headers and shapes.are_bins_in_any_order(rows.sizes[0]):
            self.is_stacked = len(set(rows.sizes[0])) < len(rows.lines)

    def chunks(self) -> Iterator[Rows]:
        for rows in self.reader.chunks(_MOST_KEPT):
            if self.reading.weights is not None and not self.reading.cumulative:
                self._check_weights(rows, self.reading.weights)
            yield rows

    def _is_counted(self) -> bool:
        """The heading may say that they are, or that they are not."""
        if self.reading.weights is None:
            return super()._is_counted()
        heading = self.table.layout.headings[self.reading.weights]
        is_named = "count" in heading.text.lower() and self.reading.weighting == "number" and self.is_whole
        return not heading.is_scaled and (is_named or super()._is_counted())

    def _notes(self) -> Iterator[str]:
        yield from self.chooser.notes
        if self.reading.unit != "nm" and self.reading.unit_from == "file":
            yield f"The sizes are in {self.reading.unit}, as the file says."
        if self.reader.summaries:
            yield (
                f"Left out {len(self.reader.summaries)} summary rows, such as a mean: "
                f"{_named(list(self.reader.summaries))}."
            )
        if self.reader.headers:
            yield f"The header comes again in {_named(self.reader.headers)}; the tables are read as one."
        if self.reader.titles:
            yield f"Left out the text between the tables: {_named(self.reader.titles)}."
        yield from super()._notes()

    def _warnings(self) -> Iterator[str]:
        yield from self.chooser.warnings
        if self.reader.empty:
            yield f"{self.reader.empty} rows of the size table have no value in column {self.label}, and were left out."
        if self.reader.end:
            yield f"Another table starts at line {self.reader.end}. Only the one before it was read."
        if self.is_stacked:
            yield "The table has each size more than once, as repeated measurements do. Their weights are added up."
        by_scattering = self.reading.weighting == "intensity" or (
            self.table.wide and not self.table.wide.sizes_in_header
        )
        if by_scattering and self.shell_nm and self.given.includes_shell is None:
            yield (
                "Light scattering sees the shell too, but these sizes are taken as cores. Set "
                "distribution.includes_shell."
            )


def doubt_of_unit(sizes: SizeTable) -> str | None:
    """Why the sizes cannot be cores in the unit that they were read in, unless the user gave that."""
    reading, median = sizes.reading, sizes.median() * sizes.reading.nanometres
    if reading.unit_from == "key" or _CORES_NM[0] <= median <= _CORES_NM[1]:
        return None
    source = "as the file says" if reading.unit_from == "file" else "since no unit is named"
    return (
        f"read in {reading.unit}, {source}, the median size is {median:.4g} nm, which cannot be a core. "
        'Set distribution.unit to "nm", "um", "angstrom", "mm" or "m".'
    )


def read_size_table(
    data: bytes, given: Distribution, shell_nm: float | None = None, table: Table | None = None
) -> SizeTable:
    """The sizes that a measured distribution names. `shell_nm` is None without a material, when no unit matters."""
    table = table or Table(given.file or "the size file")
    table.open(data, given)
    return _in_a_likely_unit(table, (sizes := _OfAFile(table, given, shell_nm)).read(sizes.chunks()), shell_nm)


def listed_size_table(given: Distribution, shell_nm: float | None) -> SizeTable:
    """The same of its `sizes` and `weights`. Messages count their entries as lines."""
    table, sizes, unit = Table("distribution.sizes"), np.array([given.sizes], float), unit_named(given.unit or "")
    how = given.quantity or "diameter", given.weighting or "number", bool(given.cumulative)
    reading = Reading(
        (0,), 1 if given.weights else None, False, *how, *((unit.name, "key") if unit else ("nm", "default"))
    )
    rows = Rows(1 + np.arange(sizes.size), sizes, np.array(given.weights or np.ones(sizes.size), float))
    return _in_a_likely_unit(table, _Sizes(table, reading, "sizes", given, shell_nm).read([rows]), shell_nm)


def _in_a_likely_unit(table: Table, sizes: SizeTable, shell_nm: float | None) -> SizeTable:
    if shell_nm is not None and (doubt := doubt_of_unit(sizes)):
        raise table.error(doubt)
    return sizes

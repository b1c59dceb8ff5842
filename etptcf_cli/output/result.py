"""What every result has. A command's own class adds its tables, and says how they are shown."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, astuple, dataclass, is_dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from etptcf_cli.columns import FIXED_LENGTHS, check_arrays, require
from etptcf_cli.config.job import Job
from etptcf_cli.config.laboratory import Laboratory
from etptcf_cli.keys import THEORIES, Field
from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.output import csv_output
from etptcf_cli.output.csv_output import Columns
from etptcf_cli.output.dataset import as_dataset
from etptcf_cli.output.plots import figure
from etptcf_cli.output.plots.fit_view import mayer_figure
from etptcf_cli.output.plots.style import Axes, Figure
from etptcf_cli.output.points import KernelDistance, ParentNodes, SampleSummary, TemperatureRange
from etptcf_cli.output.screen import (
    LABORATORY_DIGITS,
    NOTEBOOK_ROWS,
    PHASE_COLUMNS,
    TEMPERATURE_COLUMNS,
    Item,
    as_html,
    listing,
)
from etptcf_cli.output.tables import Json, Table

Row: TypeAlias = dict[str, float | None]
View: TypeAlias = Callable[[Any], "Figure"]
"""It draws results, each with its pen."""

STATE_KEYS = ("temperature", "temperature_k", "density", "packing_fraction")
"""The columns of a sweep that say which state of its run a row is."""

_OF_A_LABORATORY = ("temperature_k", "packing_fraction", "_nm")
_IN_OLDER_FILES = "The theory's own error is far larger."


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    command: ClassVar[str]
    opens_with_notes: ClassVar[bool] = False
    """Whether its notes are the answer, and so stand before its tables."""

    job: Job
    complete: bool
    error_estimate: float | None = None
    """The largest estimated relative error of a reported value; None if the run did not get that far."""
    warnings: tuple[str, ...] = ()
    """The last of an incomplete result says why it is so."""
    notes: tuple[str, ...] = ()
    """Answers in words, such as that there is no critical point."""
    theory_error: str | None = None
    """A line on how far the theory itself can be trusted."""
    parent: ParentNodes | None = None
    sample: SampleSummary | None = None
    laboratory: Laboratory | None = None
    fit: YukawaFit | None = None
    distance_from_exact: KernelDistance | None = None
    temperature_range: TemperatureRange | None = None

    def __post_init__(self) -> None:
        for name, table in vars(self).items():
            if isinstance(table, Table) and table.laboratory != self.laboratory:
                object.__setattr__(self, name, replace(table, laboratory=self.laboratory))

    def __repr__(self) -> str:
        return f"<{self.command} result: complete={self.complete}, error_estimate={self.error_estimate}>"

    # What a user calls

    def to_json(self) -> Json:
        """The object that `--json` prints."""
        fields: Json = {"command": self.command, "theory": self.theory, "complete": self.complete, "file": None}
        fields |= {"warnings": list(self.warnings), "notes": list(self.notes)}
        fields |= {"error_estimate": self.error_estimate, "theory_error": self.theory_error}
        fields["temperature_range"] = list(astuple(self.temperature_range)) if self.temperature_range else None
        if self.parent:
            fields["nodes"] = len(self.parent.sigma)
        if self.parent and self.fit:
            distance = asdict(self.distance_from_exact) if self.distance_from_exact else None
            fields["yukawa_fit"] = self.fit.to_json() | {"distance_from_exact": distance}
        if self.has_own_dipoles:
            fields["own_dipoles"] = True
        if self.sample:
            fields["sample"] = asdict(self.sample)
        if self.laboratory:
            fields["material"] = self.laboratory.to_json()
        return fields | self.own_fields()

    def save(self, path: str | PathLike[str], *, force: bool = False) -> Path:
        """Write the HDF5 file, and return where it is. Only `force` replaces a file that etptcf did not write."""
        from etptcf_cli.output.result_file import save

        return save(self, Path(path), force)

    def plot(self, view: str = "auto", ax: Axes | Sequence[Axes] | None = None) -> Figure:
        """One of its `views`. With `ax` it is drawn there: the first panel on one axes, or each on one of several."""
        named = [(self.job.config.output.label or "", self)]
        if ax is None:
            return figure.draw(named, view)
        return figure.draw_on(list(np.ravel(np.array(ax, object))), named, view)

    def to_xarray(self, table: str | None = None) -> Any:
        """The main table, or the one that is named, as a dataset with units."""
        return as_dataset(self, table or self.main_table)

    def _repr_html_(self) -> str:
        warnings = (f"Warning: {warning}" for warning in self.warnings)
        return "".join(map(as_html, (*self.in_words(), *self.first(NOTEBOOK_ROWS + 1).items(), *warnings)))

    # What a command may change

    @property
    def main_table(self) -> str:
        return next(name for name, table in vars(self).items() if isinstance(table, Table))

    def own_fields(self) -> Json:
        """Those of its JSON object that not every result has."""
        return {name: table.with_phases("parent_") for name, table in self.tables().items()}

    def listings(self) -> Iterator[Item]:
        """Its tables on the screen."""
        yield from self.listing_of_phases(self.tables()[self.main_table])

    def in_words(self) -> Iterator[str]:
        """Its answer for a notebook, unless its notes give that."""
        yield from ()

    def advice(self, file: Path) -> Iterator[str]:
        """What to do with its file."""
        yield from ()

    def first(self, states: int) -> Self:
        """The same with no more states than that, for showing."""
        return self

    def summary_rows(self) -> list[Row]:
        """The numbers that stand for it in a sweep: in one row, or in one for each state, with its `STATE_KEYS`."""
        return [{"error_estimate": self.error_estimate}]

    def headline(self) -> Row:
        """The same in one row."""
        return {name: value for name, value in self.summary_rows()[0].items() if name not in STATE_KEYS}

    def csv_tables(self) -> dict[str, Columns]:
        """By name, the main one first. Others are left out if they are empty."""
        tables = {name: table for name, table in self.tables().items() if len(table) or name == self.main_table}
        return {name: self.csv_columns(table) for name, table in tables.items()} | self.csv_by_size()

    def csv_columns(self, table: Any) -> Columns:
        return csv_output.in_order(table.flat(), ["temperature_k"])

    def csv_by_size(self) -> dict[str, Columns]:
        """The tables that have a row for each size."""
        return {"fit": csv_output.of_fit(self.fit)} if self.fit else {}

    def views(self) -> dict[str, View]:
        """The figures that it has. "auto" is the usual one."""
        return {"fit": mayer_figure} if self.fit else {}

    def axes(self) -> list[Any]:
        """The records whose arrays the dimensions of its tables run along."""
        return [self.parent] if self.parent else []

    def companions(self, table: str) -> list[Table]:
        """Other tables that say more about the same points."""
        return []

    def check(self) -> None:
        """Raise ValueError unless it is whole, as one from a file may not be."""
        lengths = dict(FIXED_LENGTHS)
        for record in self.axes():
            check_arrays(record, type(record).__name__, lengths)
        for name, record in vars(self).items():
            if is_dataclass(record):
                check_arrays(record, name, dict(lengths))
                require(
                    all(len(each) == len(self.tables()[name]) for each in self.companions(name)),
                    f"{name} has the wrong shape",
                )
        require(not self.fit or len(self.fit.rate_series) == 2, "its fit lacks a site")
        require(not self.tables() or (self.parent and len(self.parent.sigma)), "its parent is missing")
        require(bool(self.laboratory) == bool(self.job.config.material), "its laboratory units are missing")
        require(not self.laboratory or self.laboratory.kelvin > 0, "its laboratory units are impossible")
        require(not self.sample or self.sample.mean_diameter > 0, "its sample is impossible")

    # What those are made from

    @property
    def has_own_dipoles(self) -> bool:
        return self.job.config.distribution.has_own_dipoles

    @property
    def mean_volume(self) -> float | None:
        """Of the parent's particles."""
        return float(np.pi / 6 * self.parent.weight @ self.parent.sigma**3) if self.parent else None

    @property
    def theory(self) -> str:
        return self.job.config.model.theory or "paper"

    @property
    def field_in_words(self) -> str | None:
        """As it was given, unless it is 0."""
        given = self.job.config.field or Field()
        forms = {"H* = {:.4g}": given.strength, "{:.4g} mT": given.strength_mt, "{:.4g} kA/m": given.strength_ka_per_m}
        return next((form.format(value) for form, value in forms.items() if value), None)

    def tables(self) -> dict[str, Table]:
        """Its tables of points or states, the main one first."""
        tables = {name: table for name, table in vars(self).items() if isinstance(table, Table)}
        return {name: tables[name] for name in sorted(tables, key=lambda name: name != self.main_table)}

    def digits(self, wanted: int) -> int:
        return min(wanted, LABORATORY_DIGITS) if self.laboratory else wanted

    def listing(self, title: str, rows: Sequence[Json], *keys: str, digits: int = 7) -> Iterator[Item]:
        """Without the columns that say little in its units."""
        hidden = [] if self.laboratory else [*_OF_A_LABORATORY]
        hidden += [] if self.has_own_dipoles else ["dipole"]
        hidden += [] if self.job.config.field else ["magnetisation"]
        shown = [key for key in keys if not key.endswith(tuple(hidden))]
        return listing(title, rows, shown, self.digits(digits))

    def listing_of_phases(self, table: Table) -> Iterator[Item]:
        """A row for each phase. The first of each point has its state."""
        rows, keys = [], (*TEMPERATURE_COLUMNS, "parent_density")
        for state in table.with_phases("parent_"):
            first, *others = state["phases"] or [{"density": "not converged"}]
            rows += [{key: state[key] for key in keys if key in state} | first, *others]
        return self.listing("Phases", rows, *keys, *PHASE_COLUMNS, digits=6)

    def spoken(self, temperature: float) -> str:
        return f"{temperature * self.laboratory.kelvin:.4g} K" if self.laboratory else f"T* = {temperature:.6g}"

    def on_theory(self) -> str | None:
        return self.theory_error or _IN_OLDER_FILES

    def sentences(self) -> Iterator[str]:
        """Those under its tables."""
        if self.sample:
            mean, spread = self.sample.mean_diameter, self.sample.std_diameter
            yield (
                f"Read {self.sample.rows} rows of column {self.sample.column}: mean diameter "
                f"{mean:.{self.digits(8)}g}, spread {spread:.4g} ({100 * spread / mean:.1f} %), both by number."
            )
        if self.laboratory:
            yield (
                f"sigma0 = {self.laboratory.sigma0_nm:.4g} nm with the shell; T* = 1 is {self.laboratory.kelvin:.4g} "
                f"K, so the coupling at 300 K is {self.laboratory.kelvin / 300:.3g}."
            )
        if not self.opens_with_notes:
            yield from self.notes
        if self.parent and self.error_estimate is not None:
            error = f"{self.error_estimate:.1e} (nodes: {len(self.parent.sigma)})"
            yield f"This is {THEORIES[self.theory]}, solved to a relative error of {error}."
            yield from filter(None, [self.on_theory()])
        if not self.complete:
            yield "This result is INCOMPLETE."

    def items(self) -> list[Item]:
        """All that the screen shows."""
        answer = [*self.notes, ""] if self.opens_with_notes and self.notes else []
        return [*answer, *self.listings(), *self.sentences()]

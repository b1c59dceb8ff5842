"""What follows from the declaration of a table's columns: selecting rows, laboratory units, JSON and flat tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from etptcf_cli.config.laboratory import Laboratory
from etptcf_cli.numerics.arrays import Mask

Json: TypeAlias = dict[str, Any]


def optional(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise ImportError(f"This needs {name}. Install it with: pip install {name}") from None


class Column(NamedTuple):
    name: str
    values: Any
    """An array, or None if the column has no meaning here."""
    dimensions: tuple[str, ...]
    units: str
    about: str
    declared: Mapping[str, Any]
    """All that `column` was given; for one in laboratory units, what the reduced one was."""
    is_converted: bool = False
    missing: Any = False
    """Where a value does not exist. numpy's masked arrays would add to the start of every command."""

    def filled(self, blank: float | None) -> Any:
        """The values, with NaN or None for those that are missing."""
        return np.where(self.missing, np.array(blank), self.values) if np.any(self.missing) else self.values

    @property
    def heading(self) -> str | None:
        return self.declared["laboratory_unit"].heading if self.is_converted else self.declared["heading"]


def columns_of(table: Any, laboratory: Laboratory | None = None, every_unit: bool = False) -> Iterator[Column]:
    """Those of a dataclass or its class, each followed by itself in laboratory units if it has those."""
    for field in fields(table):
        if not (declared := field.metadata):
            continue
        values = None if isinstance(table, type) else getattr(table, field.name)
        phase = getattr(table, "phase_dimension", "phase")
        dimensions = tuple(phase if name == "phase" else name for name in declared["dimensions"])
        yield Column(field.name, values, dimensions, declared["units"], declared["about"], declared)
        unit = declared["laboratory_unit"]
        if unit and (laboratory or every_unit):
            converted = unit.convert(laboratory, values) if laboratory and values is not None else None
            yield Column(unit.name, converted, dimensions, unit.units, unit.about, declared, True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """A dataclass whose arrays all run along its points."""

    phase_dimension: ClassVar[str] = "phase"
    laboratory: Laboratory | None = None
    """That of its result, which is where a file has it."""

    def arrays(self) -> dict[str, Any]:
        return {column.name: column.values for column in columns_of(self) if column.values is not None}

    def __len__(self) -> int:
        return len(next(iter(self.arrays().values())))

    def __getitem__(self, rows: ArrayLike | slice) -> Self:
        """Some of the points, by a mask, a slice or indices, as numpy selects them. One index gives a table of one."""
        if not isinstance(rows, slice):
            rows = np.atleast_1d(rows) if np.size(rows) else np.empty(0, np.intp)
        return replace(self, **{name: values[rows] for name, values in self.arrays().items()})

    @property
    def solved(self) -> Mask:
        return np.ones(len(self), bool)

    @property
    def present(self) -> Mask:
        """Which phases each point has: (point, phase)."""
        return np.zeros((len(self), 0), bool)

    @property
    def phase_prefixes(self) -> Sequence[str]:
        count = self.present.shape[1]
        return [""] if count == 1 else [f"phase_{phase + 1}_" for phase in range(count)]

    def columns(self) -> Iterator[Column]:
        """Every column, in laboratory units too, and with what is missing from it."""
        for column in columns_of(self, self.laboratory):
            if column.dimensions[1:] == (self.phase_dimension,):
                column = column._replace(missing=~self.present)
            elif column.values is not None and column.declared["if_solved"]:
                column = column._replace(missing=np.broadcast_to(~self.solved, column.values.T.shape).T)
            yield column

    def flat(self, prefixes: Sequence[str] | None = None) -> dict[str, Column]:
        """One value for each point under each name: a phase's have its prefix, and a range's end in _low and _high."""
        flat: dict[str, Column] = {}
        for column in sorted(
            self.columns(), key=lambda each: (each.declared["release"], each.is_converted, len(each.dimensions))
        ):
            if column.values is None:
                continue
            if column.dimensions == ("point",):
                flat[column.name] = column
            names = [f"{column.name}_low", f"{column.name}_high"] if column.dimensions[1:] == ("end",) else []
            if column.dimensions[1:] == (self.phase_dimension,):
                names = [prefix + column.name for prefix in prefixes or self.phase_prefixes]
            missing = np.broadcast_to(column.missing, column.values.shape)
            for index, name in enumerate(names):
                flat[name] = column._replace(values=column.values[:, index], missing=missing[:, index])
        return flat

    def _objects(self, columns: Mapping[str, Column]) -> list[Json]:
        absent = [None] * len(self)
        lists = (absent if each.values is None else each.filled(None).tolist() for each in columns.values())
        return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]

    def states(self, prefix: str = "") -> list[Json]:
        """The quantities of each point as a JSON object. The `prefix` is for the parent's density and packing."""
        columns = {}
        for column in self.columns():
            if column.declared["json"] is not None and column.dimensions[1:] in ((), ("end",)):
                name = column.name if column.is_converted else column.declared["json"] or column.name
                columns[prefix + name if name in ("density", "packing_fraction") else name] = column
        states = self._objects(columns)
        for index in np.flatnonzero(~self.solved):  # a range that is missing is null, and no pair of them
            states[index] |= {name: None for name, value in states[index].items() if value == [None, None]}
        return states

    def phase(self, index: int, prefix: str = "", skip: Sequence[str] = ()) -> list[Json]:
        """The quantities of one phase at each point."""
        columns = {}
        for column in self.columns():
            if column.dimensions[1:] == (self.phase_dimension,) and column.name not in skip:
                values = None if column.values is None else column.values[:, index]
                columns[prefix + column.name] = column._replace(values=values, missing=column.missing[:, index])
        return self._objects(columns)

    def with_phases(self, prefix: str = "") -> list[Json]:
        """The states, each with a list of its phases."""
        phases = [self.phase(index) for index in range(self.present.shape[1])]
        return [
            state | {"phases": [each[row] for each in phases[:count]]}
            for row, (state, count) in enumerate(zip(self.states(prefix), self.present.sum(axis=1), strict=True))
        ]

    def to_pandas(self) -> Any:
        """A row for each point, and columns for each phase, empty if it is absent. The units are in `attrs`."""
        flat = self.flat()
        frame = optional("pandas").DataFrame({name: column.filled(np.nan) for name, column in flat.items()})
        frame.attrs["units"] = {name: column.units for name, column in flat.items()}
        return frame

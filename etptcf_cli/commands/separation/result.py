"""The result of `separation`, and how it is shown."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from etptcf_cli.columns import require
from etptcf_cli.commands.separation.map.plot import map_figure
from etptcf_cli.commands.separation.plots import sediment_figure, sensitivity_figure
from etptcf_cli.commands.separation.tables import (
    Lines,
    MapMesh,
    MapTest,
    MaterialBySize,
    ShareMap,
    Shares,
    span_in_words,
)
from etptcf_cli.config.laboratory import concentration_of
from etptcf_cli.output import csv_output
from etptcf_cli.output.csv_output import Columns
from etptcf_cli.output.result import STATE_KEYS, Result, Row, View
from etptcf_cli.output.screen import HEADINGS, Item, listing
from etptcf_cli.output.tables import Json, Table

# The columns that were released first stay first in a CSV file.
_FIRST_COLUMNS = *csv_output.OF_A_STATE, "separated_share", "share_past_cut", "interval_low", "interval_high"
_PARTS = "supernatant", "sediment"


def _span(ends: list[float] | None) -> str | None:
    return span_in_words(ends).removesuffix(" %") if ends else None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SeparationResult(Result):
    """The shares that separate in given states, and perhaps a map of them."""

    command = "separation"
    opens_with_notes = True
    states: Shares
    material: MaterialBySize
    map: ShareMap | None = None
    mesh: MapMesh | None = None
    map_test: MapTest | None = None
    lines: Lines
    points: Lines
    """Where the quality lines cross the `report` temperatures."""

    @property
    def main_table(self) -> str:
        return "map" if self.map and not len(self.states) else "states"

    @property
    def mean_volume(self) -> float | None:
        """That of the whole sample, which the nodes of a cut one do not give."""
        return float(self.map.packing_fraction[0] / self.map.density[0]) if self.map else None

    def axes(self) -> list[Any]:
        return [*super().axes(), self.material]

    def first(self, states: int) -> Self:
        return self if len(self.states) <= states else replace(self, states=self.states[:states])

    def own_concentrations(self) -> dict[str, list[float]]:
        """Those of the states as a data sheet gives them, by their key, if that is how they were given."""
        unit, cores = concentration_of(self.job.config.state), self.states.core_volume_fraction
        if not unit or cores is None:
            return {}
        return {unit.key: [float(f"{each:.12g}") for each in unit.from_core_fraction(cores, self.laboratory)]}

    def state_in_words(self, row: int) -> str:
        return f"{self.spoken(self.states.temperature[row])}, {self.concentrations_in_words()[row]}"

    def concentrations_in_words(self) -> list[str]:
        by_volume = [f"{100 * each:.3g} vol. %" for each in self.states.parent_packing_fraction]
        unit, own = concentration_of(self.job.config.state), self.own_concentrations()
        if not (unit and own):
            return by_volume
        return [
            f"{unit.in_words(value).removeprefix('a ')} ({words})"
            for value, words in zip(own[unit.key], by_volume, strict=True)
        ]

    def _states(self) -> list[Json]:
        states, own = self.states.with_phases(), self.own_concentrations()
        for index, state in enumerate(states):
            supernatant, sediment = [*state.pop("phases"), None, None][:2]
            state |= {"converged": bool(supernatant), "supernatant": supernatant, "sediment": sediment}
            state |= {key: values[index] for key, values in own.items() if key not in state}
            state["sensitivity"] = self.sensitivity(index)
        return states

    def sensitivity(self, row: int) -> list[Json] | None:
        """The uncertain inputs of a state, the one that moves its share most first."""
        if self.states.share_by_input is None:
            return None
        inputs, shares = list((self.job.config.uncertain or {}).items()), self.states.share_by_input[row].tolist()
        return [
            {"key": inputs[index][0], "values": list(inputs[index][1]), "shares": shares[index]}
            for index in self.states.ranked_inputs(row)
        ]

    def own_fields(self) -> Json:
        fields: Json = {"states": self._states(), "points": self.points.states()}
        for key in self.own_concentrations():
            fields["concentration_key"] = key
        if self.map:
            fields["map_test"] = asdict(self.map_test) if self.map_test else None
        return fields

    @property
    def _units(self) -> tuple[str, str]:
        """The names of the temperature and of the mean size on the screen."""
        return ("temperature_k", "mean_diameter_nm") if self.laboratory else ("temperature", "mean_sigma")

    def _of_one_state(self, state: Json) -> Iterator[Item]:
        """Its place and its share are in the notes."""
        size = self._units[1]
        rows = [
            {
                "part": part,
                "volume\nshare / %": 100 * state[part]["volume_fraction"],
                "particles\nvol. / %": 100 * state[part]["packing_fraction"],
                size: state[part][size],
                "relative_magnetisation": state[part]["relative_magnetisation"] if self.field_in_words else None,
            }
            for part in _PARTS
            if state["sediment"]
        ]
        inputs = [
            {"input": own["key"], "from": own["values"][0], "to": own["values"][1], "share / %": _span(own["shares"])}
            for own in state["sensitivity"] or ()
        ]
        yield from listing("Each uncertain input by itself", inputs, digits=4)
        yield from listing("What stays and what separates", rows, digits=3)

    def _of_many_states(self, states: list[Json]) -> Iterator[Item]:
        (temperature, size), unit = self._units, concentration_of(self.job.config.state)
        shares, parts = [], []
        for state in states:
            place: Json = {temperature: f"{state[temperature]:.4g}"}
            if unit and unit.key in state:
                place[unit.heading] = unit.in_its_unit(state[unit.key])
            place["vol.\n%"] = 100 * state["packing_fraction"]
            share = {
                "separated\n%": 100 * state["separated_share"] if state["converged"] else "not converged",
                "range %" if state["sensitivity"] else "theory's range %": _span(state["separated_share_range"]),
                "count's interval %": _span(state["separated_share_interval"]),
                "verdict": state["verdict"],
            }
            if self.states.threshold_field is not None and state["converged"]:
                least = state.get("threshold_field_mt", state["threshold_field"])
                share[f"threshold\n{'mT' if self.laboratory else 'H*'}"] = "none" if least is None else least
            shares.append(place | share)
            for part in _PARTS:
                place[f"{part}\nvol. %"] = state[part] and 100 * state[part]["packing_fraction"]
                place[f"{part}\n{HEADINGS[size]}"] = state[part] and state[part][size]
            parts.append(place)
        yield from listing("States", shares, digits=3)
        yield from listing("What stays and what separates", parts, digits=3)

    def listings(self) -> Iterator[Item]:
        states = self._states()
        if len(states) == 1:
            yield from self._of_one_state(states[0])
        else:
            yield from self._of_many_states(states)
        columns = "share", self._units[0], "density", "packing_fraction"
        yield from self.listing("Where each share is reached", self.points.states(), *columns, digits=4)

    def on_theory(self) -> str | None:
        """States that have ranges say themselves how far to trust them."""
        return self.theory_error if self.states.separated_share_range is not None else super().on_theory()

    def summary_rows(self) -> list[Row]:
        rows = []
        for state, magnetisation in zip(self.states.states(), self.states.magnetisations(), strict=True):
            ends = zip(("low", "high"), state["separated_share_range"] or (), strict=False)
            row = {"separated_share": state["separated_share"]}
            row |= {f"separated_share_range_{end}": value for end, value in ends}
            row["error_estimate"] = self.error_estimate
            if self.states.threshold_field is not None:
                row |= {key: state[key] for key in ("threshold_field", "threshold_field_mt") if key in state}
            rows.append(row | magnetisation | {key: state[key] for key in STATE_KEYS if key in state})
        return rows or super().summary_rows()

    def csv_columns(self, table: Table) -> Columns:
        if not isinstance(table, Shares):
            return super().csv_columns(table)
        first = [*_FIRST_COLUMNS, *(prefix + name for prefix in table.phase_prefixes for name in csv_output.OF_A_PART)]
        return {
            name.removeprefix("parent_"): values for name, values in csv_output.in_order(table.flat(), first).items()
        }

    def csv_by_size(self) -> dict[str, Columns]:
        if not len(self.states):
            return super().csv_by_size()
        arrays = {
            "temperature": self.states.temperature[:, None],
            "packing_fraction": self.states.parent_packing_fraction[:, None],
            "core": self.material.core,
            "material_share": self.material.share,
            "separated": self.states.separated_by_size,
        }
        columns = csv_output.by_size(arrays, self.laboratory)
        kelvin_first = {name: columns[name] for name in sorted(columns, key=lambda name: name != "temperature_k")}
        return {"sizes": kelvin_first, **super().csv_by_size()}

    def views(self) -> dict[str, View]:
        views: dict[str, View] = {"auto": sediment_figure, "sizes": sediment_figure}
        if self.map:
            views |= {"auto": map_figure, "map": map_figure}
        if self.states.share_by_input is not None:
            views["sensitivity"] = sensitivity_figure
        return views | super().views()

    def check(self) -> None:
        super().check()
        if self.states.share_by_input is not None:
            require(self.states.share_by_input.shape[1] == len(self.job.config.uncertain or ()), "its inputs differ")
        if self.mesh:
            corners = self.mesh.corners
            require(self.map and ((corners >= 0) & (corners < len(self.map))).all(), "its mesh is not on its map")

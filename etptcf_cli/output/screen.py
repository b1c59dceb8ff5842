"""Results as tables and sentences, drawn from their JSON objects."""

import re
import shlex
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence

from rich.text import Text

from etptcf_cli.batch.grid_and_summary import NOT_RUN, STATE_KEYS
from etptcf_cli.commands.separation.tables import in_per_cent
from etptcf_cli.config.concentrations import CONCENTRATIONS
from etptcf_cli.output.json_output import Json
from etptcf_cli.output.points import OF_A_PHASE, Phases
from etptcf_cli.output.tables import columns_of
from etptcf_cli.output.terminal import Column, Item, Listing, as_text, cell, plain

_HEADINGS = {each.name: each.heading for each in columns_of(Phases, every_unit=True) if each.heading}
_HEADINGS |= {
    f"{whose}_{name}": (whose + ("\n" if "\n" in heading else " ") + heading).replace("fraction", "fr.")
    for whose in ("cloud", "parent", "shadow")
    for name, heading in _HEADINGS.items()
}
_HEADINGS |= {
    "shadow_densities": "shadows' rho*",
    "diameter_nm": "diameter / nm",
    "read_as": "read as",
    "separated_share_range_low": "range\nfrom",
    "separated_share_range_high": "range\nto",
    "kappa_a": "kappa_A",
    "kappa_b": "kappa_B",
}
_LABORATORY_DIGITS = 4  # more would claim what no theory of a real sample knows
_IN_OLDER_FILES = "The theory's own error is far larger."
_WARNING_LETTERS = 40  # enough to tell which it is; standard error has them whole
_BRIEF_ROWS = 6  # with their titles, the warnings and the sentences, these fill a screen of 24 lines
_LABORATORY = ("temperature_k", "packing_fraction", "_nm")
_STATE = ("temperature", "temperature_k", "density", "packing_fraction", "pressure")
_PHASE = [each.name for each in OF_A_PHASE if each.heading]


def table(
    title: str, rows: Sequence[Json], keys: Iterable[str], digits: int = 7, ruled: bool = False
) -> Iterator[Item]:
    """A table of those keys that the rows have; nothing if there are no rows."""
    if not rows:
        return
    columns = [
        Column(
            _HEADINGS.get(key) or (key if len(key) < 12 else re.sub("[ _]", "\n", key, count=1)),
            [cell(row.get(key, ""), digits) for row in rows],
            any(isinstance(row.get(key), str) for row in rows),
        )
        for key in keys
        if any(row.get(key) is not None for row in rows)
    ]
    yield from (Text(title, "bold"), Listing(columns, ruled), Text())


def _digits(fields: Json, wanted: int) -> int:
    return min(wanted, _LABORATORY_DIGITS) if "material" in fields else wanted


def _states(fields: Json) -> Iterator[Item]:
    if "states" in fields:
        yield from table(
            "States",
            fields["states"],
            (*_STATE, "energy", "chain_length_a", "chain_length_b", "stability"),
            _digits(fields, 6),
        )
        return
    keys = (
        *_STATE,
        "free_energy_excess",
        "energy",
        "chain_length_a",
        "chain_length_b",
        "bond_fractions_a",
        "bond_fractions_b",
        "stability",
    )
    rows = [{"quantity": _HEADINGS.get(key, key), "value": fields[key]} for key in keys if key in fields]
    yield from table("State", rows, ("quantity", "value"), _digits(fields, 9))
    by_node = ("sigma", *["dipole"] * ("own_dipoles" in fields), "weight", "mu_excess", "kappa_a", "kappa_b")
    yield from table(
        "By size",
        [dict(zip(by_node, row, strict=True)) for row in zip(*map(fields.get, by_node), strict=True)],
        by_node,
        _digits(fields, 7),
    )
    constants = [
        {"site": site.upper(), "n": n + 1, "z": fields["yukawa_rates"][site][n], "C_1": pair[0], "C_2": pair[1]}
        for site, pairs in fields.get("yukawa_constants", {}).items()
        for n, pair in enumerate(pairs)
    ]
    yield from table("Yukawa constants", constants, ("site", "n", "z", "C_1", "C_2"))


def _sweep(fields: Json) -> Iterator[Item]:
    runs = [run for run in fields["runs"] if run["reason"] != NOT_RUN]  # which a note counts
    has_several = any(len(run["rows"]) > 1 for run in runs)
    state = ("temperature_k", "packing_fraction") if "material" in fields else ("temperature", "density")
    rows = [
        {key.replace(".", " "): value for key, value in run["settings"].items()}
        | {key: row[key] for key in state if key in row and has_several}
        | {key: value for key, value in row.items() if key not in ("error_estimate", *STATE_KEYS)}
        | {"status": "failed" if run["status"] else "reused" if run["reused"] else "done"}
        | {
            "warnings": run["warning_text"]
            and textwrap.shorten(run["warning_text"], _WARNING_LETTERS, placeholder=" ...")
        }
        for run in runs
        for row in run["rows"]
    ]
    yield from table(f"Sweep of {fields['swept_command']}", rows, rows[0] if rows else (), _digits(fields, 6))
    failed = [
        {"run": ", ".join(f"{key}={value}" for key, value in run["settings"].items()), "reason": run["reason"]}
        for run in runs
        if run["status"]
    ]
    yield from table("Runs that did not finish", failed, ("run", "reason"))


def _span(ends: list[float] | None) -> str | None:
    return " to ".join(map(in_per_cent, ends)) if ends else None


def _separation(fields: Json, show: Callable[..., Iterator[Item]]) -> Iterator[Item]:
    temperature, size = ("temperature_k", "mean_diameter_nm") if "material" in fields else ("temperature", "mean_sigma")
    units = [each for each in CONCENTRATIONS if each.key == fields.get("concentration_key")]

    def place(state: Json) -> Json:
        given = {each.heading: each.in_its_unit(state[each.key]) for each in units if each.key in state}
        return {temperature: f"{state[temperature]:.4g}", **given, "vol.\n%": 100 * state["packing_fraction"]}

    def shares(state: Json) -> Json:
        return {
            "separated\n%": "not converged" if state["separated_share"] is None else 100 * state["separated_share"],
            "theory's range %": _span(state["separated_share_range"]),
            "count's interval %": _span(state["separated_share_interval"]),
            "verdict": state["verdict"],
        }

    def parts(state: Json) -> Json:
        cells = {}
        for part in ("supernatant", "sediment"):
            phase = state[part] or {}
            cells[f"{part} vol. %"] = 100 * phase["packing_fraction"] if phase else None
            cells[f"{part} {_HEADINGS[size]}"] = phase.get(size)
        return cells

    if len(fields["states"]) == 1:  # whose place and share are in the notes
        (state,) = fields["states"]
        rows = [
            {
                "part": part,
                "volume\nshare / %": 100 * phase["volume_fraction"],
                "particles\nvol. / %": 100 * phase["packing_fraction"],
                size: phase[size],
            }
            for part in ("supernatant", "sediment")
            if state["sediment"] and (phase := state[part])
        ]
        yield from table("What stays and what separates", rows, rows[0] if rows else (), 3)
    else:
        for title, cells in ("States", shares), ("What stays and what separates", parts):
            rows = [place(state) | cells(state) for state in fields["states"]]
            yield from table(title, rows, rows[0] if rows else (), 3)
    crossings = fields["points"]
    yield from show(
        "Where each share is reached", crossings, "share", temperature, "density", "packing_fraction", digits=4
    )


def _tables(fields: Json) -> Iterator[Item]:
    def show(title: str, rows: Sequence[Json], *keys: str, digits: int = 7) -> Iterator[Item]:
        hidden = (() if "material" in fields else _LABORATORY) + (() if "own_dipoles" in fields else ("dipole",))
        return table(title, rows, (key for key in keys if not key.endswith(hidden)), _digits(fields, digits))

    def by_phase(points: Sequence[Json], *keys: str) -> list[Json]:
        heads = [{key: point[key] for key in keys if key in point} for point in points]
        return [
            (head if not i else {}) | phase
            for head, point in zip(heads, points, strict=True)
            for i, phase in enumerate(point["phases"] or [{"density": "not converged"}])
        ]

    temperature, cloud = _STATE[:2], (*_STATE[:2], "cloud_density", "cloud_packing_fraction")
    yield from show("Critical points", fields.get("critical_points", ()), *_STATE, digits=9)
    yield from show("Hidden critical points (not stable)", fields.get("hidden_critical_points", ()), *_STATE, digits=9)
    match fields["command"]:
        case "solve-state":
            yield from _states(fields)
        case "cloud-shadow":
            top = {key: fields.get(f"max_{key}") for key in temperature}
            yield from show(
                "Top of the cloud curve", [top] if fields["max_temperature"] else [], *temperature, digits=9
            )
            yield from show("Three-phase points", fields["three_phase_points"], *cloud, "shadow_densities")
            shadow = (
                ("shadow_packing_fraction", "shadow_mean_diameter_nm")
                if "material" in fields
                else ("shadow_mean_sigma", "pressure")
            )
            yield from show("Cloud points", fields["points"], *cloud, "shadow_density", *shadow, "shadow_mean_dipole")
            yield from show("Ends of the stable curve", fields["ends"], *cloud, "reason")
        case "spinodal":
            yield from show("Spinodal", fields["points"], *_STATE)
        case "binodal":
            parent = (*temperature, "parent_density")
            yield from show("Transitions", fields["transitions"], *parent, "parent_packing_fraction", "kind")
            yield from show("Phases", by_phase(fields["points"], *parent), *parent, *_PHASE, digits=6)
        case "flash":
            states = [state | {"parent_density": state["density"]} for state in fields.get("states", [fields])]
            yield from show(
                "Phases",
                by_phase(states, *temperature, "parent_density"),
                *temperature,
                "parent_density",
                *_PHASE,
                digits=6,
            )
        case "separation":
            yield from _separation(fields, show)
        case "fit-mayer":
            rows = [
                {
                    "site": site.upper(),
                    "measure": key,
                    "largest": errors["max_relative_error"][key],
                    "rms": errors["rms_relative_error"][key],
                }
                for site, errors in fields.get("sites", {}).items()
                for key in ("contact", "area")
            ]
            title = f"Relative errors with N_Y = {fields['n_yukawa']}, also between the fitted points"
            yield from show(title, rows, "site", "measure", "largest", "rms", digits=3)
        case "sweep":
            yield from _sweep(fields)
        case "critical":
            pass
        case _:  # a command with no layout of its own
            parent = (*temperature, "parent_density")
            yield from show("Phases", by_phase(fields["points"], *parent), *parent, *_PHASE, digits=6)


def _answers(fields: Json) -> int:
    """How many of the notes are the answer, which comes before the tables. What the theory leaves out is the last."""
    return len(fields["notes"]) - ("material" in fields) if fields["command"] == "separation" else 0


def _has_ranges(fields: Json) -> bool:
    """Whether the answer is states that each say how far to trust them, and no map."""
    states = fields.get("states", ())
    return bool(states) and all(state.get("separated_share_range") for state in states) and not fields["theory_error"]


def _sentences(fields: Json) -> Iterator[str]:
    if sample := fields.get("sample"):
        mean, spread = sample["mean_diameter"], sample["std_diameter"]
        yield (
            f"Read {sample['rows']} rows of column {sample['column']}: mean diameter {mean:.{_digits(fields, 8)}g}, "
            f"spread {spread:.4g} ({100 * spread / mean:.1f} %), both by number."
        )
    if (material := fields.get("material")) and "sigma0_nm" in material:
        yield (
            f"sigma0 = {material['sigma0_nm']:.4g} nm with the shell; T* = 1 is {material['kelvin_per_unit']:.4g} K, "
            f"so the coupling at 300 K is {material['coupling_at_300_k']:.3g}."
        )
    yield from fields["notes"][_answers(fields) :]
    if fields.get("nodes") and fields["error_estimate"] is not None:
        yield f"Estimated relative error of the solver: {fields['error_estimate']:.1e} (nodes: {fields['nodes']})."
        if not _has_ranges(fields):
            yield fields["theory_error"] or _IN_OLDER_FILES
    if not fields["complete"]:
        yield "This result is INCOMPLETE."


def _rows(fields: Json) -> int:
    """About how many rows the tables of a result have."""
    lists = (value for key, value in fields.items() if isinstance(value, list) and key not in ("warnings", "notes"))
    return sum(
        len(row.get("phases") or row.get("rows") or [row]) if isinstance(row, dict) else 0
        for rows in lists
        for row in rows
    )


def items(fields: Json) -> list[Item]:
    """The answer, the tables and the sentences of a result."""
    answer = [*map(plain, fields["notes"][: _answers(fields)]), *[Text()] * bool(_answers(fields))]
    return [*answer, *_tables(fields), *map(plain, _sentences(fields))]


def render(fields: Json, brief: bool = False) -> str:
    """A result for the screen. If it is to be `brief`, tables that would not fit on one are left out."""
    files = [
        f"{label}: {fields[key]}"
        for key, label in (("file", "Result"), ("csv", "Table"), ("plot", "Plot"), ("plot_of_sizes", "Plot"))
        if fields.get(key)
    ]
    if fields["command"] == "fit-mayer" and fields.get("sites") and fields["file"]:
        files.append(f"Add to a command: --set model.fit={shlex.quote(fields['file'])}")
    if brief and (_rows(fields) > _BRIEF_ROWS or "mu_excess" in fields):
        return as_text(map(plain, [*_sentences(fields), "etptcf show prints its tables."]), files)
    return as_text(items(fields), files)

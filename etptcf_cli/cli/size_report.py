"""What was read from a size table, for `etptcf sizes`: its moments, a lognormal fit, and the keys that read it."""

from collections.abc import Iterator

import tomli_w

from etptcf_cli.cli.terminal import as_text
from etptcf_cli.output.screen import Item, listing
from etptcf_cli.output.tables import Json
from etptcf_cli.sizes.size_table import NANOMETRES, SizeTable

_MOST_ROWS = 30  # of a list on the screen; the JSON has all


def _lognormal(sizes: SizeTable) -> Json:
    median, width, distance = sizes.lognormal
    return {"median_diameter_nm": median * sizes.reading.nanometres, "width": width, "distance": distance}


def of_sizes(sizes: SizeTable, keys: Json) -> Json:
    """`keys` are those of [distribution] that read these sizes. Pixels have no values in nm."""
    scale, fit = NANOMETRES.get(sizes.reading.unit), _lognormal(sizes)
    in_nm = {
        "mean_diameter_nm": sizes.mean,
        "std_diameter_nm": sizes.spread,
        "median_by_number_nm": sizes.median(),
        "median_by_volume_nm": sizes.median(3),
    }
    rounded = {name: float(f"{value:.4g}") for name, value in fit.items()}
    as_fit = {
        "distribution": {"kind": "lognormal", "width": rounded["width"]},
        "material": {"median_diameter_nm": rounded["median_diameter_nm"]},
    }
    return {
        "reading": keys,
        "sample": {
            "column": sizes.column,
            "rows": sizes.rows,
            "mean_diameter": sizes.mean,
            "std_diameter": sizes.spread,
        },
        "count": sizes.count,
        **{name: value * scale if scale else None for name, value in in_nm.items()},
        "largest": [
            {"line": row.line, "value": row.written, "diameter_nm": row.core * scale if scale else None}
            for row in sizes.largest
        ],
        "lognormal": fit | {"toml": tomli_w.dumps(as_fit)} if scale else None,
    }


def _sentences(fields: Json) -> Iterator[str]:
    keys, sample = fields["reading"], fields["sample"]
    each = f"{'an' if keys['quantity'] == 'area' else 'a'} {keys['quantity']} in {keys.get('unit', 'no known unit')}"
    yield f"Read {sample['rows']:,} rows of column {sample['column']}, each {each}."
    if "cumulative" in keys and keys["weight_column"] != "none":
        count = f", of {fields['count']:,} particles" if fields["count"] else ""
        kind = "running totals" if keys["cumulative"] else "weights"
        yield f"Column {keys['weight_column']} has their {kind} by {keys['weighting']}{count}."
    share = f"{100 * sample['std_diameter'] / sample['mean_diameter']:.1f} %"
    if fit := fields["lognormal"]:
        yield (
            f"The mean diameter is {fields['mean_diameter_nm']:.4g} nm, and the spread {fields['std_diameter_nm']:.3g} "
            f"nm ({share}), both by number."
        )
        yield (
            f"The median is {fields['median_by_number_nm']:.4g} nm by number, and {fields['median_by_volume_nm']:.4g} "
            "nm by volume."
        )
        yield (
            f"The nearest lognormal has a median of {fit['median_diameter_nm']:.4g} nm and a width of "
            f"{fit['width']:.3g}. "
            f"Its running total is within {100 * fit['distance']:.1f} % of the table's."
        )
    else:
        yield f"The mean diameter is {sample['mean_diameter']:.4g}, and the spread {share}, both by number."


def _first_of(name: str, rows: list[Json], keys: tuple[str, ...]) -> Iterator[Item]:
    """Those that are read are always among them."""
    shown = [row for index, row in enumerate(rows) if index < _MOST_ROWS or row.get("read_as")]
    return listing(name.capitalize() if shown == rows else f"{len(shown)} of {len(rows):,} {name}", shown, keys)


def _items(fields: Json) -> Iterator[Item]:
    for name in ("sheets", "records"):
        rows = [{"number": number, "name": each} for number, each in enumerate(fields[name], 1)]
        yield from _first_of(name, rows, ("number", "name"))
    yield from _first_of("columns", fields["columns"], ("number", "name", "unit", "first", "read_as"))
    if fields["sample"]:
        yield from (*_sentences(fields), "")
        yield from listing("The largest rows", fields["largest"], ("line", "value", "diameter_nm"), 4)
    yield from fields["notes"]


def render(fields: Json) -> str:
    """The lines of TOML are never wrapped, so that they can be pasted."""
    lines = ["", "# To read this table:", *fields["toml"].splitlines()] if fields["sample"] else []
    if fit := fields.get("lognormal"):
        lines += [
            "",
            "# Or for its lognormal, with no cut:",
            *(f"# {line}" for line in fit["toml"].splitlines() if line),
        ]
    return as_text(_items(fields), [*lines, *([f"# Plot: {fields['plot']}"] if "plot" in fields else [])])

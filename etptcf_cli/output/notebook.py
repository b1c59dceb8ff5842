"""A result as HTML for a notebook: its answer in words, and its tables. All text is escaped."""

from collections.abc import Iterator
from html import escape

from etptcf_cli.output import screen
from etptcf_cli.output.json_output import Json
from etptcf_cli.output.terminal import Item, Listing

MOST_ROWS = 20


def _temperature(point: Json, key: str = "temperature") -> str:
    return f"{point[f'{key}_k']:.4g} K" if f"{key}_k" in point else f"T* = {point[key]:.6g}"


def _in_words(fields: Json) -> Iterator[str]:
    """For the commands whose notes are not their answer."""
    for point in fields.get("critical_points", ()):
        yield (
            f"There is a critical point at {_temperature(point)} and {100 * point['packing_fraction']:.3g} % by volume."
        )
    if fields.get("max_temperature"):
        yield f"Above {_temperature(fields, 'max_temperature')} the fluid is one phase at any concentration."
    for point in fields.get("transitions", ())[:1]:
        yield f"The first transition on cooling is at {_temperature(point)}."
    if phases := fields.get("phases"):
        yield f"At {_temperature(fields)} the fluid is {'one phase' if len(phases) == 1 else f'{len(phases)} phases'}."
    if "stability" in fields:
        yield f"At {_temperature(fields)} the homogeneous fluid is {fields['stability']}."


def _html(item: Item | str) -> str:
    if not isinstance(item, Listing):
        return f"<p>{escape(str(item))}</p>" if str(item) else ""
    head = "".join(f"<th>{escape(column.heading)}</th>" for column in item.columns)
    rows = list(zip(*(column.cells for column in item.columns), strict=True))
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows[:MOST_ROWS])
    more = f"<p>These are the first {MOST_ROWS} rows.</p>" * (len(rows) > MOST_ROWS)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{more}"


def as_html(fields: Json) -> str:
    warnings = (f"Warning: {warning}" for warning in fields["warnings"])
    return "".join(map(_html, (*_in_words(fields), *screen.items(fields), *warnings)))

"""Showing a result: it goes to standard output, and its warnings to standard error."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

import msgspec

from etptcf_cli.cli import streams
from etptcf_cli.output.json_output import Json

_BRIEF_WARNINGS = 4
_ITEMS_AT_ONCE = 100  # the text of 10,000 states is 30 MB, and writing it whole would copy it three times


def warn(warnings: list[str], brief: bool = False) -> None:
    shown = warnings[:_BRIEF_WARNINGS] if brief else warnings
    for warning in shown:
        streams.warn(warning)
    if len(shown) < len(warnings):
        streams.warn(f"There are {len(warnings) - len(shown)} more warnings, which etptcf show prints.")


def _text(items: list[Any]) -> str:
    """msgspec is far quicker with numbers. But it escapes no letter, knows no numpy, and would hide NaN as null."""
    with contextlib.suppress(TypeError, UnicodeError):
        if b"null" not in (plain := msgspec.json.encode(items)):
            return msgspec.json.format(plain, indent=0).decode("ascii")
    return json.dumps(items, allow_nan=False)


def _pieces(fields: Json) -> Iterator[str]:
    yield "{"
    for index, (key, value) in enumerate(fields.items()):
        yield f"{', ' * bool(index)}{json.dumps(key)}: "
        if isinstance(value, list):
            yield "["
            for start in range(0, len(value), _ITEMS_AT_ONCE):
                yield ", " * bool(start) + _text(value[start : start + _ITEMS_AT_ONCE])[1:-1]
            yield "]"
        else:
            yield json.dumps(value, allow_nan=False)
    yield "}\n"


def print_json(fields: Json) -> None:
    """One line of ASCII, written a piece at a time."""
    for piece in _pieces(fields):
        streams.out(piece)


def present(fields: Json, as_object: bool, brief: bool = False) -> None:
    """After a signal it is `brief`: no more than a screen."""
    warn(fields["warnings"], brief)
    if as_object:
        for note in fields["notes"]:
            streams.say(note)
        print_json(fields)
    else:
        from etptcf_cli.output.screen import render

        streams.out(render(fields, brief))

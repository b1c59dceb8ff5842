"""Showing a result: it goes to standard output, and its warnings to standard error."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

import msgspec

from etptcf_cli.cli import streams
from etptcf_cli.output.result import Result
from etptcf_cli.output.screen import Listing
from etptcf_cli.output.tables import Json

if TYPE_CHECKING:
    from etptcf_cli.batch.summary import Summary

_BRIEF_WARNINGS = 4
_BRIEF_ROWS = 6  # with their titles, the warnings and the sentences, these fill a screen of 24 lines
_STATES_AFTER_A_SIGNAL = 1000  # more would take seconds to print, and the file has them all
_ITEMS_AT_ONCE = 100  # the text of 10,000 states is 30 MB, and writing it whole would copy it three times
_FILES = {"file": "Result", "csv": "Table", "plot": "Plot"}


def warn(warnings: Sequence[str], brief: bool = False) -> None:
    shown = warnings[:_BRIEF_WARNINGS] if brief else warnings
    for warning in shown:
        streams.warn(warning)
    if len(shown) < len(warnings):
        streams.warn(f"There are {len(warnings) - len(shown)} more warnings, which etptcf show prints.")


def _escaped(letters: re.Match[str]) -> str:
    return "\\u" + letters[0].encode("utf-16-be").hex(" ", 2).replace(" ", "\\u")


def as_json(value: Any) -> str:
    """In ASCII, which any encoding of standard output can hold."""
    try:
        text = msgspec.json.encode(value, enc_hook=lambda number: number.item()).decode()
    except UnicodeEncodeError:  # a file name that is not text has no exact form in JSON
        return as_json(_valid(value))
    return text if text.isascii() else re.sub(r"[^\x00-\x7f]+", _escaped, text)


def _valid(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _valid(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_valid, value))
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


def print_json(fields: Json, lists: Mapping[str, Iterable[Any]] | None = None) -> None:
    """One line. Lists are written a piece at a time, and may be given as they are made."""
    long = {key: value for key, value in fields.items() if isinstance(value, list) and len(value) > _ITEMS_AT_ONCE}
    pieces = {key: iter(items) for key, items in {**long, **(lists or {})}.items()}
    streams.out(as_json({key: value for key, value in fields.items() if key not in pieces})[:-1])
    for key, items in pieces.items():
        streams.out(f",{as_json(key)}:[{as_json(list(islice(items, _ITEMS_AT_ONCE)))[1:-1]}")
        while more := list(islice(items, _ITEMS_AT_ONCE)):
            streams.out("," + as_json(more)[1:-1])
        streams.out("]")
    streams.out("}\n")


def print_screen(shown: "Result | Summary", files: Json, brief: bool = False, advice: Iterable[str] = ()) -> None:
    """If it is to be `brief`, tables that would not fit on one screen are left out."""
    from etptcf_cli.cli.terminal import as_text

    items = shown.items()
    if brief and sum(len(item.rows) for item in items if isinstance(item, Listing)) > _BRIEF_ROWS:
        items = [*(item for item in items if isinstance(item, str)), "etptcf show prints its tables."]
    lines = [f"{_FILES[key.split('_')[0]]}: {path}" for key, path in files.items() if path]
    streams.out(as_text(items, [*lines, *advice]))


def present(result: Result, files: Json, as_object: bool, brief: bool = False) -> None:
    """`files` are those that were written, by their JSON keys. After a signal it is `brief`."""
    warn(result.warnings, brief)
    shown = result.first(_STATES_AFTER_A_SIGNAL) if brief else result
    if not as_object:
        print_screen(shown, files, brief, result.advice(files["file"]) if files["file"] else ())
        return
    fields = shown.to_json() | files
    if shown is not result:
        fields["notes"].append(f"The JSON lists only the first {_STATES_AFTER_A_SIGNAL:,} states.")
    for note in fields["notes"]:
        streams.say(note)
    print_json(fields)

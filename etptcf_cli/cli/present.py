"""Showing a result: it goes to standard output, and its warnings to standard error."""

import json

from etptcf_cli.cli import streams
from etptcf_cli.report.json_output import Json

_BRIEF_WARNINGS = 4


def warn(warnings: list[str], brief: bool = False) -> None:
    shown = warnings[:_BRIEF_WARNINGS] if brief else warnings
    for warning in shown:
        streams.warn(warning)
    if len(shown) < len(warnings):
        streams.warn(f"There are {len(warnings) - len(shown)} more warnings, which etptcf show prints.")


def present(fields: Json, as_object: bool, brief: bool = False) -> None:
    """After a signal it is `brief`: no more than a screen."""
    warn(fields["warnings"], brief)
    if as_object:
        for note in fields["notes"]:
            streams.say(note)
        streams.out(json.dumps(fields, allow_nan=False) + "\n")
    else:
        from etptcf_cli.report.screen import render

        streams.out(render(fields, brief))

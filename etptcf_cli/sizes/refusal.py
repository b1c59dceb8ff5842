"""The one refusal that asks all that is open, with the table to paste."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import tomli_w

from etptcf_cli.errors import InputError
from etptcf_cli.sizes.questions import MOST_LISTED, QUESTIONS
from etptcf_cli.sizes.shape import Table
from etptcf_cli.text import shorten

_SHOWN_ROWS, _SHOWN_COLUMNS, _CELL_WIDTH = 4, 8, 24
_WIDTH = 78  # of a comment


class Described(NamedTuple):
    """A choice that is a number, and what stands there."""

    number: int
    words: str


def _choice(value: Any) -> str:
    if isinstance(value, Described):
        return f"{value.number} ({shorten(value.words)})"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()


def as_toml(keys: Mapping[str, Any], questions: Mapping[str, Sequence[Any]]) -> str:
    """The whole [distribution] table. A config that still has a "?" is refused."""
    lines = tomli_w.dumps({"distribution": keys}).splitlines()
    for key in (key for key in QUESTIONS if key in questions):
        choices = [_choice(each) for each in questions[key][:MOST_LISTED]]
        more = f", and {len(questions[key]) - MOST_LISTED} more" if len(questions[key]) > MOST_LISTED else ""
        for comment in QUESTIONS[key].asks, f"Choices: {', '.join(choices)}{more}":
            lines += textwrap.wrap(comment, _WIDTH, initial_indent="# ", subsequent_indent="#   ")
        lines.append(f'{key} = "?"')
    return "\n".join(lines) + "\n"


def first_rows(table: Table) -> str:
    """As the reader sees them: the number of each column, its heading, and its first cells."""
    rows = [[f"column {i + 1}" for i in range(len(table.headings))], [each.text for each in table.headings]]
    rows = [
        [shorten(cell)[:_CELL_WIDTH] for cell in row[:_SHOWN_COLUMNS]] for row in (*rows, *table.sample[:_SHOWN_ROWS])
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    more = " | ..." if len(table.headings) > _SHOWN_COLUMNS else ""
    return "\n".join("  " + " | ".join(map(str.ljust, row, widths)).rstrip() + more for row in rows if any(row))


class OpenQuestionsError(InputError):
    """The file does not say all that its numbers mean."""

    @classmethod
    def of(cls, table: Table, keys: Mapping[str, Any], questions: Mapping[str, Sequence[Any]]) -> "OpenQuestionsError":
        names = ", ".join(f"distribution.{key}" for key in QUESTIONS if key in questions)
        return cls(
            f"{table.error(f'this table does not say all that it means. Open: {names}.', table.start + 1)}\n\n"
            f"{first_rows(table)}\n\n"
            f'Paste this into the config, and put your answer in place of each "?":\n\n{as_toml(keys, questions)}'
        )

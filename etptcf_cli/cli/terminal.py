"""Laying out tables and sentences for standard output."""

import io
import shutil
import sys
from collections.abc import Iterable

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from etptcf_cli.output.screen import Item, Listing, TextColumn
from etptcf_cli.text import printable, wrapped

_GAP = 2  # between columns
_NARROWEST_TEXT = 16  # to which a column of words is wrapped
_MOST_WRAPPED_ROWS = 50  # rich takes about a millisecond for each row


def _padded(column: TextColumn, width: int) -> list[str]:
    if column.is_words:
        return [each + " " * (width - cell_len(each)) for each in column.cells]
    return [each.rjust(width) for each in column.cells]


def _print_listing(console: Console, listing: Listing) -> None:
    """A table of numbers is made wider than the terminal before it is cut. Of a long one, rich draws only the head."""
    columns = listing.columns
    widths = [max(map(cell_len if own.is_words else len, [*own.heading.splitlines(), *own.cells])) for own in columns]
    is_long = bool(columns) and len(columns[0].cells) > _MOST_WRAPPED_ROWS
    least = [min(w, _NARROWEST_TEXT) if own.is_words else w for w, own in zip(widths, columns, strict=True)]
    console.width = max(console.width, sum(least) + _GAP * (len(columns) - 1))
    is_direct = is_long and sum(widths) + _GAP * (len(columns) - 1) <= console.width
    table = Table(box=box.SIMPLE_HEAD, leading=listing.ruled, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for own, width in zip(columns, widths, strict=True):
        table.add_column(
            Text(own.heading),
            justify="left" if own.is_words else "right",
            no_wrap=not own.is_words,
            overflow="fold",
            min_width=width if is_direct else None,
        )
    for row in () if is_direct else listing.rows:
        table.add_row(*map(Text, row))
    console.print(table)
    if is_direct:
        rows = zip(*map(_padded, columns, widths), strict=True)
        console.file.writelines((" " * _GAP).join(row) + "\n" for row in rows)


def as_text(items: Iterable[Item], files: Iterable[str] = ()) -> str:
    """The lines about `files` are never wrapped, so that they can be copied."""
    terminal, columns = sys.stdout is not None and sys.stdout.isatty(), shutil.get_terminal_size((120, 0)).columns
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    buffer = io.BytesIO()
    stream = io.TextIOWrapper(buffer, encoding, "replace", newline="")
    console = Console(file=stream, force_terminal=terminal, width=columns, height=50)
    for item in items:
        console.width = columns
        if isinstance(item, Listing):
            console.print(Text(printable(item.title), "bold"), soft_wrap=True)
            _print_listing(console, item)
            console.print()
        else:
            console.print(Text(wrapped(printable(item), columns) if terminal else printable(item)), soft_wrap=True)
    for line in files:
        console.print(Text(printable(line)), soft_wrap=True)
    stream.flush()
    return buffer.getvalue().decode(stream.encoding)

"""Reading the arguments of --vary."""

import math
import re
from collections.abc import Sequence
from typing import Any

from etptcf_cli.batch.grid_and_summary import Grid
from etptcf_cli.config.keys import MOST_RUNS
from etptcf_cli.config.reader import read_value, split_assignment
from etptcf_cli.config.values import is_text
from etptcf_cli.errors import InputError
from etptcf_cli.text import shorten


def _too_many(runs: int | float) -> InputError:
    return InputError(f"--vary asks for {runs:,.0f} runs; the limit is {MOST_RUNS:,}.")


def _is_plain(value: Any) -> bool:
    """Whether JSON can hold a value."""
    if isinstance(value, list):
        return all(map(_is_plain, value))
    return isinstance(value, str) or (isinstance(value, int | float) and abs(value) < 1e300)


def _values(key: str, text: str) -> list[Any]:
    wrong = InputError(
        f"--vary {key}={shorten(text)}: write start:stop:count, with a whole count from 1 up, or a list a,b,c."
    )
    if ":" not in text or is_text(key):
        items = re.findall(r'(?:\[[^\]]*\]|"[^"]*"|[^,])+', text)
        if (
            not items
            or text.strip().endswith(",")
            or not _is_plain(values := ["inf" if item.strip() == "inf" else read_value(key, item) for item in items])
        ):
            raise wrong
        return list({repr(value): value for value in values}.values())
    try:
        start, stop, count = map(float, text.split(":"))
    except ValueError:
        raise wrong from None
    if not abs(start) + abs(stop) + abs(count) < 1e300 or count < 1 or count != int(count):
        raise wrong
    if count > MOST_RUNS:
        raise _too_many(count)
    # Rounding gives 0.15 for 0.15000000000000002, so that other grids and single runs share the result.
    return list(
        dict.fromkeys(float(f"{start + (stop - start) * i / max(count - 1, 1):.13g}") for i in range(int(count)))
    )


def parse_grid(arguments: Sequence[str]) -> Grid:
    axes: dict[str, list[Any]] = {}
    for key, text in (split_assignment(argument, "--vary") for argument in arguments):
        if key in axes:
            raise InputError(f"--vary names {key} twice.")
        axes[key] = _values(key, text)
        if (runs := math.prod(map(len, axes.values()))) > MOST_RUNS:
            raise _too_many(runs)
    if not axes:
        raise InputError("A sweep needs at least one --vary, for example --vary distribution.d_sigma=0.05:0.5:10.")
    return Grid(axes)

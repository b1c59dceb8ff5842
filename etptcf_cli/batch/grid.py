"""The grid of a sweep, and the arguments of --vary that give it."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from etptcf_cli.config.reader import read_value, split_assignment
from etptcf_cli.config.values import is_text
from etptcf_cli.errors import InputError
from etptcf_cli.keys import MOST_RUNS
from etptcf_cli.text import shorten


@dataclass(frozen=True)
class Grid:
    """The last key varies fastest."""

    axes: dict[str, list[Any]]

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def settings(self, index: int) -> dict[str, Any]:
        chosen = {}
        for key, values in reversed(self.axes.items()):
            index, place = divmod(index, len(values))
            chosen[key] = values[place]
        return dict(reversed(chosen.items()))

    def columns(self) -> dict[str, list[Any]]:
        """The value of each key in every run."""
        return dict(zip(self.axes, map(list, zip(*product(*self.axes.values()), strict=True)), strict=True))

    def arguments(self) -> list[str]:
        """Those of --vary that give it."""
        return [f"{key}={json.dumps(values)[1:-1].replace('Infinity', 'inf')}" for key, values in self.axes.items()]

    def spoken(self, index: int) -> str:
        return ", ".join(f"{key}={value}" for key, value in self.settings(index).items())


def _too_many(runs: int | float) -> InputError:
    return InputError(f"--vary asks for {runs:,.0f} runs; the limit is {MOST_RUNS:,}.")


def _is_plain(value: Any) -> bool:
    """Whether JSON can hold a value."""
    if isinstance(value, list):
        return all(map(_is_plain, value))
    return isinstance(value, str) or (isinstance(value, int | float) and abs(value) < 1e300)


def _with_inf_as_text(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_inf_as_text(entry) for entry in value]
    return "inf" if value == math.inf else value


def _values(key: str, text: str) -> list[Any]:
    wrong = InputError(
        f"--vary {key}={shorten(text)}: write start:stop:count, with a whole count from 1 up, or a list a,b,c."
    )
    if ":" not in text or is_text(key):
        items = re.findall(r'(?:\[[^\]]*\]|"[^"]*"|[^,])+', text)
        values = _with_inf_as_text([read_value(key, item) for item in items])
        if not values or text.strip().endswith(",") or not _is_plain(values):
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
        runs = math.prod(map(len, axes.values()))
        if runs > MOST_RUNS:
            raise _too_many(runs)
    if not axes:
        raise InputError("A sweep needs at least one --vary, for example --vary distribution.d_sigma=0.05:0.5:10.")
    return Grid(axes)

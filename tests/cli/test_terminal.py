"""Tables on the screen."""

import sys

import pytest
from rich.text import Text

import etptcf_cli as etptcf
from etptcf_cli.cli import terminal
from etptcf_cli.output import screen


def test_a_long_table_looks_as_if_rich_had_drawn_every_row(monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    rows = [
        {"temperature": 1 / (n + 1), "a_long_heading": n or None, "word": "[b]\a粒" * (n % 3), "x": n}
        for n in range(60)
    ]
    direct, drawn = (terminal.as_text(screen.listing("Title", each)) for each in (rows, rows[20:]))
    assert {line.rstrip() for line in drawn.splitlines()} <= {line.rstrip() for line in direct.splitlines()}
    assert "[b]?粒[b]?粒" in direct


@pytest.mark.parametrize("key", ["magnetisation_mt", "iron_mg_per_ml"])
def test_the_answer_for_a_data_sheet_fits_80_columns(monkeypatch, key):
    sizes, state = etptcf.Distribution(kind="lognormal", width=0.25), etptcf.State(temperature_k=293, **{key: 44})
    material = etptcf.Material(name="magnetite", median_diameter_nm=10, shell_thickness_nm=2)
    result = etptcf.separation(sizes, state=state, material=material)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    lines = Text.from_ansi(terminal.as_text(result.items())).plain.splitlines()
    assert max(map(len, lines)) <= 80
    assert not any(line.startswith("%") for line in lines)

"""Tables on the screen."""

import sys

import pytest
from rich.text import Text

import etptcf_cli as etptcf
from etptcf_cli.cli import terminal
from etptcf_cli.cli.present import as_json
from etptcf_cli.output import screen


@pytest.mark.parametrize("columns", ["30", "120"])
def test_a_long_table_looks_as_if_rich_had_drawn_every_row(monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", columns)
    rows = [
        {"temperature": 1 / (n + 1), "a_long_heading": n or None, "word": "[b]\a粒" * (n % 3), "x": n}
        for n in range(60)
    ]
    direct = terminal.as_text(screen.table("Title", rows, rows[0]))
    monkeypatch.setattr(terminal, "_MOST_WRAPPED_ROWS", 100)
    assert direct == terminal.as_text(screen.table("Title", rows, rows[0]))
    assert "[b]?粒[b]?粒" in direct


@pytest.mark.parametrize("key", ["magnetisation_mt", "iron_mg_per_ml"])
def test_the_answer_for_a_data_sheet_fits_80_columns(monkeypatch, key):
    sizes, state = etptcf.Distribution(kind="lognormal", width=0.25), etptcf.State(temperature_k=293, **{key: 44})
    material = etptcf.Material(name="magnetite", median_diameter_nm=10, shell_thickness_nm=2)
    fields = as_json(etptcf.separation(sizes, state=state, material=material))
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    lines = Text.from_ansi(screen.render(fields)).plain.splitlines()
    assert max(map(len, lines)) <= 80
    assert not any(line.startswith("%") for line in lines)

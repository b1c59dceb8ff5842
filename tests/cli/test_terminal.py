"""Tables on the screen."""

import pytest

from etptcf_cli.report import screen, terminal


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

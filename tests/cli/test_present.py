import json

import numpy as np
import pytest

from etptcf_cli.cli.present import print_json


def printed(fields, capsys):
    print_json(fields)
    (line,) = capsys.readouterr().out.splitlines()
    assert line.isascii() and line.isprintable()
    return json.loads(line)


@pytest.mark.parametrize("count", [0, 1, 100, 101, 250])
def test_json_in_pieces_reads_back_whole(count, capsys):
    states = [{"temperature": index / 7, "phases": [[], [index]]} for index in range(count)]
    fields = {"file": None, 'a "σ"': "], [", "states": states, "fit": {"rates": [1.5]}, "notes": ["one"]}
    assert printed(fields, capsys) == fields


def test_json_keeps_every_bit_of_a_number(capsys):
    numbers = np.random.default_rng(0).integers(2**63 - 2**52, size=5000).view(float).tolist()
    read = printed({"file": None, "states": [*numbers, 5e-324, 1e16, 2.0]}, capsys)["states"]
    assert read == [*numbers, 5e-324, 1e16, 2.0]
    assert {type(each) for each in read} == {float}


@pytest.mark.parametrize("item", ["σ😀", "\x1b[0m\n", None, np.float64(0.1), np.str_("stable"), 10**30])
def test_a_list_of_anything_is_one_line_of_ascii(item, capsys):
    assert printed({"items": [item]}, capsys) == {"items": [item]}


def test_a_file_name_that_is_not_text_does_not_stop_the_json(capsys):
    assert printed({"runs": [{"file": "a\udcff.h5"}]}, capsys) == {"runs": [{"file": "a?.h5"}]}

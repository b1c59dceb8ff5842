import json
import math

import numpy as np
import pytest

from etptcf_cli.cli.present import print_json


@pytest.mark.parametrize("count", [0, 1, 100, 101, 250])
def test_json_in_pieces_is_the_line_that_the_library_gives(count, capsys):
    states = [{"temperature": index / 7, "phases": [[], [index]]} for index in range(count)]
    fields = {"file": None, 'a "σ"': "], [", "states": states, "fit": {"rates": [1.5]}, "notes": ["one"]}
    print_json(fields)
    assert capsys.readouterr().out == json.dumps(fields) + "\n"


def test_json_keeps_every_bit_of_a_number(capsys):
    numbers = np.random.default_rng(0).integers(2**63 - 2**52, size=5000).view(float).tolist()
    print_json({"states": [*numbers, 5e-324, 1e16, 2.0]})
    read = json.loads(capsys.readouterr().out)["states"]
    assert read == [*numbers, 5e-324, 1e16, 2.0]
    assert {type(each) for each in read} == {float}


@pytest.mark.parametrize("item", ["σ", "\udcff", "\x1b[0m\n", None, np.float64(0.1), np.str_("stable"), 10**30])
def test_a_list_of_anything_is_one_line_of_ascii(item, capsys):
    print_json({"items": [item]})
    assert capsys.readouterr().out == json.dumps({"items": [item]}) + "\n"


@pytest.mark.parametrize("value", [math.nan, [1.0, math.inf]])
def test_json_refuses_a_number_that_is_not_finite(value):
    with pytest.raises(ValueError, match="JSON compliant"):
        print_json({"value": value})

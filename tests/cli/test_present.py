import json
import math

import pytest

from etptcf_cli.cli.present import print_json


@pytest.mark.parametrize("count", [0, 1, 100, 101, 250])
def test_json_in_pieces_is_the_line_that_the_library_gives(count, capsys):
    states = [{"temperature": index / 7, "phases": [[], [index]]} for index in range(count)]
    fields = {"file": None, 'a "σ"': "], [", "states": states, "fit": {"rates": [1.5]}, "notes": ["one"]}
    print_json(fields)
    assert capsys.readouterr().out == json.dumps(fields) + "\n"


@pytest.mark.parametrize("value", [math.nan, [1.0, math.inf]])
def test_json_refuses_a_number_that_is_not_finite(value):
    with pytest.raises(ValueError, match="JSON compliant"):
        print_json({"value": value})

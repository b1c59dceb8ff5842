"""Files that release 7f60ed5 wrote, each with the JSON that it showed of them."""

import json
import shutil

import pytest
from helpers import DATA, assert_close, run, run_json


@pytest.mark.parametrize("kind", ["separation", "own-dipoles", "sweep"])
def test_a_released_file_opens_whole(kind, folder):
    shutil.copy(DATA / (name := f"7f60ed5-{kind}.h5"), folder)
    assert_close(run_json("show", name), json.loads((DATA / f"7f60ed5-{kind}.json").read_text()), 1e-14)
    for command in ("show", "export", "plot"):
        run(command, name)

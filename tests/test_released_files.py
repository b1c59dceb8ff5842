"""Files that earlier releases wrote, each with the JSON that its release showed of it."""

import json
import shutil

import pytest
from helpers import DATA, assert_close, run, run_json

RELEASED = sorted(path.stem for path in DATA.glob("*-*.json"))


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_file_opens_whole(name, folder):
    shutil.copy(DATA / f"{name}.h5", folder)
    assert_close(run_json("show", f"{name}.h5"), json.loads((DATA / f"{name}.json").read_text()), 1e-14)
    for command in ("show", "export", "plot"):
        run(command, f"{name}.h5")

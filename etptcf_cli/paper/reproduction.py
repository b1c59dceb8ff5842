"""Compute, draw and judge the paper, and compare the numbers with the stored ones."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path

import numpy as np

from etptcf_cli.config.job import Layer
from etptcf_cli.output import csv_output
from etptcf_cli.output.files import Format, Outputs
from etptcf_cli.output.plots import canvas
from etptcf_cli.output.tables import Json
from etptcf_cli.paper import figures, study
from etptcf_cli.paper.claims import Claim, claims_of

STEPS = len(study.RUNS) + figures.COUNT

# Relative and absolute. A fit may take a slightly different path with another BLAS library, so it gets more room.
_ALLOWED_DRIFT = {"exact": (1e-6, 1e-8), "yukawa": (1e-4, 1e-6)}

_PHI0 = (
    "These use phi0 = 9 degrees. The paper prints 20, but its temperatures are those of 9; "
    "that is our inference, not a correction by its authors. --set model.phi0_deg=20 draws the printed value."
)
_NO_CLAIMS = "The claims were not tested: with these settings, some of the points that they speak of do not exist."


def drift(claims: list[Claim], stored: Mapping[str, Json], kernel: str) -> Iterator[str]:
    """A sentence for each number or verdict that is not what is stored."""
    for claim in claims:
        expected = stored.get(claim.key, {})
        if claim.holds != expected.get("holds"):
            yield f"{claim.key}: the verdict is {claim.holds}, but {expected.get('holds')} is stored."
        for name, values in claim.numbers.items():
            wanted = expected.get("numbers", {}).get(name)
            if wanted is None or len(wanted) != len(values) or not np.allclose(values, wanted, *_ALLOWED_DRIFT[kernel]):
                yield f"{claim.key}, {name}: computed {values}, stored {wanted}."


def reproduce(
    folder: Path,
    kernel: str,
    count: Callable[[str], None],
    force: bool = False,
    settings: Layer | None = None,
    form: Format = "png",
) -> Json:
    """With other `settings` the numbers are not held against the stored ones."""
    changed = ", ".join(f"{key} = {value}" for key, value in (settings or {}).items())
    paths = [folder / f"figure-{number:02}.{form}" for number in range(1, figures.COUNT + 1)]
    outputs, table, numbers = Outputs(force), folder / "claims.csv", folder / f"{kernel}.json"
    for path in paths:
        outputs.check(path, form)
    outputs.check(table, "csv")
    outputs.check(numbers, "json")
    results = study.compute(kernel, folder / "results", count, force, settings)
    for figure, path in zip(figures.draw_all(results, changed), paths, strict=True):
        count(str(canvas.save(figure, path, outputs)))

    claims = claims_of(results) if results.has_every_point or not settings else []
    outputs.write(
        table,
        "csv",
        csv_output.as_bytes({name: [getattr(c, name) for c in claims] for name in ("claim", "computed", "holds")}),
    )
    values = (f"{json.dumps(c.key)}: {json.dumps({'holds': c.holds, 'numbers': c.numbers})}" for c in claims)
    outputs.write(numbers, "json", ("{\n" + ",\n".join(values) + "\n}\n").encode())
    stored = json.loads(files("etptcf_cli.paper").joinpath("stored", f"{kernel}.json").read_bytes())
    solved = (*results.clouds.values(), *results.binodals.values(), results.three_phases)
    return {
        "command": "reproduce",
        "complete": True,
        "file": str(table),
        "warnings": list(results.clouds[0.2].warnings),
        "notes": [
            f"{sum(c.holds for c in claims)} of {len(claims)} claims hold." if claims else _NO_CLAIMS,
            f"These use {changed}, so they were not held against the stored numbers." if settings else _PHI0,
        ],
        "error_estimate": max(result.error_estimate or 0 for result in solved),
        "kernel": kernel,
        "figures": [str(path) for path in paths],
        "claims": [asdict(claim) | {"computed": claim.computed} for claim in claims],
        "drifted": [] if settings else list(drift(claims, stored, kernel)),
    }

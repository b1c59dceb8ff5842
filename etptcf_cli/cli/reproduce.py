"""`etptcf reproduce`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from etptcf_cli.cli import streams
from etptcf_cli.cli.options import AsJson, Force, Quiet
from etptcf_cli.errors import EtptcfError


def reproduce(
    output: Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where the figures go.")] = Path(
        "runs/paper"
    ),
    kernel: Annotated[
        Literal["exact", "yukawa"], Option(help="The exact Mayer functions, or the paper's fit.")
    ] = "exact",
    as_json: AsJson = False,
    quiet: Quiet = False,
    force: Force = False,
) -> None:
    """Redo the paper's 13 figures, and test each of its claims."""
    import json

    from etptcf_cli.cli.progress import counting
    from etptcf_cli.paper import reproduction
    from etptcf_cli.report import screen

    with counting("reproduce", reproduction.STEPS, quiet) as count:
        fields = reproduction.reproduce(output, kernel, count, force)
    if as_json:
        streams.out(json.dumps(fields, allow_nan=False) + "\n")
    else:
        rows = [
            {"claim": c["claim"], "computed": c["computed"], "holds": "yes" if c["holds"] else "NO"}
            for c in fields["claims"]
        ]
        table = screen.table(
            f"The paper's claims, on the {kernel} kernel", rows, ("claim", "computed", "holds"), ruled=True
        )
        streams.out(screen.as_text(table, [*fields["notes"], f"Figures and results: {output}"]))
    if fields["drifted"]:
        raise EtptcfError("These numbers have drifted from their stored values:\n" + "\n".join(fields["drifted"]))

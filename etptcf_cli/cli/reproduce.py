"""`etptcf reproduce`."""

from pathlib import Path

from etptcf_cli.cli import streams, terminal
from etptcf_cli.cli.present import print_json
from etptcf_cli.cli.progress import counting
from etptcf_cli.config.reader import read_overrides
from etptcf_cli.errors import EtptcfError
from etptcf_cli.output.files import Format
from etptcf_cli.output.screen import listing
from etptcf_cli.paper import reproduction


def run(output: Path, kernel: str, form: Format, overrides: list[str], as_json: bool, quiet: bool, force: bool) -> None:
    with counting("reproduce", reproduction.STEPS, quiet) as count:
        fields = reproduction.reproduce(output, kernel, count, force, read_overrides(overrides), form)
    if as_json:
        print_json(fields)
    else:
        rows = [
            {"claim": c["claim"], "computed": c["computed"], "holds": "yes" if c["holds"] else "NO"}
            for c in fields["claims"]
        ]
        tables = (each._replace(ruled=True) for each in listing(f"The paper's claims, on the {kernel} kernel", rows))
        streams.out(terminal.as_text(tables, [*fields["notes"], f"Figures and results: {output}"]))
    if fields["drifted"]:
        raise EtptcfError("These numbers have drifted from their stored values:\n" + "\n".join(fields["drifted"]))

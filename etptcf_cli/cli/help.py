"""How --help groups the commands, and the example of each."""

from typing import Any

from typer.core import TyperGroup

EXAMPLES = {
    "Getting started": {"init": "--sample"},
    "A real sample": {
        "sizes": "sizes.csv --set distribution.column=Length --plot",
        "separation": "etptcf.toml --plot",
    },
    "Phase diagrams": {
        "cloud-shadow": "--set distribution.d_sigma=0.2 --plot",
        "binodal": "--set distribution.d_sigma=0.2 --set binodal.density=0.1",
        "spinodal": "--set distribution.d_sigma=0.2 --set temperature.report=0.15",
        "critical": "--set distribution.d_sigma=0.3",
    },
    "Given states": {
        "flash": "etptcf.toml --set state.density=0.2",
        "solve-state": "etptcf.toml --set state.density=0.4 --json",
    },
    "Many runs": {"sweep": "critical --vary distribution.d_sigma=0.05:0.5:10 --plot"},
    "Stored results": {"show": "result.h5", "plot": "result.h5 -o figure.pdf", "export": "result.h5"},
    "The paper": {"reproduce": "--output paper", "fit-mayer": "--set model.n_yukawa=4 -o fit.h5"},
}


def example_of(name: str) -> str:
    """The end of a command's help. The backspace keeps its lines as they are."""
    arguments = next(group[name] for group in EXAMPLES.values() if name in group)
    return f"\b\nExample:\n  etptcf {name} {arguments}"


class Grouped(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, names in EXAMPLES.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), self.commands[name].get_short_help_str(80)) for name in names])

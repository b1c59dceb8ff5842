"""How --help groups the commands, and the example of each."""

from typing import Any

from typer.core import TyperGroup

from etptcf_cli.commands import COMMANDS

EXAMPLES: dict[str, dict[str, str]] = {
    "Getting started": {"init": "--sample"},
    "A real sample": {"sizes": "sizes.csv --set distribution.column=Length --plot"},
    "Phase diagrams": {},
    "Given states": {},
    "Many runs": {"sweep": "critical --vary distribution.d_sigma=0.05:0.5:10 --plot"},
    "Stored results": {"show": "result.h5", "plot": "result.h5 -o figure.pdf", "export": "result.h5"},
    "The paper": {"reproduce": "--output paper"},
}
for _command in COMMANDS.values():
    EXAMPLES[_command.group][_command.name] = _command.example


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

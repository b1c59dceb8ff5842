"""The commands that solve. Each module here is one, under its own name, and nothing else lists them.

Its docstring is the command's help, its `COMMAND` is the calculation, and its function of the same name is the call.
"""

from __future__ import annotations

import ast
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from etptcf_cli.errors import InputError

if TYPE_CHECKING:
    from etptcf_cli.calculations.calculation import Calculation
    from etptcf_cli.output.result import Result

_FOLDER = Path(__file__).parent
_SOURCES = {path.stem: path for path in _FOLDER.glob("[a-z]*.py")}
_SOURCES |= {path.parent.name: path for path in _FOLDER.glob("*/__init__.py")}

NAMES = sorted(name.replace("_", "-") for name in _SOURCES)


def help_of(name: str) -> str:
    """It is read without importing the command, so that --help is quick."""
    return ast.get_docstring(ast.parse(_SOURCES[name.replace("-", "_")].read_bytes())) or ""


def module_of(name: str) -> ModuleType:
    if name.replace("_", "-") not in NAMES:
        raise InputError(f'"{name}" cannot be swept or run. The command must be one of: {", ".join(NAMES)}.')
    return import_module(f"{__name__}.{name.replace('-', '_')}")


def calculation_of(name: str) -> type[Calculation[Result]]:
    return module_of(name).COMMAND


def load_result(path: Path) -> Result:
    from etptcf_cli.output import result_file

    return result_file.load(path, lambda name: calculation_of(name).result_type)

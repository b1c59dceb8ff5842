"""The calculation behind each command."""

from importlib import import_module

from etptcf_cli.calculations.calculation import Calculation, Observer
from etptcf_cli.commands import COMMANDS
from etptcf_cli.config.job import Job
from etptcf_cli.output.result import Record


def calculation_of(command: str, job: Job, observer: Observer | None = None) -> Calculation[Record]:
    """The job must have its contents read. Only this command's code is imported."""
    module, name = COMMANDS[command].calculation.split(":")
    return getattr(import_module(f"etptcf_cli.{module}"), name)(job, observer)

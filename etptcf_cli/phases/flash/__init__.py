"""The stable phases of a parent at given temperatures and densities."""

from etptcf_cli.phases.flash.search import find_phases, flash_all

__all__ = ["find_phases", "flash_all"]

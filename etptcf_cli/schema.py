"""Fields of result dataclasses that say how they are stored."""

from dataclasses import field
from typing import Any


def column(*dimensions: str, about: str, units: str = "1", optional: bool = False) -> Any:
    """An array with named dimensions. An optional one is None where it has no meaning."""
    metadata = {"dimensions": dimensions, "about": about, "units": units}
    return field(default=None, metadata=metadata) if optional else field(metadata=metadata)

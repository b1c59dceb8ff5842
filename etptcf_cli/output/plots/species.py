"""An axis of species, for a parent in which size does not tell them apart."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.plots.pen import Layers
from etptcf_cli.output.result import Record

_MOST_LABELS = 8


def are_by_species(layers: Layers) -> bool:
    """An overlay has such an axis only if all its results have the same species."""
    first = layers[0][0].parent
    if not first or first.dipole is None or not first.sizes_repeat:
        return False
    return all(
        each.parent
        and np.array_equal(each.parent.sigma, first.sigma)
        and np.array_equal(each.parent.dipole, first.dipole)  # type: ignore[arg-type]
        for each, _ in layers
    )


def spread_by_species(axes: Axes, result: Record, scale: Callable[[Array], Array] = np.asarray, unit: str = "") -> None:
    """Give each species a place of its own, in the curves that were drawn with a point for each."""
    assert result.parent and result.parent.dipole is not None
    positions = np.arange(len(result.parent.sigma))
    for line in (line for line in axes.lines if line.get_gid()):  # and not a user's own
        line.set_xdata(positions)
    labels = [
        f"{size:.3g}{unit}\n{dipole:.3g}"
        for size, dipole in zip(scale(result.parent.sigma), result.parent.dipole, strict=True)
    ]
    every = 1 + (len(positions) - 1) // _MOST_LABELS
    axes.set_xticks(positions[::every], labels[::every])
    axes.set(xlim=(-0.5, len(positions) - 0.5), xlabel="species: diameter, and dipole")

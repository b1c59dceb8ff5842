"""Solved curves, between the solvers and the tables of a record."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from etptcf_cli.calculations.discretisation import Discretisation
from etptcf_cli.phases.equilibrium import Curve, Equilibrium


@dataclass(frozen=True, eq=False)
class SolvedCurves:
    """Named groups of curves, all solved on one discretisation."""

    discretisation: Discretisation
    curves: dict[str, tuple[Curve, ...]] = field(default_factory=dict)
    unsettled: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    borderline: bool = False
    """Whether a feature lies so near outside the range that more nodes could bring it in."""

    @property
    def points(self) -> list[Equilibrium]:
        return [point for group in self.curves.values() for curve in group for point in curve]

    def moved_to(self, discretisation: Discretisation, points: Sequence[Equilibrium]) -> "SolvedCurves":
        """The same curves with these points in place of their own."""
        new = iter(points)
        curves = {name: tuple(tuple(next(new) for _ in c) for c in group) for name, group in self.curves.items()}
        return SolvedCurves(discretisation, curves, self.unsettled, self.warnings)

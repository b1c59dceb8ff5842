"""A size distribution becomes a quadrature rule: diameters and weights."""

from typing import Protocol

from etptcf_cli.numerics.quadrature import Rule


class Parent(Protocol):
    @property
    def bounds(self) -> tuple[float, float]:
        """The smallest and the largest size."""

    def rule(self, nodes: int) -> Rule:
        """A rule with at most that many nodes."""

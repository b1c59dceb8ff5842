"""A solved point of a phase diagram, and the report of progress towards one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, StrEnum
from typing import TypeAlias

import numpy as np

from etptcf_cli.numerics import continuation
from etptcf_cli.numerics.arrays import Array, softmax

SAME_PHASE = 1e-5
"""Phases are one if their `phase_distance` is less. A last step of Newton's method may be as long."""
AT_CRITICAL = 1e-8
"""A temperature within this share of a critical one is that one: its shadow cannot be told from the parent."""
BESIDE_CRITICAL = 2e-7
"""A shadow this near to its parent is past Newton's method, and on a straight line through the critical point."""


class Kind(StrEnum):
    """What sets a point apart from its neighbours on a curve."""

    REGULAR = ""
    CRITICAL = "critical point"
    THREE_PHASE = "three-phase point"
    TURNING = "turning point"
    CORNER = "corner"
    ONSET = "a phase appears or vanishes"
    COLDEST = "lowest temperature"
    HOTTEST = "highest temperature"
    PACKING = "packing limit"
    LOOP = continuation.LOOP
    FLAT = continuation.FLAT
    LOST = continuation.LOST


class Equations(Enum):
    """The system that a point solves."""

    COEXISTENCE, SPINODAL, CRITICAL = range(3)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """The phases of a parent at one temperature and overall density."""

    temperature: float
    density: float
    ln_rho: Array
    """ln ρᵢ: (phase, N). Phases with a volume come first."""
    volume_fractions: Array
    """(phase,). Zero for a shadow."""
    constraints: Array
    """The combinations of coordinates that single this point out among its neighbours: (conditions, coordinates)."""
    kind: Kind = Kind.REGULAR
    stable: bool = True
    equations: Equations = Equations.COEXISTENCE

    @property
    def densities(self) -> Array:
        return np.exp(self.ln_rho).sum(axis=1)

    @property
    def place(self) -> str:
        return place(self.temperature, self.density)

    def doubled(self, share: float) -> "Equilibrium":
        """A critical point as two equal phases, of which the second has that share of the volume."""
        return replace(self, ln_rho=self.ln_rho[[0, 0]], volume_fractions=np.array([1 - share, share], dtype=float))

    def by_density(self, start: int = 0) -> "Equilibrium":
        """The same point for showing: its phases from `start` on are by rising density."""
        order = [*range(start), *(start + np.argsort(self.densities[start:], kind="stable"))]
        return replace(self, ln_rho=self.ln_rho[order], volume_fractions=self.volume_fractions[order])


Curve: TypeAlias = tuple[Equilibrium, ...]


@dataclass(frozen=True)
class Step:
    """A point as it is traced, before it is refined. Most are not yet `tested` for stability."""

    curve: str
    point: Equilibrium
    length: float
    iterations: int | None = None
    residual: float | None = None
    tested: bool = False

    @property
    def starts_curve(self) -> bool:
        return self.length == 0


Watcher: TypeAlias = Callable[[Step], None]


def unwatched(step: Step) -> None:
    """The watcher that takes no notice."""


def place(temperature: float, density: float) -> str:
    """A state in words, for messages."""
    return f"T* = {temperature:.7g}, rho* = {density:.7g}"


def phase_distance(first: Array, second: Array) -> Array:
    """How far apart two phases ln ρᵢ (..., N) are: the rms difference over the particles of both."""
    return np.sqrt(np.vecdot((softmax(first) + softmax(second)) / 2, (first - second) ** 2))

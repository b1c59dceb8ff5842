"""The separated share of flashed states with one cut, converged in the nodes."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from etptcf_cli.calculations.convergence import SolvedCurves
from etptcf_cli.calculations.discretisation import Discretisation, Discretiser
from etptcf_cli.calculations.flashing import Flashing
from etptcf_cli.commands.separation.cuts import CutSample
from etptcf_cli.commands.separation.tables import TINY_SHARE
from etptcf_cli.numerics.arrays import Array, Mask, log_sum_exp
from etptcf_cli.phases.equilibrium import Equilibrium
from etptcf_cli.phases.flash.minimise import minimise
from etptcf_cli.phases.protocol import Mixture

OUT_OF_SCOPE = 0.01
"""The part of the separated material that may be in phases past the packing limit."""

STRETCH = 25
"""A cloud point's density changes about so many times as fast as its temperature."""

_LIQUID_STEP = 0.055  # in packing fraction, which changes a liquid about as much as a factor of e does a gas
_FIRST_NODES = 28  # fewer merge the phases of a tail at its cut; more only resolve shadows, which hold no share
_FOR_A_ZERO = 8  # nodes beyond those of a search, since a state of one phase is tested on no others
_FIRST_DIGITS = 5.0  # of the model; with one less, a share was measured to be off by up to 2e-3
_SLACK = 1e-6  # of the tolerance: a trial phase that lies no further below the plane hardly moves the share
_NOTHING_LEFT = 0.1  # of the tolerance, in a supernatant; the fewest nodes were measured to miss that by 13 %
_SPECK = 1e-6  # of the volume; the last giants of a tail may form such a phase, which is poor if they are weak


class PhaseShares(NamedTuple):
    """The shares of the material in a point's sediment, and which of its phases is the supernatant."""

    share: float
    past_cut: float
    past_packing: float
    """The part of the share that is in phases denser than the packing limit."""
    supernatant: int


def phase_shares_of(cut: CutSample, mixture: Mixture, material: Array, point: Equilibrium) -> PhaseShares:
    """The supernatant is the phase that is poorest in material, of those that are more than a speck."""
    if len(point.ln_rho) < 2:
        return PhaseShares(0.0, 0.0, 0.0, 0)
    ln_material = log_sum_exp(point.ln_rho[:, material > 0] + np.log(material[material > 0]))
    supernatant = int(np.where(point.volume_fractions < _SPECK, np.inf, ln_material).argmin())
    amounts = np.exp(point.ln_rho) * material * point.volume_fractions[:, None]
    amounts /= amounts.sum()
    amounts[supernatant] = 0
    too_dense = mixture.packing(point.ln_rho) > mixture.max_packing
    past_cut = float(amounts[:, -1].sum()) if cut.size else 0.0
    return PhaseShares(min(float(amounts.sum()), 1.0), past_cut, float(amounts[too_dense].sum()), supernatant)


def spread_out(ln_packing: Array) -> Array:
    """A coordinate that is logarithmic for a gas and linear for a liquid."""
    return ln_packing + np.exp(ln_packing) / _LIQUID_STEP


def state_gaps(first: Array, second: Array) -> Array:
    """How unlike the phases of states (..., 2) may be, which are given as T* and ln φ."""
    across = spread_out(first[..., 1]) - spread_out(second[..., 1])
    return np.hypot(across, STRETCH * np.log(first[..., 0] / second[..., 0]))


def share_change(old: Array, new: Array) -> float:
    """The largest relative change. For tiny shares, a change as large as they are counts as one of 1e-3."""
    largest = np.maximum(old, new)
    return float((np.abs(new - old) / np.where(largest < TINY_SHARE, 1e3 * TINY_SHARE, largest)).max(initial=0))


class SharesAtCut(Flashing):
    """The flashes of the sample's states, with one cut. Those of another cut may be `near`."""

    most_spare_nodes = 4  # a share needs few digits

    def __init__(
        self,
        cut: CutSample,
        coldest: float,
        states: tuple[Array, Array],
        near: SolvedCurves | None,
    ) -> None:
        super().__init__(cut.tolerance)
        self.cut, self.states, self.solved = cut, states, near
        self.coldest = cut.forces.temperature_at(coldest)
        self.slack = _SLACK * cut.tolerance
        self.rough_step = min(0.03 * cut.tolerance**0.5, 1e-3)
        """The last step of a flash that is only a start or a yardstick. Its square is far below the tolerance."""

    @cached_property
    def discretiser(self) -> Discretiser:
        return Discretiser(self.cut, self.coldest, self.cut.sample.fit)

    @cached_property
    def coarsest(self) -> Discretisation:
        nodes, digits = self.discretiser.first_resolution
        if not self.discretiser.fixed:
            nodes = _FIRST_NODES if self.cut.size else min(nodes + _FOR_A_ZERO, _FIRST_NODES)
            nodes = max(nodes, self.solved.discretisation.nodes if self.solved else 0)
        return self.discretiser.with_nodes(nodes, max(digits, _FIRST_DIGITS))

    @property
    def given(self) -> Sequence[float]:
        return ()

    def points_to_check(self, solved: SolvedCurves) -> list[Equilibrium]:
        return solved.points

    def search(self, discretisation: Discretisation) -> SolvedCurves:
        return self.flashed((self.states[0], self.states[1] * self.cut.particles), discretisation, self.solved)

    def phase_shares(self, solved: SolvedCurves) -> list[PhaseShares]:
        material = self.cut.species(solved.discretisation.rule).material
        return [phase_shares_of(self.cut, solved.discretisation, material, point) for point in solved.points]

    def shares(self, solved: SolvedCurves) -> Array:
        return np.array([each.share for each in self.phase_shares(solved)])

    def is_all(self, shares: Array) -> Mask:
        """Where all the material separates, so that neither larger sizes nor more liquids can move the share."""
        return 1 - shares <= _NOTHING_LEFT * self.tolerance

    def needs_every_phase(self, solved: SolvedCurves) -> bool:
        """A deep well parts the sediment into ever more liquids as nodes are added."""
        return not self.is_all(self.shares(solved)).all()

    def change(self, old: SolvedCurves, new: SolvedCurves) -> float:
        """Of the shares, and of the parent's volume, on which the concentrations rest even where nothing separates."""
        solved = [point.stable for point in new.points]
        volume = old.discretisation.mean_volume / new.discretisation.mean_volume
        return max(share_change(self.shares(old)[solved], self.shares(new)[solved]), abs(volume - 1))


class FollowedShares(SharesAtCut):
    """The same with no test of those states that were two phases. At most cuts they are only a yardstick."""

    def phases_from(self, mixture: Discretisation, starts: Sequence[Equilibrium]) -> list[Equilibrium]:
        found = minimise(
            mixture, {row: each for row, each in enumerate(starts) if len(each.ln_rho) == 2}, self.last_step
        )
        rest = [row for row in range(len(starts)) if row not in found or len(found[row].ln_rho) < 2]
        found |= zip(rest, super().phases_from(mixture, [starts[row] for row in rest]), strict=True)
        return [found[row] for row in range(len(starts))]

    def confirmed(self, solved: SolvedCurves) -> SolvedCurves | None:
        return solved

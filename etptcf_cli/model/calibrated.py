"""The calibrated theory (docs/theory.md). It is not the paper's: it has one site, and a mean field.

For a pair with the contact coupling a and the volume v = 4πσᵢⱼ³/3, two loose parts of the whole bond volume I act as a
mean field, and the site bonds with the rest:

    side = v SIDE a²/(1 + (a/SIDE_SATURATION)²)      far = v FAR a LᵢLⱼ e^(−FAR_DECAY a)      A = I − side − far

    f_loose = −½ Σρᵢρⱼ [(1 + SIDE_PACKING η) side + far]

The second bond of a site has the weight γ, with 1/γ = 1/MOST_GAMMA + e^(−CHAIN_GAIN aᵢᵢ)/(GAMMA (1 + GAMMA_FIELD Lᵢ²)).
"""

from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from etptcf_cli.model.association import CooperativeSite
from etptcf_cli.model.batching import Batches, Volumes
from etptcf_cli.model.dipolar import Change, DipolarAssociation, Solved
from etptcf_cli.model.field import Field, FieldKernel, langevin
from etptcf_cli.model.kernel import Kernel
from etptcf_cli.model.narrow_kernel import NarrowKernel
from etptcf_cli.model.terms import Term
from etptcf_cli.numerics.arrays import Array, Index
from etptcf_cli.phases.protocol import Excess

# These eight were fitted together to grand-canonical Monte Carlo data. docs/accuracy.md says to which data.
SIDE, SIDE_SATURATION, SIDE_PACKING = 0.029, 3.84, 4.3
FAR, FAR_DECAY = 0.32, 0.25
GAMMA, GAMMA_FIELD = 0.267, 0.47
WELL = 0.945  # the factor on the depth of an attraction

CHAIN_GAIN = 0.404  # 2ζ(3) − 2: what each link of a long straight chain gains over a pair, in a
MOST_GAMMA = 100  # which only keeps the onset of chains smooth

Slope: TypeAlias = Literal["heat", "field"] | None
"""T ∂/∂T, or H ∂/∂H, or the value itself."""


def past_what_was_checked(coupling: Array, alpha: Array) -> Array:
    """By how much a particle's contact coupling is past the strongest that simulation has checked."""
    return coupling - (7 - 2 * langevin(alpha)[0] ** 2)


class Parts(NamedTuple):
    """What does not depend on the density, or its derivative: for pairs (G, N, N), and for particles (G, 1, N)."""

    side: Array
    far: Array | float
    rest: Array
    """What A has besides the series from n = 2."""
    ln_gamma: Array

    def of(self, rows: Index) -> "Parts":
        far = self.far if isinstance(self.far, float) else self.far[rows]
        return Parts(self.side[rows], far, self.rest[rows], self.ln_gamma[rows])


class Pairs:
    """The parts for each state of a batch. Those of its last temperatures are kept."""

    def __init__(self, sigma: Array, dipole: Array, field: Field | None) -> None:
        self.dipole, self.field = dipole, field
        self._volume = np.pi / 6 * np.add.outer(sigma, sigma) ** 3
        self._coupling = np.outer(dipole, dipole) * 4 * np.pi / 3 / self._volume
        self._last: bytes | None = None
        self._kept: dict[Slope, Parts] = {}

    def _parts(self, control: Array, slope: Slope) -> Parts:
        temperature, strength = self.field.at(control) if self.field else (control, 0 * control)
        a = self._coupling / temperature[:, None, None]
        saturation = 1 + (a / SIDE_SATURATION) ** 2
        side, own = self._volume * SIDE * a**2 / saturation, np.diagonal(a, 0, 1, 2)[:, None]
        # Each is a product. A slope is that times the slope of its logarithm: −1 for a, or 0 in the field alone.
        in_a = -1 if slope == "heat" else 0
        side = 2 * in_a * side / saturation if slope else side
        aligned = turn = np.zeros_like(own)
        if self.field:
            aligned, turn = langevin(np.outer(strength / temperature, self.dipole)[:, None])
        turn = -turn if slope == "heat" else turn
        gain = 1 + GAMMA_FIELD * aligned**2
        unsaturated = np.exp(-CHAIN_GAIN * own) / (GAMMA * gain)
        ln_gamma = -np.log(1 / MOST_GAMMA + unsaturated)
        if slope:
            of_gain = CHAIN_GAIN * own * in_a + 2 * GAMMA_FIELD * aligned * turn / gain
            ln_gamma = np.exp(ln_gamma) * unsaturated * of_gain
        if not self.field:
            return Parts(side, 0.0, -side, ln_gamma)
        first, decay = self._volume * a * aligned * aligned.mT, FAR * np.exp(-FAR_DECAY * a)
        far = first * decay
        if slope:
            first = in_a * first + self._volume * a * (aligned * turn.mT + turn * aligned.mT)
            far = first * decay - in_a * FAR_DECAY * a * far
        return Parts(side, far, first - side - far, ln_gamma)

    def at(self, control: Array, slope: Slope = None) -> Parts:
        """If the states are at one temperature, G is 1."""
        is_one = bool((control == control[0]).all())
        control = control[:1] if is_one else control
        if control.tobytes() != self._last:
            self._last, self._kept = control.tobytes(), {}
        if slope not in self._kept:
            distinct, rows = np.unique(control, return_inverse=True)
            self._kept[slope] = self._parts(distinct, slope).of(rows)
        return self._kept[slope]


class LooseAttraction(Term):
    def __init__(self, sigma: Array, pairs: Pairs) -> None:
        self._pairs, self._packing = pairs, SIDE_PACKING * np.pi / 6 * sigma**3

    def first_order(self, parts: Parts, density: Array) -> tuple[Array, Array, Array]:
        """f, μ and side·ρ. For the slope of the parts they are the slopes of these."""
        side, factor = np.matvec(parts.side, density), 1 + density @ self._packing
        field = factor[:, None] * side + (0 if isinstance(parts.far, float) else np.matvec(parts.far, density))
        return -0.5 * np.vecdot(density, field), -field - np.outer(np.vecdot(density, side) / 2, self._packing), side

    def evaluate(self, temperature: Array, density: Array, thermal: bool = False) -> Excess:
        parts = self._pairs.at(temperature)
        free_energy, mu, side = self.first_order(parts, density)
        both = np.stack([side, np.broadcast_to(self._packing, side.shape)], axis=1)
        hessian = both.mT @ -both[:, ::-1]
        hessian -= parts.side * (1 + density @ self._packing)[:, None, None]
        if self._pairs.field:
            hessian -= parts.far
        excess = Excess(free_energy, np.vecdot(density, mu) - free_energy, mu, hessian)
        if not thermal:
            return excess
        df, dmu, _ = self.first_order(self._pairs.at(temperature, "heat"), density)
        return replace(excess, df_dt=df / temperature, dmu_dt=dmu / temperature[:, None])


class Chains(DipolarAssociation):
    """The association of the one site. Its `loose` attraction is the other term of the dipoles."""

    def __init__(self, kernel: Kernel | NarrowKernel, dipole: Array, field: Field | None = None) -> None:
        super().__init__(kernel, (2,))
        self._pairs = Pairs(kernel.sigma, dipole, field)
        self._by_field = Batches(kernel.by_field()) if isinstance(kernel, FieldKernel) else None
        self.loose = LooseAttraction(kernel.sigma, self._pairs)

    def bond_volumes(self, temperature: Array, density: Array) -> Volumes:
        volumes = super().bond_volumes(temperature, density)
        volumes.values += self._pairs.at(temperature).rest[:, None]
        return volumes

    def sites(self, temperature: Array) -> CooperativeSite:
        return CooperativeSite(np.exp(self._pairs.at(temperature).ln_gamma))

    def _change(self, temperature: Array, density: Array, solved: Solved, slope: Slope) -> Change:
        parts, s = self._pairs.at(temperature, slope), solved.bonding.s
        partners, factors = np.matvec(parts.rest[:, None], s), np.zeros_like(solved.factors)
        if self._by_field:  # α goes as H/T
            volumes = self._by_field.bond_volumes(temperature, solved.volumes.transform)
            sign = -1 if slope == "heat" else 1
            volumes.act_on(s)
            partners, factors = partners + sign * np.matvec(volumes.values, s), sign * volumes.factors()
        ln_s, ln_u = (each * parts.ln_gamma for each in self.sites(temperature).by_ln_gamma(solved.bonding.c))
        free_energy = -(0.5 * s * partners + density[:, None] * ln_s).sum(axis=(1, 2))
        return Change(free_energy, partners, factors, ln_s, ln_u)

    def further_heat(self, temperature: Array, density: Array, solved: Solved) -> Change:
        return self._change(temperature, density, solved, "heat")

    def magnetisation(self, temperature: Array, density: Array, share: Array, solved: Solved) -> Array:
        """(Σρᵢdᵢ Lᵢ − ∂f/∂h)/Σρᵢdᵢ, with h = H/T."""
        field, dipole = self._pairs.field, self._pairs.dipole
        if not (field and dipole.any()):
            return np.zeros(len(density))
        h = np.divide(*field.at(temperature)[::-1])
        df = self._change(temperature, density, solved, "field").free_energy
        df += self.loose.first_order(self._pairs.at(temperature, "field"), density)[0]
        free = np.vecdot(share * dipole, langevin(np.outer(h, dipole))[0]) / np.maximum(share @ dipole, 1e-300)
        return free - df / np.maximum(h * (density @ dipole), 1e-300)

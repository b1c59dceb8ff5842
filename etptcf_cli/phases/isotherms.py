"""A survey of the parent along isotherms. It finds where curves must be, and so seeds and checks their tracing."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from etptcf_cli.numerics.arrays import Array, Index, Mask, batches
from etptcf_cli.phases.local_stability import eigenvalues, is_unstable
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.stability import find_minima
from etptcf_cli.phases.tangent_planes import ROUNDING, Minima, Planes

_STRIDE = 4  # of the states that no trial phase has beaten, every fourth gets a test of its own
_SHALLOW_DIP = 0.05  # an eigenvalue that dips below this between two states may reach zero there
_IDEAL = 0.05  # a gas whose second virial term is this small a share of its pressure is locally stable
_DENSE_STATES = 39  # evenly spaced in packing; below them the gaps in ln ρ start at the next, and grow by the last
_THIN_GAP, _THIN_GROWTH = 0.35, 1.12
_FAR_BELOW = 2000  # in ln ρ: thinner than any cloud point


class Bracket(NamedTuple):
    """Two values of ln ρ on an isotherm between which the parent loses its stability."""

    temperature: float
    stable: float
    unstable: float

    @property
    def bounds(self) -> tuple[float, float]:
        return min(self.stable, self.unstable), max(self.stable, self.unstable)


class Isotherms(NamedTuple):
    """States of the parent in the order of temperature, then density."""

    temperature: Array
    ln_density: Array
    potential: Array
    pressure: Array
    unstable: Mask
    """Whether the parent is inside the spinodal."""
    eigenvalue: Array
    """The lowest eigenvalue of the stability matrix."""

    def planes(self, mixture: Mixture, rows: Index) -> Planes:
        parents = mixture.parent(self.ln_density[rows, None])
        return Planes(self.temperature[rows], self.potential[rows], self.pressure[rows], parents)

    @property
    def joined(self) -> Mask:
        """Whether each state and the next are on one isotherm."""
        return self.temperature[1:] == self.temperature[:-1]

    def brackets(self, stable: Mask) -> list[Bracket]:
        """Where `stable` changes. The ideal gas is stable, so an isotherm that starts unstable has a bracket below."""
        found = []
        for index in np.flatnonzero(np.append(True, ~self.joined) & ~stable):
            found.append(Bracket(self.temperature[index], self.ln_density[index] - _FAR_BELOW, self.ln_density[index]))
        for index in np.flatnonzero(self.joined & (stable[1:] != stable[:-1])):
            good, bad = (index, index + 1) if stable[index] else (index + 1, index)
            found.append(Bracket(self.temperature[index], self.ln_density[good], self.ln_density[bad]))
        return sorted(found)


def spread(coldest: float, hottest: float, ratio: float, wanted: Iterable[float] = ()) -> Array:
    """Temperatures that include both ends and those wanted, each within `ratio` of the next."""
    fixed = np.array(sorted({coldest, hottest, *wanted}))
    parts = [fixed]
    for low, high in pairwise(fixed):
        parts.append(np.geomspace(low, high, math.ceil(math.log(high / low) / math.log(ratio)) + 1)[1:-1])
    return np.sort(np.concatenate(parts))


def _densities(mixture: Mixture, ideal: float) -> Array:
    """ln ρ from where the parent is an ideal gas up to the packing limit."""
    top = mixture.max_packing
    dense = np.log(np.linspace(top / 20, top, _DENSE_STATES))
    thin = dense[0] - np.cumsum(_THIN_GAP * _THIN_GROWTH ** np.arange(60))
    lowest = ideal + np.log(mixture.mean_volume)
    return np.concatenate([thin[: np.count_nonzero(thin > lowest) + 1][::-1], dense]) - np.log(mixture.mean_volume)


def at_states(mixture: Mixture, temperature: Array, ln_density: Array) -> Isotherms:
    """The parent in any states."""
    parts = []
    for rows in map(np.array, batches(range(len(temperature)), len(mixture.volumes))):
        parent = mixture.parent(ln_density[rows])
        excess = mixture.model.evaluate(temperature[rows], np.exp(parent))
        eigenvalue = eigenvalues(mixture, temperature[rows], np.exp(parent), excess.hessian)[:, 0]
        parts.append((parent + excess.mu, excess.pressure, is_unstable(mixture, eigenvalue), eigenvalue))
    return Isotherms(temperature, ln_density, *map(np.concatenate, zip(*parts, strict=True)))


def sample(mixture: Mixture, temperatures: Array) -> Isotherms:
    """The parent on a grid of densities at each temperature, and at the bottom of each dip of its lowest eigenvalue."""
    weights = np.exp(mixture.ln_weights)
    virial = mixture.model.evaluate(temperatures, np.tile(1e-140 * weights, (len(temperatures), 1))).hessian
    ideal = np.log(_IDEAL / np.maximum((np.abs(virial) @ weights).max(axis=1), mixture.mean_volume))
    grids = [_densities(mixture, value) for value in ideal]
    columns = at_states(mixture, temperatures.repeat([len(grid) for grid in grids]), np.concatenate(grids))

    temperature, x, *_, value = columns
    dips = 1 + np.flatnonzero((temperature[:-2] == temperature[2:]) & (value[1:-1] < np.minimum(value[:-2], value[2:])))
    dips = dips[(value[dips] > 0) & (value[dips] < _SHALLOW_DIP)]
    if len(dips):
        left, right = ((value[dips + side] - value[dips]) / (x[dips + side] - x[dips]) for side in (-1, 1))
        vertex = (x[dips - 1] + x[dips]) / 2 + (x[dips + 1] - x[dips - 1]) / 2 * left / (left - right)
        extra = at_states(mixture, temperature[dips], vertex)
        columns = Isotherms._make(map(np.concatenate, zip(columns, extra, strict=True)))
    order = np.lexsort((columns.ln_density, columns.temperature))
    return Isotherms._make(column[order] for column in columns)


def _lowest_distances(isotherms: Isotherms, tested: Index, minima: Minima) -> Array:
    """Of the minima found anywhere on a state's isotherm: from its plane, and from both that and the next one's."""
    rho, found_at = np.exp(minima.ln_rho), isotherms.temperature[tested[minima.plane]]
    lowest = np.full((2, len(isotherms.temperature)), np.inf)
    for temperature in set(found_at.tolist()):
        states, mine = np.flatnonzero(isotherms.temperature == temperature), found_at == temperature
        heights = minima.free_energy[mine] - isotherms.potential[states] @ rho[mine].T
        heights += isotherms.pressure[states, None]
        distances = heights / (rho[mine].sum(axis=1) + np.exp(isotherms.ln_density[states, None]))
        lowest[0, states] = distances.min(axis=1)
        lowest[1, states[:-1]] = np.maximum(distances[:-1], distances[1:]).min(axis=1)
    return lowest


def _stability(mixture: Mixture, isotherms: Isotherms) -> tuple[Mask, Mask]:
    """Whether the parent is stable in each state; and whether one trial phase beats both that and the next.

    A minimum that is found for one state is tried against the planes of all the others on its isotherm, which settles
    most of a two-phase region at no cost. Of the rest, a full test goes to every few states, to those beside an
    unstable one, and to those that a known trial phase comes closest to beating.
    """
    count, joined = len(isotherms.ln_density), isotherms.joined
    unstable, tested = isotherms.unstable.copy(), np.zeros(count, bool)
    closest, to_both = lowest = np.full((2, count), np.inf)
    end = np.append(True, ~joined) | np.append(~joined, True)

    def neighbours(values: Array, outside: float) -> tuple[Array, Array]:
        before, after = np.where(joined, values[:-1], outside), np.where(joined, values[1:], outside)
        return np.append(outside, before), np.append(after, outside)

    def is_dip(values: Array) -> Mask:
        return values < np.minimum(*neighbours(values, -np.inf))

    wanted = end | (np.arange(count) % _STRIDE == 0)
    wanted |= is_dip(isotherms.eigenvalue) & (isotherms.eigenvalue < _SHALLOW_DIP)
    thin = (isotherms.ln_density < np.log(mixture.max_packing / 20 / mixture.mean_volume)) & ~end
    while True:
        wanted |= np.maximum(*neighbours(unstable.astype(float), 0)) > 0
        # What beats the thinnest gas of an isotherm beats the others too, so they wait for it.
        rows = np.flatnonzero(wanted & ~unstable & ~tested & (tested.any() | ~thin))
        if not len(rows):
            return ~unstable, to_both < 0
        minima = find_minima(mixture, isotherms.planes(mixture, rows), first_only=True)
        tested[rows] = True
        np.minimum(lowest, _lowest_distances(isotherms, rows, minima), out=lowest)
        unstable[rows] |= ~minima.stable_planes(len(rows))
        unstable |= closest < -10 * ROUNDING
        wanted |= is_dip(closest)


def cloud_brackets(mixture: Mixture, survey: Isotherms) -> list[Bracket]:
    """Where the parent loses its stability.

    The states of a thin gas are far apart. If two are beaten by different liquids, a gas of chains may be stable in
    between, where it takes in one kind of particle before the other condenses. Such a gap is filled in.
    """
    stable, by_one_phase = _stability(mixture, survey)
    x, gaps, metastable = survey.ln_density, np.diff(survey.ln_density), ~stable & ~survey.unstable
    rows = np.flatnonzero(
        survey.joined & metastable[:-1] & metastable[1:] & ~by_one_phase[:-1] & (gaps > 2 * _THIN_GAP)
    )
    if not len(rows):
        return survey.brackets(stable)
    fills = [np.linspace(x[row], x[row + 1], math.ceil(gaps[row] / _THIN_GAP)) for row in rows]
    between = at_states(mixture, survey.temperature[rows].repeat([len(each) for each in fills]), np.concatenate(fills))
    found = between.brackets(_stability(mixture, between)[0] & ~np.isin(between.ln_density, x))
    return [*survey.brackets(stable), *(each for each in found if np.ptp(each.bounds) < _FAR_BELOW / 2)]


def highest_split(
    mixture: Mixture, coldest: float, hottest: float, ratio: float, local: bool, densities: Sequence[float] = ()
) -> float | None:
    """A temperature within `ratio` above the hottest at which the parent is unstable at some density, if any.

    With `local`, only the spinodal counts. With `densities`, which must rise, only those count.
    """

    def splits(temperature: float) -> bool:
        if densities:
            survey = at_states(mixture, np.full(len(densities), temperature), np.log(densities))
        else:
            survey = sample(mixture, np.array([temperature]))
        return bool(survey.unstable.any() or not (local or _stability(mixture, survey)[0].all()))

    above = hottest
    for below in spread(coldest, hottest, 1.3)[::-1]:
        if splits(below):
            while above / below > ratio:
                middle = math.sqrt(above * below)
                below, above = (middle, above) if splits(middle) else (below, middle)
            return float(above)
        above = below
    return None

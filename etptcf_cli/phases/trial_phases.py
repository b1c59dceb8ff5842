"""Where the stability test starts: in the gas, beside soft phases, and at the minima of a fixed sample of liquids.

The free energy of a trial phase does not depend on the state that is tested; only the tangent plane does. So it is
evaluated once for an isotherm, on narrow peaks across the species, and its distance from any plane is a matrix product.
A real phase is wider than a peak. The peak's own μᵢ say how much of each species it would take in, ρᵢ ∝ exp(μ⁰ᵢ − μᵢ).
"""

import math
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from etptcf_cli.numerics.arrays import Array, Index, Mask, batches, log_sum_exp, softmax
from etptcf_cli.numerics.interpolation import hermite_weights
from etptcf_cli.phases.local_stability import softest
from etptcf_cli.phases.protocol import Mixture
from etptcf_cli.phases.steps import MOST_COMPRESSION, change_of_packing, given_up
from etptcf_cli.phases.tangent_planes import Planes

_BELOW_CEILING, _DENSEST_START = 0.98, 0.931  # of the ceiling, and in packing; either leaves a start room to move

_FEWEST_PEAKS, _MOST_PEAKS = 4, 16
_REACH_OF_A_PEAK = 0.3  # in ln of the particle volume: a tenth in diameter, about the spread of a dense phase
_LN_NEXT_PEAK = 8  # a peak has e to the minus this of the next; a cold liquid that had more would evaporate
_LN_FAR_SPECIES = -2  # the most volume that one takes in a widened peak, beside the peak's own; its μᵢ is only rough
_FITS_IN_HOLES = 2  # in ln of the particle volume: a sphere of half the diameter
_IN_HOLES = 0.3  # the volume that fills the holes between spheres, as a share of theirs
_LN_ABSENT = -700  # of a species in a start; a deep well can ask for so much less that no digit of the others is left
_THINNEST = 0.05  # the packing fraction below which a phase is found from the gas
_EVALUATED, _INTERPOLATED = 5, 48  # packing fractions of each peak
_SAME_LIQUID = 0.1  # liquids of neighbouring peaks that differ more in packing are on different branches
_MIXING = math.log(2)  # a peak that is only this much above its neighbour may get below it as it widens
_UNLIKE = 1  # in ln of the mean particle volume; a blend of nearer liquids was measured to lead to no other
_SHALLOW = 0.05  # of the distance, for each particle
_ISOTHERM_RATIO = 1.15  # between these, the free energy is near enough to linear in 1/T
_SOFT = 0.2  # a phase with a lower eigenvalue may have another beside it, which is too near for the sample to show
# The mean change of ln ρᵢ by volume, from a soft phase to each start. Just inside the boundaries of mixtures of
# a few sizes, the longer alone was measured to miss three times as many phases.
_ALONG_SOFT_MODE = np.array([0.3, -0.3, 1.4, -1.4])
_DILUTE = 0.01  # a packing fraction below which a gas is ideal but for its chains, whose mode is always soft


def _densest_start(mixture: Mixture) -> float:
    return min(_BELOW_CEILING * mixture.ceiling, _DENSEST_START)


def _peaks(mixture: Mixture) -> tuple[Array, Mask]:
    """ln of the number fractions (K, N), around the species that are furthest apart; and which are neighbours (K, K).

    Species with a trait of their own are no continuum, so each gets a peak. Two peaks are neighbours unless a third is
    nearer to both.
    """
    coordinates = mixture.species_coordinates
    squares = ((coordinates[:, None] - coordinates) ** 2).sum(axis=2)
    chosen = [int(squares[0].argmax())]
    while len(chosen) < _MOST_PEAKS:
        gaps = squares[chosen].min(axis=0)
        if gaps.max() <= _REACH_OF_A_PEAK**2 * (len(chosen) >= _FEWEST_PEAKS and mixture.traits is None):
            break
        chosen.append(int(gaps.argmax()))
    chosen.sort(key=lambda species: coordinates[species].sum())
    between = squares[np.ix_(chosen, chosen)]
    to_next = np.where(between > 0, between, np.inf).min(axis=1, keepdims=True)
    peaks = -_LN_NEXT_PEAK * np.minimum(squares[chosen] / to_next, _LN_NEXT_PEAK)
    return peaks - log_sum_exp(peaks)[:, None], between <= np.maximum(between[:, None], between).min(axis=2)


def _with_holes_filled(mixture: Mixture, peaks: Array, are_neighbours: Mask) -> tuple[Array, Mask]:
    """One more composition for a wide parent: the largest peak, with the sizes that fit in its holes.

    It packs more densely than any peak. It is a start unless one of them undercuts it, and undercuts none itself.
    """
    ln_volumes = np.log(mixture.volumes)
    fits = ln_volumes <= ln_volumes.max() - _FITS_IN_HOLES
    if not fits.any():
        return peaks, are_neighbours
    both = np.array([peaks[(np.exp(peaks) @ ln_volumes).argmax()], np.where(fits, mixture.ln_weights, -np.inf)])
    largest, small = both - log_sum_exp(both + ln_volumes)[:, None]
    filled = np.logaddexp(largest, small + math.log(_IN_HOLES))
    are_neighbours = np.pad(are_neighbours, (0, 1))
    are_neighbours[-1, :-1] = True
    return np.vstack([peaks, filled - log_sum_exp(filled)]), are_neighbours


def _least_along_packing(distance: Array) -> tuple[Index, Index, Index]:
    """The plane, the peak and the packing of each minimum along the last axis. It has the plane's pressure."""
    falls = np.diff(distance, axis=2, prepend=np.inf, append=np.inf) < 0
    is_least = falls[..., :-1] & ~falls[..., 1:]
    is_least[..., 0] = False  # that peak evaporates
    plane, peak, packing = is_least.nonzero()
    return plane, peak, packing


def _dense_flank(distance: Array, least: Index) -> Index:
    """From the minimum of each row (M, packing), as far to the dense side as the distance rises by next to nothing.

    A loose liquid of chains is so soft that widening moves its packing a long way. From too thin a start it evaporates.
    """
    lowest = np.take_along_axis(distance, least[:, None], axis=1)
    ends = (np.diff(distance, append=np.inf) < 0) | (np.append(distance[:, 1:], lowest + 1, axis=1) > lowest + _SHALLOW)
    return (ends & (np.arange(distance.shape[1]) >= least[:, None])).argmax(axis=1)


class TrialSample:
    """Its tables have the axes (peak, packing fraction), and its free energies are for one particle."""

    def __init__(self, mixture: Mixture) -> None:
        self._model, self._volumes = mixture.model, mixture.volumes
        peaks, are_neighbours = _peaks(mixture)
        self._peaks = len(peaks)
        self._ln_fractions, self._are_neighbours = _with_holes_filled(mixture, peaks, are_neighbours)
        self._fractions, self._is_own = np.exp(self._ln_fractions), self._ln_fractions > -_LN_NEXT_PEAK
        self._mean_volumes = (self._fractions @ mixture.volumes)[:, None]
        self._packing = np.linspace(_THINNEST, _densest_start(mixture), _INTERPOLATED)
        roots = np.sqrt(self._packing)  # closer together where critical points lie
        self._evaluated = np.linspace(roots[0], roots[-1], _EVALUATED) ** 2
        # What hard spheres add is a parabola in η/(1 − η).
        self._spline = hermite_weights(*(eta / (1 - eta) for eta in (self._evaluated, self._packing)))
        self._density = self._packing / self._mean_volumes
        self._isotherms: dict[float, tuple[Array, Array]] = {}

    def _add_isotherms(self, temperatures: Sequence[float]) -> None:
        """The free energy; and the values and slopes of μᵢ − Pvᵢ, which hardly feels a small error of the pressure."""
        density = np.tile(self._evaluated / self._mean_volumes, (len(temperatures), 1, 1))
        rho = (density[..., None] * self._fractions[:, None]).reshape(density.size, -1)
        excess = self._model.evaluate(np.repeat(temperatures, density[0].size), rho)
        dmu, number = np.matvec(excess.hessian, rho), density.reshape(-1, 1)  # d/d ln η
        pressure, dp = excess.pressure[:, None], np.vecdot(rho, 1 + dmu)[:, None]
        values = np.hstack([excess.free_energy[:, None] / number, excess.mu - pressure * self._volumes])
        slopes = np.hstack([pressure / number - 1, dmu - dp * self._volumes]).reshape(*density.shape, -1)
        slopes *= ((1 - self._evaluated) ** 2 / self._evaluated)[:, None]
        ideal = np.log(self._density) - 1 + np.vecdot(self._fractions, self._ln_fractions)[:, None]
        for temperature, both in zip(
            temperatures, np.concatenate([values.reshape(slopes.shape), slopes], 2), strict=True
        ):
            self._isotherms[temperature] = ideal + both[..., 0] @ self._spline, both[..., 1:]

    def _tables(self, temperature: Array) -> list[Array]:
        """At each temperature. Many that are close, as along a curve, share a few isotherms."""
        own = np.array(sorted(set(temperature.tolist())))
        few = np.geomspace(own[0], own[-1], 1 + math.ceil(math.log(own[-1] / own[0], _ISOTHERM_RATIO)))
        isotherms = min(own, few, key=len)
        weights = np.array([np.interp(-1 / temperature, -1 / isotherms, hat) for hat in np.eye(len(isotherms))])
        missing = [each for each in isotherms.tolist() if each not in self._isotherms]
        for some in batches(missing, math.isqrt(self._fractions.size * _EVALUATED * len(self._volumes))):
            self._add_isotherms(some)
        tables = zip(*(self._isotherms[each] for each in isotherms.tolist()), strict=True)
        return [np.tensordot(weights.T, np.array(table), 1) for table in tables]

    def _is_undercut(self, plane: Index, peak: Index, packing: Index, distance: Array) -> Mask:
        """Which of these liquids (M,) have a neighbour that is far lower."""
        reach = int(_SAME_LIQUID / (self._packing[1] - self._packing[0]))
        table = np.full((plane.max(initial=0) + 1, len(self._fractions), _INTERPOLATED + 2 * reach), np.inf)
        table[plane, peak, packing + reach] = distance
        nearby = sliding_window_view(table, 2 * reach + 1, axis=2)[plane, :, packing].min(axis=2)
        return distance > np.where(self._are_neighbours[peak], nearby, np.inf).min(axis=1) + _MIXING

    def _gain_of_sorting(self, peak: Index, taken_in: Array) -> Array:
        """How much lower each peak is if it has its own species in the amounts that it takes in. Some may be rare."""
        ln_shares = taken_in - log_sum_exp(np.where(self._is_own[peak], taken_in, -np.inf))[:, None]
        return np.vecdot((self._fractions * self._is_own)[peak], self._ln_fractions[peak] - ln_shares)

    def local_minima(self, planes: Planes) -> tuple[Index, Array]:
        """The plane (M,) and ln ρᵢ (M, N) of the liquids at the local minima of the distance."""
        free_energy, mu = self._tables(planes.temperature)
        work = planes.pressure[:, None, None] / self._density
        distance = free_energy + work - (planes.potential @ self._fractions.T)[..., None]
        potential = planes.potential - np.outer(planes.pressure, self._volumes)

        def taken_in(plane: Index, peak: Index, packing: Index) -> Array:
            return potential[plane] - np.vecmat(self._spline.T[packing], mu[plane, peak])

        plane, peak, packing = least = _least_along_packing(distance)
        kept = ~self._is_undercut(*least, distance[least] - self._gain_of_sorting(peak, taken_in(*least)))
        plane, peak = plane[kept], peak[kept]
        packing = _dense_flank(distance[plane, peak], packing[kept])
        widened, ln_volumes, is_own = taken_in(plane, peak, packing), np.log(self._volumes), self._is_own[peak]
        own = np.where(is_own, widened + ln_volumes, -np.inf).max(axis=1, keepdims=True)
        widened = np.where(is_own, widened, np.minimum(widened, own + _LN_FAR_SPECIES - ln_volumes))
        widened = np.maximum(widened - widened.max(axis=1, keepdims=True), _LN_ABSENT)
        # The densest of a peak has not reached the plane's pressure, so its μᵢ say little.
        may_widen = (packing < _INTERPOLATED - 1) & (peak < self._peaks)
        liquids = np.where(may_widen[:, None], widened, self._ln_fractions[peak])
        return plane, liquids + (np.log(self._packing[packing]) - log_sum_exp(liquids + ln_volumes))[:, None]


_samples: WeakKeyDictionary[Mixture, TrialSample] = WeakKeyDictionary()


def _packed(mixture: Mixture, ln_rho: Array, packing: Array | float) -> Array:
    return ln_rho + (np.log(packing) - log_sum_exp(ln_rho + np.log(mixture.volumes)))[..., None]


def _blends(mixture: Mixture, plane: Index, liquids: Array) -> tuple[Index, Array]:
    """Equal volumes of all the liquids of each plane that has unlike ones. Their chains may mix in one loose liquid."""
    planes, first, counts = np.unique(plane, return_index=True, return_counts=True)
    size = np.log(softmax(liquids) @ mixture.volumes)
    are_unlike = np.maximum.reduceat(size, first) - np.minimum.reduceat(size, first) > _UNLIKE
    return planes[are_unlike], (np.logaddexp.reduceat(liquids, first) - np.log(counts)[:, None])[are_unlike]


def _sampled(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    if mixture not in _samples:
        _samples[mixture] = TrialSample(mixture)
    plane, liquids = _samples[mixture].local_minima(planes)
    blended, blends = _blends(mixture, plane, liquids)
    return np.append(plane, blended), np.vstack([liquids, blends])


def _gas(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    """The ideal gas at the plane's potentials, less the work of making room for each particle.

    At a high pressure it is packed as hard spheres would be.
    """
    gas = planes.potential - np.outer(np.maximum(planes.pressure, 0), mixture.volumes)
    eta = np.geomspace(_DILUTE, _densest_start(mixture), 100)
    hard_spheres = eta * (1 + eta + eta**2 - eta**3) / (1 - eta) ** 3
    packing = np.interp(planes.pressure * (softmax(gas) @ mixture.volumes), hard_spheres, eta)
    packed = _packed(mixture, gas, packing)
    return np.arange(len(gas)), np.where(packing[:, None] > _DILUTE, packed, np.minimum(gas, packed))


def _beside_soft_phases(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    """On either side of each known phase that is nearly unstable, along its soft mode.

    The valley there is narrow, and straight in the densities: what rises takes the room of what falls. Lengths are by
    volume, so that the mode of a mere trace leads to phases that hold much of it.
    """
    is_repeated = np.tril((planes.known[:, :, None] == planes.known[:, None]).all(axis=3), -1).any(axis=2)
    plane, phase = ((mixture.packing(planes.known) > _DILUTE) & ~is_repeated).nonzero()
    known = planes.known[plane, phase]
    if not len(known):
        return plane, known
    eigenvalue, mode = softest(np.exp(known), mixture.model.evaluate(planes.temperature[plane], np.exp(known)).hessian)
    plane, known, mode = (each[eigenvalue < _SOFT] for each in (plane, known, mode))
    by_volume, packing = softmax(known + np.log(mixture.volumes)), mixture.packing(known)
    steps = np.multiply.outer(_ALONG_SOFT_MODE, mode / (np.vecdot(by_volume, np.abs(mode)) + 1e-300)[:, None])
    densest = np.clip(_densest_start(mixture), packing, packing + MOST_COMPRESSION)
    moved = np.clip(packing * np.exp(change_of_packing(by_volume, steps)), packing - MOST_COMPRESSION, densest)
    steps = np.log1p(given_up(by_volume, steps)[..., None] * np.maximum(steps, 0)) + np.clip(steps, _LN_ABSENT, 0)
    return np.tile(plane, len(steps)), np.concatenate(_packed(mixture, known + steps, moved))


def spread_of_starts(mixture: Mixture, planes: Planes) -> tuple[Index, Array]:
    """The plane (M,) and ln ρᵢ (M, N) of every start, plane by plane."""
    kinds = (kind(mixture, planes) for kind in (_gas, _beside_soft_phases, _sampled))
    plane, trials = map(np.concatenate, zip(*kinds, strict=True))
    order = np.argsort(plane, kind="stable")
    return plane[order], trials[order]

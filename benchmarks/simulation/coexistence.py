"""Critical points, tie-lines and isotherms from the distribution P(N) of a grand-canonical run."""

import math
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from simulation import grand_canonical as moves
from simulation.grand_canonical import COUNTS, ENERGY, ENERGY_SQUARED, VISITS, ln_probability

ISING = 0.6236
"""⟨m²⟩²/⟨m⁴⟩ at a critical point of the Ising class, in a periodic cube."""

BLOCKS = 4
_BETWEEN_UPDATES = 100_000  # moves with one bias
_STAGES = 0.04, 0.08, 0.13  # of the moves: these find the temperature and the activity for the rest
_FURTHEST = 0.07  # the relative change of temperature over which one stage is trusted
_FIRST_LN_ACTIVITY = -3.0  # any will do, since the bias makes up for it
_FEWEST_VISITS = 2000  # to each N, for a bias that can be trusted
_WINDOW, _WALL = 30, 30.0  # the N in a window, and the bias against each one outside it
_DRIFT = 1e-6  # for each particle, between the running energy and that computed afresh


class Run(NamedTuple):
    temperature: float
    ln_activity: float
    sums: np.ndarray

    def ln_probability(self, temperature=None):
        """At another temperature it is reweighted, to second order in 1/T, with the energies at each N."""
        visits, shift = (
            np.maximum(self.sums[:, VISITS], 1),
            1 / (temperature or self.temperature) - 1 / self.temperature,
        )
        mean, square = self.sums[:, ENERGY] / visits, self.sums[:, ENERGY_SQUARED] / visits
        return ln_probability(self.sums) - shift * mean + shift**2 / 2 * (square - mean**2)

    def coexisting(self, temperature=None):
        """The change of ln z at which the gas and the liquid have equal weight, where N varies most; and that P(N)."""
        ln_p, count = self.ln_probability(temperature), np.arange(len(self.sums))

        def moment(shift, order):
            p = softmax(ln_p + shift * count)
            return p @ (count - p @ count) ** order

        shifts = (ln_p[0] - ln_p[-1]) / count[-1] + np.linspace(-3, 3, 1201)
        best = int(np.clip(np.argmax([moment(shift, 2) for shift in shifts]), 1, len(shifts) - 2))
        shift = brentq(moment, shifts[best - 1], shifts[best + 1], args=3)
        return shift, softmax(ln_p + shift * count)

    def binder_ratio(self, temperature):
        p, count = self.coexisting(temperature)[1], np.arange(len(self.sums))
        return (p @ (count - p @ count) ** 2) ** 2 / (p @ (count - p @ count) ** 4)

    def critical_temperature(self):
        """The nearest end of the trusted range, if it is not within that."""
        cold, hot = self.temperature * (1 - _FURTHEST), self.temperature * (1 + _FURTHEST)
        if self.binder_ratio(cold) < ISING or self.binder_ratio(hot) > ISING:
            return cold if self.binder_ratio(self.temperature) < ISING else hot
        return brentq(lambda temperature: self.binder_ratio(temperature) - ISING, cold, hot, xtol=1e-6)


class Walker:
    """A box for each window of N. One alone would take too long to cross them all."""

    def __init__(self, fluid, densest, seed):
        self.fluid, self.rng = fluid, np.random.default_rng(seed)
        self.ln_p = np.zeros(math.ceil(densest * fluid.side**3) + 1)
        edges = np.linspace(0, len(self.ln_p) - 1, math.ceil(len(self.ln_p) / _WINDOW) + 1).astype(int)
        self.windows, self.boxes = list(pairwise(edges)), []

    def _sums(self, *shape):
        return np.zeros((*shape, len(self.ln_p), COUNTS + len(self.fluid.sigma)))

    def _walk(self, window, temperature, ln_activity, sums, length, push=0.0):
        (low, high), (particles, count) = self.windows[window], self.boxes[window]
        number = np.arange(len(self.ln_p))
        bias = push - self.ln_p - _WALL * (np.maximum(low - number, 0) + np.maximum(number - high, 0))
        state = particles, count, moves.total_energy(self.fluid, particles, count), sums, self.rng
        count, energy = moves.walk(self.fluid, temperature, ln_activity, bias, *state, length)
        if abs(energy - (afresh := moves.total_energy(self.fluid, particles, count))) > _DRIFT * len(self.ln_p):
            raise ArithmeticError(f"The running energy is {energy}, but the box has {afresh}.")
        self.boxes[window] = particles, count

    def _cover(self, window, temperature, ln_activity, sums, seen=0.0, learns=False):
        """Walk until each N of a window has been seen often enough, pushed towards those that have been seen least."""
        low, high = self.windows[window]
        while (visits := seen + sums[:, VISITS])[low : high + 1].min() < _FEWEST_VISITS:
            push = -np.log1p(visits / _FEWEST_VISITS)
            self._walk(window, temperature, ln_activity, sums, _BETWEEN_UPDATES // 10, push)
            self.ln_p = ln_probability(sums) if learns else self.ln_p

    def fill(self, temperature, ln_activity):
        """Grow each box from the one before, which also gives a first ln P(N)."""
        sums = self._sums()
        for window in range(len(self.windows)):
            particles, count = self.boxes[-1] if window else (np.zeros((9, len(self.ln_p))), 0)
            self.boxes.append((particles.copy(), count))
            self._cover(window, temperature, ln_activity, sums, learns=True)

    def run(self, temperature, ln_activity, length, blocks=1):
        """A run, and its blocks. The bias starts from `ln_p`, and follows the matrix once that covers every N."""
        sums, rounds = self._sums(blocks), blocks * math.ceil(length / _BETWEEN_UPDATES / len(self.windows) / blocks)
        for index, window in product(range(rounds), range(len(self.windows))):
            own, seen = sums[index * blocks // rounds], sums[..., VISITS].sum(axis=0)
            push = -np.log1p(seen / (seen.mean() + 1))
            self._walk(window, temperature, ln_activity, own, length // rounds // len(self.windows), push)
            if seen.min() > _FEWEST_VISITS:
                self.ln_p = ln_probability(sums.sum(axis=0))
        for window in range(len(self.windows)):
            self._cover(window, temperature, ln_activity, sums[-1], seen=sums[:-1, :, VISITS].sum(axis=0))
        return Run(temperature, ln_activity, sums.sum(axis=0)), [Run(temperature, ln_activity, each) for each in sums]

    def settled(self, temperature, length, follows_critical_point=False):
        """The same, after shorter ones that each move the activity to where N varies most."""
        ln_activity = _FIRST_LN_ACTIVITY
        self.fill(temperature, ln_activity)
        for share in _STAGES:
            run, _ = self.run(temperature, ln_activity, round(share * length))
            temperature = run.critical_temperature() if follows_critical_point else temperature
            shift = run.coexisting(temperature)[0]
            ln_activity, self.ln_p = (
                ln_activity + shift,
                run.ln_probability(temperature) + shift * np.arange(len(run.sums)),
            )
        return self.run(temperature, ln_activity, round((1 - sum(_STAGES)) * length), BLOCKS)


def _with_error(measure, run, blocks):
    """A value, and its standard error by the jackknife over the blocks."""
    others = np.array([measure(run._replace(sums=run.sums - block.sums)) for block in blocks])
    return measure(run), others.std(axis=0) * math.sqrt(len(blocks) - 1)


def critical_point(fluid, first_guess, densest, length, seed):
    """The critical temperature and density, and their errors."""

    def measure(run):
        temperature = run.critical_temperature()
        if abs(temperature / run.temperature - 1) > _FURTHEST / 2:
            raise ArithmeticError(f"The run at T* = {run.temperature} is too far from the critical point.")
        return np.array([temperature, run.coexisting(temperature)[1] @ np.arange(len(run.sums)) / fluid.side**3])

    return _with_error(measure, *Walker(fluid, densest, seed).settled(first_guess, length, True))


def tie_line(fluid, temperature, densest, length, seed):
    """The density of each species in the gas and in the liquid (2, species), and their errors."""

    def measure(run):
        p, count = run.coexisting()[1], np.arange(len(run.sums))
        densities = run.sums[:, COUNTS:] / run.sums[:, [VISITS]] / fluid.side**3
        return np.array([p[own] @ densities[own] / p[own].sum() for own in (count < p @ count, count >= p @ count)])

    return _with_error(measure, *Walker(fluid, densest, seed).settled(temperature, length))


def isotherm(fluid, temperature, densest, length, seed, bins=16):
    """The density, the chemical potential over kT and the energy of one particle (3, bin), and their errors."""

    def measure(run):
        count = np.arange(1, len(run.sums))
        potential = run.ln_activity - np.diff(run.ln_probability())
        columns = np.array([count / fluid.side**3, potential, run.sums[1:, ENERGY] / run.sums[1:, VISITS] / count])
        return np.array([part.mean(axis=1) for part in np.array_split(columns, bins, axis=1)]).T

    return _with_error(measure, *Walker(fluid, densest, seed).settled(temperature, length))

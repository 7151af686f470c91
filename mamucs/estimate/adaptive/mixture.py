"""Sweeps as sums of units: the model, what it costs, and the steps that fit it.

A cost is a negative log likelihood. A sweep that no set of units explains costs a fixed amount
and takes no part in the fit, so disturbed sweeps and unsolved stretches do no harm.
"""

import copy
from dataclasses import dataclass
from functools import cache

import numpy as np

from mamucs.arrays import Floats, Ints
from mamucs.estimate.adaptive.noise import whiteners
from mamucs.estimate.adaptive.scatter import USUAL_SPREAD
from mamucs.estimate.adaptive.space import Sweeps

LOGIT_PER_SD = 1.7  # a logistic curve stands in for Φ: its longer tails forgive a jolt
UNIT_COST = 12.0  # what a unit must repay: about the Occam factor of a faint waveform

_UNDECIDED = 12  # how many units may differ from their likelier state in one sweep
_PATTERNS = 192
_GRID_STEP = 0.004
_UNEXPLAINED = 20.0  # cost, beyond that of noise alone
_ARTIFACT_RIDGE = 0.3
_MODEL_ERROR = 1.3  # at first the noise is a rough guess, and so is each new waveform


class Mixture:
    """Sweeps are rows, by rising level. `fired` is sweeps × units, and `waves` units × axes."""

    def __init__(self, sweeps: Sweeps, covariances: Floats, sign: int) -> None:
        """With a `sign` of −1 the curve is turned over, so that its head can pass for its foot."""
        n, d = sweeps.points.shape
        self.level = level = sign * sweeps.level[::sign]
        self.points = points = sign * sweeps.points[::sign]
        # What is there whichever units fire: a constant, and what is left of the artifact.
        stimulus = sweeps.stimulus[::sign] / np.median(sweeps.stimulus)
        self._background = np.column_stack([np.ones(n), stimulus - stimulus[0]])
        self.whole = sweeps.maximal  # the maximal response: a unit should look something like it
        self.spread = 1.15 * USUAL_SPREAD
        self.ceiling = d / 2 + _UNEXPLAINED
        self.fired = np.zeros((n, 0))
        self.waves = np.zeros((0, d))
        self.thresholds = np.zeros(0)
        self.looseness = np.zeros(0)  # each waveform's variance, in sweeps' worth of noise
        self._base = np.array([np.median(points[:5], axis=0), np.zeros(d)])
        self.costs = np.full(n, self.ceiling)
        self.set_noise(covariances[::sign] * _MODEL_ERROR)
        self._grid = np.arange(level[0] - 0.2, level[-1] + 0.2, _GRID_STEP)
        self._bins = np.rint((level - self._grid[0]) / _GRID_STEP).astype(int)
        edges = np.arange(-40.5, 41) * _GRID_STEP * LOGIT_PER_SD / self.spread
        self._blur = np.diff(np.tanh(edges / 2)) / 2

    def __len__(self) -> int:
        return len(self.waves)

    def set_noise(self, covariances: Floats) -> None:
        self.whiteners = whiteners(covariances)
        self.weights = np.exp(2 * np.log(np.diagonal(self.whiteners, 0, 1, 2)).mean(axis=1))

    @property
    def explained(self) -> Ints:
        return np.flatnonzero(self.costs < self.ceiling)

    @property
    def total_cost(self) -> float:
        return float(self.costs.sum()) + len(self) * UNIT_COST

    def copy(self) -> "Mixture":
        twin = copy.copy(self)
        twin.fired, twin.costs = self.fired.copy(), self.costs.copy()
        return twin

    def residuals(self, rows: Ints) -> Floats:
        return self._evoked(rows) - self.fired[rows] @ self.waves

    def _evoked(self, rows: Ints) -> Floats:
        return self.points[rows] - self._background[rows] @ self._base

    def near(self, low: float, high: float | None = None, sds: float = 3.5) -> Ints:
        """The sweeps in which a unit with a threshold from `low` to `high` is undecided."""
        reach = sds * self.spread
        edges = np.searchsorted(self.level, [low - reach, (low if high is None else high) + reach])
        return np.arange(*edges)

    def add(self, wave: Floats, threshold: float) -> None:
        self.waves = np.vstack([self.waves, wave])
        self.thresholds = np.append(self.thresholds, threshold)
        self.looseness = np.append(self.looseness, 1.0)
        self.fired = np.column_stack([self.fired, self.level > threshold])

    def remove(self, unit: int) -> None:
        self.waves = np.delete(self.waves, unit, axis=0)
        self.thresholds = np.delete(self.thresholds, unit)
        self.looseness = np.delete(self.looseness, unit)
        self.fired = np.delete(self.fired, unit, axis=1)

    def options(self, rows: Ints) -> "Options":
        """The likely sets of units for each of these sweeps."""
        logits = (self.level[rows, None] - self.thresholds) * (LOGIT_PER_SD / self.spread)
        likeliest, sureness = (logits > 0).astype(float), np.abs(logits)
        units = np.argsort(sureness, axis=1, kind="stable")[:, :_UNDECIDED]
        each = np.arange(rows.size)[:, None]
        switches, pairs = _patterns(units.shape[1])
        sureness = sureness[each, units]
        prior = sureness @ switches.T + np.log1p(np.exp(-sureness)).sum(axis=1)[:, None]
        steps = self.waves[units] * (1 - 2 * likeliest[each, units])[:, :, None]
        left = self._evoked(rows) - likeliest @ self.waves
        # Expanding the square spares forming a residual for every pattern.
        white = np.concatenate([left[:, None], -steps], axis=1) @ self.whiteners[rows]
        first, second = _upper(units.shape[1] + 1)
        squares = (white @ white.transpose(0, 2, 1))[:, first, second] @ pairs
        return Options(likeliest, units, switches, left, steps, prior, np.maximum(squares, 0))

    def explain(self, rows: Ints) -> None:
        """Give each of these sweeps its best set of units."""
        options = self.options(rows)
        costs, fired = options.costs, options.likeliest
        each, best = np.arange(rows.size), costs.argmin(axis=1)
        at = each[:, None], options.units
        fired[at] = np.abs(fired[at] - options.switches[best])
        self.fired[rows] = fired
        # Every set that would do counts in the sweep's favour, or faint units could never pay.
        least = costs[each, best]
        rivals = np.exp(np.maximum(least[:, None] - costs, -_UNEXPLAINED)).sum(axis=1)
        self.costs[rows] = np.minimum(least - np.log(rivals), self.ceiling)

    def design(self) -> tuple[Ints, Floats, Floats]:
        """The explained sweeps, their background and sets of units, and (XᵀWX)⁻¹."""
        rows = self.explained
        design = np.column_stack([self._background[rows], self.fired[rows]])
        normal = (design.T * self.weights[rows]) @ design
        ridge = 1e-6 * self.weights.min() * np.eye(len(normal))
        ridge[1, 1] = _ARTIFACT_RIDGE
        return rows, design, np.linalg.inv(normal + ridge)

    def refit(self) -> None:
        """The waveforms and thresholds that best suit the present sets of units."""
        rows, design, inverse = self.design()
        if rows.size == 0:
            return
        solution = inverse @ ((design.T * self.weights[rows]) @ self.points[rows])
        self._base, self.waves = solution[:2], solution[2:]
        self.thresholds = self.thresholds_for(rows, design[:, 2:].sum(axis=0))
        there = np.interp(self.thresholds, self.level, self.weights)
        self.looseness = np.diagonal(inverse)[2:] * there

    def thresholds_for(self, rows: Ints, times_fired: Floats) -> Floats:
        """Those at which the expected number of firings is the number seen."""
        counts = np.bincount(self._bins[rows], minlength=self._grid.size)
        held = np.convolve(counts, self._blur, mode="same")
        expected = np.cumsum(held[::-1])[::-1] - held / 2
        return np.interp(-np.clip(times_fired, 0.3, rows.size - 0.3), -expected, self._grid)

    def firing_costs(self, rows: Ints, fired: Floats, spread: float | None = None) -> Floats:
        """For each column, how ill its firing suits any one threshold."""
        thresholds = self.thresholds_for(rows, fired.sum(axis=0))
        against = (self.level[rows, None] - thresholds) * (1 - 2 * fired)
        against = (against * (LOGIT_PER_SD / (spread or self.spread))).astype(np.float32)
        costs = np.maximum(against, 0) + np.log(1 + np.exp(-np.minimum(np.abs(against), 30)))
        return costs.sum(axis=0, dtype=float)

    def evidence(self) -> Floats:
        """For each unit, the cost of doing without it if no sweep's set of units changed."""
        return self.power() / np.maximum(self.looseness, 1e-9) / 2

    def power(self) -> Floats:
        """Each unit's squared size, against the noise of one sweep at its threshold."""
        return ((self.waves[:, None] @ self.whiteners_at(self.thresholds)) ** 2).sum(axis=(1, 2))

    def whiteners_at(self, levels: Floats) -> Floats:
        return self.whiteners[np.searchsorted(self.level, levels).clip(0, self.level.size - 1)]

    def likeness(self, waves: Floats) -> Floats:
        """The cosine of each one's angle with the maximal response."""
        sizes = np.linalg.norm(waves, axis=-1) * np.linalg.norm(self.whole)
        return waves @ self.whole / np.maximum(sizes, 1e-12)


@dataclass(frozen=True, eq=False)
class Options:
    """Sets of units for some sweeps, as patterns of change to each sweep's likeliest set."""

    likeliest: Floats  # sweeps × units
    units: Ints  # sweeps × the least sure units, which the patterns switch
    switches: Floats  # patterns × those units
    left: Floats  # the residual of the likeliest set
    steps: Floats  # what switching each unit adds to the response
    prior: Floats  # sweeps × patterns
    squares: Floats  # of the whitened residual

    @property
    def costs(self) -> Floats:
        return self.squares / 2 + self.prior


@cache
def _upper(n: int) -> tuple[Ints, ...]:
    return np.triu_indices(n)


@cache
def _patterns(n: int) -> tuple[Floats, Floats]:
    """The likeliest ways to switch some of `n` units, and the terms of each one's square."""
    every = (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(float)
    switches = every[np.argsort(every @ (np.arange(n) + 1.5), kind="stable")[:_PATTERNS]]
    terms = np.column_stack([np.ones(len(switches)), switches])
    first, second = _upper(n + 1)
    return switches, (terms[:, first] * terms[:, second] * np.where(first == second, 1, 2)).T

"""Solving sweeps into units: upward from the foot and, if that is lost, down from the head."""

from dataclasses import dataclass

import numpy as np

from mamucs.arrays import Floats, Ints
from mamucs.estimate.adaptive.drift import smooth_in_time
from mamucs.estimate.adaptive.faint import add_faint, split_hidden
from mamucs.estimate.adaptive.growth import add_missed, add_overlooked, grow
from mamucs.estimate.adaptive.mixture import Mixture
from mamucs.estimate.adaptive.noise import Noise
from mamucs.estimate.adaptive.repair import drop_needless, drop_replaceable, drop_strays, untangle
from mamucs.estimate.adaptive.space import Sweeps

_FEWEST_FOR_NOISE = 20
_MODEL_ERROR = 1.1


@dataclass(frozen=True, eq=False)
class Solution:
    """From the head, levels and points are negated and rows reversed: units then switch on."""

    mixture: Mixture
    sweeps: Sweeps  # in the mixture's order
    noise: Noise
    reached: float  # in the mixture's levels; infinite if it solved the whole curve
    sign: int


def solve(sweeps: Sweeps, noise: Noise, sign: int, limit: float = np.inf) -> Solution:
    """Goes no further than `limit`, which is in the mixture's levels."""
    mixture = Mixture(sweeps, noise.covariances(), sign)
    reached = grow(mixture, limit)
    order = np.arange(len(sweeps))[::sign]
    noise = _learn_nuisance(mixture, noise, sweeps.time, order)
    mixture = _mended(mixture, reached)
    if np.isinf(reached):
        noise = _learn_nuisance(mixture, noise, sweeps.time, order)
        mixture = _mended(mixture, reached)
    return Solution(mixture, sweeps.take(order), noise, reached, sign)


def _mended(mixture: Mixture, reached: float) -> Mixture:
    solved = np.arange(np.searchsorted(mixture.level, reached + 0.02))
    mixture.refit()
    mixture.explain(solved)
    add_missed(mixture, reached)
    untangle(mixture)
    drop_needless(mixture)
    mixture.explain(solved)
    mixture = split_hidden(add_faint(drop_replaceable(mixture)))
    if np.isinf(reached):
        mixture = add_overlooked(mixture)
    mixture.refit()
    drop_strays(mixture)
    return mixture


def _learn_nuisance(mixture: Mixture, noise: Noise, time: Floats, order: Ints) -> Noise:
    """Follow the gain and measure the noise, in what the units leave unexplained."""
    if mixture.explained.size > _FEWEST_FOR_NOISE:
        _track_gain(mixture, time[order])
        noise = _refit_noise(mixture, noise, order)
        mixture.set_noise(noise.covariances()[order] * _MODEL_ERROR)
    return noise


def _track_gain(mixture: Mixture, time: Floats) -> None:
    """Once a sweep's units are known, its size gives the gain far better than the curve did."""
    rows = mixture.explained
    whiten = mixture.whiteners[rows]
    response = (mixture.points[rows, None] @ whiten)[:, 0]
    errors, precision = np.zeros((2, time.size))
    precision[rows] = (response**2).sum(axis=1) + 1e-9
    for _ in range(2):
        residuals = (mixture.residuals(rows)[:, None] @ whiten)[:, 0]
        errors[rows] = (residuals * response).sum(axis=1) / precision[rows]
        gain = np.exp(smooth_in_time(time, errors, precision).clip(-0.2, 0.2))
        mixture.points = mixture.points / gain[:, None]
        mixture.refit()


def _refit_noise(mixture: Mixture, noise: Noise, order: Ints) -> Noise:
    rows, design, inverse = mixture.design()
    leverage = ((design @ inverse) * design).sum(axis=1) * mixture.weights[rows]
    free = leverage < 0.6
    residuals = mixture.residuals(rows[free]) / np.sqrt(1 - leverage[free, None])
    return noise.refitted(order[rows[free]], residuals, rounds=3)

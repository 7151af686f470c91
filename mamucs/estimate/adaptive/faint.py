"""Finding the units that are too faint to leave any one sweep unexplained."""

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.adaptive.mixture import LOGIT_PER_SD, UNIT_COST, Mixture
from mamucs.estimate.learned import logistic

_FEWEST_SWEEPS = 20
_MAX_FAINT = 15
_WORTH_TRYING = 0.6  # of a unit's cost
_MAX_SPLITS = 20  # trials
_SPLIT_SIZES = np.array([2.5, 4.0, 6.5])  # in SDs of the noise
_SPLIT_OFFSETS = np.array([-1.0, 0.0, 1.0])  # of the threshold, in spreads
_LARGEST_PART = 0.7  # of the unit that is split
_SPLIT_GAIN = 1.5  # in log likelihood, for a split to be tried
_MOST_FROM_ONE_SWEEP = 12.0


def add_faint(mixture: Mixture) -> Mixture:
    """Add the units that show only as a step in the mean of many residuals."""
    for _ in range(_MAX_FAINT):
        rows, design, inverse = mixture.design()
        if rows.size < _FEWEST_SWEEPS:
            break
        weights = mixture.weights[rows]
        pulled = mixture.residuals(rows) * weights[:, None]
        # For a step at each sweep: the part of it that the known units cannot imitate.
        overlap = _from_each(design * weights[:, None])
        fresh = _from_each(weights) - ((overlap @ inverse) * overlap).sum(axis=1)
        waves = _from_each(pulled) / np.maximum(fresh, weights)[:, None]
        power = ((waves[:, None] @ mixture.whiteners[rows]) ** 2).sum(axis=(1, 2))
        evidence = power * fresh / weights / 2
        best = int(evidence.argmax())
        if evidence[best] < _WORTH_TRYING * UNIT_COST:
            break
        trial = mixture.copy()
        trial.add(waves[best], float(mixture.level[rows[best]]) - 1e-9)
        for _ in range(3):
            trial.refit()
            trial.explain(trial.near(trial.thresholds[-1]))
        trial.refit()
        trial.explain(np.arange(rows[-1] + 1))
        if trial.total_cost >= mixture.total_cost:
            break
        mixture = trial
    return mixture


def _from_each(values: Floats) -> Floats:
    """The sum from each row to the last."""
    return np.cumsum(values[::-1], axis=0)[::-1]


def split_hidden(mixture: Mixture) -> Mixture:
    """Part the faint units from the larger neighbours with which they mostly fire."""
    if len(mixture) == 0 or mixture.explained.size < _FEWEST_SWEEPS:
        return mixture
    refused: list[int] = []
    gains, waves, thresholds = _best_splits(mixture)
    for _ in range(_MAX_SPLITS):
        gains[refused] = 0
        unit = int(gains.argmax())
        if gains[unit] < _SPLIT_GAIN:
            break
        trial = mixture.copy()
        trial.add(waves[unit], thresholds[unit])
        trial.waves[unit] -= waves[unit]
        trial.fired[:, -1] = trial.fired[:, unit]
        rows = trial.near(thresholds[unit], sds=4)
        for _ in range(2):
            trial.explain(rows)
            trial.refit()
        trial.explain(rows)
        if trial.total_cost < mixture.total_cost:
            mixture = trial
            gains, waves, thresholds = _best_splits(mixture)
        else:
            refused.append(unit)
    return mixture


def _best_splits(mixture: Mixture) -> tuple[Floats, Floats, Floats]:
    """For each unit, the likeliest part to split off: its gain, its waveform and its threshold.

    The part shows, as a residual of either sign, in the sweeps where only one of the two fired.
    """
    rows, units = mixture.explained, np.arange(len(mixture))
    whiten, fired = mixture.whiteners[rows], mixture.fired[rows].T
    pulls = (mixture.residuals(rows)[:, None] @ whiten @ whiten.transpose(0, 2, 1))[:, 0]
    shapes = np.stack([mixture.waves, np.broadcast_to(mixture.whole, mixture.waves.shape)], axis=1)
    sizes = np.linalg.norm(shapes @ mixture.whiteners_at(mixture.thresholds), axis=2)
    shapes = shapes / np.maximum(sizes, 1e-12)[:, :, None]
    thresholds = mixture.thresholds[:, None] + _SPLIT_OFFSETS * mixture.spread
    logits = (mixture.level[rows] - thresholds[:, :, None]) * (LOGIT_PER_SD / mixture.spread)
    apart = np.abs(logistic(logits) - fired[:, None])  # units × offsets × sweeps
    seen = (shapes @ pulls.T) * (1 - 2 * fired[:, None])  # units × shapes × sweeps
    size = _SPLIT_SIZES[:, None]
    ratios = np.exp(np.minimum(size * seen[:, :, None] - size**2 / 2, _MOST_FROM_ONE_SWEEP))
    gains = np.log(1 + 1e-9 + apart[:, None, None] * (ratios[:, :, :, None] - 1)).sum(axis=-1)
    gains *= size < _LARGEST_PART * sizes[:, 0, None, None, None]
    best = gains.reshape(len(mixture), -1).argmax(axis=1)
    shape, of_size, offset = np.unravel_index(best, gains.shape[1:])
    waves = shapes[units, shape] * _SPLIT_SIZES[of_size, None]
    return gains[units, shape, of_size, offset], waves, thresholds[units, offset]

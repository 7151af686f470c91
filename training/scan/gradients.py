"""The loss of a batch of scans, and its gradient through `network.forward`."""

from dataclasses import dataclass

import numpy as np

from mamucs.arrays import Floats, Ints
from mamucs.estimate.learned import logistic
from mamucs.estimate.scan.network import (
    DILATIONS,
    MOST_LOG_IN_BAND,
    QUANTILES,
    USUAL_BANDS,
    Pass,
    Weights,
    forward,
)

_QUANTILE_WEIGHTS = (2.0, 1.0, 2.0)  # the ends are passed seldom, and so learn slowly
_LOCAL_WEIGHT = 0.6  # of the loss on each band's count, which teaches far more for each scan
_FEW_UNITS = 5  # added to a scan's count in weighing that loss, lest the smallest muscles rule it
# Of the difference between two visits. Without it the network leans on noisy clues to the skew
# of unit sizes, which gain little accuracy and cost repeatability. At 1 it caps the count
# near 300, which looks repeatable and is wrong.
_RETEST_WEIGHT = 0.4


@dataclass(frozen=True, eq=False)
class Batch:
    """Scans laid end to end. Scans 2k and 2k + 1 are of one muscle."""

    inputs: Floats  # bands × statistics, standardised
    present: Floats  # bands × 1; 0 in the gaps
    in_band: Floats  # bands × 1
    starts: Ints  # of each scan
    units: Floats  # scans × 1

    def each_band(self, of_scan: Floats) -> Floats:
        return np.repeat(of_scan, np.diff(self.starts, append=len(self.inputs)), axis=0)

    def through(self, weights: Weights) -> Pass:
        return forward(weights, self.inputs, self.present, self.starts)


def loss_and_gradient(weights: Weights, batch: Batch, truth: Floats) -> tuple[float, Weights]:
    """Pinball loss against `truth` (log counts), Poisson loss in each band, and the retest's."""
    found, scans = batch.through(weights), len(batch.units)
    miss = found.quantiles - truth
    by_quantile = ((miss > 0) - np.array(QUANTILES)) * _QUANTILE_WEIGHTS / scans
    loss = (by_quantile * miss).sum()

    apart = found.quantiles[::2, 1] - found.quantiles[1::2, 1]
    loss += _RETEST_WEIGHT * np.abs(apart).mean()
    by_quantile[:, 1] += _RETEST_WEIGHT / len(apart) * np.outer(np.sign(apart), [1, -1]).ravel()

    share = batch.each_band(_LOCAL_WEIGHT / scans / (batch.units + _FEW_UNITS))
    log_in_band = np.minimum(found.layers["local"][1], MOST_LOG_IN_BAND)
    loss += (share * (found.in_band - batch.in_band * log_in_band)).sum()
    by_log_in_band = share * (found.in_band - batch.in_band)
    by_quantile = by_quantile.astype(batch.inputs.dtype)
    return float(loss), _backward(weights, batch, found, by_quantile, by_log_in_band)


def _backward(
    weights: Weights, batch: Batch, found: Pass, by_quantile: Floats, by_log_in_band: Floats
) -> Weights:
    """`forward`, from its last line to its first. `by_x` is the loss's derivative by x."""
    gradient = {}

    def layer(name: str, by_sum: Floats) -> Floats:
        gradient[f"{name}.weight"] = found.layers[name][0].T @ by_sum
        gradient[f"{name}.bias"] = by_sum.sum(axis=0)
        return by_sum @ weights[f"{name}.weight"].T

    def silu_layer(name: str, by_output: Floats) -> Floats:
        gate = logistic(summed := found.layers[name][1])
        return layer(name, by_output * gate * (1 + summed * (1 - gate)))

    by_shift = by_quantile.sum(axis=1, keepdims=True)
    by_ends = by_quantile * logistic(found.layers["leave"][1])
    by_summary = layer("leave", np.hstack([-by_ends[:, :1], by_shift, by_ends[:, 2:]]))
    by_pooled = silu_layer("whole", silu_layer("mix", by_summary))

    width, total = found.hidden.shape[1], np.add.reduceat(found.in_band, batch.starts)
    by_mean, by_sum, by_log_total = np.split(by_pooled, [width, 2 * width], axis=1)
    mean = found.layers["whole"][0][:, :width]
    by_total = (by_shift + by_log_total - (by_mean * mean).sum(axis=1, keepdims=True)) / total
    by_weighted = batch.each_band(by_mean / total)
    by_in_band = batch.each_band(by_total) + (by_weighted * found.hidden).sum(1, keepdims=True)
    free = found.layers["local"][1] < MOST_LOG_IN_BAND
    by_hidden = layer("local", (by_log_in_band + by_in_band * found.in_band) * free)
    by_hidden += by_weighted * found.in_band + batch.each_band(by_sum / USUAL_BANDS)

    for block, reach in reversed(list(enumerate(DILATIONS))):
        left, own, right = np.hsplit(silu_layer(f"block{block}", by_hidden * batch.present), 3)
        by_hidden += own
        by_hidden[:-reach] += left[reach:]
        by_hidden[reach:] += right[:-reach]
    silu_layer("enter", by_hidden * batch.present)
    return gradient

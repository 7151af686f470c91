"""The trained network, in numpy: statistics of each band in, quantiles of the log count out.

Convolutions along the stimulus give the number of thresholds in each band. Their sum is then
corrected by what the whole scan says of noise, drift and the skew of unit sizes.
training/scan builds weights.npz from simulated scans alone.
"""

from functools import cache
from pathlib import Path

import numpy as np

from mamucs.arrays import Floats

WEIGHTS = Path(__file__).with_name("weights.npz")
QUANTILES = (0.05, 0.5, 0.95)
DILATIONS = (1, 1, 2, 4)
CLIP = 6.0  # in SDs of the training scans; no statistic may push harder than this


def log_count_quantiles(features: Floats) -> Floats:
    """At QUANTILES, from bands × statistics."""
    weights = _weights()
    hidden = np.clip((features - weights["mean"]) / weights["sd"], -CLIP, CLIP)
    hidden = _silu(_linear("enter", hidden))
    for block, dilation in enumerate(DILATIONS):
        padded = np.pad(hidden, ((dilation, dilation), (0, 0)))
        taps = np.hstack([padded[: -2 * dilation], hidden, padded[2 * dilation :]])
        hidden = hidden + _silu(_linear(f"blocks.{block}", taps))
    in_band = np.exp(np.minimum(_linear("local", hidden), 6.0))
    total = in_band.sum()
    pooled = [(in_band * hidden).sum(axis=0) / total, hidden.sum(axis=0) / 50, [np.log(total) - 4]]
    summary = _silu(_linear("mix", _silu(_linear("whole", np.concatenate(pooled)))))
    below, shift, above = _linear("leave", summary)
    return np.log(total) + shift + np.array([-np.logaddexp(0, below), 0, np.logaddexp(0, above)])


@cache
def _weights() -> dict[str, Floats]:
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        return {name: stored[name].astype(float) for name in stored.files}


def _linear(name: str, values: Floats) -> Floats:
    return values @ _weights()[f"{name}.weight"].T + _weights()[f"{name}.bias"]


def _silu(values: Floats) -> Floats:
    return values * (1 + np.tanh(values / 2)) / 2

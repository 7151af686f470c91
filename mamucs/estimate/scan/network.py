"""The trained network: named statistics of each band in, quantiles of the log count out.

Convolutions along the stimulus give the number of thresholds in each band. Their sum is then
corrected by what the whole scan says of noise, jitter and the skew of unit sizes.
training/scan builds weights.npz from simulated scans alone, and runs this same `forward`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mamucs.arrays import Floats, Ints
from mamucs.estimate.learned import check_inputs, logistic

WEIGHTS = Path(__file__).with_name("weights.npz")
QUANTILES = (0.05, 0.5, 0.95)
DILATIONS = (1, 1, 2, 4)  # bands to each side that each convolution reaches
CLIP = 6.0  # in SDs of the training scans; no statistic may push harder than this
MOST_LOG_IN_BAND = 6.0
# These only bring the inputs of the last layers to about 1.
USUAL_BANDS, USUAL_LOG_COUNT = 50, 4.0

Weights = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Pass:
    """The answer for each scan, and the steps to it, which training needs."""

    quantiles: Floats  # scans × QUANTILES, of the log count
    in_band: Floats  # thresholds in each band, before the correction
    hidden: Floats
    layers: dict[str, tuple[Floats, Floats]]  # what went into each, and its weighted sum


def read_bands(features: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """One scan's log count at QUANTILES, and each band's share of its thresholds."""
    weights = load_weights(WEIGHTS, tuple(features))
    inputs = standardised(weights, np.array(list(features.values())).T)
    found = forward(weights, inputs, np.ones((len(inputs), 1)), np.zeros(1, dtype=np.int64))
    return found.quantiles[0], found.in_band[:, 0] / found.in_band.sum()


@cache
def load_weights(path: Path, inputs: tuple[str, ...]) -> Weights:
    """Refuses weights that were trained on other inputs than these, or in another order."""
    with np.load(path, allow_pickle=False) as file:
        stored = dict(file)
    check_inputs(inputs, tuple(stored.pop("inputs", ())), path, "scan")
    return {name: values.astype(float) for name, values in stored.items()}


def standardised(weights: Weights, statistics: Floats) -> Floats:
    return np.clip((statistics - weights["mean"]) / weights["sd"], -CLIP, CLIP)


def forward(weights: Weights, inputs: Floats, present: Floats, starts: Ints) -> Pass:
    """For scans laid end to end from `starts`. `present` is 0 in the gaps between them."""
    layers = {}

    def layer(name: str, values: Floats) -> Floats:
        layers[name] = values, values @ weights[f"{name}.weight"] + weights[f"{name}.bias"]
        return layers[name][1]

    hidden = _silu(layer("enter", inputs)) * present
    for block, reach in enumerate(DILATIONS):
        padded = np.pad(hidden, ((reach, reach), (0, 0)))
        taps = np.hstack([padded[: -2 * reach], hidden, padded[2 * reach :]])
        hidden = hidden + _silu(layer(f"block{block}", taps)) * present
    in_band = np.exp(np.minimum(layer("local", hidden), MOST_LOG_IN_BAND)) * present
    total = np.add.reduceat(in_band, starts)
    pooled = [
        np.add.reduceat(in_band * hidden, starts) / total,
        np.add.reduceat(hidden, starts) / USUAL_BANDS,
        np.log(total) - USUAL_LOG_COUNT,
    ]
    summary = _silu(layer("mix", _silu(layer("whole", np.hstack(pooled)))))
    below, shift, above = layer("leave", summary).T
    offsets = [shift - np.logaddexp(0, below), shift, shift + np.logaddexp(0, above)]
    return Pass(np.log(total) + np.transpose(offsets), in_band, hidden, layers)


def _silu(values: Floats) -> Floats:
    return values * logistic(values)

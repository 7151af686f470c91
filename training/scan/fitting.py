"""Training the network of mamucs.estimate.scan.network.

The hidden layers' matrices step along their gradient made orthogonal, as in the Muon optimiser,
which reaches the same loss in far fewer passes than Adam. The other weights follow Adam.
"""

from collections.abc import Sequence

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.scan.network import DILATIONS, QUANTILES, Weights, standardised
from training.scan.examples import Pair
from training.scan.gradients import Batch, loss_and_gradient

WIDTH = 48
_PAIRS_IN_BATCH = 16
_GAP = max(DILATIONS)  # empty bands between scans, so that no convolution spans two
_SCALE_PAIRS = 5000
_RATE, _WARM_UP = 3e-3, 0.05  # the peak rate, and the share of the steps that lead up to it
_MEMORIES = (0.9, 0.995)  # of the gradient and of its square
_MATRIX_MEMORY, _MATRIX_STEP = 0.95, 4.0
_NEWTON_SCHULZ, _ROUNDS = (3.4445, -4.775, 2.0315), 5
_DECAY = 0.05
_LONGEST_GRADIENT = 1.0
_TINY = 1e-8


def fit(pairs: Sequence[Pair], epochs: int) -> Weights:
    """The weights, with the mean and SD that standardise each statistic."""
    rng = np.random.default_rng(0)
    sample = np.concatenate([first.features for first, _ in pairs[:_SCALE_PAIRS]]).astype(float)
    scale = {"mean": np.float32(sample.mean(axis=0)), "sd": np.float32(sample.std(axis=0))}
    weights = first_weights(rng, sample.shape[1])
    batches = batches_of(pairs, scale)
    order = np.concatenate([rng.permutation(len(batches)) for _ in range(epochs)])
    rates = np.interp(np.linspace(0, 1, order.size), (0, _WARM_UP, 1), (0, _RATE, 0))
    moments = {name: np.zeros((2, *values.shape), np.float32) for name, values in weights.items()}
    for step, (index, rate) in enumerate(zip(order, rates.tolist(), strict=True), 1):
        units = batches[index].units
        # Each whole number stands for the range that rounds to it.
        truth = np.log(units + rng.uniform(-0.5, 0.5, units.shape))
        _, gradient = loss_and_gradient(weights, batches[index], truth)
        _descend(weights, gradient, moments, step, rate)
    return {**weights, **scale}


def first_weights(rng: np.random.Generator, statistics: int, width: int = WIDTH) -> Weights:
    shapes = {
        "enter": (statistics, width),
        **{f"block{block}": (3 * width, width) for block in range(len(DILATIONS))},
        "local": (width, 1),
        "whole": (2 * width + 1, width),
        "mix": (width, width),
        "leave": (width, len(QUANTILES)),
    }
    weights = {}
    for name, (inputs, outputs) in shapes.items():
        weights[f"{name}.weight"] = np.float32(rng.uniform(-1, 1, (inputs, outputs)) / inputs**0.5)
        weights[f"{name}.bias"] = np.zeros(outputs, np.float32)
    return weights


def batches_of(pairs: Sequence[Pair], scale: Weights) -> list[Batch]:
    starts = range(0, len(pairs), _PAIRS_IN_BATCH)
    return [_batch(pairs[start : start + _PAIRS_IN_BATCH], scale) for start in starts]


def log_quantiles(weights: Weights, pairs: Sequence[Pair]) -> Floats:
    return np.concatenate([each.through(weights).quantiles for each in batches_of(pairs, weights)])


def _batch(pairs: Sequence[Pair], scale: Weights) -> Batch:
    examples = [example for pair in pairs for example in pair]
    ends = np.cumsum([len(example.in_band) + _GAP for example in examples])
    starts = np.append(0, ends[:-1])
    inputs = np.zeros((ends[-1], scale["mean"].size), np.float32)
    present, in_band = np.zeros((2, ends[-1], 1), np.float32)
    for start, end, example in zip(starts, ends - _GAP, examples, strict=True):
        inputs[start:end] = standardised(scale, example.features)
        present[start:end], in_band[start:end, 0] = 1, example.in_band
    units = np.array([[example.units] for example in examples], np.float32)
    return Batch(inputs, present, in_band, starts, units)


def _descend(weights: Weights, gradient: Weights, moments: Weights, step: int, rate: float) -> None:
    length = float(np.sqrt(sum(np.vdot(part, part) for part in gradient.values())))
    shorten = _LONGEST_GRADIENT / max(length, _LONGEST_GRADIENT)
    filled = [1 - memory**step for memory in _MEMORIES]
    for name, values in weights.items():
        (mean, square), slope = moments[name], shorten * gradient[name]
        if values.ndim == 2 and min(values.shape) > len(QUANTILES):
            mean[:] = _MATRIX_MEMORY * mean + slope
            direction = _MATRIX_STEP * _orthogonal(_MATRIX_MEMORY * mean + slope)
        else:
            mean += (1 - _MEMORIES[0]) * (slope - mean)
            square += (1 - _MEMORIES[1]) * (slope**2 - square)
            direction = mean / filled[0] / (np.sqrt(square / filled[1]) + _TINY)
        values -= rate * (direction + _DECAY * values)


def _orthogonal(matrix: Floats) -> Floats:
    """With every singular value brought near 1."""
    matrix, (a, b, c) = matrix / (np.linalg.norm(matrix) + _TINY), _NEWTON_SCHULZ
    for _ in range(_ROUNDS):
        gram = matrix.T @ matrix
        matrix = a * matrix + matrix @ (b * gram + c * gram @ gram)
    return matrix

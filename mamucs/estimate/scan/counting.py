"""A count and its interval from two arrays: stimuli, and the amplitudes that they evoked."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mamucs.arrays import Floats
from mamucs.estimate.scan.features import Bands, features
from mamucs.estimate.scan.network import log_count_quantiles
from mamucs.estimate.scan.quality import TOO_FEW_ROWS, doubts, featureless, refusal, unreadable
from mamucs.quality.shape import Shape, shape_of

_PHASES = np.arange(6) / 6  # the count must not hang on where the bands happen to fall
_DENSEST = 0.0009  # log stimulus per row; the network has seen no finer scan
_MOST_PARTS = 16
_READS_LOW_ABOVE = 350
_SMOOTH_ABOVE = 250  # a lower count has found steps or scatter, however noisy the scan


@dataclass(frozen=True)
class ScanCount:
    """`count` is None where the amplitudes cannot support one; `reason` then says why."""

    count: int | None = None
    interval: tuple[float, float] | None = None  # 90%
    reason: str = ""
    warnings: tuple[str, ...] = ()
    max_response_mv: float | None = None


def count_amplitudes(
    stimulus: ArrayLike, amplitude_mv: ArrayLike, unit: str = "mA", *, ends_known: bool = False
) -> ScanCount:
    """Rows may come in any order and spacing, and may repeat a stimulus.

    `ends_known` says that plateau and baseline were confirmed during the recording, so that a
    sloping end draws a warning and not a refusal.
    """
    shape = shape_of(np.asarray(stimulus, dtype=float), np.asarray(amplitude_mv, dtype=float))
    if shape is None:
        return ScanCount(reason=TOO_FEW_ROWS)
    if reason := unreadable(shape) or refusal(shape, unit, ends_known):
        return ScanCount(reason=reason, max_response_mv=shape.max_response_mv)
    quantiles = _log_quantiles(shape)
    unrounded = float(np.exp(quantiles[1]))
    if unrounded > _SMOOTH_ABOVE and (reason := featureless(shape)):
        return ScanCount(reason=reason, max_response_mv=shape.max_response_mv)
    found = doubts(shape, unrounded)
    widening = np.array([-sum(d.below for d in found), 0, sum(d.above for d in found)])
    low, middle, high = np.exp(quantiles + widening).tolist()
    count = max(1, round(middle))
    warnings = [doubt.text for doubt in found]
    if count > _READS_LOW_ABOVE:
        warnings.append(
            f"Above about {_READS_LOW_ABOVE} units a scan is so smooth that the count tends to be "
            "too low. Rows that are averages of several responses look the same."
        )
    interval = min(max(1.0, round(low, 1)), count), max(round(high, 1), count)
    return ScanCount(count, interval, "", tuple(warnings), shape.max_response_mv)


def _log_quantiles(shape: Shape) -> Floats:
    n = int(np.clip(np.ceil(_DENSEST / shape.row_spacing), 1, max(1, len(shape) // 200)))
    parts = [shape.every(n, first) for first in range(min(n, _MOST_PARTS))]
    parts = [part for part in parts if part.rise_mv > 0] or [shape]
    each = [log_count_quantiles(features(p, Bands(p, phase))) for p in parts for phase in _PHASES]
    return np.mean(each, axis=0)

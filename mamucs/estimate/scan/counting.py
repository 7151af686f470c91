"""The network's count of a scan that the quality stage has passed."""

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.scan.bands import Bands
from mamucs.estimate.scan.features import features
from mamucs.estimate.scan.network import read_bands
from mamucs.quality.shape import Shape
from mamucs.result import Finding, Result

_PHASES = np.arange(6) / 6  # the count must not hang on where the bands happen to fall
_DENSEST = 0.0009  # log stimulus per row; the network has seen no finer scan
_MOST_PARTS = 16
_READS_LOW_ABOVE = 350


def count_shape(shape: Shape) -> Result:
    low, middle, high = np.exp(_log_quantiles(shape)).tolist()
    count = max(1, round(middle))
    findings = []
    if count > _READS_LOW_ABOVE:
        text = (
            f"Above about {_READS_LOW_ABOVE} units a scan is so smooth that the count tends to be "
            "too low. Rows that are averages of several responses look the same."
        )
        findings.append(Finding("high_count", text))
    interval = min(max(1.0, round(low, 1)), count), max(round(high, 1), count)
    return Result("scan", count=count, interval=interval, findings=tuple(findings))


def _log_quantiles(shape: Shape) -> Floats:
    n = int(np.clip(np.ceil(_DENSEST / shape.row_spacing), 1, max(1, len(shape) // 200)))
    parts = [shape.every(n, first) for first in range(min(n, _MOST_PARTS))]
    parts = [part for part in parts if part.rise_mv > 0] or [shape]
    each = [read_bands(features(p, Bands(p, phase)))[0] for p in parts for phase in _PHASES]
    return np.mean(each, axis=0)

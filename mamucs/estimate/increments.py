"""Reading steps off the foot of the curve, for the incremental methods and their exams."""

from dataclasses import dataclass

import numpy as np

from mamucs.arrays import Floats, Ints
from mamucs.estimate.scan.shape import median

_FLOOR_ROWS = 8
_NOISE_SDS = 5.0
_RECURS_WITHIN = 25  # rows on either side


@dataclass(frozen=True, eq=False)
class Level:
    """A response that recurred, and is larger than any that came before it."""

    amplitude_uv: float  # above the floor
    stimulus: float  # the weakest that evoked it
    rows: Ints


def levels(stimulus: Floats, amplitude_uv: Floats, least_uv: float, most: int) -> list[Level]:
    """The first `most` levels met as the stimulus rises, each `least_uv` or more above the last."""
    order = np.argsort(stimulus, kind="stable")
    if order.size < 3:
        return []
    weakest = amplitude_uv[order[: min(_FLOOR_ROWS, order.size // 3 + 1)]]
    size_uv = amplitude_uv[order] - median(weakest)
    least_uv = max(least_uv, _NOISE_SDS * median(np.abs(np.diff(weakest))))
    found: list[Level] = []
    below_uv = 0.0
    for row in range(order.size):
        if size_uv[row] < below_uv + least_uv:
            continue
        near = np.arange(max(0, row - _RECURS_WITHIN), min(order.size, row + _RECURS_WITHIN + 1))
        tolerance_uv = least_uv / 2 + 0.01 * size_uv[row]
        alike = near[np.abs(size_uv[near] - size_uv[row]) <= tolerance_uv]
        level_uv = median(size_uv[alike])
        # The muscle's own noise grows with the response, and must not pass for a step.
        if alike.size < 2 or level_uv < below_uv + max(least_uv, 0.015 * below_uv):
            continue
        found.append(Level(level_uv, float(stimulus[order[alike[0]]]), order[alike]))
        below_uv = level_uv
        if len(found) == most:
            break
    return found

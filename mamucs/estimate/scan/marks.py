"""Qtrac's Scanpts: the operator's marks for the plateau and the baseline of a scan."""

import numpy as np

from mamucs.arrays import Bools
from mamucs.estimate.scan.shape import median
from mamucs.recording import Recording
from mamucs.result import Curve

Marks = tuple[int, int, int, int]

_AGREES = 0.06  # of the rise; real plateaus drift by several per cent


def marks_of(recording: Recording) -> Marks | None:
    """In rising order of row. None unless they lie in the scan and enclose some of it."""
    if recording.scan is None or recording.scan.marks is None:
        return None
    marks, rows = recording.scan.marks, len(recording)
    a, b, c, d = marks if marks[1] < marks[2] else sorted(marks)  # an upward scan
    return (min(a, b), b, c, min(max(c, d), rows)) if 1 <= b < c <= rows else None


def trusted(curve: Curve, marks: Marks | None) -> Curve:
    """Less the rows outside the marks that disagree with the marked end.

    The rest of them show the noise, and keep the count that of the same scan without marks.
    """
    if marks is None:
        return curve
    a, b, c, d = marks
    row, amplitude_mv = curve.index + 1, curve.amplitude_mv
    first, last = (row >= a) & (row <= b), (row >= c) & (row <= d)
    if not (first.any() and last.any()):
        return curve
    first_mv, last_mv = median(amplitude_mv[first]), median(amplitude_mv[last])
    end_mv = np.where(row < a, first_mv, last_mv)
    allowed_mv = _AGREES * np.maximum(np.abs(end_mv), 0.2 * abs(first_mv - last_mv))
    kept: Bools = ((row >= a) & (row <= d)) | (np.abs(amplitude_mv - end_mv) <= allowed_mv)
    return Curve(curve.stimulus[kept], amplitude_mv[kept], curve.index[kept])

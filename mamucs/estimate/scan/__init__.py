"""The `scan` method: a count with a 90% interval from a CMAP scan's amplitudes alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mamucs.estimate.scan.counting import count_shape
from mamucs.protocol import ExamProtocol
from mamucs.quality import checked_count, inspect
from mamucs.recording import Recording, Scan
from mamucs.result import Result

__all__ = ["ScanCount", "count_amplitudes", "estimate"]

VERSION = 2  # raise it when the same sweeps can give another count

_ANY_MUSCLE = ExamProtocol(name="scan", muscle="any")  # amplitudes need nothing from a protocol


@dataclass(frozen=True)
class ScanCount:
    """`count` is None where the amplitudes cannot support one; `reason` then says why."""

    count: int | None = None
    interval: tuple[float, float] | None = None  # 90%
    reason: str = ""
    warnings: tuple[str, ...] = ()
    max_response_mv: float | None = None


def estimate(recording: Recording, protocol: ExamProtocol) -> Result:
    """Count a scan, or the amplitudes of sweeps, that the quality stage has passed."""
    shape = inspect(recording, protocol).shape
    assert shape is not None
    return count_shape(shape)


def count_amplitudes(
    stimulus: ArrayLike, amplitude_mv: ArrayLike, unit: str = "mA", *, ends_known: bool = False
) -> ScanCount:
    """Check and count two plain arrays. Rows may come in any spacing, and may repeat a stimulus.

    Give them in the order recorded, where that is known. `ends_known` says that plateau and
    baseline were confirmed during the recording, so that a sloping end is not refused.
    """
    scan = Scan(np.asarray(stimulus, dtype=float), np.asarray(amplitude_mv, dtype=float))
    recording = Recording(unit, scan=scan)
    result = checked_count(recording, _ANY_MUSCLE, "scan", ends_known=ends_known)
    shape = inspect(recording, _ANY_MUSCLE).shape
    return ScanCount(
        None if result.count is None else round(result.count),
        result.interval,
        result.reason,
        tuple(warning for warning in result.warnings if warning != result.reason),
        None if shape is None else shape.max_response_mv,
    )

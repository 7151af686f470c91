"""The `scan` method: a count with a 90% interval from a CMAP scan's amplitudes alone."""

from mamucs.estimate.scan.counting import ScanCount, count_amplitudes
from mamucs.estimate.scan.indices import scan_indices
from mamucs.protocol import ExamProtocol
from mamucs.quality.marks import marks_of, trusted
from mamucs.quality.responses import curve_of
from mamucs.recording import Recording
from mamucs.result import Result

__all__ = ["ScanCount", "count_amplitudes", "estimate"]

VERSION = 1  # raise it when the same sweeps can give another count


def estimate(recording: Recording, protocol: ExamProtocol) -> Result:
    """Count a scan, or the amplitudes of any sweeps that span the curve finely enough."""
    curve = curve_of(recording, protocol)
    marks = marks_of(recording)
    used = trusted(curve, marks)
    finished = recording.outcome is not None and recording.outcome.status == "complete"
    counted = count_amplitudes(
        used.stimulus,
        used.amplitude_mv,
        recording.stimulus_unit,
        ends_known=bool(marks) or (finished and recording.method == "scan"),
    )
    return Result(
        "scan",
        status="incomplete" if counted.count is None else "complete",
        reason=counted.reason,
        count=counted.count,
        interval=counted.interval,
        stimuli=len(recording),
        max_response_mv=counted.max_response_mv,
        warnings=counted.warnings,
        indices=scan_indices(recording, protocol),
        curve=curve,
    )

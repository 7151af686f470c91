"""The adaptive count: whole waveforms, solved into units where they can be.

`space` and `drift` prepare the sweeps. `solve` fits a `mixture` of units from each end of the
curve, and `verdicts` judges them. `local` measures the scatter around each sweep, `crowding` turns
that into thresholds, and `weighing` joins the two. `change` compares two visits, and `plan`
chooses the stimuli of an exam. docs/adaptive.md explains the method.
"""

from collections.abc import Sequence

import numpy as np

from mamucs.estimate.adaptive.change import log_change
from mamucs.estimate.adaptive.count import count_windows
from mamucs.estimate.adaptive.space import Windows
from mamucs.protocol import ExamProtocol
from mamucs.quality import Response, Responses, prepare
from mamucs.recording import Recording
from mamucs.result import Result

__all__ = ["estimate", "log_change", "windows_of"]

VERSION = 2  # raise it when the same sweeps can give another count

_QUIET_SWEEPS = 30  # enough to measure the noise


def estimate(recording: Recording, protocol: ExamProtocol) -> Result:
    """The count from any recording that has waveforms, or the reason why there is none."""
    responses = prepare(recording, protocol)
    windows = windows_of(responses.sweeps, responses.protocol)
    return count_windows(windows, recording.stimulus_unit, responses.start_ms)


def windows_of(sweeps: Sequence[Response], protocol: ExamProtocol) -> Windows:
    """Only from the first stimulation site: at another, the same axons have other thresholds."""
    usable = [
        sweep
        for sweep in sweeps
        if sweep.trace.site == sweeps[0].trace.site
        and 0 < sweep.stimulus < np.inf
        and np.isfinite(sweep.window_uv).all()
    ]
    every = Responses(usable, protocol, {})
    few = Responses(usable[:: max(1, len(usable) // _QUIET_SWEEPS)], protocol, {})
    quiet_uv = few.quiet_uv[np.isfinite(few.quiet_uv).all(axis=1)]
    return Windows(every.stimulus, every.windows_uv, quiet_uv, every.rate_hz)

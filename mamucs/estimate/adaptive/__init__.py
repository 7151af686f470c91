"""The adaptive count: whole waveforms, solved into units where they can be."""

import numpy as np

from mamucs.estimate.adaptive.scatter import find_drift, measure_scatter
from mamucs.estimate.adaptive.space import Windows, embed
from mamucs.estimate.responses import Responses, prepare
from mamucs.protocol import ExamProtocol
from mamucs.recording import Recording
from mamucs.result import Result

_QUIET_SWEEPS = 40


def windows_of(responses: Responses) -> Windows:
    every = max(1, len(responses) // _QUIET_SWEEPS)
    few = Responses(responses.sweeps[::every], responses.protocol, {})
    return Windows(responses.stimulus, responses.windows_uv, few.quiet_uv, responses.rate_hz)


def estimate(recording: Recording, protocol: ExamProtocol) -> Result:
    responses = prepare(recording, protocol)
    if len(responses) < 80 or responses.stimulus.min() <= 0:
        return Result("adaptive", reason="There are too few sweeps to count from.")
    sweeps = embed(windows_of(responses))
    drift = find_drift(sweeps)
    scatter = measure_scatter(sweeps.corrected(drift.shift, drift.gain))
    count = float(np.round(1.7 / max(scatter.weight @ scatter.share**2, 1e-3)))
    return Result("adaptive", count=count, interval=(count / 1.6, count * 1.6))

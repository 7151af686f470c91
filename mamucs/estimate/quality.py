"""Warnings about the recording itself, whatever the method."""

import numpy as np

from mamucs.quality.responses import Responses
from mamucs.quality.screening import Response
from mamucs.recording import Recording, Stage
from mamucs.result import Waveform
from mamucs.signal.windows import peak_uv

_MANY_REJECTED = 0.15
_NOISY_UV = 15.0
_CONFIRMED_RATIO = 1.15
_LATER_MS = 15.0
_MOSTLY_LATER = 0.6  # of the peak inside the window; a normal tail or F wave is far smaller
_FLAT_MS = 1.0
_CLIPS_ABOVE_UV = 900.0  # a smaller peak can look flat from quantisation alone


def recording_warnings(recording: Recording, responses: Responses) -> list[str]:
    warnings = []
    reasons = list(responses.rejected.values())
    if len(reasons) > _MANY_REJECTED * len(recording):
        cause = max(sorted(set(reasons)), key=reasons.count)
        warnings.append(
            f"{len(reasons)} of {len(recording)} sweeps were rejected, most often because "
            + (f"{cause}." if cause.startswith("the ") else f"of {cause}.")
        )
    if responses.noise_uv > _NOISY_UV:
        warnings.append(
            f"The recording is noisy ({responses.noise_uv:.0f} µV RMS), so small units may be "
            "missed. Check the electrodes and the ground, and ask the patient to relax."
        )
    if _plateau_unconfirmed(responses):
        warnings.append(
            "The stimulator's limit left no room to confirm the maximal response, so the count "
            "may be too low."
        )
    if recording.method is not None and any(map(_flat_topped, responses.maximal)):
        warnings.append(
            "The maximal response has a flat top, so the amplifier is clipping and the count may "
            "be too low. Lower its gain."
        )
    return warnings


def missed_response(responses: Responses, analysed: Waveform | None) -> str:
    """Why no count can be trusted, if the method's window cuts the response short."""
    if analysed is None or not responses.maximal or responses.maximal[0].trace.range_uv is None:
        return ""
    end_ms, sweep = analysed.times_ms[-1], responses.maximal[-1]
    later_uv = sweep.window(end_ms, round(_LATER_MS * responses.rate_hz / 1000), responses.rate_hz)
    if peak_uv(later_uv) <= _MOSTLY_LATER * peak_uv(analysed.samples_uv):
        return ""
    return (
        f"The response runs on past the end of the window at {end_ms:.0f} ms, as it can in a slow "
        "nerve. Raise acquisition.settle_ms or window_ms in the protocol; `mamucs replay --set` "
        "does so without new pulses."
    )


def _flat_topped(response: Response) -> bool:
    trace = response.trace
    samples_uv = trace.samples_uv[trace.n_before + round(2 * trace.rate_hz / 1000) :]
    at_rails = np.sum(np.abs(samples_uv) == np.abs(samples_uv).max())
    return bool(response.peak_uv > _CLIPS_ABOVE_UV and at_rails * 1000 / trace.rate_hz > _FLAT_MS)


def _plateau_unconfirmed(responses: Responses) -> bool:
    searched = np.array([trace.stage is Stage.MEP for trace in responses.traces], dtype=bool)
    if not searched.any() or searched.all() or responses.mep is None:
        return False
    areas = responses.matched_uv[searched]
    least = (1 - 2 * responses.protocol.mep.tolerance) * areas.max()
    levels = responses.stimulus[searched]
    return bool(levels.max() < _CONFIRMED_RATIO * levels[areas >= least].min(initial=np.inf))

"""Warnings about the recording itself, whatever the method."""

import numpy as np

from mamucs.estimate.responses import Responses
from mamucs.estimate.screening import SATURATED
from mamucs.recording import Recording, Stage

_MANY_REJECTED = 0.15
_NOISY_UV = 15.0
_CONFIRMED_RATIO = 1.15


def recording_warnings(recording: Recording, responses: Responses) -> list[str]:
    warnings = []
    reasons = list(responses.rejected.values())
    if len(reasons) > _MANY_REJECTED * len(recording):
        cause = max(sorted(set(reasons)), key=reasons.count)
        warnings.append(
            f"{len(reasons)} of {len(recording)} sweeps were rejected, most often because "
            + (f"{cause}." if cause == SATURATED or cause.startswith("the ") else f"of {cause}.")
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
    return warnings


def _plateau_unconfirmed(responses: Responses) -> bool:
    searched = np.array([trace.stage is Stage.MEP for trace in responses.traces], dtype=bool)
    if not searched.any() or searched.all() or responses.mep is None:
        return False
    areas = np.abs(responses.windows_uv[searched]).sum(axis=1)
    least = (1 - 2 * responses.protocol.mep.tolerance) * np.abs(responses.mep.samples_uv).sum()
    levels = responses.stimulus[searched]
    return bool(levels.max() < _CONFIRMED_RATIO * levels[areas >= least].min())

"""Finding stimulus pulses in a channel that records the stimulator's output."""

import numpy as np

from mamucs.arrays import Floats
from mamucs.files.readers import limits

_NOISE_MULTIPLE = 8
_SMALLEST = 0.005  # of the largest pulse; for a channel so quiet that its noise measures as zero
_SAME_PULSE_S = 0.005  # the phases of one pulse, and its ringing, lie closer than this
_LONGEST_S = 0.02
_NOISE_SAMPLES = 200_000


def find_pulses(samples: Floats, rate_hz: float) -> list[tuple[int, float]]:
    """Each pulse's first sample, and the height of its first phase."""
    spaced = samples[:: max(1, samples.size // _NOISE_SAMPLES)]
    spaced = spaced[np.isfinite(spaced)]
    if not spaced.size:
        return []
    rest = float(np.median(spaced))
    noise = 1.4826 * float(np.median(np.abs(spaced - rest)))
    size = np.nan_to_num(np.abs(samples - rest), copy=False, posinf=0.0)
    active = np.flatnonzero(size > max(_NOISE_MULTIPLE * noise, _SMALLEST * size.max()))
    if not active.size:
        return []
    breaks = np.flatnonzero(np.diff(active) > max(1, _SAME_PULSE_S * rate_hz))
    limits.STIMULI.check(breaks.size + 1)
    spans = zip(active[np.r_[0, breaks + 1]], active[np.r_[breaks, -1]] + 1, strict=True)
    found = []
    for start, end in spans:
        if end - start > _LONGEST_S * rate_hz:
            return []  # a setting that is held, not pulses
        pulse = np.nan_to_num(samples[start:end] - rest, posinf=0.0, neginf=0.0)
        onset = int(np.argmax(size[start:end] >= size[start:end].max() / 2))
        phase = pulse * np.sign(pulse[onset])
        top = phase[phase >= 0.8 * phase.max()]  # without the samples that fall on an edge
        found.append((int(start) + onset, round(float(np.median(top)), 9)))
    return found

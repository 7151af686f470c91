"""Clipping that the rig did not report: flat tops in sweeps, and a ceiling on a curve."""

import numpy as np

from mamucs.quality.screening import Response

CLIPPING_REMEDY = "Lower the amplifier's gain."

_CLEAR_SDS = 150.0  # a lower peak can look flat from noise or rounding alone
_SHOULDER = 0.15  # of the peak, below it
_FLAT = 0.6  # of the shoulders' width; a rounded peak gives under 0.4


def flat_topped(response: Response) -> bool:
    """Whether a phase is about as wide at its very top as at its shoulders."""
    samples_uv = response.raw_window_uv
    reach_uv = float(np.abs(samples_uv).max(initial=0.0))
    for phase_uv in (samples_uv, -samples_uv):
        top_uv = float(phase_uv.max(initial=0.0))
        if top_uv < max(0.5 * reach_uv, _CLEAR_SDS * max(response.noise_uv, 1.0)):
            continue
        at_top = phase_uv >= top_uv - max(4 * response.noise_uv, 0.004 * top_uv)
        shoulders = np.count_nonzero(phase_uv >= (1 - _SHOULDER) * top_uv)
        # A window that opens on the top holds the end of a clipped artifact.
        if not at_top[0] and not at_top[-1] and at_top.sum() >= max(4, _FLAT * shoulders + 1):
            return True
    return False

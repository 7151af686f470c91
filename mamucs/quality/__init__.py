"""Every check of a recording: before any estimator, and sweep by sweep in a live exam."""

from mamucs.quality.responses import Responses, curve_of, prepare
from mamucs.quality.screening import Response, Screen, evoked_size_uv
from mamucs.quality.verdict import with_findings

__all__ = [
    "Response",
    "Responses",
    "Screen",
    "curve_of",
    "evoked_size_uv",
    "prepare",
    "with_findings",
]

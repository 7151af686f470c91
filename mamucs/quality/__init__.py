"""Every check of a recording: before any estimator, and sweep by sweep in a live exam.

`screening` and `watch` judge one sweep at a time. `stage` fits the `window`, runs them, and then
checks the whole curve. `counting` adds what a method needs, and checks the `answer`.
docs/quality.md lists every finding.
"""

from mamucs.quality.counting import checked_count
from mamucs.quality.responses import Responses
from mamucs.quality.screening import Response, Screen, evoked_size_uv
from mamucs.quality.stage import Inspection, curve_of, inspect, prepare
from mamucs.quality.verdict import with_findings

__all__ = [
    "Inspection",
    "Response",
    "Responses",
    "Screen",
    "checked_count",
    "curve_of",
    "evoked_size_uv",
    "inspect",
    "prepare",
    "with_findings",
]

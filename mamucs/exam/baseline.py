"""The baseline: sweeps from just under the first unit's threshold, confirmed by the operator."""

from collections.abc import Callable

import numpy as np

from mamucs.exam.commands import Procedure, PromptKind
from mamucs.exam.context import Context
from mamucs.exam.outlook import Outlook, weak_outlook
from mamucs.quality import Response, evoked_size_uv

_RISE = 1.025
_CLEAR = 0.93  # about four spreads under a threshold, where the unit stays silent
_LOWEST = 0.4  # of threshold: whatever is still there is not evoked


def find_baseline(
    exam: Context, outlook: Callable[[Context], Outlook] = weak_outlook
) -> Procedure[None]:
    """Sets `exam.baseline`, refines `exam.threshold`, and has the collection released."""
    top = exam.threshold
    level = top / (1 + exam.protocol.mep.hunt_step)
    while level < top:
        response = yield from _accepted(exam, level, "approach")
        if response.evoked:
            break
        level = max(level * _RISE, level + exam.step)
    first_unit = min(level, top)

    level = min(first_unit * _CLEAR, first_unit - exam.step)
    quiet: list[Response] = []
    while len(quiet) < exam.protocol.composite.baseline_sweeps:
        quiet.append((yield from _accepted(exam, level, "baseline")))
        if _holds_a_unit(exam, quiet) and level > max(_LOWEST * top, exam.step):
            first_unit, level, quiet = level, min(level * _CLEAR, level - exam.step), []
    exam.baseline, exam.threshold = exam.level(level), exam.level(first_unit)

    ahead = outlook(exam)
    text = (
        f"Confirm that the sweep at {exam.label(exam.baseline)} is flat, with no unit in it. "
        f"Collection then runs by itself{ahead.in_words(exam)}"
    )
    yield from exam.release_series(ahead.ceiling, text, PromptKind.BASELINE)


def _holds_a_unit(exam: Context, sweeps: list[Response]) -> bool:
    """Their mean can show a unit that noise hides in each of them."""
    noise_uv = np.median([sweep.noise_uv for sweep in sweeps]) / np.sqrt(len(sweeps))
    size_uv = evoked_size_uv(np.mean([sweep.window_uv for sweep in sweeps], axis=0))
    return sweeps[-1].evoked or size_uv > max(exam.protocol.mep.min_response_uv, 4 * noise_uv)


def _accepted(exam: Context, level: float, purpose: str) -> Procedure[Response]:
    while True:
        response = yield from exam.stimulate(level, purpose)
        if response is not None:
            return response

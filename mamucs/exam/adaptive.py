"""The adaptive exam: passes along the curve, each planned from the sweeps so far."""

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.adaptive import windows_of
from mamucs.estimate.adaptive.plan import find_changes, first_pass, next_pass
from mamucs.estimate.adaptive.space import embed
from mamucs.estimate.responses import Responses
from mamucs.exam.commands import Procedure, Progress
from mamucs.exam.context import Context

_PASS = 70


def collect(exam: Context) -> Procedure[str]:
    budget = exam.protocol.adaptive.max_stimuli
    strongest = max(response.stimulus for response in exam.responses)
    yield from exam.release_series(strongest, "The count sweeps up and down the response curve.")
    levels = first_pass(exam.threshold, exam.plateau, strongest, _PASS)
    number = 0
    while exam.used < budget:
        yield from _run_pass(exam, levels[::-1] if number % 2 else levels, budget)
        number += 1
        yield Progress(exam.used / budget, budget - exam.used)
        sweeps = embed(windows_of(Responses(exam.responses, exam.protocol, {})))
        size = int(np.clip(budget - exam.used, 1, _PASS))
        levels = next_pass(sweeps, find_changes(sweeps), strongest, size, number)
    return f"The budget of {budget} stimuli was spent."


def _run_pass(exam: Context, levels: Floats, budget: int) -> Procedure[None]:
    last = len(exam.traces) + budget - exam.used
    for level in map(exam.level, levels):
        while level > exam.reach and len(exam.traces) < last:
            yield from exam.stimulate(exam.reach, "ramp")
        if len(exam.traces) < last:
            yield from exam.stimulate(level, "pass")

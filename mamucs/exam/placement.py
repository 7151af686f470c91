"""The placement test: single pulses under the operator's hand, then arming."""

import math

from mamucs.exam.commands import Answer, Procedure, Prompt, PromptKind
from mamucs.exam.context import Context


def try_placement(exam: Context) -> Procedure[None]:
    """Fire test pulses until the operator arms the exam."""
    ceiling = exam.level(exam.limits.strong_above)
    refusal = ""
    while True:
        text = (
            f"{refusal}Test the placement with single pulses (next: up to "
            f"{exam.label(exam.reach)}), then arm. Once armed, pulses rise by themselves until "
            f"the muscle responds, up to {exam.label(ceiling)}."
        )
        answer: Answer = yield Prompt(PromptKind.PLACEMENT, text, exam.reach, ceiling)
        wanted = answer.amplitude
        if wanted is None:
            exam.released = ceiling
            return
        if math.isfinite(wanted) and exam.step / 2 <= wanted <= exam.reach + 1e-9:
            refusal = ""
            yield from exam.pulse(exam.level(wanted), "test", strong=True)
        else:
            refusal = f"{exam.label(wanted)} was refused. "

"""Exams of the quick patient, run by the instrument's own exam logic, which sees only sweeps."""

from unittest.mock import patch

import numpy as np

from mamucs.exam import adaptive
from mamucs.exam.commands import Answer, Prompt
from mamucs.exam.context import Stimulator
from mamucs.exam.machine import Exam
from mamucs.protocol import ExamProtocol, load_protocol
from mamucs.protocol.loading import with_changes
from mamucs.quality import Response
from mamucs.recording import Trace
from training.adaptive.patient import Patient
from training.adaptive.shapes import RATE_HZ

_MOST_MA = 100.0


def protocol_with(budget: int, scan_step: float = 0.002) -> ExamProtocol:
    changes = {
        "acquisition.rate_hz": RATE_HZ,
        "adaptive.max_stimuli": budget,
        "scan.step": scan_step,
    }
    return with_changes(load_protocol(), {key: str(value) for key, value in changes.items()})


# The running count needs the weights that are being trained. It chooses no stimulus.
@patch.object(adaptive, "follow", lambda *_: False)
def examine(
    patient: Patient, protocol: ExamProtocol, method: str = "adaptive", step_ma: float = 0.01
) -> list[Response]:
    """The accepted sweeps, or none if the exam could not be finished."""
    exam = Exam(protocol, method, Stimulator("mA", _MOST_MA, step_ma))
    responses: list[Response] = []
    exam.start()
    while (command := exam.pending) is not None:
        if isinstance(command, Prompt):
            exam.answer(Answer())
            continue
        asked = command.request
        samples_uv = patient.respond(asked.amplitude, asked.n_before, asked.n_after)
        trace = Trace(
            len(responses),
            asked.amplitude,
            np.clip(samples_uv, -asked.range_uv, asked.range_uv),
            asked.rate_hz,
            asked.n_before,
            range_uv=asked.range_uv,
            stage=exam.stage,
            purpose=command.purpose,
        )
        responses.append(exam.judge(trace))
        exam.sweep(responses[-1])
    finished = exam.outcome is not None and exam.outcome.status == "complete"
    return [response for response in responses if finished and not response.rejected]

"""One method on one patient."""

import sys
import time
from collections.abc import Mapping
from contextlib import closing, redirect_stdout
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mamucs.errors import InputError
from mamucs.protocol import ExamProtocol
from mamucs.quality import curve_of
from mamucs.recording import Recording
from mamucs.rig import Rig
from mamucs.rigs import open_rig
from mamucs.run.runner import Runner

ORACLE = "oracle"
ORACLE_UNITS = 20


@dataclass(frozen=True)
class Task:
    """All that a worker process needs."""

    method: str
    rig: str
    options: Mapping[str, str]
    protocol: ExamProtocol
    retest: bool = False


@dataclass(frozen=True)
class Trial:
    """`count` is None where the method failed; `reason` then says why."""

    method: str
    options: Mapping[str, str]
    true_count: int
    count: float | None = None
    interval: tuple[float, float] | None = None
    reason: str = ""
    stimuli: int | None = None
    strong_stimuli: int | None = None
    cpu_s: float | None = None
    retested: bool = False
    retest_count: float | None = None

    @property
    def error(self) -> float:
        """As a signed fraction of the truth. A failure is worse than any count."""
        return np.inf if self.count is None else self.count / self.true_count - 1


def run_trial(task: Task) -> Trial:
    """Examine the patient, and for a retest again with new electrodes."""
    trial = _examine(task)
    if not task.retest:
        return trial
    placement = str(int(task.options.get("placement", 0)) + 1)
    again = _examine(replace(task, options={**task.options, "placement": placement}))
    return replace(trial, retested=True, retest_count=again.count)


def true_count_of(rig: Rig, name: str) -> int:
    """Also the check that no person can be connected."""
    count = getattr(rig, "true_count", None)
    if not rig.simulated or count is None:
        raise InputError(f"The bench needs a simulated rig with a true_count; '{name}' is not one.")
    if count < 1:
        raise InputError(f"'{name}' gave a patient with no units, so no error can be measured.")
    return int(count)


def oracle_count(rig: Any) -> float:
    """The count from the 20 lowest-threshold units, known exactly: only sampling error is left."""
    waveforms_uv = rig.patient.unit_waveforms_uv(5000.0, 200)
    first = waveforms_uv[np.argsort(rig.patient.thresholds)[:ORACLE_UNITS]]
    areas = [np.abs(units.sum(axis=0)).sum() for units in (waveforms_uv, first)]
    return round(float(len(first) * areas[0] / areas[1]), 6)


def strong_stimuli(recording: Recording, protocol: ExamProtocol) -> int | None:
    """Pulses that evoked over half the maximum. A rejected sweep is judged by its stimulus."""
    curve = curve_of(recording, protocol)
    if curve.stimulus.size == 0:
        return None
    order = np.argsort(curve.stimulus)
    given = [trace.stimulus for trace in recording.traces]
    amplitudes_mv = np.interp(given, curve.stimulus[order], curve.amplitude_mv[order])
    amplitudes_mv[curve.index] = curve.amplitude_mv
    return int(np.count_nonzero(amplitudes_mv > amplitudes_mv.max() / 2))


def _examine(task: Task) -> Trial:
    with (
        redirect_stdout(sys.stderr),
        closing(open_rig(task.rig, task.options, task.protocol)) as rig,
    ):
        trial = Trial(task.method, task.options, true_count_of(rig, task.rig))
        if task.method == ORACLE:
            return replace(trial, count=oracle_count(rig))
        runner = Runner(rig, task.protocol, task.method, fast=True)
        started_s = time.process_time()
        try:
            result = runner.run()
        except Exception as error:  # a method's crash is its failure, not the end of the bench
            return replace(trial, reason=f"Crashed: {error!r}")
        cpu_s = time.process_time() - started_s
    if result.status == "stopped":  # with no operator, only a signal stops an exam
        raise KeyboardInterrupt
    return replace(
        trial,
        count=result.count,
        interval=result.interval,
        reason=result.reason if result.count is None else "",
        stimuli=result.stimuli,
        strong_stimuli=strong_stimuli(runner.snapshot(), task.protocol),
        cpu_s=cpu_s,
    )

"""The one place where an exam meets a rig, a clock, a file and an operator."""

import math
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue

from mamucs.errors import (
    SWITCH_OFF,
    InputError,
    MamucsError,
    PulseWithheldError,
    RigError,
    StorageError,
)
from mamucs.estimate.analysis import analyse
from mamucs.exam.commands import Answer, Progress, Prompt, PromptKind, Stimulate
from mamucs.exam.context import Stimulator
from mamucs.exam.machine import Exam
from mamucs.exam.states import Mode, RefusedEventError
from mamucs.protocol import ExamProtocol
from mamucs.recording import Details, Outcome, Recording, Stage
from mamucs.result import Result
from mamucs.rig import Rig
from mamucs.run.clock import Clock, InstantClock
from mamucs.run.device import Device
from mamucs.run.events import Finished, Prompted, RunEvent, StateChanged, Swept
from mamucs.run.log import ExamLog
from mamucs.run.safety import SafetyGate
from mamucs.run.signals import on_signals
from mamucs.version import __version__

_POLL_S = 0.1  # Windows delivers Ctrl-C only between waits


class Runner:
    """Runs one exam. Every method but `run` may be called from any thread, and returns at once.

    The rig is made safe before the exam and after it, however it ends. The caller closes it.
    """

    def __init__(
        self,
        rig: Rig,
        protocol: ExamProtocol,
        method: str,
        *,
        path: Path | None = None,
        details: Details | None = None,
        fast: bool = False,
        speed: float = 1.0,
        listener: Callable[[RunEvent], None] | None = None,
        watchdog_s: float | None = None,
    ) -> None:
        self._clock = InstantClock() if fast else Clock(speed)
        self._gate = SafetyGate(rig, protocol, self._clock)
        if (fast or speed != 1) and not rig.simulated:
            raise InputError("--fast and other speeds are refused unless the rig is simulated.")
        if not 0 < speed < math.inf:
            raise InputError(f"The speed cannot be {speed}. Allowed: a number above 0.")
        self._device = Device(rig)
        self._path, self._fast, self._watchdog_s = path, fast, watchdog_s
        self._listener = listener or (lambda event: None)
        stimulator = Stimulator(rig.stimulus_unit, rig.max_stimulus, rig.stimulus_step)
        self._exam = Exam(protocol, method, stimulator, self._device.confirmation)
        self._log = ExamLog(_header(rig, protocol, method, details or Details()), self._clock)
        self._orders: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._stop_reason = ""
        self._heard_s = time.monotonic()
        self._pause_note = ""
        self._told: tuple[object, ...] = ()
        self._told_progress: Progress | None = None

    def run(self) -> Result:
        """Blocks until the exam has ended and been analysed."""
        try:
            with on_signals(self._on_signal):
                self._end(self._conduct())
            result = analyse(self.snapshot())
            with suppress(StorageError):  # it follows from the sweeps, which are stored
                self._log.keep_result(result.to_json())
        finally:
            self._log.close()
        self._tell_last(Finished(result, self.snapshot(), self._path))
        return result

    def stop(self, reason: str = "The operator stopped the exam.") -> None:
        """No pulse is requested after this call."""
        self._stop_reason = self._stop_reason or reason
        self._orders.put(lambda: None)

    def pause(self, note: str = "Paused by the operator.") -> None:
        self._orders.put(partial(self._pause, note))

    def resume(self) -> None:
        self._orders.put(self._resume)

    def redo(self, stage: Stage) -> None:
        self._orders.put(partial(self._redo, stage))

    def answer(self, prompt: Prompt, answer: Answer | None = None) -> None:
        """Ignored unless `prompt` is still the one waiting, so a repeated key releases nothing."""
        self._orders.put(partial(self._answer, prompt, answer or Answer()))

    def heartbeat(self) -> None:
        """The display is alive."""
        self._heard_s = time.monotonic()

    def snapshot(self) -> Recording:
        """The exam so far."""
        return self._log.snapshot()

    def _conduct(self) -> Outcome:
        """The exam itself. Whatever happens in it, the rig is then made safe."""
        failure: BaseException | None = None
        try:
            self._device.make_safe()
            if self._path is not None:
                self._log.open(self._path, survive_power_loss=not self._fast)
            self._device.watch_stop(lambda: bool(self._stop_reason))
            self.heartbeat()
            self._exam.start()
            while self._exam.outcome is None:
                self._step()
            outcome = self._exam.outcome
        except KeyboardInterrupt as error:
            failure = error  # it may have cut into a pulse, which must be on record
            outcome = Outcome("stopped", self._stop_reason or "The exam was interrupted.")
        except PulseWithheldError as error:
            outcome = Outcome("stopped", self._stop_reason or str(error))
        except InputError:
            raise
        except MamucsError as error:
            outcome, failure = Outcome("fault", str(error)), error
        except Exception as error:
            outcome = Outcome("fault", f"The program failed ({type(error).__name__}: {error}).")
            failure = error
        finally:
            unsafe = self._make_safe()
        if failure is not None:
            self._log_failure(failure)
        if unsafe and not outcome.reason.startswith(SWITCH_OFF):
            return Outcome("fault", f"{unsafe} {outcome.reason}")
        return outcome

    def _step(self) -> None:
        self._tell_changes()
        pending = self._exam.pending if self._exam.mode is Mode.RUNNING else None
        if self._fast and self._exam.mode is Mode.WAITING:
            assert isinstance(self._exam.pending, Prompt)
            self.answer(self._exam.pending)
        wait_s = self._clock.real_wait_s(self._gate.next_pulse_s) if pending else _POLL_S
        try:
            order = self._orders.get(timeout=min(wait_s, _POLL_S))
        except Empty:
            order = None
        if not self._stop_reason and self._device.stop_switch_pressed():
            self.stop("The stop switch was pressed.")
        if self._stop_reason:
            self._exam.stop(self._stop_reason)
        elif order is not None:
            with suppress(RefusedEventError):  # a key pressed a moment too late
                order()
        elif isinstance(pending, Stimulate) and self._display_frozen():
            self._pause("The display stopped responding, so stimulation was paused.")
        elif isinstance(pending, Stimulate) and wait_s == 0:
            self._pulse(pending)

    def _pulse(self, command: Stimulate) -> None:
        time_s = self._clock.now_s()
        sweep = self._device.call(partial(self._gate.fire, command.request, command.strong))
        trace = self._log.add_sweep(command, sweep, self._exam.stage, time_s)
        response = self._exam.judge(trace)
        self._listener(Swept(trace, response.rejected, response.peak_uv, response.noise_uv))
        self._exam.sweep(response)

    def _answer(self, prompt: Prompt, answer: Answer) -> None:
        if self._exam.mode is not Mode.WAITING or prompt is not self._exam.pending:
            return
        self._log.add_action("answer", prompt=prompt.kind.value, amplitude=answer.amplitude)
        if prompt.kind is PromptKind.CONFIRM_RIG:
            self._device.arm()
        elif prompt.kind is PromptKind.MOVE:
            self._device.move_simulated_electrode(prompt.site)
        test_pulse = prompt.kind is PromptKind.PLACEMENT and answer.amplitude is not None
        if test_pulse or prompt.kind is PromptKind.RELEASE:
            self._gate.release_one(prompt.amplitude)
        elif prompt.ceiling is not None:
            self._gate.release_one(0)
            self._gate.release_series(prompt.ceiling)
        self._exam.answer(answer)

    def _pause(self, note: str) -> None:
        self._exam.pause()
        self._gate.release_one(0)
        self._pause_note = note
        self._log.add_action("pause", reason=note)

    def _resume(self) -> None:
        self._exam.resume()
        self._log.add_action("resume")

    def _redo(self, stage: Stage) -> None:
        self._exam.redo(stage)
        self._log.add_action("redo", stage=stage.value)
        self._gate.release_one(0)
        if stage is Stage.PLACEMENT:
            self._gate.release_series(0)

    def _display_frozen(self) -> bool:
        limit_s = self._watchdog_s
        return limit_s is not None and time.monotonic() - self._heard_s > limit_s

    def _make_safe(self) -> str:
        """Empty once the output is zero; else what the operator must do."""
        try:
            self._device.make_safe()
        except RigError as error:
            return str(error)
        return ""

    def _log_failure(self, error: BaseException) -> None:
        pending = self._exam.pending
        with suppress(StorageError):
            self._log.add_action(
                "fault",
                unconfirmed=pending.request.amplitude if isinstance(pending, Stimulate) else None,
                error="".join(traceback.format_exception_only(error.__cause__ or error)).strip(),
            )

    def _on_signal(self, name: str) -> None:
        self.stop("The exam was stopped by Ctrl-C." if name == "SIGINT" else f"Stopped by {name}.")
        if self._device.busy:  # a rig that hangs must not keep the stop waiting
            self._device.busy = False
            raise KeyboardInterrupt

    def _end(self, outcome: Outcome) -> None:
        with suppress(StorageError):  # the file then reads as cut off, with every sweep in it
            self._log.end(outcome)
        self._tell_last(StateChanged(self._exam.stage, Mode.ENDED, outcome.reason))

    def _tell_changes(self) -> None:
        exam = self._exam
        prompt = exam.pending if exam.mode is Mode.WAITING else None
        if (exam.stage, exam.mode) != self._told[:2]:
            note = self._pause_note if exam.mode is Mode.PAUSED else ""
            self._listener(StateChanged(exam.stage, exam.mode, note))
        if exam.progress is not None and exam.progress is not self._told_progress:
            self._listener(exam.progress)
        if isinstance(prompt, Prompt) and prompt not in self._told:
            self._listener(Prompted(prompt))
        self._told, self._told_progress = (exam.stage, exam.mode, prompt), exam.progress

    def _tell_last(self, event: RunEvent) -> None:
        # A display that has already crashed must not cost the caller the result.
        with suppress(Exception):
            self._listener(event)


def _header(rig: Rig, protocol: ExamProtocol, method: str, details: Details) -> Recording:
    return Recording(
        rig.stimulus_unit,
        details=replace(
            details,
            muscle=details.muscle or protocol.muscle,
            started=details.started or datetime.now().replace(microsecond=0),
        ),
        method=method,
        protocol=protocol,
        rig=Device(rig).info,
        simulated=bool(rig.simulated),
        software_version=__version__,
        comparisons=Device(rig).truth,
    )

"""Turns what has changed in an exam into events for its listener."""

from collections.abc import Callable
from contextlib import suppress

from mamucs.exam.commands import Progress, Prompt
from mamucs.exam.machine import Exam
from mamucs.exam.states import Mode
from mamucs.run.events import Prompted, RunEvent, StateChanged


class Teller:
    def __init__(self, exam: Exam, listener: Callable[[RunEvent], None] | None) -> None:
        self._exam = exam
        self.tell = listener or (lambda event: None)
        self._state: StateChanged | None = None
        self._prompt: object = None
        self._progress: Progress | None = None
        self._findings = 0

    def tell_changes(self, note: str) -> None:
        """`note` says why the exam is paused or halted."""
        exam = self._exam
        state = StateChanged(
            exam.stage, exam.mode, note * (exam.mode in (Mode.PAUSED, Mode.HALTED))
        )
        prompt = exam.pending if exam.mode is Mode.WAITING else None
        if state != self._state:
            self.tell(state)
        for finding in exam.findings[self._findings :]:
            self.tell(finding)
        if exam.progress is not None and exam.progress is not self._progress:
            self.tell(exam.progress)
        if isinstance(prompt, Prompt) and prompt is not self._prompt:
            self.tell(Prompted(prompt))
        self._state, self._prompt = state, prompt
        self._progress, self._findings = exam.progress, len(exam.findings)

    def repeat_state(self) -> None:
        """The next `tell_changes` gives the state, even if it is the same."""
        self._state = None

    def tell_last(self, event: RunEvent) -> None:
        # A display that has already crashed must not cost the caller the result.
        with suppress(Exception):
            self.tell(event)

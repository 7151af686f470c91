"""The operator's seat in a terminal: live progress out, typed lines in."""

import os
import sys
import threading
from queue import SimpleQueue
from types import TracebackType
from typing import Self

from rich.progress import BarColumn, TextColumn
from rich.progress import Progress as ProgressBar

from mamucs.cli.common import err
from mamucs.exam.commands import Answer, Prompt, PromptKind
from mamucs.exam.states import Mode
from mamucs.recording import Stage
from mamucs.run.events import Progress, Prompted, RunEvent, StateChanged, Swept
from mamucs.run.runner import Runner

KEYS = "Type a letter and Enter: p pause, r resume, b redo this stage, s stop. Ctrl-C also stops."
_HINTS = {
    PromptKind.CONFIRM_RIG: "Type yes to confirm",
    PromptKind.PLACEMENT: "Type a level to fire once, or press Enter to arm",
    PromptKind.BASELINE: "Enter confirms, b repeats the baseline",
}
_GO = ("", "y", "yes")


class Terminal:
    """A runner's listener. Everything goes to standard error, which leaves the result alone."""

    def __init__(self, unit: str, attended: bool) -> None:
        self._unit = unit
        self._attended = attended
        self._stage = Stage.PLACEMENT
        self._prompt: Prompt | None = None
        self._prompted: SimpleQueue[None] = SimpleQueue()
        self._sweep_text = self._progress_text = ""
        self._bar = ProgressBar(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TextColumn("{task.fields[status]}", markup=False),
            console=err,
            transient=True,
            redirect_stdout=False,
            disable=not err.is_terminal,
        )
        self._task = self._bar.add_task("", total=1, status="")

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        self._hide_bar()

    def take_orders(self, runner: Runner) -> None:
        """Start passing typed lines to `runner`."""
        err.print(KEYS, soft_wrap=True)
        threading.Thread(target=self._read, args=(runner,), daemon=True).start()

    def __call__(self, event: RunEvent) -> None:
        if isinstance(event, StateChanged):
            self._on_state(event)
        elif isinstance(event, Prompted) and self._attended:
            self._hide_bar()
            hint = _HINTS.get(event.prompt.kind, "Enter goes on")
            err.print(f"{event.prompt.text}\n{hint}: ", end="", style="bold", soft_wrap=True)
            self._prompt = event.prompt
            self._prompted.put(None)
        elif isinstance(event, Swept):
            self._on_sweep(event)
        elif isinstance(event, Progress):
            count = f"count {event.count:.0f}" if event.count else event.note
            self._progress_text = f"  {count}"
            self._bar.update(self._task, completed=event.fraction)
        status = self._sweep_text + self._progress_text
        self._bar.update(self._task, description=self._stage.value, status=status)

    def _on_state(self, event: StateChanged) -> None:
        if event.stage is not self._stage and self._attended:
            err.print(f"Stage: {event.stage.value}")
        self._stage = event.stage
        if event.mode is Mode.PAUSED:
            self._hide_bar()
            err.print(f"{event.note} Type r to resume.")
        elif event.mode is Mode.RUNNING and not self._bar.disable:
            self._bar.start()

    def _on_sweep(self, event: Swept) -> None:
        outcome = f"rejected: {event.rejected}" if event.rejected else ""
        self._sweep_text = (
            f"#{event.trace.index + 1}  {event.trace.stimulus:.2f} {self._unit}  "
            f"{outcome or f'{event.amplitude_uv / 1000:.3f} mV'}"
        )
        by_hand = event.trace.stage in (Stage.PLACEMENT, Stage.MEP)
        if self._attended and (by_hand or self._bar.disable):
            err.print(f"{self._sweep_text}  noise {event.noise_uv:.1f} µV", soft_wrap=True)

    def _hide_bar(self) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def _read(self, runner: Runner) -> None:
        typed = sys.stdin is not None and sys.stdin.isatty()
        while True:
            if not typed and self._prompt is None:
                self._prompted.get()  # a script's lines are answers, so each waits for its prompt
                continue
            line = _read_line()
            if line is None:
                runner.stop("Input ended with no operator to release the next pulse.")
                return
            self._obey(runner, line.strip().lower())

    def _obey(self, runner: Runner, line: str) -> None:
        prompt = self._prompt
        if line in ("s", "stop", "q", "quit", "n", "no"):
            runner.stop()
        elif line in ("p", "pause"):
            runner.pause()
        elif line in ("r", "resume"):
            runner.resume()
        elif line in ("b", "redo"):
            self._prompt = None
            runner.redo(self._stage)
        elif prompt is not None and (answer := _answer_to(prompt, line)) is not None:
            self._prompt = None
            runner.answer(prompt, answer)
        elif prompt is not None and prompt.kind is PromptKind.CONFIRM_RIG:
            runner.stop("The rig was not confirmed, so no pulse was given.")
        elif line:
            err.print(f"Not understood. {KEYS}", soft_wrap=True)


def _answer_to(prompt: Prompt, line: str) -> Answer | None:
    if line in _GO and (line or prompt.kind is not PromptKind.CONFIRM_RIG):
        return Answer()
    if prompt.kind is PromptKind.PLACEMENT:
        try:
            return Answer(float(line.replace(",", ".")))
        except ValueError:
            return None
    return None


def _read_line() -> str | None:
    """Unbuffered: a thread left waiting in a buffered read aborts the interpreter at exit."""
    line = b""
    try:
        while not line.endswith(b"\n"):
            byte = os.read(sys.stdin.fileno(), 1)
            if not byte:
                return None
            line += byte
    except (OSError, ValueError, AttributeError):
        return None
    return line.decode(errors="replace")

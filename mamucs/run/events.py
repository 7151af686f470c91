"""What the runner tells its listener. Each is delivered on the thread that called `run`."""

from dataclasses import dataclass
from pathlib import Path

from mamucs.exam.commands import Progress, Prompt
from mamucs.exam.states import Mode
from mamucs.recording import Recording, Stage, Trace
from mamucs.result import Finding, Result

__all__ = ["Finding", "Finished", "Progress", "Prompted", "RunEvent", "StateChanged", "Swept"]


@dataclass(frozen=True)
class StateChanged:
    stage: Stage
    mode: Mode
    note: str = ""  # why it paused, halted or ended


@dataclass(frozen=True)
class Prompted:
    """Nothing happens until `Runner.answer` is called with this prompt. Sent again on resuming."""

    prompt: Prompt


@dataclass(frozen=True)
class Swept:
    """A sweep, already stored."""

    trace: Trace
    rejected: str | None
    amplitude_uv: float
    noise_uv: float


@dataclass(frozen=True)
class Finished:
    """Always the last event. The rig has been made safe, or the result's reason says otherwise."""

    result: Result
    recording: Recording
    path: Path | None


RunEvent = StateChanged | Prompted | Swept | Progress | Finding | Finished

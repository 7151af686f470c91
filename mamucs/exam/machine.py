"""The exam as a state machine: events in, the next command out."""

from mamucs.exam.baseline import find_baseline
from mamucs.exam.commands import (
    Answer,
    CannotContinueError,
    Procedure,
    Progress,
    Prompt,
    PromptKind,
    Stimulate,
)
from mamucs.exam.context import BudgetSpentError, Context, Stimulator
from mamucs.exam.mep import find_mep
from mamucs.exam.placement import try_placement
from mamucs.exam.states import Event, Mode, RefusedEventError, next_mode
from mamucs.methods import METHOD_TABLE, check_method
from mamucs.protocol import ExamProtocol
from mamucs.quality import Response, Screen
from mamucs.recording import Outcome, Stage, Trace


class Exam:
    """Runs placement → MEP → baseline → collection, and ends ready for the estimate.

    `pending` is the pulse to give while running, and the prompt to answer while waiting.
    """

    def __init__(
        self, protocol: ExamProtocol, method: str, stimulator: Stimulator, confirmation: str = ""
    ) -> None:
        check_method(method)
        self.mode = Mode.IDLE
        self.stage = Stage.PLACEMENT
        self.pending: Stimulate | Prompt | None = None
        self.progress: Progress | None = None
        self.outcome: Outcome | None = None
        self._context = Context(protocol, stimulator)
        self._screen = Screen(protocol)
        self._collect = METHOD_TABLE[method].collect
        self._confirmation = confirmation
        self._withheld: Stimulate | None = None
        self._procedure = self._stages_from(Stage.PLACEMENT)

    def start(self) -> None:
        self._move(Event.START)
        self._advance(None)

    def judge(self, trace: Trace) -> Response:
        """Screen the sweep that `pending` asked for. Pass the response to `sweep`."""
        return self._screen(trace)

    def sweep(self, response: Response) -> None:
        self._move(Event.SWEEP)
        self._context.note(response)
        self._advance(response)

    def answer(self, answer: Answer) -> None:
        self._move(Event.ANSWER)
        if self._withheld is None:
            self._advance(answer)
        else:
            self.pending, self._withheld = self._withheld, None

    def pause(self) -> None:
        """A strong shock that was released but not yet given needs a new release."""
        self._move(Event.PAUSE)
        if isinstance(self.pending, Stimulate) and self.pending.strong:
            self._withheld, level = self.pending, self.pending.request.amplitude
            text = f"Release one shock of {self._context.label(level)}."
            self.pending = Prompt(PromptKind.RELEASE, text, level)

    def resume(self) -> None:
        """Go on from the pending command: no pulse is repeated."""
        self._move(Event.RESUME)
        if isinstance(self.pending, Prompt):
            self._move(Event.ASK)

    def redo(self, stage: Stage) -> None:
        """Start this stage, or an earlier one, afresh."""
        if stage.order > self.stage.order:
            raise RefusedEventError(f"cannot redo {stage} before it has begun")
        self._move(Event.REDO)
        self._procedure.close()
        self._context.set_aside(stage)
        self.progress = self._withheld = None
        self._procedure = self._stages_from(stage)
        self._advance(None)

    def stop(self, reason: str) -> None:
        self._end(Event.STOP, Outcome("stopped", reason))

    def fault(self, reason: str) -> None:
        self._end(Event.FAULT, Outcome("fault", reason))

    def _stages_from(self, first: Stage) -> Procedure[str]:
        if self._confirmation:
            yield Prompt(PromptKind.CONFIRM_RIG, self._confirmation)
            self._confirmation = ""
        if self._context.site > 0:
            yield from self._context.move_electrode(0)
        preparation = {
            Stage.PLACEMENT: try_placement,
            Stage.MEP: find_mep,
            Stage.BASELINE: find_baseline,
        }
        for stage, procedure in preparation.items():
            if stage.order >= first.order:
                self.stage = stage
                yield from procedure(self._context)
        self.stage = Stage.COLLECTION
        return (yield from self._collect(self._context))

    def _advance(self, reply: Response | Answer | None) -> None:
        self.pending = None
        try:
            command = self._procedure.send(reply)
            while isinstance(command, Progress):
                self.progress = command
                command = next(self._procedure)
        except StopIteration as done:
            self._finish(Outcome("complete", done.value))
        except CannotContinueError as error:
            self._finish(Outcome("incomplete", str(error)))
        except BudgetSpentError:
            reason = f"The limit of {self._context.protocol.safety.max_pulses} pulses was reached."
            # What has been collected may be enough; the estimator decides.
            collected = self.stage is Stage.COLLECTION
            self._finish(Outcome("complete" if collected else "incomplete", reason))
        else:
            self.pending = command
            if isinstance(command, Prompt):
                self._move(Event.ASK)

    def _finish(self, outcome: Outcome) -> None:
        self._end(Event.FINISH, outcome)
        if outcome.status == "complete":
            self.stage = Stage.ESTIMATE

    def _end(self, event: Event, outcome: Outcome) -> None:
        self._move(event)
        self._procedure.close()
        self.pending, self.outcome = None, outcome

    def _move(self, event: Event) -> None:
        self.mode = next_mode(self.mode, event)

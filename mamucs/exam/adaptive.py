"""The adaptive exam: passes up and down the curve, each planned from the sweeps so far."""

from dataclasses import dataclass

from mamucs.arrays import Floats
from mamucs.estimate.adaptive import plan, windows_of
from mamucs.estimate.adaptive.checks import FEWEST_SWEEPS, UncountableError
from mamucs.estimate.adaptive.count import count_windows, countable, one_thread
from mamucs.estimate.adaptive.space import Sweeps
from mamucs.estimate.adaptive.survey import Outline
from mamucs.estimate.adaptive.weighing import rough_count
from mamucs.exam.commands import CannotContinueError, Procedure, Progress
from mamucs.exam.context import Context

_HEADROOM = 1.3  # the most that the search for a last unit may exceed the MEP's strongest shock
_WORTH_ASKING = 1.03
_PASSES_BEFORE_STOPPING = 3
_MOST_FULL_COUNTS = 3  # each one holds up the next pulse
_SOLVABLE = 45  # with more units than this, solving cannot narrow the interval much
_REPORT_EVERY = 5


@dataclass
class _Running:
    """The count so far."""

    count: float | None = None
    interval: tuple[float, float] | None = None
    full_counts: int = 0

    def within(self, ratio: float) -> bool:
        return self.interval is not None and self.interval[1] <= ratio * self.interval[0]


def collect(exam: Context) -> Procedure[str]:
    running = _Running()
    strongest = max(response.stimulus for response in exam.responses)
    limit = exam.level(_HEADROOM * strongest)
    yield from exam.release_series(strongest, "The count passes up and down the response curve.")
    levels = plan.first_pass(exam.threshold, exam.plateau, strongest, _pass_size(exam))
    number = 0
    while True:
        number += 1
        # Counting at the turn and planning at the end keeps each wait between pulses short.
        yield from _give(exam, levels[: levels.size // 2], running, number)
        if number > 1 and not running.full_counts:
            _count_roughly(exam, running)
        yield from _give(exam, levels[levels.size // 2 :], running, number)
        if exam.used >= _budget(exam):
            return f"The budget of {_budget(exam)} stimuli was spent."
        if len(exam.responses) < FEWEST_SWEEPS:
            continue
        sweeps = _sweeps(exam)
        needed = min(exam.level(plan.strongest_needed(sweeps)), limit)
        if needed > _WORTH_ASKING * strongest:
            strongest = needed
            yield from exam.release_series(strongest, "A few stronger pulses look for a last unit.")
        elif number >= _PASSES_BEFORE_STOPPING and _is_settled(exam, running):
            yield _progress(exam, running, number)
            return f"The interval was narrow enough after {exam.used} stimuli."
        with one_thread():
            levels = plan.next_pass(sweeps, strongest, _pass_size(exam), number)


def _budget(exam: Context) -> int:
    """For the whole exam, within the protocol's cap on pulses."""
    return min(exam.protocol.adaptive.max_stimuli, exam.used + exam.pulses_left)


def _pass_size(exam: Context) -> int:
    return plan.pass_size(_budget(exam), exam.used)


def _give(exam: Context, levels: Floats, running: _Running, number: int) -> Procedure[None]:
    """Pulses that only ramp up to a level count against the budget too."""
    budget = _budget(exam)
    for i, level in enumerate(map(exam.level, levels)):
        if i % _REPORT_EVERY == 0:
            yield _progress(exam, running, number)
        while level > exam.reach and exam.used < budget:
            yield from exam.stimulate(exam.reach, "ramp")
        if exam.used >= budget:
            return
        yield from exam.stimulate(level, "pass")


def _progress(exam: Context, running: _Running, number: int) -> Progress:
    budget = _budget(exam)
    left = max(0, budget - exam.used)
    return Progress(1 - left / budget, left, f"Pass {number}", running.count, running.interval)


def _sweeps(exam: Context) -> Sweeps:
    try:
        with one_thread():
            return countable(windows_of(exam.responses, exam.protocol))
    except UncountableError as error:
        raise CannotContinueError(str(error)) from None


def _count_roughly(exam: Context, running: _Running) -> None:
    if len(exam.responses) >= FEWEST_SWEEPS:
        with one_thread():
            running.count, running.interval = rough_count(Outline.of(_sweeps(exam))).rounded()


def _is_settled(exam: Context, running: _Running) -> bool:
    """Count in full, where that might end the exam."""
    ratio = exam.protocol.adaptive.target_ratio
    promising = running.within(ratio) or (running.count or 0) <= _SOLVABLE
    if not promising or running.full_counts >= _MOST_FULL_COUNTS:
        return False
    result = count_windows(windows_of(exam.responses, exam.protocol))
    running.count, running.interval = result.count, result.interval
    running.full_counts += 1
    return running.within(ratio)

"""Whether sweeps can be counted at all, and what in them should lower trust in the count."""

from dataclasses import dataclass

import numpy as np

from mamucs.arrays import Bools, Floats
from mamucs.estimate.adaptive.scatter import USUAL_SPREAD, local_sum
from mamucs.estimate.adaptive.space import Sweeps, Windows
from mamucs.estimate.adaptive.survey import Outline, Solved
from mamucs.estimate.adaptive.weighing import Verdicts, pooled_spread

FEWEST_SWEEPS = 30

_WIDEST_STEP = 0.035  # about two spreads: over a wider step a unit can switch on unseen
_LEAST_DENSITY = 55.0  # sweeps per unit of log stimulus
_SOME_SKIPPED, _MOST_SKIPPED = 0.08, 0.25  # of the rise
_RESPONSE_SDS = 3.0
_LARGE_SDS = 30.0
_AT_REST = 0.04  # of the maximal response
_MUCH_THRESHOLD_DRIFT = 0.08  # from lowest to highest
_MUCH_GAIN_DRIFT = 0.25
_MANY_UNEXPLAINED = 0.2
_MANY_DISTURBED = 0.1
_MANY_HIDDEN = 0.5  # of the units in the solved stretches, where those are most of the curve
_VANISHED = 0.1  # of the sweeps that should have been large


class UncountableError(Exception):
    """The text says why, for the clinician."""


@dataclass(frozen=True)
class Doubt:
    warning: str
    widening: float = 0.0  # added in quadrature to each side of the interval, in log count


def check_windows(windows: Windows) -> None:
    n = windows.stimulus.size
    if n < FEWEST_SWEEPS:
        raise UncountableError(
            f"Only {n} sweeps are usable, and the adaptive count needs at least {FEWEST_SWEEPS}."
        )
    if np.ptp(np.log(windows.stimulus)) < _WIDEST_STEP:
        raise UncountableError("The stimulus hardly varies, so there is no curve to count from.")
    if not np.ptp(windows.samples_uv, axis=0).any():
        raise UncountableError("Every sweep is the same. Check the recording channel.")


def check_sweeps(sweeps: Sweeps) -> None:
    if _vanished(sweeps):
        raise UncountableError(
            "The response vanished at stimuli that had evoked it before. An electrode has "
            "probably moved or come off. Fix it and repeat the exam."
        )
    if np.abs(sweeps.maximal_uv).max() < _RESPONSE_SDS * sweeps.noise_uv:
        raise UncountableError(
            "The strongest stimuli evoked no response beyond the noise. Check that the "
            "stimulating and recording electrodes are in place."
        )
    if abs(np.median(sweeps.share[:3])) > _AT_REST:
        raise UncountableError(
            "Even the weakest stimuli evoked a response, so the first units cannot be counted. "
            "Record from below the threshold."
        )


def _vanished(sweeps: Sweeps) -> bool:
    """Whether stimuli well above one that evoked a large response often evoked next to nothing."""
    sizes = np.abs(sweeps.samples_uv).max(axis=1)
    paired = np.minimum(sizes[1:], sizes[:-1])  # one sweep alone may be an outlier
    if paired.max() < _LARGE_SDS * sweeps.noise_uv:
        return False
    due = sweeps.level > sweeps.level[np.argmax(paired > 0.7 * paired.max())] + 0.08
    return bool((sizes[due] < 0.15 * paired.max()).sum() > max(4, _VANISHED * due.sum()))


def covers_curve(sweeps: Sweeps) -> bool:
    """Whether most of the rise was crossed in fine steps."""
    return _skipped(sweeps) <= _MOST_SKIPPED


def top_of_foot(sweeps: Sweeps) -> float:
    """The level up to which the curve rises in fine steps."""
    skipped = np.cumsum(_rises(sweeps) * ~_fine_steps(sweeps))
    allowed = 0.004 + 0.15 * (_rises(sweeps) @ _fine_steps(sweeps))
    return float(sweeps.level[np.argmax(np.append(skipped > allowed, True))])


def too_coarse(sweeps: Sweeps, stimulus_unit: str) -> UncountableError:
    steps, rises = np.diff(sweeps.stimulus), _rises(sweeps)
    order = np.flatnonzero(steps > 0)
    order = order[np.argsort(steps[order], kind="stable")]
    middle = order[np.cumsum(rises[order]).searchsorted(rises[order].sum() / 2)]
    return UncountableError(
        f"The stimulus rises in steps of about {steps[middle]:.2g} {stimulus_unit} "
        f"({steps[middle] / sweeps.stimulus[middle]:.0%}), with too few sweeps between them. "
        f"An axon's threshold varies by only about {USUAL_SPREAD:.0%}, so such steps recruit "
        "several units at once and cannot be counted. Too few units stand apart at the foot of "
        "the curve to extrapolate from."
    )


def doubts(windows: Windows, outline: Outline, solved: Solved, verdicts: Verdicts) -> list[Doubt]:
    return [*_recording_doubts(windows, outline), *_solving_doubts(solved, verdicts)]


def _recording_doubts(windows: Windows, outline: Outline) -> list[Doubt]:
    found = []
    level, share = outline.sweeps.level, outline.scatter.mean_share
    if (moved := float(np.ptp(outline.drift.shift))) > _MUCH_THRESHOLD_DRIFT:
        text = (
            f"The thresholds drifted by {moved:.0%}. Check that the stimulating electrode is firm."
        )
        found.append(Doubt(text, 3 * moved))
    if (changed := float(np.ptp(np.log(outline.drift.gain)))) > _MUCH_GAIN_DRIFT:
        text = f"The response's size drifted by {changed:.0%}. Check that the limb is held still."
        found.append(Doubt(text, changed / 2))
    if (lost := 1 - level.size / windows.stimulus.size) > _MANY_DISTURBED:
        found.append(Doubt(f"Other muscle activity spoiled {lost:.0%} of the sweeps."))
    if (skipped := _skipped(outline.sweeps)) > _SOME_SKIPPED:
        found.append(Doubt(f"{skipped:.0%} of the rise was crossed only in coarse steps.", skipped))
    if share[-1] - np.interp(level[-1] - 0.04, level, share) > 0.04:
        text = "The response was still growing at the strongest stimulus, so the count may be low."
        found.append(Doubt(text, 0.25))
    return found


def _solving_doubts(solved: Solved, verdicts: Verdicts) -> list[Doubt]:
    found = []
    spread = pooled_spread(solved, verdicts)
    if abs(off := float(np.log(spread / USUAL_SPREAD))) > np.log(1.7) and solved.gap:
        text = (
            f"Each unit's threshold varies by {spread:.1%}, where {USUAL_SPREAD:.1%} is usual. "
            "Check the stimulator and its electrode."
        )
        found.append(Doubt(text, abs(off) / 2))
    if solved.gap is None and solved.unexplained > _MANY_UNEXPLAINED:
        text = (
            f"No set of the units found explains {solved.unexplained:.0%} of the sweeps. "
            "The patient may have moved, or the units may be unstable."
        )
        found.append(Doubt(text, solved.unexplained / 2))
    hidden = np.maximum(verdicts.stands_for - 1, 0).sum()
    if hidden > _MANY_HIDDEN * verdicts.stands_for.sum() and solved.units.share.sum() > 0.7:
        text = (
            "Many units are too small or too alike to tell apart in this noise, so the count "
            "rests mostly on the scatter of the responses."
        )
        found.append(Doubt(text))
    return found


def _skipped(sweeps: Sweeps) -> float:
    rises = _rises(sweeps)
    return float(rises[~_fine_steps(sweeps)].sum() / max(rises.sum(), 1e-9))


def _rises(sweeps: Sweeps) -> Floats:
    return np.diff(np.sort(sweeps.share))


def _fine_steps(sweeps: Sweeps) -> Bools:
    density = local_sum(sweeps.level, np.ones(len(sweeps)), 0.02)
    dense = np.minimum(density[1:], density[:-1]) >= _LEAST_DENSITY
    return dense & (np.diff(sweeps.level) <= _WIDEST_STEP)

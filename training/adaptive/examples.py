"""One training example for each visit: what the estimator measures, and the truth."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from mamucs.arrays import Bools, Floats
from mamucs.estimate.adaptive.checks import UncountableError, covers_curve
from mamucs.estimate.adaptive.count import countable, one_thread
from mamucs.estimate.adaptive.space import Windows, embed
from mamucs.estimate.adaptive.survey import Outline, Solved, Survey, solve_ends
from training.adaptive.muscle import FIRST_LAYERED
from training.adaptive.visits import Visit, visits_of

SUBJECTS_IN_A_BATCH = 50

_SAME_UNIT, _NO_MATCH = 0.5, 0.9  # the error of a waveform, as a share of the true one
_SAME_LEVEL, _COST_PER_LEVEL = 0.015, 10.0
_EARLY_SWEEPS = (100, 240)  # as after the first three passes
_MOST_UNREACHED = 0.25  # of the units: an exam that never reached them can teach nothing

_Stage = TypeVar("_Stage")


@dataclass(frozen=True, eq=False)
class Example:
    seed: int
    survey: Survey
    early: Survey | None  # of its first sweeps, for the running count
    solved: Solved
    levels: Floats  # of the true units
    stands_for: Floats  # how many true units each candidate accounts for
    faithful: Bools  # it is one true unit's waveform
    jitter: float
    cancellation: float

    @property
    def count(self) -> int:
        return self.levels.size


def batches_for(subjects: int) -> list[int]:
    """A third of the muscles are layered."""
    n, first = max(1, subjects // SUBJECTS_IN_A_BATCH), FIRST_LAYERED // SUBJECTS_IN_A_BATCH
    return [*range(n - n // 3), *range(first, first + n // 3)]


def batch_of(number: int, cache: Path | None = None) -> list[Example]:
    """Examining and solving take nearly all the time, so `cache` can keep what each gives."""
    seeds = range(number * SUBJECTS_IN_A_BATCH, (number + 1) * SUBJECTS_IN_A_BATCH)
    with one_thread():
        visits = _kept(cache, f"visits-{number}", lambda: [v for s in seeds for v in visits_of(s)])
        solved = _kept(cache, f"units-{number}", lambda: [_solve(visit) for visit in visits])
        examples = (_example(*each) for each in zip(visits, solved, strict=True))
        return [example for example in examples if example is not None]


def _kept(cache: Path | None, name: str, make: Callable[[], _Stage]) -> _Stage:
    if cache is None:
        return make()
    path = cache / f"{name}.pickle"
    if not path.exists():
        (draft := path.with_suffix(".part")).write_bytes(pickle.dumps(make()))
        draft.replace(path)
    return pickle.loads(path.read_bytes())


def _solve(visit: Visit) -> Solved:
    return solve_ends(Outline.of(embed(visit.windows)))


def _survey(windows: Windows) -> Survey | None:
    """None where the estimator would not weigh these sweeps."""
    try:
        sweeps = countable(windows)
    except UncountableError:
        return None
    return Survey.of(Outline.of(sweeps)) if covers_curve(sweeps) else None


def _example(visit: Visit, solved: Solved) -> Example | None:
    windows, survey, early = visit.windows, _survey(visit.windows), None
    if survey is None or np.mean(visit.levels > survey.level.max()) > _MOST_UNREACHED:
        return None
    n = np.random.default_rng([visit.seed, windows.stimulus.size]).integers(*_EARLY_SWEEPS)
    if n < windows.stimulus.size and n % 2:
        first = replace(windows, stimulus=windows.stimulus[:n], samples_uv=windows.samples_uv[:n])
        early = _survey(first)
    peaks_uv = np.abs(visit.waves_uv).max(axis=1)
    cancellation = 1 - np.abs(visit.waves_uv.sum(axis=0)).max() / peaks_uv.sum()
    labels = _labels(visit, solved)
    return Example(
        visit.seed, survey, early, solved, visit.levels, *labels, visit.jitter, float(cancellation)
    )


def _labels(visit: Visit, solved: Solved) -> tuple[Floats, Bools]:
    """Pair candidates with true units. A true unit left over goes to the nearest paired one."""
    units = solved.units
    stands_for, faithful = np.zeros(len(units)), np.zeros(len(units), dtype=bool)
    errors = np.linalg.norm(units.samples_uv[:, None] - visit.waves_uv, axis=2)
    errors /= np.linalg.norm(visit.waves_uv, axis=1)
    apart = np.abs(units.level[:, None] - visit.levels)
    costs = np.minimum(errors + _COST_PER_LEVEL * np.maximum(apart - _SAME_LEVEL, 0), _NO_MATCH)
    found, true = linear_sum_assignment(costs)
    paired = costs[found, true] < _NO_MATCH
    found, true = found[paired], true[paired]
    stands_for[found] = 1
    faithful[found] = errors[found, true] < _SAME_UNIT
    left = np.setdiff1d(np.flatnonzero(~solved.in_gap(visit.levels)), true)
    if found.size:
        np.add.at(stands_for, found[apart[found][:, left].argmin(axis=0)], 1)
    return stands_for, faithful

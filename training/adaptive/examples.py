"""One training example for each seed: what the estimator measures, and the truth."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from mamucs.arrays import Bools, Floats
from mamucs.estimate.adaptive.space import Windows, embed
from mamucs.estimate.adaptive.survey import Outline, Solved, solve_ends
from training.adaptive.exams import Exam
from training.adaptive.patient import Patient

_UNITS = (1.5, 700)
_CROWDED = (60, 500)  # harder to learn, so drawn more often
_SAME_UNIT = 0.5  # the error of a waveform, as a share of the true one


@dataclass(frozen=True, eq=False)
class Example:
    count: int
    outline: Outline
    solved: Solved
    stands_for: Floats  # how many true units each candidate accounts for
    faithful: Bools  # it is one true unit's waveform


def examine(seed: int) -> tuple[Patient, Windows]:
    """Mostly whole adaptive exams; also short and long ones, and scans."""
    rng = np.random.default_rng(seed)
    patient = Patient(seed, round(np.exp(rng.uniform(*np.log(_UNITS if seed % 4 else _CROWDED)))))
    coarse = rng.random() < 0.25
    exam = Exam(patient, rng.uniform(0.002, 0.014) if coarse else 0.001)
    kind = rng.random()
    if kind < 0.1:
        return patient, exam.scan(np.exp(rng.uniform(np.log(0.0015), np.log(0.008))))
    if kind < 0.33:
        return patient, exam.adaptive(rng.integers(100, 450))
    return patient, exam.adaptive(
        rng.integers(440, 500) if kind < 0.97 else rng.integers(500, 1500)
    )


def example_of(patient: Patient, windows: Windows) -> Example:
    outline = Outline.of(embed(windows))
    solved = solve_ends(outline)
    return Example(patient.levels.size, outline, solved, *_labels(patient, solved))


def _labels(patient: Patient, solved: Solved) -> tuple[Floats, Bools]:
    """Pair candidates with true units. A true unit left over goes to the nearest paired one."""
    units, levels, waves_uv = solved.units, patient.mean_levels, patient.waves_uv
    stands_for, faithful = np.zeros(len(units)), np.zeros(len(units), dtype=bool)
    errors = np.linalg.norm(units.samples_uv[:, None] - waves_uv, axis=2)
    errors /= np.linalg.norm(waves_uv, axis=1)
    apart = np.abs(units.level[:, None] - levels)
    costs = np.minimum(errors + 10 * np.maximum(apart - 0.015, 0), 0.9)
    found, true = linear_sum_assignment(costs)
    paired = costs[found, true] < 0.9
    found, true = found[paired], true[paired]
    stands_for[found] = 1
    faithful[found] = errors[found, true] < _SAME_UNIT
    low, high = solved.gap or (np.inf, np.inf)
    left = np.setdiff1d(np.flatnonzero((levels < low) | (levels > high)), true)
    if found.size:
        np.add.at(stands_for, found[apart[found][:, left].argmin(axis=0)], 1)
    return stands_for, faithful

"""Trials in, figures out. A failed exam counts against its method in every share and error."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from statistics import fmean, median
from typing import Any

import numpy as np

from mamucs.bench.trial import Trial
from mamucs.estimate.repeatability import repeatability

FEW_UNITS = 20
_SIZE_BANDS = ((1, FEW_UNITS), (21, 50), (51, 100), (101, 200), (201, 300), (301, np.inf))


@dataclass(frozen=True)
class Scores:
    """Errors and shares are fractions. None means that the figure does not apply."""

    patients: int
    failed: int
    bias: float | None  # median signed error of those counted
    median_error: float  # infinite if half or more failed
    p90_error: float
    within_one: float | None  # of patients with FEW_UNITS or fewer
    coverage: float | None
    interval_ratio: float | None  # median high/low
    retest_cv: float | None  # mean, of the pairs that gave two counts
    retests_failed: int | None
    stimuli: float | None  # medians, from here on
    strong_stimuli: float | None
    cpu_s: float | None


@dataclass(frozen=True)
class MethodScores:
    """One method's figures, and the trials behind them."""

    method: str
    overall: Scores
    by_size: dict[str, Scores]
    by_condition: dict[str, Scores]
    trials: tuple[Trial, ...]

    def to_json(self) -> dict[str, Any]:
        """As fields, but for an infinite error, which JSON can only give as null."""
        return asdict(self, dict_factory=lambda pairs: {k: _finite(v) for k, v in pairs})


def score_methods(trials: Sequence[Trial]) -> list[MethodScores]:
    methods = dict.fromkeys(trial.method for trial in trials)
    return [_score_method([t for t in trials if t.method == method]) for method in methods]


def score(trials: Sequence[Trial]) -> Scores:
    errors = [abs(trial.error) for trial in trials]
    intervals = [trial.interval for trial in trials if trial.interval]
    retests = [(trial.count, trial.retest_count) for trial in trials if trial.retested]
    pairs = [(first, again) for first, again in retests if first and again]
    return Scores(
        patients=len(trials),
        failed=sum(trial.count is None for trial in trials),
        bias=_median(trial.error for trial in trials if trial.count is not None),
        median_error=median(errors),
        p90_error=float(np.quantile(errors, 0.9, method="inverted_cdf")),
        within_one=_mean(_within_one(t) for t in trials if t.true_count <= FEW_UNITS),
        coverage=_mean(map(_covered, trials)) if intervals else None,
        interval_ratio=_median(high / low if low > 0 else np.inf for low, high in intervals),
        retest_cv=repeatability(pairs).cv2 if pairs else None,
        retests_failed=sum(again is None for _, again in retests) if retests else None,
        stimuli=_median(trial.stimuli for trial in trials),
        strong_stimuli=_median(trial.strong_stimuli for trial in trials),
        cpu_s=_median(trial.cpu_s for trial in trials),
    )


def _score_method(trials: list[Trial]) -> MethodScores:
    by_size = {
        _band_name(low, high): [trial for trial in trials if low <= trial.true_count <= high]
        for low, high in _SIZE_BANDS
    }
    by_condition = {
        condition: [trial for trial in trials if trial.options.get("condition") == condition]
        for condition in sorted({t.options.get("condition", "") for t in trials})
    }
    return MethodScores(
        method=trials[0].method,
        overall=score(trials),
        by_size={name: score(group) for name, group in by_size.items() if group},
        by_condition={name: score(group) for name, group in by_condition.items() if group},
        trials=tuple(trials),
    )


def _band_name(low: float, high: float) -> str:
    return f"{low}-{high}" if np.isfinite(high) else f"over {low - 1}"


def _within_one(trial: Trial) -> bool:
    return trial.count is not None and abs(trial.count - trial.true_count) <= 1


def _covered(trial: Trial) -> bool:
    if trial.count is None or trial.interval is None:
        return False
    return trial.interval[0] <= trial.true_count <= trial.interval[1]


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(median(known)) if known else None


def _mean(values: Iterable[float]) -> float | None:
    known = list(values)
    return fmean(known) if known else None


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not np.isfinite(value) else value

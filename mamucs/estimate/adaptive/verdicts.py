"""Which solved units are real, and what they show as a sample of the muscle."""

from dataclasses import dataclass

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.adaptive.networks import Networks
from mamucs.estimate.adaptive.scatter import USUAL_SPREAD, soft_log
from mamucs.estimate.adaptive.survey import Solved, Survey
from mamucs.estimate.learned import logistic

_PRIOR_UNITS = 2.0  # a figure from fewer solved units than this is mostly the usual one
# What is usual, for a sample that is too small to say.
_USUAL_LOG_SIZE_VARIANCE, _USUAL_LIKENESS, _USUAL_LOG_POWER, _USUAL_LOG_PART = 0.6, 0.9, 5.0, -1.0
_SMALL = 0.3  # of the mean size
_LARGEST_PART = 12.0
_ACROSS = slice(1, 5)  # of the shape axes
_TINY = 1e-6


@dataclass(frozen=True, eq=False)
class Verdicts:
    """For each candidate unit."""

    real: Floats  # the chance that it is a unit, and no latency jump or accident of the fit
    stands_for: Floats  # 0 for a latency jump, 1 for a unit, more if it hides others
    faithful: Floats  # the chance that its waveform is one real unit's

    @classmethod
    def on(cls, solved: Solved, networks: Networks) -> "Verdicts":
        judged = networks["units"](solved.units.measures._asdict())
        possible = ~solved.units.latency_jump
        real = possible * logistic(judged["real"])
        hidden = np.logaddexp(0, judged["hidden"]) ** 2
        return cls(real, real * (1 + hidden), possible * logistic(judged["faithful"]))


def pooled_spread(solved: Solved, verdicts: Verdicts) -> float:
    logs = np.log(solved.units.spread / USUAL_SPREAD)
    return float(USUAL_SPREAD * np.exp(_mean(logs, verdicts.faithful**2)))


def sample_measures(
    survey: Survey, solved: Solved, verdicts: Verdicts, log_count: float
) -> dict[str, float]:
    """Sizes are logs, against the mean size in a muscle of `log_count` units."""
    units, heed = solved.units, verdicts.faithful
    norms = np.linalg.norm(units.samples_uv, axis=1) / survey.maximal_norm_uv + _TINY
    sizes, foot = np.log(norms) + log_count, units.measures.height_on_curve < 0.5
    deviations = (sizes - _mean(sizes, heed)) ** 2 - _USUAL_LOG_SIZE_VARIANCE
    # A unit's part in the scatter along one axis averages 1 / count, whatever its shape.
    parts = (units.points @ survey.to_shape_axes) ** 2 * np.exp(log_count)
    by_axis = {"first_axis": parts[:, 0], "other_axes": parts[:, _ACROSS].mean(axis=1)}
    return {
        "sampled": np.log1p(heed.sum()),
        "sampled_at_foot": np.log1p(heed[foot].sum()),
        "sample_spread": np.log(pooled_spread(solved, verdicts) / USUAL_SPREAD),
        "sample_size": _mean(sizes, heed),
        "sample_size_at_foot": _mean(sizes, heed * foot),
        "sample_size_at_head": _mean(sizes, heed * ~foot),
        "sample_size_variance": _mean(deviations, heed),
        "sample_small_share": _mean(np.exp(-np.exp(sizes) / _SMALL), heed),
        "sample_likeness": _mean(units.share / norms - _USUAL_LIKENESS, heed),
        "sample_power": _mean(units.measures.power - _USUAL_LOG_POWER, verdicts.real),
        **{
            f"sample_part_in_{name}": np.log1p(_mean(np.minimum(part, _LARGEST_PART) - 1, heed))
            for name, part in by_axis.items()
        },
        **{
            f"sample_log_part_in_{name}": _mean(soft_log(part) - _USUAL_LOG_PART, heed)
            for name, part in by_axis.items()
        },
    }


def _mean(values: Floats, weights: Floats) -> float:
    """Drawn towards zero where there are few."""
    return float(weights @ values / (weights.sum() + _PRIOR_UNITS))

"""Joining the solved units and the scatter into one count and interval."""

from dataclasses import dataclass

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.adaptive.networks import WHOLE_UNIT, Network, logistic, network
from mamucs.estimate.adaptive.scatter import USUAL_SPREAD
from mamucs.estimate.adaptive.statistics import even_count, shape_axes, squared_shares
from mamucs.estimate.adaptive.survey import Outline, Solved

_USUAL_UNEVENNESS = 1.7  # 1 + CV² of unit sizes; only a starting point, which the network moves
_PRIOR_UNITS = 2.0  # a figure from fewer solved units than this is mostly the usual one
_LEAST_SIZE = 0.5
_SIZE_CV = 0.9
_FOOT_BIAS = 0.2  # assumed SD of the log ratio of the first units' size to that of all
_Z_90 = 1.645
_TINY = 1e-6


@dataclass(frozen=True)
class Count:
    """The 5%, 50% and 95% points, not yet rounded."""

    low: float
    middle: float
    high: float

    def widened(self, log_width: float) -> "Count":
        """With an independent error of this size on each side."""
        below, above = np.hypot(
            np.log([self.low / self.middle, self.high / self.middle]), log_width
        )
        return Count(self.middle / np.exp(below), self.middle, self.middle * np.exp(above))

    def rounded(self, least: int = 1) -> tuple[float, tuple[float, float]]:
        """The count and its interval in whole units. The count is at least `least`."""
        middle = float(max(round(self.middle), least, 1))
        low = float(max(np.ceil(self.low - WHOLE_UNIT), 1))
        high = float(np.floor(self.high + WHOLE_UNIT))
        return middle, (min(low, middle), max(high, middle))


@dataclass(frozen=True, eq=False)
class Verdicts:
    """For each candidate unit."""

    stands_for: Floats  # 0 for a latency jump, 1 for a unit, more if it hides others
    faithful: Floats  # the chance that its waveform is one real unit's

    @classmethod
    def on(cls, solved: Solved, judge: Network | None = None) -> "Verdicts":
        real, hidden, faithful = (judge or network("units"))(solved.units.measures).T
        possible = ~solved.units.latency_jump
        stands_for = logistic(real) * (1 + np.logaddexp(0, hidden) ** 2)
        return cls(possible * stands_for, possible * logistic(faithful))


def rough_count(outline: Outline) -> Count:
    """From the scatter alone: quick enough to follow the exam."""
    return weigh(network("rough"), *rough_inputs(outline))


def full_count(outline: Outline, solved: Solved, verdicts: Verdicts) -> Count:
    return weigh(network("count"), *full_inputs(outline, solved, verdicts))


def foot_count(solved: Solved, verdicts: Verdicts) -> Count:
    """From the mean size of the first units, where the rest of the curve was not recorded."""
    counted, share = verdicts.stands_for.sum(), min(float(solved.units.share.sum()), 1)
    variance = (1 - share) * (_SIZE_CV**2 / verdicts.faithful.sum() + _FOOT_BIAS**2)
    middle = float(counted / share)
    return Count(middle, middle, middle).widened(_Z_90 * float(np.sqrt(variance + 0.05**2)))


def rough_inputs(outline: Outline) -> tuple[Floats, Floats]:
    """The network's inputs, and the two log counts that it works from."""
    anchor = np.log(_USUAL_UNEVENNESS * even_count(outline.sweeps, outline.scatter))
    return outline.measures(), np.array([anchor, anchor])


def full_inputs(outline: Outline, solved: Solved, verdicts: Verdicts) -> tuple[Floats, Floats]:
    """As `rough_inputs`. One count rests on the solved units, and the other on the scatter."""
    measures, (by_scatter, _) = rough_inputs(outline)
    units, level = solved.units, outline.sweeps.level
    counted = float(verdicts.stands_for.sum())
    rest, in_gap = 0.0, 0.0
    if solved.gap is not None:
        rest = float(np.clip(1 - units.share.sum(), 0, 1))
        inside = (level >= solved.gap[0]) & (level <= solved.gap[1])
        squares = float(squared_shares(outline.sweeps, outline.scatter)[inside].sum())
        # A narrow gap shows little scatter by chance; its units are not far smaller than the rest.
        least = _LEAST_SIZE * rest * _USUAL_UNEVENNESS * float(np.exp(-by_scatter))
        in_gap = _USUAL_UNEVENNESS * rest**2 / max(squares, least, _TINY)
    by_units = np.log(max(counted + in_gap, 0.5))
    usual_share = np.exp(-by_scatter)
    by_mean_size = np.log((counted + 1) / max(1 - rest + usual_share, _TINY))
    sure = float((verdicts.stands_for > 0.5).sum())
    doubt = np.abs(verdicts.stands_for - (verdicts.stands_for > 0.5)).sum()
    solving = [
        solved.gap is None,
        rest,
        np.log(1.02 - rest),
        np.log1p(counted),
        by_units - by_scatter,
        by_mean_size - by_scatter,
        np.log((counted + 0.5) / (sure + 0.5)),
        np.log((doubt + 0.05) / (counted + 1)),
        verdicts.faithful.sum() / (counted + 1),
        np.log(solved.unexplained + 0.01),
    ]
    sample = _sample_measures(outline, solved, verdicts, by_scatter)
    return np.r_[measures, solving, sample], np.array([by_units, by_scatter])


def pooled_spread(solved: Solved, verdicts: Verdicts) -> float:
    heed = verdicts.faithful**2
    logs = np.log(solved.units.spread / USUAL_SPREAD)
    return float(USUAL_SPREAD * np.exp(heed @ logs / (heed.sum() + _PRIOR_UNITS)))


def _sample_measures(
    outline: Outline, solved: Solved, verdicts: Verdicts, by_scatter: float
) -> list[float]:
    """The faithful units as a sample of the muscle: their spread, their sizes and their shapes."""
    units, heed = solved.units, verdicts.faithful

    def mean(values: Floats, weights: Floats = heed) -> float:
        return float(weights @ values / (weights.sum() + _PRIOR_UNITS))

    norms = np.linalg.norm(units.samples_uv, axis=1) / np.linalg.norm(outline.sweeps.maximal_uv)
    sizes = np.log(norms + _TINY) + by_scatter
    foot = outline.scatter.mean_share[outline.sweeps.level.searchsorted(units.level) - 1] < 0.5
    axes, sums = shape_axes(outline.scatter)
    # A unit's part in the scatter along one axis averages 1 / count, whatever its shape.
    parts = (units.points @ axes) ** 2 / sums * np.exp(by_scatter)
    across = parts[:, 1:5].mean(axis=1)
    return [
        np.log1p(heed.sum()),
        np.log1p(heed[foot].sum()),
        np.log(pooled_spread(solved, verdicts) / USUAL_SPREAD),
        mean(sizes),
        mean(sizes, heed * foot),
        mean(sizes, heed * ~foot),
        mean((sizes - mean(sizes)) ** 2 - 0.6),
        mean(np.exp(-np.exp(sizes + 1.2))),
        mean(units.share / (norms + _TINY) - 0.9),
        *(np.log1p(mean(np.minimum(part, 12) - 1)) for part in (parts[:, 0], across)),
        *(mean(np.log(part + 0.01) + 1) for part in (parts[:, 0], across)),
    ]


def weigh(weigher: Network, inputs: Floats, anchors: Floats) -> Count:
    """The network says how far to trust each anchor, what to add, and how wide to go."""
    trust, shift, below, above = weigher(inputs[None])[0]
    middle = anchors[1] + logistic(trust) * (anchors[0] - anchors[1])
    middle += shift * logistic(-trust)
    widths = np.exp(np.minimum([below, above], 1))
    return Count(*np.exp([middle - widths[0], middle, middle + widths[1]]).tolist())

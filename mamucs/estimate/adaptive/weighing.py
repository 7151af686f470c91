"""Joining the solved units and the scatter into one count and interval."""

from dataclasses import dataclass

import numpy as np

from mamucs.estimate.adaptive.crowding import NO_UNIT, Crowding, by_part
from mamucs.estimate.adaptive.networks import Network, Networks
from mamucs.estimate.adaptive.survey import Solved, Survey
from mamucs.estimate.adaptive.verdicts import Verdicts, sample_measures
from mamucs.estimate.learned import logistic

Z_90 = 1.645
WHOLE_UNIT = 0.3  # in the quantiles, each whole number stands for this much either side of it
MOST_LOG_REACH = 1.0  # of either side of an interval

_BY_PART = ("along_size", "across_size", "broad_steepness")
_SIZE_CV = 0.9
_FOOT_BIAS = 0.2  # assumed SD of the log ratio of the first units' size to that of all
_FOOT_FLOOR = 0.05  # SD of the log count, even if the foot were the whole curve
_FEW = 0.02  # the floor under a share


@dataclass(frozen=True)
class Count:
    """The 5%, 50% and 95% points, not yet rounded."""

    low: float
    middle: float
    high: float

    def scaled(self, factor: float) -> "Count":
        """With each side of the interval this many times as long, on a log scale."""
        low, high = (self.middle * (end / self.middle) ** factor for end in (self.low, self.high))
        return Count(low, self.middle, high)

    def rounded(self, least: int = 1) -> tuple[float, tuple[float, float]]:
        """The count and its interval in whole units. The count is at least `least`."""
        middle = float(max(round(self.middle), least, 1))
        low = float(max(np.ceil(self.low - WHOLE_UNIT), 1))
        high = float(np.floor(self.high + WHOLE_UNIT))
        return middle, (min(low, middle), max(high, middle))


@dataclass(frozen=True)
class Weighed:
    count: Count
    jitter: float  # SD of the shift that all thresholds share, as a share of them
    jitter_is_high: float  # a chance
    cancellation: float  # the share of the units' peaks that is lost in summing them


def rough_measures(survey: Survey, networks: Networks) -> dict[str, float]:
    """From the scatter alone: quick enough to follow the exam."""
    local, heed = survey.local.measures._asdict(), survey.local.heed
    measures = {
        **Crowding.by_scatter(survey, networks).measures(survey, "by_scatter"),
        **survey.measures,
        **{f"mean_{name}": heed @ values / heed.sum() for name, values in local.items()},
        "sweeps_on_the_rise": np.log1p(heed.sum()),
    }
    for name in _BY_PART:
        measures |= by_part(survey, name, local[name])
    return measures


def full_measures(
    survey: Survey, solved: Solved, verdicts: Verdicts, networks: Networks
) -> dict[str, float]:
    """`by_units` is the log of the solved units' number, plus what the gap between them holds."""
    crowding = Crowding.by_both(survey, solved, verdicts, networks)
    by_both, in_gap = crowding.log_count, solved.in_gap(survey.level)
    counted, sure = float(verdicts.stands_for.sum()), verdicts.stands_for > 0.5
    unsolved = 0.0 if solved.gap is None else float(np.clip(1 - solved.units.share.sum(), 0, 1))
    by_units = np.log(max(counted + crowding.units[in_gap].sum(), NO_UNIT))
    return {
        **rough_measures(survey, networks),
        **crowding.measures(survey, "by_both"),
        "by_units": by_units,
        "by_units_over_both": by_units - by_both,
        "by_mean_size_over_both": np.log1p(counted) - np.log1p((1 - unsolved) * np.exp(by_both)),
        "solved_whole": float(solved.gap is None),
        "unsolved_share": unsolved,
        "solved_share": np.log(1 - unsolved + _FEW),
        "solved": np.log1p(counted),
        "solved_over_crowding": np.log1p(counted) - np.log1p(crowding.units[~in_gap].sum()),
        "solved_over_sure": np.log((counted + NO_UNIT) / (sure.sum() + NO_UNIT)),
        "solved_in_doubt": np.log(
            (np.abs(verdicts.stands_for - sure).sum() + _FEW) / (counted + 1)
        ),
        "solved_faithfully": verdicts.faithful.sum() / (counted + 1),
        "unexplained": np.log(solved.unexplained + _FEW),
        **sample_measures(survey, solved, verdicts, by_both),
    }


def anchors(measures: dict[str, float]) -> tuple[float, float]:
    """The two log counts between which a network chooses: by solving, and by crowding."""
    crowding = measures.get("by_both", measures["by_scatter"])
    return measures.get("by_units", crowding), crowding


def weigh(network: Network, measures: dict[str, float]) -> Weighed:
    """The network says how far to trust solving, how wide to go, and how many widths to add."""
    said, (by_units, by_crowding) = network.one(measures), anchors(measures)
    below, above = np.exp(np.minimum([said["log_below"], said["log_above"]], MOST_LOG_REACH))
    trust, high = logistic(np.array([said["trust"], said["jitter_is_high"]]))
    middle = by_crowding + trust * (by_units - by_crowding) + said["shift"] * (below + above)
    count = Count(*np.exp([middle - below, middle, middle + above]).tolist())
    return Weighed(
        count.scaled(float(np.exp(said["log_scale"]))),
        jitter=max(said["jitter_percent"], 0) / 100,
        jitter_is_high=float(high),
        cancellation=float(np.clip(said["cancellation"], 0, 1)),
    )


def foot_count(solved: Solved, verdicts: Verdicts) -> Count:
    """From the mean size of the first units, where the rest of the curve was not recorded."""
    counted, share = verdicts.stands_for.sum(), min(float(solved.units.share.sum()), 1)
    variance = (1 - share) * (_SIZE_CV**2 / verdicts.faithful.sum() + _FOOT_BIAS**2)
    reach = Z_90 * np.sqrt(variance + _FOOT_FLOOR**2)
    return Count(*(counted / share * np.exp([-reach, 0, reach])).tolist())

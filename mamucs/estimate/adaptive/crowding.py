"""How many thresholds lie near each sweep's stimulus. Summed along the curve, that is a count."""

from dataclasses import dataclass

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.adaptive.directions import NEARBY
from mamucs.estimate.adaptive.networks import Networks
from mamucs.estimate.adaptive.scatter import soft_log
from mamucs.estimate.adaptive.survey import Solved, Survey
from mamucs.estimate.adaptive.verdicts import Verdicts

NO_UNIT = 0.5  # added to the number of units before its log is taken
ON_THE_RISE = 0.05  # the least heed of a sweep that is asked

_PART_OF_A_UNIT, _PART_OF_A_SHARE = 0.3, 0.003
_SHALLOW = 1.3  # maximal responses per unit of log stimulus


@dataclass(frozen=True, eq=False)
class Crowding:
    """For each sweep."""

    log_near: Floats  # of `near` + `NO_UNIT`, over the units
    units: Floats  # those that its own stretch of the curve holds

    @classmethod
    def by_scatter(cls, survey: Survey, networks: Networks) -> "Crowding":
        return cls._of(survey, networks["crowding"](survey.local.measures._asdict()))

    @classmethod
    def by_both(
        cls, survey: Survey, solved: Solved, verdicts: Verdicts, networks: Networks
    ) -> "Crowding":
        return cls._of(survey, networks["solved_crowding"](with_units(survey, solved, verdicts)))

    @classmethod
    def _of(cls, survey: Survey, outputs: dict[str, Floats]) -> "Crowding":
        log_near = outputs["log_near"]
        stretch = np.minimum(np.gradient(survey.level), NEARBY) * (survey.local.heed > ON_THE_RISE)
        density = np.maximum(np.exp(log_near) - NO_UNIT, 0) / (NEARBY * np.sqrt(2 * np.pi))
        return cls(log_near, density * stretch)

    @property
    def log_count(self) -> float:
        return float(np.log(self.units.sum() + NO_UNIT))

    def measures(self, survey: Survey, name: str) -> dict[str, float]:
        """The count, and the count that each part of the curve implies."""
        implied = self.log_near - survey.local.measures.broad_steepness
        return {name: self.log_count, **by_part(survey, name, implied)}


def near(level: Floats, thresholds: Floats) -> Floats:
    """Sweeps × units: 1 at the unit's threshold, falling over about one spread."""
    return np.exp(-(((level[:, None] - thresholds) / NEARBY) ** 2) / 2)


def with_units(survey: Survey, solved: Solved, verdicts: Verdicts) -> dict[str, Floats]:
    """Each sweep's measures, with what was solved near it."""
    nearness = near(survey.level, solved.units.level)
    return {
        **survey.local.measures._asdict(),
        "unsolved": solved.in_gap(survey.level).astype(float),
        **{f"{k}_near": soft_log(nearness @ v, _PART_OF_A_UNIT) for k, v in vars(verdicts).items()},
        "solved_share_near": soft_log(nearness @ np.abs(solved.units.share), _PART_OF_A_SHARE),
    }


def by_part(survey: Survey, name: str, values: Floats) -> dict[str, float]:
    """Means over the foot, the steep middle and the head. Only the middle feels shared jitter."""
    heed, local = survey.local.heed, survey.local.measures
    shallow, low = np.exp(-np.exp(local.broad_steepness) / _SHALLOW), local.height < 0.5
    parts = {"foot": shallow * low, "middle": 1 - shallow, "head": shallow * ~low}
    overall = heed @ values / heed.sum()
    return {
        f"{name}_at_{part}": float((heed * weight @ values + overall) / (heed @ weight + 1))
        for part, weight in parts.items()
    }

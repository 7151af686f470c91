"""How well counts repeat: CV1 between visits and CV2 within them (Cavasin 1989)."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Repeatability:
    """The CVs are fractions, and None where there is nothing to compare."""

    visits: int
    tests: int
    mean: float  # of the visit means
    cv1: float | None
    cv2: float | None


def cv(counts: Sequence[float]) -> float | None:
    """The sample SD over the mean, or None for fewer than two counts or a mean of zero."""
    values = [float(count) for count in counts]
    if len(values) < 2 or not any(values):
        return None
    return statistics.stdev(values) / statistics.fmean(values)


def repeatability(visits: Sequence[Sequence[float]]) -> Repeatability:
    """From each visit's counts. For two counts, their CV is Cavasin's √2·|x1 − x2|/(x1 + x2)."""
    means = [statistics.fmean(counts) for counts in visits]
    within = [spread for counts in visits if (spread := cv(counts)) is not None]
    return Repeatability(
        visits=len(visits),
        tests=sum(map(len, visits)),
        mean=statistics.fmean(means),
        cv1=cv(means),
        cv2=statistics.fmean(within) if within else None,
    )

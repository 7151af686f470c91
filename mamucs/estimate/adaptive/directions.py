"""The directions in which sweeps scatter, which tell of the number of units and not their size.

A jitter that all thresholds share moves a sweep along the mean curve. A unit moves it in the
unit's own direction. Where few units are undecided, neighbouring sweeps keep moving in the same
few directions and often repeat each other; where many are, they fill the space. Neither needs the
gain, the jitter, the mean size or how much the units cancel.
"""

from dataclasses import dataclass

import numpy as np

from mamucs.arrays import Floats, Ints
from mamucs.estimate.adaptive.scatter import local_mean, soft_log

NEARBY = 0.02  # in log stimulus: about one spread
_SIDE = 10  # sweeps on each side that are a sweep's neighbours
_SAME_LEVEL = 0.011  # in log stimulus
_TAIL_FREEDOM = 3.0  # of the Student's t by which a giant unit is kept from setting the axes
_FAINTEST_AXIS = 0.05  # of the noise's variance
_RIDGE = 0.01  # of the local power
_CLOSEST = 0.003  # of the local power: nearer than this is a repeat
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Space:
    """Axes along which the units scatter about equally. Those lost in noise count for less."""

    level: Floats
    points: Floats
    residuals: Floats  # from the mean curve
    noise: Floats  # each sweep's expected power with no unit undecided
    heed: Floats  # how far each sweep lies on the rise of the curve
    variances: Floats  # along each axis before scaling, against the noise
    scaling: Floats  # from the sweeps' own axes to these

    @classmethod
    def of(
        cls,
        level: Floats,
        points: Floats,
        residuals: Floats,
        floor: Floats,
        heed: Floats,
        axes: int,
    ) -> "Space":
        d, weights = points.shape[1], heed
        for _ in range(4):
            covariance = (residuals.T * weights) @ residuals / weights.sum() + _RIDGE * np.eye(d)
            distance = (residuals @ np.linalg.inv(covariance) * residuals).sum(axis=1)
            weights = heed * (_TAIL_FREEDOM + d) / (_TAIL_FREEDOM + distance)
        variances, turn = np.linalg.eigh(covariance)
        variances, turn = variances[::-1][:axes], turn[:, ::-1][:, :axes]
        # Whitening, times the square root of the share that is signal.
        scaling = turn * np.sqrt(np.maximum(variances - 1, _FAINTEST_AXIS)) / variances.clip(1)
        noise = floor * (scaling**2).sum()
        return cls(level, points @ scaling, residuals @ scaling, noise, heed, variances, scaling)

    @property
    def power(self) -> Floats:
        return (self.residuals**2).sum(axis=1) + _TINY

    @property
    def usual_power(self) -> Floats:
        """Of the sweeps near each one."""
        return local_mean(self.level, self.power, NEARBY)

    @property
    def directions(self) -> Floats:
        """Of length 1, or less where a residual is mostly noise."""
        return self.residuals / np.sqrt(self.power + self.noise / 2)[:, None]

    def dimensions(self) -> float:
        """How many axes the directions fill, over the whole curve."""
        return float(1 / ((self._spread_of_directions() ** 2).sum() + _TINY))

    def recurrence(self) -> Floats:
        """The squared cosine with sweeps at the same level, less that with all others."""
        directions, others = self.directions, _neighbours(self.level.size)
        near = np.exp(-(((self.level[others] - self.level[:, None]) / _SAME_LEVEL) ** 2) / 2)
        cosines = (directions[others] @ directions[:, :, None])[:, :, 0]
        lengths = (near * (directions**2).sum(axis=1)[others]).sum(axis=1)
        by_chance = (directions @ self._spread_of_directions() * directions).sum(axis=1)
        excess = (near * cosines**2).sum(axis=1) - by_chance * lengths
        return self.dimensions() * excess / (lengths + 1)

    def gaps(self, ranks: tuple[int, ...]) -> list[Floats]:
        """The log squared distance to the nearest neighbour, the next, and so on."""
        apart = self.points[_neighbours(self.level.size)] - self.points[:, None]
        squares, usual = np.sort((apart**2).sum(axis=2), axis=1), self.usual_power
        return [soft_log((squares[:, rank - 1] + self.noise) / usual, _CLOSEST) for rank in ranks]

    def novelty(self, counts: tuple[int, ...]) -> list[Floats]:
        """The log squared distance to the flat that so many neighbours span.

        They take in the largest undecided units, so what is left shows the smaller ones.
        """
        others, usual = _neighbours(self.level.size)[:, : max(counts)], self.usual_power
        apart = self.points[others] - self.points[:, None]
        ridge = (self.noise + _RIDGE * usual)[:, None, None] * np.eye(max(counts))
        gram = apart @ apart.transpose(0, 2, 1) + ridge
        ones = np.ones((*others.shape, 1))
        squares = [
            1 / np.linalg.solve(gram[:, :k, :k], ones[:, :k]).sum(axis=(1, 2)) for k in counts
        ]
        return [soft_log(square / usual, _CLOSEST) for square in squares]

    def _spread_of_directions(self) -> Floats:
        directions = self.directions
        moment = (directions.T * self.heed) @ directions
        return moment / (np.trace(moment) + _TINY)


def _neighbours(n: int) -> Ints:
    """Sweeps × the rows beside each, nearest first. At an end they are mirrored."""
    rows = np.abs(np.arange(n)[:, None] + np.outer(np.arange(1, _SIDE + 1), (-1, 1)).ravel())
    return np.abs(n - 1 - np.abs(n - 1 - rows))

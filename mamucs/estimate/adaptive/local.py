"""What each sweep and its neighbours show of how many thresholds lie near its stimulus.

The scatter is split in two. *Along* is the maximal response's direction, which holds most of the
units' size but also the shared jitter and the changes of gain. *Across* is every other direction,
which holds neither, and grows as the units differ and cancel.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mamucs.arrays import MAD_TO_SD, Floats
from mamucs.estimate.adaptive.directions import NEARBY, Space
from mamucs.estimate.adaptive.scatter import Scatter, local_mean, local_sum, soft_log
from mamucs.estimate.adaptive.space import Sweeps

_ALL_AXES, _MAIN_AXES, _ACROSS_AXES = 10, 3, 6
_BROAD, _WIDE = 0.035, 0.06  # in log stimulus
_RISING = 0.3  # maximal responses per unit of log stimulus; the middle of a curve has about 2.7
_FLAT = 0.05
_RISE = (0.002, 0.995)  # of the maximal response
_PLATEAU, _PLATEAU_SWEEPS = 0.97, 5
_LEAST_FREEDOM = 0.15
_LEAST_GAIN_NOISE = 3e-4
_LEAST_NOISE_SHARE = 1e-3
_LEAST_HEED = 1e-4
_TINY = 1e-9


class SweepMeasures(NamedTuple):
    """One value for each sweep. Sizes and ratios are logs. `directions.py` defines several."""

    steepness: Floats
    broad_steepness: Floats
    height: Floats  # the mean response, as a share of the maximal one
    from_foot: Floats
    from_head: Floats
    sweeps_nearby: Floats
    freedom: Floats  # what the fit of the mean curve leaves of the sweep's variance
    along_size: Floats  # variance over steepness: the size-weighted unit, plus jitter
    along_power: Floats  # this sweep's, against its neighbours'
    along_noise: Floats  # the share that is amplifier and gain
    across_size: Floats  # against the whole curve's
    across_power: Floats
    across_noise: Floats
    across_recurrence: Floats
    across_novelty: Floats
    across_lump: Floats  # how far the mean curve moves sideways, against the scatter
    across_wide_lump: Floats
    main_power: Floats  # in the three main axes
    main_noise: Floats
    main_recurrence: Floats
    main_first_gap: Floats
    main_third_gap: Floats
    power: Floats  # in all the axes
    noise: Floats
    recurrence: Floats
    first_gap: Floats
    third_gap: Floats
    novelty_2: Floats
    novelty_6: Floats
    novelty_12: Floats
    follows_curve: Floats  # squared cosine of the residual with the curve's own course
    lies_along: Floats  # and with the maximal response
    curve_lies_along: Floats
    # The rest are the same for every sweep.
    dimensions: Floats
    across_dimensions: Floats
    across_over_along: Floats
    first_axis: Floats  # variance against the noise
    fifth_axis: Floats
    first_across_axis: Floats
    third_across_axis: Floats
    gain_noise: Floats


@dataclass(frozen=True, eq=False)
class Local:
    measures: SweepMeasures
    heed: Floats  # 1 on the rise of the curve, and near 0 where it is flat

    @classmethod
    def of(cls, sweeps: Sweeps, scatter: Scatter) -> "Local":
        level, height = sweeps.level, scatter.mean_share.clip(0, 1)
        heed = (
            np.minimum(scatter.steepness / _RISING, 1) * (height > _RISE[0]) * (height < _RISE[1])
        )
        heed += _LEAST_HEED
        freedom = np.maximum(scatter.freedom, _LEAST_FREEDOM)
        residuals, maximal = scatter.points / np.sqrt(freedom)[:, None], sweeps.maximal
        size = float(np.linalg.norm(maximal)) + _TINY
        sideways = np.linalg.svd(maximal[None])[2][1:].T
        along = (residuals @ maximal / size**2) ** 2 + _TINY**2
        gain_variance = _gain_variance(along, scatter, size)
        rise = local_mean(level, scatter.steepness, NEARBY) + _FLAT
        usual_along = local_mean(level, along, NEARBY)
        along_noise = sweeps.floor / size**2 + gain_variance * height**2

        def space(turn: Floats, axes: int) -> Space:
            return Space.of(level, sweeps.points @ turn, residuals @ turn, sweeps.floor, heed, axes)

        whole, main = (space(np.eye(maximal.size), axes) for axes in (_ALL_AXES, _MAIN_AXES))
        across = space(sideways, _ACROSS_AXES)
        across_signal = ((residuals @ sideways) ** 2).sum(axis=1) - sideways.shape[1] * sweeps.floor
        shared = {
            "dimensions": whole.dimensions(),
            "across_dimensions": across.dimensions(),
            "across_over_along": max(heed @ across_signal, 1) / (heed @ along * size**2 + 1),
            "first_axis": _axis(whole, 1),
            "fifth_axis": _axis(whole, 5),
            "first_across_axis": _axis(across, 1),
            "third_across_axis": _axis(across, 3),
            "gain_noise": np.sqrt(gain_variance),
        }
        middles, steps = (level[1:] + level[:-1]) / 2, np.diff(np.sort(sweeps.share))
        mean = sweeps.points - scatter.points
        measures = SweepMeasures(
            steepness=soft_log(scatter.steepness, 2 * _FLAT),
            broad_steepness=soft_log(local_sum(middles, steps, _BROAD, at=level), 2 * _FLAT),
            height=height,
            from_foot=soft_log(height),
            from_head=soft_log(1 - height),
            sweeps_nearby=np.log(local_sum(level, np.ones(level.size), NEARBY)),
            freedom=freedom,
            along_size=soft_log(usual_along / rise, _TINY),
            along_power=soft_log(along / usual_along),
            along_noise=_noise_share(along_noise, usual_along),
            across_size=np.log(across.usual_power / rise),
            across_novelty=across.novelty((4,))[0],
            across_lump=_lump(across, mean @ sideways, NEARBY),
            across_wide_lump=_lump(across, mean @ sideways, _WIDE),
            **_scatter_in(across, "across_"),
            **_scatter_in(main, "main_"),
            **_scatter_in(whole, ""),
            **dict(zip(("main_first_gap", "main_third_gap"), main.gaps((1, 3)), strict=True)),
            **dict(zip(("first_gap", "third_gap"), whole.gaps((1, 3)), strict=True)),
            **{
                f"novelty_{k}": v
                for k, v in zip((2, 6, 12), whole.novelty((2, 6, 12)), strict=True)
            },
            **_alignments(whole, mean, maximal),
            **{name: np.full(level.size, np.log(value)) for name, value in shared.items()},
        )
        return cls(measures, heed)


def _gain_variance(along: Floats, scatter: Scatter, size: float) -> float:
    """From the plateau, where no unit is undecided."""
    flat = (scatter.mean_share > _PLATEAU) & (scatter.steepness < _RISING)
    flat[-_PLATEAU_SWEEPS:] = True
    return max(float(np.median(along[flat])) * MAD_TO_SD**2 - size**-2, _LEAST_GAIN_NOISE**2)


def _axis(space: Space, rank: int) -> float:
    return 1 + float(space.variances[:rank][-1])


def _noise_share(noise: Floats, total: Floats) -> Floats:
    return soft_log(noise / (total + noise), _LEAST_NOISE_SHARE)


def _scatter_in(space: Space, prefix: str) -> dict[str, Floats]:
    usual = space.usual_power
    return {
        f"{prefix}power": soft_log(space.power / usual),
        f"{prefix}noise": _noise_share(space.noise, usual),
        f"{prefix}recurrence": space.recurrence(),
    }


def _course(space: Space, mean: Floats, reach: float) -> Floats:
    """How the mean curve moves from `reach` below each sweep to as far above it."""
    level, axes = space.level, (mean @ space.scaling).T
    moves = [np.interp(level + reach, level, y) - np.interp(level - reach, level, y) for y in axes]
    return np.column_stack(moves)


def _lump(space: Space, mean: Floats, reach: float) -> Floats:
    return soft_log((_course(space, mean, reach) ** 2).sum(axis=1) / space.usual_power, _FLAT)


def _alignments(space: Space, mean: Floats, maximal: Floats) -> dict[str, Floats]:
    course, along = _course(space, mean, NEARBY), maximal @ space.scaling
    course /= np.sqrt((course**2).sum(axis=1) + space.noise)[:, None]
    along /= np.linalg.norm(along) + _TINY
    return {
        "follows_curve": (space.directions * course).sum(axis=1) ** 2,
        "lies_along": (space.directions @ along) ** 2,
        "curve_lies_along": (course @ along) ** 2,
    }

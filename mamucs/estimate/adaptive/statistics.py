"""What the scatter says about the units that cannot be solved: their size, and how it varies."""

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.adaptive.scatter import USUAL_SPREAD, Scatter, local_mean, local_sum
from mamucs.estimate.adaptive.space import Sweeps

_NEIGHBOURS = 14  # sweeps on each side, among which near-repeats are sought
_TINY = 1e-6


def squared_shares(sweeps: Sweeps, scatter: Scatter) -> Floats:
    """Each sweep's part in the sum over units of their squared shares, less what noise adds."""
    resting = np.abs(scatter.mean_share) < 0.002
    noise = 0.0
    if resting.sum() >= 5:
        noise = float(np.median(scatter.share[resting] ** 2)) / 0.455
    rising = _rising(scatter)
    return scatter.weight * rising * (scatter.share**2 - noise * sweeps.floor * scatter.freedom)


def even_count(sweeps: Sweeps, scatter: Scatter) -> float:
    """The count if all units were the same size. The true count is larger."""
    return float(1 / np.clip(squared_shares(sweeps, scatter).sum(), 3e-4, 1))


def shape_axes(scatter: Scatter) -> tuple[Floats, Floats]:
    """The principal axes of the units' waveforms, and Σ w² along each, largest first."""
    rising = np.sqrt(_rising(scatter))[:, None]
    sums, axes = np.linalg.eigh(scatter.moment(scatter.points * rising))
    return axes[:, ::-1], np.maximum(sums[::-1], _TINY)


def scatter_measures(sweeps: Sweeps, scatter: Scatter) -> Floats:
    """None depends on the size of the response in µV, nor on the unit of the stimulus."""
    count = even_count(sweeps, scatter)
    axes, sums = shape_axes(scatter)
    sums, axes = np.pad(sums, (0, 8), "edge"), np.pad(axes, ((0, 0), (0, 8)))
    white = scatter.points @ axes / np.sqrt(sums)
    # Weighing the axes can make the units more even in size than any one axis does.
    best_counts = np.cumsum((sweeps.maximal @ axes) ** 2 / sums)[[0, 2, 5]]
    rising = _rising(scatter)
    noise = float(scatter.weight @ (rising * scatter.freedom * sweeps.floor)) + _TINY
    return np.array(
        [
            np.log(count),
            *np.log(best_counts / count + _TINY),
            *np.log(sums[[0, 1, 3, 5, 7]] / noise),
            *_curve_measures(sweeps, scatter),
            *_jitter_measures(sweeps, scatter, white, count),
            *_robust_measures(sweeps, scatter, count),
            *_roughness(sweeps, scatter, axes[:, :6] / np.sqrt(sums[:6])),
            *(m for n in (1, 3, 8) for m in _tail_measures(sweeps, scatter, white[:, :n])),
            *(m for n in (4, 8) for m in _repeat_measures(sweeps, scatter, axes[:, :n], sums[:n])),
        ]
    )


def _rising(scatter: Scatter) -> Floats:
    """0 on flat stretches, which hold no units whatever noise they hold, and 1 elsewhere."""
    return np.minimum(scatter.steepness / 0.05, 1)


def _curve_measures(sweeps: Sweeps, scatter: Scatter) -> list[float]:
    """How steep the curve is, how well sampled, and how the scatter is shared along it."""
    rising = np.sort(scatter.mean_share)
    gains = np.diff(rising, prepend=0).clip(0)
    density = local_sum(sweeps.level, np.ones(len(sweeps)), 0.02)
    squares = squared_shares(sweeps, scatter)
    total = max(float(squares.sum()), _TINY)
    thirds = [
        (rising > low) & (rising <= high) for low, high in ((-1, 0.15), (0.15, 0.5), (0.85, 2))
    ]
    return [
        np.log(gains @ scatter.steepness + 0.1),
        float(gains @ np.log(density) / max(gains.sum(), _TINY)),
        float(np.log(np.quantile(density[rising < 0.1], 0.8) if rising[0] < 0.1 else 1)),
        np.log(gains.max() + 1e-3),
        *(np.log(max(squares[part].sum() / total, 0) + 0.02) for part in thirds),
    ]


def _jitter_measures(sweeps: Sweeps, scatter: Scatter, white: Floats, count: float) -> list[float]:
    """Signs of a jitter that all thresholds share, which would pass for larger units.

    It may last for some sweeps, grows faster with the steepness than the units' own scatter does,
    and moves the response only along the curve.
    """
    level, weight = sweeps.level, scatter.weight * _rising(scatter)
    variance = local_mean(level, scatter.share**2, 0.025) + _TINY**2
    order = np.argsort(sweeps.time, kind="stable")
    scores, heed = (scatter.share / np.sqrt(variance))[order], np.sqrt(variance * weight)[order]
    lasting = [
        (scores * heed)[lag:] @ (scores * heed)[:-lag] / (heed @ heed + _TINY) for lag in (1, 2)
    ]
    along, across = white[:, 0] ** 2, (white[:, 1:5] ** 2).mean(axis=1)
    steep = [
        np.log((weight * power) @ (scatter.steepness + 0.1) / (weight @ power + _TINY) + _TINY)
        for power in (along, across)
    ]
    return np.array([*lasting, steep[0] - steep[1], steep[1]]).tolist()


def _robust_measures(sweeps: Sweeps, scatter: Scatter, count: float) -> list[float]:
    """The size of the scatter again, with less heed to a few giant units or jolts."""
    size = np.abs(scatter.share) / np.sqrt(scatter.freedom)
    weight = scatter.weight * _rising(scatter) * scatter.freedom
    sums = [
        weight @ local_mean(sweeps.level, size**power, 0.02) ** (2 / power) for power in (1, 0.5)
    ]
    steepness = local_mean(sweeps.level, scatter.steepness, 0.01) + _TINY
    per_rise = (size**2 / steepness)[steepness >= 0.15 * steepness.max()] / USUAL_SPREAD
    sums += [np.median(per_rise), np.sqrt(per_rise).mean() ** 2]
    return np.log(np.array(sums) * count + 1e-3).tolist()


def _roughness(sweeps: Sweeps, scatter: Scatter, whitener: Floats) -> list[float]:
    """Units also leave lumps in the mean curve, whose size owes nothing to spread or jitter."""
    grid = np.arange(sweeps.level[0] - 0.16, sweeps.level[-1] + 0.16, 0.01)
    mean = (sweeps.points - scatter.points) @ whitener
    curve = np.column_stack([np.interp(grid, sweeps.level, axis) for axis in mean.T])
    upward = sweeps.maximal @ whitener
    upward /= np.linalg.norm(upward) + _TINY
    sums = []
    for lag in (2, 4, 8):
        bends = curve[2 * lag :] - 2 * curve[lag:-lag] + curve[: -2 * lag]
        along = ((bends @ upward) ** 2).sum()
        sums += [along, (bends**2).sum() - along]
    return np.log(np.maximum(sums, 1e-3)).tolist()


def _tail_measures(sweeps: Sweeps, scatter: Scatter, white: Floats) -> list[float]:
    """Few or uneven units give a scatter that is far from normal, and changes along the curve."""
    power = (white**2).sum(axis=1) / scatter.freedom + _TINY**2
    usual = local_mean(sweeps.level, power, 0.03)
    heed = scatter.weight * scatter.steepness * scatter.freedom + _TINY
    heed /= heed.sum()
    ratio = power / usual
    per_share = np.log(usual / (local_mean(sweeps.level, scatter.steepness, 0.03) + 0.05))
    return [
        float(np.log(heed @ np.minimum(ratio, 8) ** 2 + _TINY)),
        float(heed @ np.log(ratio + 0.03)),
        float(np.log(heed @ (per_share - heed @ per_share) ** 2 + 1e-3)),
    ]


def _repeat_measures(sweeps: Sweeps, scatter: Scatter, axes: Floats, sums: Floats) -> list[float]:
    """How near each sweep comes to repeating another. That tells of number rather than size."""
    points = sweeps.points @ axes / np.sqrt(sums)
    n = len(sweeps)
    nearest = np.full(n, np.inf)
    for lag in range(1, min(_NEIGHBOURS, n - 1) + 1):
        apart = ((points[lag:] - points[:-lag]) ** 2).sum(axis=1)
        nearest[lag:] = np.minimum(nearest[lag:], apart)
        nearest[:-lag] = np.minimum(nearest[:-lag], apart)
    power = ((scatter.points @ axes) ** 2 / sums).sum(axis=1)
    closeness = np.log(nearest / (local_mean(sweeps.level, power, 0.03) + _TINY**2) + 1e-3)
    heed = scatter.weight * scatter.steepness + _TINY
    flanks = heed * (np.abs(scatter.mean_share - 0.5) > 0.3) + _TINY
    mean = heed @ closeness / heed.sum()
    return [
        mean,
        np.sqrt(heed @ (closeness - mean) ** 2 / heed.sum()),
        flanks @ closeness / flanks.sum(),
    ]

"""Which stimuli to give next: those at which units are undecided.

The exam runs in passes along the curve. Each pass fills in where the sweeps so far are thinnest,
measured against what a sweep there can tell.
"""

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.adaptive.noise import Noise, whiteners
from mamucs.estimate.adaptive.scatter import USUAL_SPREAD, local_sum, measure_scatter
from mamucs.estimate.adaptive.space import Sweeps

STRONG_SHARE = 0.5  # a shock is strong if it evokes more than this much of the maximum

_PASS = 70
_MOST_PASSES = 7
_FLAT_WORTH = 0.1  # a flat stretch may still hide a unit too small to see in one sweep
_STRONG_WORTH = 0.6
_STEEP = 2.7  # the middle of a usual curve, in maximal responses per unit of log stimulus
_STEEP_FROM = 0.55
_BELOW_FIRST = 0.25  # how far under the first response to look, in log stimulus
_ABOVE_DENSE = 0.22
_ABOVE_SPARSE = 0.36
_SPARSE_STEP = 0.1  # of the maximal response
_GRID_STEP = 0.002
_GOLDEN = 0.618034


def pass_size(budget: int, used: int) -> int:
    """How many stimuli the next pass has. The last takes what is left."""
    size, left = max(_PASS, budget // _MOST_PASSES), max(1, budget - used)
    return left if left < 1.4 * size else size


def first_pass(threshold: float, plateau: float, strongest: float, n: int) -> Floats:
    """Stimuli that cover the curve evenly, and the flat beyond each end thinly."""
    top = np.log(strongest)
    low = min(np.log(threshold), top) - 0.06
    high = min(max(np.log(plateau), low) + 0.06, top)
    grid = np.arange(low - _BELOW_FIRST, top + _GRID_STEP, _GRID_STEP)
    worth = np.where((grid >= low) & (grid <= high), 1.0, 0.3)
    return _up_and_down(_spread_over(grid, worth, n, 0.5), strongest)


def next_pass(sweeps: Sweeps, strongest: float, n: int, number: int) -> Floats:
    """The stimuli for pass `number`."""
    changes = _find_changes(sweeps)
    top = np.log(strongest)
    lowest = min(changes[:, 0].min(initial=top), top)
    grid = np.arange(lowest - _BELOW_FIRST, top + _GRID_STEP, _GRID_STEP)
    beyond = np.maximum(changes[:, :1] - grid, grid - changes[:, 1:]).clip(0)
    nearest = beyond.min(axis=0, initial=np.inf)
    worth = np.maximum(np.exp(-0.5 * (nearest / (0.8 * USUAL_SPREAD)) ** 2), _FLAT_WORTH)
    # More units overlap where the curve is steep, and more sweeps are needed to part them.
    middles = (sweeps.level[1:] + sweeps.level[:-1]) / 2
    steepness = local_sum(middles, np.diff(np.sort(sweeps.share)), 0.04, at=grid)
    worth *= _STEEP_FROM + np.minimum(steepness / _STEEP, 1.3)
    strong = np.interp(grid, sweeps.level, np.sort(sweeps.share)) > STRONG_SHARE
    worth[strong] *= _STRONG_WORTH

    held = local_sum(sweeps.level, np.ones(len(sweeps)), 0.01, at=grid) * _GRID_STEP
    # Aim a pass ahead, so that every pass crosses the whole curve and drift can be measured.
    wanted = _fill(worth, held, 1.5 * n)
    levels = _spread_over(grid, wanted, n, number * _GOLDEN % 1)
    return _up_and_down(levels, strongest)


def _find_changes(sweeps: Sweeps) -> Floats:
    """Rows of (from, to): the levels of neighbouring sweeps that differ by more than noise."""
    noise = Noise.from_plateau(sweeps, measure_scatter(sweeps))
    steps = np.diff(sweeps.points, axis=0)[:, None] @ whiteners(noise.covariances())[1:]
    d = sweeps.points.shape[1]
    changed = (steps**2).sum(axis=(1, 2)) / 2 > 2 * d + 25
    # Where units are too small to show one by one, the curve still climbs.
    rising = np.sort(sweeps.share)
    ahead = np.interp(sweeps.level + 0.02, sweeps.level, rising)
    behind = np.interp(sweeps.level - 0.02, sweeps.level, rising)
    changed |= ((np.minimum(ahead - rising, rising - behind) > 0.006) & (rising < 0.97))[1:]
    return np.column_stack([sweeps.level[:-1], sweeps.level[1:]])[changed]


def strongest_needed(sweeps: Sweeps) -> float:
    """A stimulus far enough above the head of the curve to leave no unit behind."""
    rising = np.sort(sweeps.share)
    head = sweeps.level[min(int(np.searchsorted(rising, 0.93)), len(sweeps) - 1)]
    # With few units the gaps between thresholds are wide, and the last may stand far out.
    sparse = np.diff(rising).max() > _SPARSE_STEP
    return float(np.exp(head + (_ABOVE_SPARSE if sparse else _ABOVE_DENSE)))


def _up_and_down(levels: Floats, strongest: float) -> Floats:
    """Every other level on the way up, and the rest on the way down."""
    return np.minimum(np.exp(np.r_[levels[::2], levels[1::2][::-1]]), strongest)


def _fill(worth: Floats, held: Floats, extra: float) -> Floats:
    """`extra` sweeps, placed to bring `held` as near as can be into proportion with `worth`."""
    low, high = 0.0, (held.sum() + extra) / worth.sum()
    for _ in range(25):
        middle = (low + high) / 2
        if np.maximum(middle * worth - held, 0).sum() < extra:
            low = middle
        else:
            high = middle
    return np.maximum(high * worth - held, 0)


def _spread_over(grid: Floats, density: Floats, n: int, offset: float) -> Floats:
    total = np.cumsum(density + 1e-9)
    return np.interp((np.arange(n) + offset) / n * total[-1], total, grid)

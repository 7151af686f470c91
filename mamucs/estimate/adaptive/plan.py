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

_FLAT_WORTH = 0.1  # a flat stretch may still hide a unit too small to see in one sweep
_STRONG_WORTH = 0.6
_BELOW_FIRST = 0.25  # how far under the first response to look, in log stimulus
_GRID_STEP = 0.002
_GOLDEN = 0.618034


def first_pass(threshold: float, plateau: float, strongest: float, n: int) -> Floats:
    """Rising stimuli that cover the curve evenly, and the flat beyond each end thinly."""
    top = np.log(strongest)
    low = min(np.log(threshold), top) - 0.06
    high = min(max(np.log(plateau), low) + 0.06, top)
    grid = np.arange(low - _BELOW_FIRST, top + _GRID_STEP, _GRID_STEP)
    worth = np.where((grid >= low) & (grid <= high), 1.0, 0.3)
    return np.minimum(np.exp(_spread_over(grid, worth, n, 0.5)), strongest)


def next_pass(sweeps: Sweeps, changes: Floats, strongest: float, n: int, number: int) -> Floats:
    """Rising stimuli for pass `number`, given the stretches in which the response `changes`."""
    top = np.log(strongest)
    lowest = min(changes[:, 0].min(initial=top), top)
    grid = np.arange(lowest - _BELOW_FIRST, top + _GRID_STEP, _GRID_STEP)
    beyond = np.maximum(changes[:, :1] - grid, grid - changes[:, 1:]).clip(0)
    nearest = beyond.min(axis=0, initial=np.inf)
    worth = np.maximum(np.exp(-0.5 * (nearest / (0.8 * USUAL_SPREAD)) ** 2), _FLAT_WORTH)
    strong = np.interp(grid, sweeps.level, np.sort(sweeps.share)) > STRONG_SHARE
    worth[strong] *= _STRONG_WORTH

    held = local_sum(sweeps.level, np.ones(len(sweeps)), 0.01, at=grid) * _GRID_STEP
    # Aim a pass ahead, so that every pass crosses the whole curve and drift can be measured.
    wanted = _fill(worth, held, 1.5 * n)
    levels = _spread_over(grid, wanted, n, number * _GOLDEN % 1)
    return np.minimum(np.exp(levels), strongest)


def find_changes(sweeps: Sweeps) -> Floats:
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

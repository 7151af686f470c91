"""Scans of made-up muscles that have a given count and a recording's own mean curve."""

import numpy as np
from scipy.special import ndtr

from mamucs.arrays import Floats
from mamucs.quality.rows import SPREAD
from mamucs.quality.shape import Shape

_SIZE_LOG_SD = 0.7
_MOST_UNITS = 120  # more are stood in for by as many, with their scatter scaled down


def replica(shape: Shape, units: int, jitter: float, rng: np.random.Generator) -> Floats:
    """Levels at the shape's own stimuli. `jitter` is the SD of a shift of all thresholds."""
    n = min(units, _MOST_UNITS)
    sizes = rng.lognormal(0, _SIZE_LOG_SD, n)
    sizes /= sizes.sum()
    thresholds = np.interp(np.cumsum(sizes) - sizes / 2, shape.ranked, shape.log_stimulus)
    moved = shape.log_stimulus + jitter * rng.normal(size=len(shape))
    chances = ndtr((moved[:, None] - thresholds) / SPREAD)
    mean = chances @ sizes
    level = mean + ((rng.random(chances.shape) < chances) @ sizes - mean) * np.sqrt(n / units)
    floor, top = shape.floor_noise_mv / shape.rise_mv, shape.top_noise_mv / shape.rise_mv
    noise = np.sqrt(floor**2 + max(top**2 - floor**2, 0) * level**2)
    return level + noise * rng.normal(size=level.size)

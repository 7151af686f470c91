"""The time column of a recording: rounded, with samples missing, pauses and fresh starts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mamucs.arrays import Floats, Ints
from mamucs.files.readers.time_axis import rate_of

_LONGEST_GAP = 40  # samples; a longer one is a pause
_OFTEN = 0.02  # uneven steps that are commoner than this come from rounding, not from loss


class Stretch(NamedTuple):
    """Rows without a pause. Rate and start are in the time column's own unit."""

    rows: slice
    ticks: Ints | None  # each row's sample, where some are missing
    rate: float
    start: float

    def spread(self, values: Floats) -> Floats:
        """A column's samples in this stretch, with NaN for each that is missing."""
        if self.ticks is None:
            return values[self.rows]
        samples = np.full(self.size, np.nan)
        samples[self.ticks] = values[self.rows]
        return samples

    @property
    def size(self) -> int:
        return self.rows.stop - self.rows.start if self.ticks is None else int(self.ticks[-1]) + 1


def step_of(times: Floats) -> tuple[float, float]:
    """The sampling interval, and the longest step that rounding explains. 0 if it is no clock."""
    steps = np.diff(times)
    rising = steps[steps > 0]
    if not rising.size or np.mean(steps >= 0) < 0.9:
        return 0.0, 0.0
    longest = 1.6 * float(np.median(rising))
    if np.mean(steps == 0) > _OFTEN:
        longest = 1.5 * float(np.quantile(rising, 0.999))
    elif np.mean((rising > longest) & (rising < 1.3 * longest)) > _OFTEN:
        longest *= 1.3
    even = (steps >= 0) & (steps <= longest)
    return (float(steps[even].mean()), longest) if even.mean() > 0.9 else (0.0, 0.0)


def mended(times: Floats) -> Floats:
    """With a likely time for each row whose own is unreadable, or out of line with both sides."""
    before, own, after = times[:-2], times[1:-1], times[2:]
    step = np.nanmedian(np.abs(np.diff(times[:100_000]))) if times.size > 2 else 0.0
    bridgeable = (after >= before) & (after - before <= 4 * step)
    stray = np.r_[False, bridgeable & ((own < before) | (own > after)), False][: times.size]
    known = np.isfinite(times) & ~stray
    if known.all() or not known.any():
        return times
    rows = np.arange(times.size)
    return np.interp(rows, rows[known], times[known])


def stretches(times: Floats, cuts: Ints | None = None) -> Iterator[Stretch]:
    """Each run of evenly timed rows. A new one also begins at each row of `cuts`."""
    step, longest = step_of(times)
    if not step:
        return
    steps = np.diff(times)
    breaks = np.flatnonzero((steps < 0) | (steps > max(longest, _LONGEST_GAP * step))) + 1
    edges = np.unique(np.r_[0, breaks, [] if cuts is None else cuts, times.size]).astype(int)
    spans = list(zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True))

    def ticks(first: int, end: int) -> Ints | None:
        own = steps[first : end - 1]
        if not (own > longest).any():
            return None
        return np.r_[0, np.cumsum(np.where(own > longest, np.rint(own / step), 1))].astype(int)

    first, end = max(spans, key=lambda span: span[1] - span[0])
    if times[end - 1] <= times[first]:
        return
    rate = rate_of(1000 * times[first:end], ticks(first, end))
    for first, end in spans:
        yield Stretch(slice(first, end), ticks(first, end), rate, float(times[first]))


def bridged(samples: Floats, most: float) -> Floats:
    """With a straight line across each run of up to `most` missing samples."""
    missing = ~np.isfinite(samples)
    if not missing.any() or missing.all():
        return samples
    holes = np.flatnonzero(missing)
    run = np.cumsum(np.r_[0, np.diff(holes) > 1])
    short = holes[np.bincount(run)[run] <= most]
    filled = samples.copy()
    filled[short] = np.interp(short, np.flatnonzero(~missing), samples[~missing])
    return filled

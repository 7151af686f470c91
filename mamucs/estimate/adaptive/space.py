"""Sweeps as points in a few dimensions, scaled so that the amplifier's noise is 1 in each."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mamucs.arrays import MAD_TO_SD, Bools, Floats, Ints

_DIMENSIONS = (6, 14)
_WHITE_FLOOR = 0.15  # of the noise: without it, whitening would magnify the filter's stop band
_LEAST_NOISE = 2e-5  # of the largest sample, for files that hold no noise at all
_TAIL_TIME_CONSTANTS_MS = (0.5, 1.5, 5.0, 20.0)
_MAINS_HZ = (50.0, 60.0)
_FEWEST_RESTING = 8
_FAINT_STEP_SDS, _MOST_FAINT_STEPS = 2.5, 4
_DISTURBED = 5.0  # times the usual power outside the dimensions kept


@dataclass(frozen=True, eq=False)
class Windows:
    """What the estimator is given: accepted sweeps, in the order recorded."""

    stimulus: Floats
    samples_uv: Floats  # sweeps × samples
    quiet_uv: Floats  # any number of stretches from before a pulse; may be empty
    rate_hz: float


@dataclass(frozen=True, eq=False)
class Sweeps:
    """The same sweeps by rising stimulus, less the artifact and any that were disturbed."""

    rows: Ints  # each one's place in the `Windows`
    stimulus: Floats
    level: Floats  # log stimulus, which drift may be added to
    time: Floats  # from 0 to 1 through the exam
    samples_uv: Floats
    points: Floats
    slopes: Floats  # the change in `points` if the response came 1 ms earlier
    floor: Floats  # each one's noise variance, about 1
    share: Floats  # of the maximal response
    rate_hz: float
    noise_uv: float

    def __len__(self) -> int:
        return self.level.size

    @property
    def maximal_uv(self) -> Floats:
        return _maximal(self.samples_uv)

    @property
    def maximal(self) -> Floats:
        return _maximal(self.points)

    def take(self, rows: Ints) -> "Sweeps":
        arrays: dict[str, Any] = {
            k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, **arrays)

    def corrected(self, shift: Floats, gain: Floats) -> "Sweeps":
        """With `shift` added to each level, and each response divided by `gain`."""
        moved = replace(
            self,
            level=self.level + shift,
            samples_uv=self.samples_uv / gain[:, None],
            points=self.points / gain[:, None],
            slopes=self.slopes / gain[:, None],
            share=self.share / gain,
        )
        return moved.take(np.argsort(moved.level, kind="stable"))


def embed(windows: Windows) -> Sweeps:
    """Needs several sweeps, all at stimuli above zero, and some response."""
    rows = np.argsort(windows.stimulus, kind="stable")
    stimulus, samples_uv = windows.stimulus[rows], windows.samples_uv[rows]
    times_ms = np.arange(samples_uv.shape[1]) * 1000 / windows.rate_hz
    covariance = _noise_covariance(windows.quiet_uv, samples_uv)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance)).T

    resting = _resting(stimulus, samples_uv, whitener)
    artifact_uv = _artifact(stimulus[resting], samples_uv[resting], times_ms)
    samples_uv = samples_uv - np.outer(stimulus, artifact_uv)
    whitener = _discount_background(whitener, samples_uv[resting], times_ms)

    axes, outside = _principal_axes(samples_uv @ whitener)
    usual = _running_median(outside)
    kept = outside < _DISTURBED * usual
    # The estimate from one sweep is rough, so only a clear excess is believed.
    floor = np.maximum(usual, outside / 1.6) / max(float(np.quantile(usual, 0.1)), 1e-12)
    projection = whitener @ axes
    maximal_uv = _maximal(samples_uv[kept])
    return Sweeps(
        rows=rows,
        stimulus=stimulus,
        level=np.log(stimulus),
        time=rows / rows.size,
        samples_uv=samples_uv,
        points=samples_uv @ projection,
        slopes=np.gradient(samples_uv, times_ms, axis=1) @ projection,
        floor=np.maximum(floor, 1.0),
        share=samples_uv @ maximal_uv / max(float(maximal_uv @ maximal_uv), 1e-12),
        rate_hz=windows.rate_hz,
        noise_uv=float(np.sqrt(covariance[0, 0] / (1 + _WHITE_FLOOR))),
    ).take(np.flatnonzero(kept))


def _maximal(by_stimulus: Floats) -> Floats:
    """The mean of the three most alike among the responses to the five strongest stimuli."""
    top = by_stimulus[-5:]
    distance = np.abs(top - np.median(top, axis=0)).sum(axis=1)
    return top[np.argsort(distance, kind="stable")[:3]].mean(axis=0)


def _noise_covariance(quiet_uv: Floats, samples_uv: Floats) -> Floats:
    n = samples_uv.shape[1]
    if quiet_uv.shape[0] == 0 or quiet_uv.shape[1] < n // 2:
        quiet_uv = np.diff(samples_uv[:9], axis=0) / np.sqrt(2)
    power = (quiet_uv**2).mean(axis=1)
    quiet_uv = quiet_uv[power <= 2 * np.median(power)]
    length = quiet_uv.shape[1]
    spectrum = (np.abs(np.fft.rfft(quiet_uv, length + n)) ** 2).mean(axis=0)
    # The taper smooths the spectrum, and keeps it positive.
    by_lag = np.fft.irfft(spectrum, length + n)[:n] / length * (1 - np.arange(n) / n)
    least = (_LEAST_NOISE * np.abs(samples_uv).max()) ** 2
    by_lag[0] = (1 + _WHITE_FLOOR) * by_lag[0] + least + 1e-12
    return by_lag[np.abs(np.subtract.outer(np.arange(n), np.arange(n)))]


def _resting(stimulus: Floats, samples_uv: Floats, whitener: Floats) -> Bools:
    """The sweeps in which no unit fired: those that the weaker ones foretell, as artifact."""
    white = samples_uv @ whitener
    power = np.cumsum(stimulus**2)[:-1]
    foretold = np.cumsum(stimulus[:, None] * white, axis=0)[:-1] * (stimulus[1:] / power)[:, None]
    excess = ((white[1:] - foretold) ** 2).mean(axis=1) / (1 + stimulus[1:] ** 2 / power)
    excess = np.r_[excess[0], excess]
    resting = excess <= 1.6 * max(float(np.median(excess[:11])), 0.5)
    # A run of responses ends the baseline, whatever may resemble it higher up.
    resting &= np.cumsum(~resting) <= 3 + 0.2 * np.arange(resting.size)
    return resting & (np.arange(resting.size) < _first_faint_response(stimulus, white, resting))


def _first_faint_response(stimulus: Floats, white: Floats, resting: Bools) -> int:
    """A unit too small to show in one sweep still lifts many along the maximal response."""
    rows = np.flatnonzero(resting)
    if rows.size < 2 * _FEWEST_RESTING:
        return resting.size
    maximal = _maximal(white)
    along, given = white[rows] @ maximal / (np.linalg.norm(maximal) + 1e-12), stimulus[rows]
    sd = max(1.0, MAD_TO_SD * float(np.median(np.abs(np.diff(along)))) / np.sqrt(2))
    for _ in range(_MOST_FAINT_STEPS):
        # For a step at each sweep: how far it stands above noise, once the artifact is fitted.
        left = along - given * (given @ along) / (given @ given)
        after = np.cumsum(given[::-1])[::-1]
        fresh = np.arange(given.size, 0, -1) - after**2 / (given @ given)
        scores = (np.cumsum(left[::-1])[::-1] / np.sqrt(np.maximum(fresh, 1e-3)))[_FEWEST_RESTING:]
        if scores.max(initial=0) < _FAINT_STEP_SDS * sd:
            break
        kept = _FEWEST_RESTING + int(scores.argmax())
        along, given = along[:kept], given[:kept]
    return int(rows[given.size - 1]) + 1


def _decays(times_ms: Floats) -> Floats:
    return np.exp(-times_ms[:, None] / np.array([*_TAIL_TIME_CONSTANTS_MS, np.inf]))


def _artifact(stimulus: Floats, resting_uv: Floats, times_ms: Floats) -> Floats:
    """The artifact's tail for a stimulus of 1. Smoothed, since its errors grow with it."""
    if stimulus.size == 0:
        return np.zeros(times_ms.size)
    mean_uv = stimulus @ resting_uv / (stimulus @ stimulus)
    basis = np.linalg.qr(_decays(times_ms))[0]
    weights = basis.T @ mean_uv
    errors = ((resting_uv - np.outer(stimulus, mean_uv)) @ basis).var(axis=0)
    errors /= stimulus @ stimulus
    return basis @ (weights * np.clip(1 - errors / np.maximum(weights**2, 1e-24), 0, 1))


def _discount_background(whitener: Floats, resting_uv: Floats, times_ms: Floats) -> Floats:
    """Allow for the mains, wander and artifact that the resting sweeps show to be left over."""
    n = len(resting_uv)
    if n < 5:
        return whitener
    phases = 2 * np.pi * np.outer(times_ms / 1000, _MAINS_HZ)
    shapes = np.column_stack([_decays(times_ms), np.sin(phases), np.cos(phases)])
    basis = np.linalg.qr(whitener.T @ shapes)[0]
    seen = resting_uv @ whitener @ basis
    variances, turn = np.linalg.eigh(seen.T @ seen / n)
    by_chance = (1 + np.sqrt(basis.shape[1] / n)) ** 2
    shrink = 1 - 1 / np.sqrt(np.maximum(variances - by_chance + 1, 1))
    directions = basis @ turn
    return whitener - whitener @ (directions * shrink) @ directions.T


def _principal_axes(white: Floats) -> tuple[Floats, Floats]:
    """The axes that stand above the noise, and each sweep's power outside them."""
    n, size = white.shape
    used = np.ones(n, dtype=bool)
    for _ in range(2):
        variances, axes = np.linalg.eigh(white[used].T @ white[used] / used.sum())
        variances, axes = variances[::-1], axes[:, ::-1]
        above = int((variances > 1.2 * (1 + np.sqrt(size / n)) ** 2).sum())
        kept = min(int(np.clip(above, *_DIMENSIONS)), max(1, n // 3))
        points = white @ axes[:, :kept]
        # A disturbed sweep claims an axis for itself, and would then look clean.
        leverage = (points**2 / np.maximum(variances[:kept], 1e-12)).sum(axis=1) / n
        used = leverage < max(0.4, 4 * kept / n)
        if used.all():
            break
    outside = ((white - points @ axes[:, :kept].T) ** 2).mean(axis=1)
    return axes[:, :kept], np.maximum(outside, 1e-3)


def _running_median(values: Floats) -> Floats:
    padded = np.pad(values, 10, mode="reflect")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 21), axis=1)
